//! When a point ends, and how large its batches are.

use serde::{Deserialize, Serialize};

use crate::dsp::measure::ErrorCounts;

// Batches start small, so that an easy point ends soon, and grow until the cost of starting a
// flowgraph no longer shows. These sizes decide which random numbers a point sees.
const FIRST_BITS: u64 = 1 << 16;
const SHORT_BITS: u64 = 1 << 20;
/// A receiver that takes many bits at once also takes long to start, so a short batch fills it
/// at least this often.
const SHORT_FILLS: u64 = 16;
const LONGEST_BITS: u64 = 1 << 25;

/// The default of `--max-bits` under importance sampling.
const RARE_MAX_BITS: u64 = 2_000_000_000;
const MAX_BITS: u64 = 100_000_000;
/// The default of `--min-frame-errors`.
pub const MIN_FRAME_ERRORS: u64 = 100;

/// What ends a point.
#[derive(Debug, Clone, PartialEq)]
pub enum Rule {
    /// This many bits, whatever the errors.
    Bits(u64),
    /// Whichever comes first.
    First { frame_errors: u64, bits: u64, seconds: Option<f64>, ber: Option<f64> },
}

/// The option that ended a point.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Ending {
    Bits,
    MinFrameErrors,
    MaxBits,
    MaxSeconds,
    MinBer,
    /// The flowgraph's source ran out.
    EndOfInput,
}

impl Rule {
    /// The default of `--max-bits`, for a flowgraph that may have its `own`.
    pub fn default_bits(rare: bool, own: Option<u64>) -> u64 {
        if rare { RARE_MAX_BITS } else { own.unwrap_or(MAX_BITS).max(1) }
    }

    pub fn most_bits(&self) -> u64 {
        let (Self::Bits(bits) | Self::First { bits, .. }) = self;
        *bits
    }

    pub fn seconds(&self) -> Option<f64> {
        if let Self::First { seconds, .. } = self { *seconds } else { None }
    }

    /// Whether an ended point with these counts also ends its curve.
    pub fn ends_curve(&self, counts: &ErrorCounts) -> bool {
        // An unsettled estimate can be far too low.
        let rate = if counts.unsettled().is_some() { counts.interval().1 } else { counts.ber() };
        matches!(self, Self::First { ber: Some(ber), .. } if rate < *ber)
    }

    pub fn ending(&self, counts: &ErrorCounts) -> Option<Ending> {
        match *self {
            Self::Bits(bits) => (counts.bits >= bits).then_some(Ending::Bits),
            // Frames that share a fade count once, or one deep fade could end the point.
            Self::First { frame_errors, .. }
                if counts.effective_errors() >= frame_errors as f64
                    && counts.unsettled().is_none() =>
            {
                Some(Ending::MinFrameErrors)
            }
            Self::First { bits, .. } if counts.bits >= bits => Some(Ending::MaxBits),
            Self::First { ber, .. } => {
                ber.filter(|&ber| counts.interval().1 < ber).map(|_| Ending::MinBer)
            }
        }
    }

    /// The share of a point's work that these counts stand for, by their own error rate.
    pub fn progress(&self, counts: &ErrorCounts) -> f64 {
        let errors = if let Self::First { frame_errors, .. } = self {
            let waited = counts.weighted.map_or(f64::INFINITY, |errors| {
                counts.bits as f64 / errors.bits_needed(counts.bits)
            });
            let share = waited.min(counts.effective_errors() / *frame_errors as f64);
            // What else keeps a point from settling cannot be foreseen.
            if counts.unsettled().is_some() { share.min(0.9) } else { share }
        } else {
            0.0
        };
        errors.max(counts.bits as f64 / self.most_bits() as f64)
    }

    /// The trials in the batch that follows `done` trials of `trial_bits` each; 0 past the end.
    /// It grows to a multiple of the bits that the receiver decodes `at_once`.
    pub fn batch(&self, done: u64, trial_bits: u64, at_once: u64) -> u64 {
        let bits = done.saturating_mul(trial_bits);
        let short = SHORT_BITS.max(at_once.saturating_mul(SHORT_FILLS));
        let size = (bits / 2).min(short).max(bits / 8).clamp(FIRST_BITS, LONGEST_BITS);
        let size = size.next_multiple_of(at_once);
        size.min(self.most_bits().saturating_sub(bits)).div_ceil(trial_bits)
    }

    /// The options that give this rule.
    pub fn options(&self) -> Vec<String> {
        let pairs = match *self {
            Self::Bits(bits) => vec![("--bits", Some(bits.to_string()))],
            Self::First { frame_errors, bits, seconds, ber } => vec![
                ("--min-frame-errors", Some(frame_errors.to_string())),
                ("--max-bits", Some(bits.to_string())),
                ("--max-seconds", seconds.map(|seconds| seconds.to_string())),
                ("--min-ber", ber.map(|ber| format!("{ber:e}"))),
            ],
        };
        pairs
            .into_iter()
            .filter_map(|(option, value)| Some([option.into(), value?]))
            .flatten()
            .collect()
    }
}
