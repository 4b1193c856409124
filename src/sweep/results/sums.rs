//! Error counts as they are stored, and as they travel between the ranks of a cluster.

use serde::{Deserialize, Serialize};

use crate::dsp::measure::{ErrorCounts, WeightedErrors, WeightedSum};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Sums {
    pub bits: u64,
    pub bit_errors: u64,
    pub frames: u64,
    pub frame_errors: u64,
    pub trials: u64,
    pub trial_errors: u64,
    pub squared_errors: f64,
    pub worst_trial: u64,
    /// The first release stored none.
    pub squared_frame_errors: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weighted: Option<Weighted>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Weighted {
    #[serde(with = "StoredSum")]
    bits: WeightedSum,
    #[serde(with = "StoredSum")]
    frames: WeightedSum,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "WeightedSum")]
struct StoredSum {
    sum: f64,
    squares: f64,
    largest: f64,
}

impl From<ErrorCounts> for Sums {
    fn from(counts: ErrorCounts) -> Self {
        Self {
            bits: counts.bits,
            bit_errors: counts.bit_errors,
            frames: counts.frames,
            frame_errors: counts.frame_errors,
            trials: counts.trials,
            trial_errors: counts.trial_errors,
            squared_errors: counts.squared_errors,
            worst_trial: counts.worst_trial,
            squared_frame_errors: Some(counts.squared_frame_errors),
            weighted: counts
                .weighted
                .map(|WeightedErrors { bits, frames }| Weighted { bits, frames }),
        }
    }
}

impl From<Sums> for ErrorCounts {
    fn from(sums: Sums) -> Self {
        let mut counts = Self::default();
        (counts.bits, counts.bit_errors) = (sums.bits, sums.bit_errors);
        (counts.frames, counts.frame_errors) = (sums.frames, sums.frame_errors);
        (counts.trials, counts.trial_errors) = (sums.trials, sums.trial_errors);
        (counts.squared_errors, counts.worst_trial) = (sums.squared_errors, sums.worst_trial);
        // At worst, the frames of a trial have always failed together.
        let most = sums.frame_errors as f64 * sums.frames.div_ceil(sums.trials.max(1)) as f64;
        counts.squared_frame_errors = sums.squared_frame_errors.unwrap_or(most);
        counts.weighted =
            sums.weighted.map(|Weighted { bits, frames }| WeightedErrors { bits, frames });
        counts
    }
}
