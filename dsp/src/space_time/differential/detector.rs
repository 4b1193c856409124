//! The detectors of differential codes.

use super::batch::{Batch, Frames};
use super::offset::{INNER, OUTER};
use super::pairwise::{Cost, Pairwise};
use super::per_survivor::PerSurvivorSearch;
use super::{DifferentialCode, rules};
use crate::simd::{LANES, Lanes};
use crate::{Complex32, Error, Result};

/// How a differential code is detected. All but [`Self::Plain`] are for offset QPSK.
///
/// The rules from [`Self::QOnly`] to [`Self::Pinv`] are those of Anderson, Zeidler and Jensen.
/// They predict a block's four matched-filter samples from the block before.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum DifferentialRule {
    /// Minimises ‖x_(k−1)·G − x_k‖.
    Plain,
    /// The generalised likelihood ratio over the seven chips that two blocks settle.
    Glrt,
    /// Viterbi detection with a channel estimate for each survivor; for slow fading.
    PerSurvivor,
    /// Uses the middle two samples, which the neighbouring blocks do not reach.
    QOnly,
    /// Uses the outer two samples.
    POnly,
    /// Adds the norms of both errors, and accumulates them from block to block.
    Combined,
    /// As `Combined` with squared norms, which has an error floor where P is singular.
    CombinedSquared,
    /// Uses all four samples through a pseudo-inverse, and accumulates.
    Pinv,
    /// Viterbi detection with the true gains: the bound for the others.
    KnownChannel,
}

/// Detects whole frames of a differential code, sixteen at a time. Clones share their tables.
///
/// It takes one sample per symbol, or for offset QPSK one per chip of half a symbol, from any
/// number of receive antennas. Only [`DifferentialRule::KnownChannel`] minds their level.
#[derive(Debug, Clone)]
pub struct DifferentialDetector {
    code: DifferentialCode,
    pub(super) rule: DifferentialRule,
    search: Search,
    samples: Batch,
    gains: Batch,
    decided: Vec<[u8; LANES]>,
}

#[derive(Debug, Clone)]
enum Search {
    Pairwise(Pairwise),
    PerSurvivor(Box<PerSurvivorSearch>),
}

impl DifferentialDetector {
    /// The frames that are detected at once.
    pub const BATCH: usize = LANES;

    /// A detector that applies `rule` to `code`.
    pub fn new(code: &DifferentialCode, rule: DifferentialRule) -> Result<Self> {
        use DifferentialRule::*;
        if code.is_offset() == (rule == Plain) {
            let reason =
                "the plain rule is for codes without an offset, and the others for offset QPSK";
            return Err(Error::invalid("detector", reason));
        }
        let predicting = |samples: &[&[usize]], cost, accumulate| {
            Search::Pairwise(rules::predicting(code, samples, cost, accumulate))
        };
        let search = match rule {
            Plain => Search::Pairwise(rules::plain(code)),
            Glrt => Search::Pairwise(rules::glrt(code)),
            QOnly => predicting(&[&INNER], Cost::Energy, false),
            POnly => predicting(&[&OUTER], Cost::Energy, false),
            Combined => predicting(&[&INNER, &OUTER], Cost::Norm, true),
            CombinedSquared => predicting(&[&INNER, &OUTER], Cost::Energy, true),
            Pinv => predicting(&[&rules::ALL], Cost::Norm, true),
            PerSurvivor | KnownChannel => {
                Search::PerSurvivor(Box::new(PerSurvivorSearch::new(code)))
            }
        };
        let (samples, gains) = Default::default();
        Ok(Self { code: code.clone(), rule, search, samples, gains, decided: Vec::new() })
    }

    /// The code.
    pub fn code(&self) -> &DifferentialCode {
        &self.code
    }

    /// The samples of a whole frame, at each receive antenna.
    pub fn frame_samples(&self) -> usize {
        self.block_samples() * (self.code.frame() + self.code.overhead())
    }

    pub(super) fn block_samples(&self) -> usize {
        self.code.group.antennas() << usize::from(self.code.is_offset())
    }

    /// Appends the labels of the frames in `antennas`. Samples after the last whole frame are
    /// taken as a short one. Only [`DifferentialRule::KnownChannel`] reads `gains`, one matrix
    /// per sample.
    pub fn detect(&mut self, antennas: &[&[Complex32]], gains: &[Complex32], labels: &mut Vec<u8>) {
        let length = antennas.iter().map(|samples| samples.len()).min().unwrap_or(0);
        let frame = self.frame_samples();
        for first in (0..length / frame).step_by(LANES) {
            let count = LANES.min(length / frame - first);
            self.detect_batch(
                antennas,
                gains,
                Frames { start: first * frame, length: frame, count },
                labels,
            );
        }
        let short = Frames { start: length - length % frame, length: length % frame, count: 1 };
        if short.length / self.block_samples() > self.code.overhead() {
            self.detect_batch(antennas, gains, short, labels);
        }
    }

    /// Appends the gains that the chips take, given so many `matrices` in each symbol for `rx`
    /// antennas: the matrix at each chip's middle.
    #[doc(hidden)]
    pub fn chip_gains(gains: &[Complex32], matrices: usize, rx: usize, chips: &mut Vec<Complex32>) {
        let middles = (0..).map(|chip: usize| (2 * chip + 1) * matrices.max(1) / 4 * 2 * rx);
        middles
            .map_while(|at| gains.get(at..at + 2 * rx))
            .for_each(|matrix| chips.extend_from_slice(matrix));
    }

    fn detect_batch(
        &mut self,
        antennas: &[&[Complex32]],
        gains: &[Complex32],
        frames: Frames,
        labels: &mut Vec<u8>,
    ) {
        self.search(antennas, gains, frames, None);
        for lane in 0..frames.count {
            labels.extend(self.decided.iter().map(|labels| labels[lane]));
        }
    }

    /// Writes the costs of sixteen frames, indexed by (block, label of the rule's trellis).
    pub(super) fn costs(
        &mut self,
        antennas: &[&[Complex32]],
        gains: &[Complex32],
        costs: &mut [Lanes],
    ) {
        let frames = Frames { start: 0, length: self.frame_samples(), count: LANES };
        self.search(antennas, gains, frames, Some(costs));
    }

    fn search(
        &mut self,
        antennas: &[&[Complex32]],
        gains: &[Complex32],
        frames: Frames,
        costs: Option<&mut [Lanes]>,
    ) {
        let (block, reference) = (self.block_samples(), self.code.lead() - 1);
        self.samples.gather(antennas, frames, block, reference);
        self.decided.resize(frames.length / block - self.code.overhead(), [0; LANES]);
        match &mut self.search {
            Search::Pairwise(pairwise) => {
                if !matches!(self.rule, DifferentialRule::Plain | DifferentialRule::Glrt) {
                    self.samples.add_neighbours();
                }
                pairwise.decide(&self.samples, &mut self.decided, costs);
            }
            Search::PerSurvivor(search) => {
                let known = (self.rule == DifferentialRule::KnownChannel).then(|| {
                    let size = 2 * antennas.len();
                    let matrices = Frames {
                        start: frames.start * size,
                        length: frames.length * size,
                        ..frames
                    };
                    self.gains.gather(&[gains], matrices, block * size, reference);
                    &self.gains
                });
                search.decide(&self.samples, known, &mut self.decided, costs);
            }
        }
    }
}
