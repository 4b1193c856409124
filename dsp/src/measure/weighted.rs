//! Errors under importance sampling, and the tests that say when their sum can be trusted.

use std::fmt;
use std::ops::AddAssign;

use super::intervals::{Z, gamma_interval, student};

/// The least effective errors of a settled estimate.
const LEAST_ERRORS: f64 = 100.0;
/// A settled estimate has run this many bits, over the root of its error rate.
const PATIENCE: f64 = 3000.0;

/// The weighted bit errors and frame errors of a run.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct WeightedErrors {
    /// Of the bits.
    pub bits: WeightedSum,
    /// Of the frames.
    pub frames: WeightedSum,
}

/// Sums over trials of their errors, each times its trial's weight.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct WeightedSum {
    /// The sum of the weighted errors.
    pub sum: f64,
    /// The sum of their squares.
    pub squares: f64,
    /// The largest of them.
    pub largest: f64,
}

/// The test that an estimate from importance sampling fails.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unsettled {
    /// It has fewer than 100 effective errors.
    FewErrors,
    /// One trial makes more than a quarter of the variance.
    OneTrialRules,
    /// Rare errors of a lower diversity have had too few bits to show.
    FewBits,
}

impl fmt::Display for Unsettled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::FewErrors => "too few errors",
            Self::OneTrialRules => "one trial dominates",
            Self::FewBits => "too few bits",
        })
    }
}

impl AddAssign for WeightedErrors {
    fn add_assign(&mut self, other: Self) {
        for (own, other) in [(&mut self.bits, other.bits), (&mut self.frames, other.frames)] {
            (own.sum, own.squares) = (own.sum + other.sum, own.squares + other.squares);
            own.largest = own.largest.max(other.largest);
        }
    }
}

impl WeightedErrors {
    /// Those of one trial.
    pub fn of_trial(weight: f64, bit_errors: u64, frame_errors: u64) -> Self {
        let [bits, frames] = [bit_errors, frame_errors].map(|errors| {
            let weighted = weight * errors as f64;
            WeightedSum { sum: weighted, squares: weighted * weighted, largest: weighted }
        });
        Self { bits, frames }
    }

    /// The bits that a settled estimate must have run, at the error rate that `bits` have shown.
    pub fn bits_needed(&self, bits: u64) -> f64 {
        self.bits.needed(bits)
    }
}

impl WeightedSum {
    pub(super) fn effective(&self) -> f64 {
        if self.squares > 0.0 { self.sum * self.sum / self.squares } else { 0.0 }
    }

    fn needed(&self, bits: u64) -> f64 {
        PATIENCE / (self.sum / bits as f64).sqrt()
    }

    pub(super) fn unsettled(&self, bits: u64) -> Option<Unsettled> {
        if self.effective() < LEAST_ERRORS {
            Some(Unsettled::FewErrors)
        } else if self.largest.powi(2) > self.squares / 4.0 {
            Some(Unsettled::OneTrialRules)
        } else {
            ((bits as f64) < self.needed(bits)).then_some(Unsettled::FewBits)
        }
    }

    pub(super) fn variance(&self, trials: u64) -> f64 {
        let trials = trials as f64;
        if trials < 2.0 {
            return self.squares;
        }
        (self.squares - self.sum * self.sum / trials).max(0.0) * trials / (trials - 1.0)
    }

    /// Unless the sum `is_settled`, the upper end allows for a whole trial that is wrong at full
    /// weight.
    pub(super) fn interval(&self, trials: u64, total: u64, is_settled: bool) -> (f64, f64) {
        let whole_trial = if is_settled { 0.0 } else { total as f64 / trials as f64 };
        let variance = self.variance(trials) * (student(trials as f64 - 1.0) / Z).powi(2);
        gamma_interval(self.sum, variance, whole_trial.max(2.0 * self.largest), total as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_test_keeps_an_estimate_from_settling() {
        let sum = |small: u32, large: f64| {
            let mut errors = WeightedErrors::of_trial(large, 1, 1);
            (0..small).for_each(|_| errors += WeightedErrors::of_trial(1e-4, 1, 1));
            errors.bits
        };
        assert_eq!(sum(98, 1e-4).unsettled(u64::MAX), Some(Unsettled::FewErrors));
        assert_eq!(sum(1000, 2e-3).unsettled(u64::MAX), Some(Unsettled::OneTrialRules));
        assert_eq!(sum(1000, 0.0).unsettled(80_000_000), Some(Unsettled::FewBits));
        assert_eq!(sum(1000, 0.0).unsettled(100_000_000), None);
        let [settled, open] = [true, false]
            .map(|is_settled| sum(1000, 0.0).interval(500_000, 100_000_000, is_settled));
        assert!(settled.0 < 1e-9 && (1e-9..1.1e-9).contains(&settled.1) && open.1 > 2e-6);
    }
}
