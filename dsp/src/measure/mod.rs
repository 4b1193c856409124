//! Measurements of a link: error rates with their uncertainty, spectra and information rates.

mod error_rate;
mod rate;
mod welch;

pub use error_rate::{ErrorCounts, ErrorTally};
pub use rate::{Rate, RateEstimator, RateTally};
pub use welch::Welch;

pub use crate::spectrum::Spectrum;
