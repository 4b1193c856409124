//! Space-time encoders, combiners and detectors.

mod alamouti_combiner;
mod alamouti_encoder;
mod burst;
pub(crate) mod differential;
mod matched_combiner;
mod parallel_decoder;
mod parallel_encoder;
mod wang_xia_detector;
mod wang_xia_modulator;

pub use alamouti_combiner::AlamoutiCombiner;
pub use alamouti_encoder::AlamoutiEncoder;
use anyhow::Result;
pub use burst::{BurstAlamoutiCombiner, BurstAlamoutiDetector, BurstAlamoutiEncoder};
pub use differential::{DifferentialDetector, DifferentialEncoder, KnownChannelDetector};
use fsdr_spacetime_dsp::cpm::Cpm;
use fsdr_spacetime_dsp::space_time::{Correction, Diversity, ParallelCode, Ramp, WangXiaCode};
pub use matched_combiner::MatchedCombiner;
pub use parallel_decoder::ParallelDecoder;
pub use parallel_encoder::ParallelEncoder;
pub use wang_xia_detector::WangXiaDetector;
pub use wang_xia_modulator::WangXiaModulator;

use crate::registry::{Analysis, BadInput, BlockType, Param, Setup};

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![
        alamouti_encoder::block_type(),
        alamouti_combiner::block_type(),
        burst::encoder::block_type(),
        burst::combiner::block_type(),
        burst::detector::block_type(),
        differential::encoder::block_type(),
        differential::detector::block_type(),
        differential::known_channel::block_type(),
        parallel_encoder::block_type(),
        wang_xia_modulator::block_type(),
        matched_combiner::block_type(),
        parallel_decoder::block_type(),
        wang_xia_detector::block_type(),
    ]
}

const RAMPS: [(&str, Ramp); 2] =
    [("linear", Ramp::Linear), ("offset-alphabet", Ramp::OffsetAlphabet)];
const CORRECTIONS: [(&str, Correction); 2] =
    [("full", Correction::Full), ("reduced", Correction::Reduced)];

fn parallel_params() -> impl Iterator<Item = Param> {
    let ramp = Param::choice("ramp", &RAMPS, "How antenna 2 gains its half cycle per symbol");
    crate::cpm::scheme_params().into_iter().chain([ramp])
}

fn parallel_code(setup: &Setup) -> Result<ParallelCode> {
    let (cpm, input) = (crate::cpm::scheme(setup)?, setup.input("input")?);
    if input.attached::<Cpm>().is_some_and(|sent| sent.sps() != cpm.sps())
        && input.whole_symbol() != Some(cpm.sps())
    {
        return Err(BadInput::parameter("sps", "it differs from the modulator's").into());
    }
    Ok(ParallelCode::new(&cpm, setup.choice("ramp", &RAMPS)?))
}

fn wang_xia_params() -> impl Iterator<Item = Param> {
    let correction = Param::choice(
        "correction",
        &CORRECTIONS,
        "Antenna 2's phase correction: whole, or modulo one cycle",
    );
    crate::cpm::scheme_params().into_iter().chain([correction])
}

fn wang_xia_code(setup: &Setup) -> Result<WangXiaCode> {
    Ok(WangXiaCode::new(&crate::cpm::scheme(setup)?, setup.choice("correction", &CORRECTIONS)?)?)
}

/// Refuses a group at `input` that is not a pair.
fn check_two_antennas(setup: &Setup) -> Result<()> {
    match setup.input("input")?.width {
        2 => Ok(()),
        width => Err(BadInput::new(format!(
            "`input` takes one stream for each of 2 transmit antennas, and gets {width}"
        ))
        .into()),
    }
}

fn diversity_figures(diversity: Diversity) -> Analysis {
    Analysis::default()
        .figure(
            "min_rank",
            diversity.rank as i64,
            "Smallest rank of an error event's Gram matrix: the transmit diversity",
        )
        .figure(
            "min_determinant",
            diversity.determinant,
            "Its smallest determinant, for unit-amplitude signals",
        )
}
