//! Measurements of a link: error rates with their uncertainty, spectra and information rates.

mod error_rate;
mod intervals;
mod rate;
mod theory;
mod weighted;
mod welch;

pub use error_rate::{ErrorCounts, ErrorTally, FailedTrial};
pub use rate::{Rate, RateEstimator, RateTally};
pub use theory::Theory;
pub use weighted::{Unsettled, WeightedErrors, WeightedSum};
pub use welch::Welch;

pub use crate::spectrum::Spectrum;
