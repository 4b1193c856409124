//! Measurements of a link: error rates with their uncertainty, spectra and information rates.

mod error_rate;
mod rate;
mod spectrum;
mod welch;

pub use error_rate::{ErrorCounts, ErrorTally};
pub use rate::{Rate, RateEstimator, RateTally};
pub use spectrum::Spectrum;
pub use welch::Welch;
