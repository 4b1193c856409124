//! Codes on a stream, and what `spacetime distance` reports about them.

use anyhow::Result;
use fsdr_spacetime_dsp::coding::{ExtendedBch, TrellisCode};
use fsdr_spacetime_dsp::modulation::Constellation;

use crate::registry::{Analysis, Operation, Param, Setup, Stream};

pub(crate) const BCH_CODE: Operation =
    Operation::new("BCH code").exactly(&["n", "k"]).unchecked(&["words"]);

/// The parameters that [`bch_code`] reads.
pub(crate) fn bch_params() -> [Param; 2] {
    [
        Param::integer("n", 8..=128, "Bits in a word of the extended BCH code, a power of two")
            .default(64),
        Param::integer("k", 1..=120, "Information bits in a word; at least n − 16").default(51),
    ]
}

pub(crate) fn bch_code(setup: &Setup) -> Result<ExtendedBch> {
    Ok(ExtendedBch::new(setup.get("n")?, setup.get("k")?)?)
}

pub(crate) fn words_param() -> Param {
    Param::integer("words", 1..=1024, "Words in a frame, or in one user's packet").default(2)
}

/// A note on a stream: how its labels are coded.
#[derive(Clone)]
pub(crate) enum Coding {
    Trellis(TrellisCode),
    /// The code is that of each component.
    Turbo(TrellisCode),
    BitInterleaved(TrellisCode),
    /// The labels have been decoded, or split into their bits.
    Gone,
}

impl Coding {
    pub fn code(&self) -> Option<&TrellisCode> {
        match self {
            Self::Trellis(code) | Self::Turbo(code) | Self::BitInterleaved(code) => Some(code),
            Self::Gone => None,
        }
    }

    pub fn analyse(&self, constellation: Option<&Constellation>) -> Result<Analysis> {
        let Some(code) = self.code() else { return Ok(Analysis::default()) };
        let states = match self {
            Self::Turbo(_) => "States of each component code, which these figures describe",
            _ => "States of the code",
        };
        let hamming = code.hamming_distance() as i64;
        let analysis = Analysis::default()
            .figure("states", code.states() as i64, states)
            .figure(
                "tail",
                code.shortest_tail() as i64,
                "Fewest symbols that end a frame in state 0",
            )
            .figure(
                "free_hamming_distance",
                hamming,
                "Fewest label bits in which two sequences differ",
            );
        if let Self::BitInterleaved(_) = self {
            let meaning =
                "The same: ideal bit interleaving gives each differing bit its own symbol";
            return Ok((analysis.figure("symbol_distance", hamming, meaning)).figure(
                "coordinate_distance",
                hamming,
                "At least the same, for the same reason",
            ));
        }
        let meaning = "Fewest symbols in which two sequences differ: the diversity in fast fading";
        let analysis = analysis.figure("symbol_distance", code.symbol_distance() as i64, meaning);
        let Some(points) = constellation else { return Ok(analysis) };
        let coordinates = "Fewest differing I and Q values: the diversity with IQ interleaving";
        let free = "Smallest squared Euclidean distance between two sequences, at unit mean energy";
        Ok(analysis
            .figure("coordinate_distance", code.coordinate_distance(points)? as i64, coordinates)
            .figure("squared_free_distance", code.squared_free_distance(points)?, free))
    }
}

/// If the stream of `labels` is coded, checks that `constellation` fits, and gives the analysis
/// of the two together.
pub(crate) fn mapped_code(
    labels: &Stream,
    constellation: &Constellation,
) -> Result<Option<impl Fn() -> Result<Analysis> + Send + Sync + use<>>> {
    let coding = labels.attached::<Coding>();
    let Some((coding, code)) = coding.zip(coding.and_then(Coding::code)) else { return Ok(None) };
    code.check_points(constellation.points().len())?;
    let (coding, constellation) = (coding.clone(), constellation.clone());
    Ok(Some(move || coding.analyse(Some(&constellation))))
}
