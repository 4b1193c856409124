//! Measurements of a link: error rates with their uncertainty, and spectra.

mod error_rate;
mod spectrum;

pub use error_rate::{ErrorCounts, ErrorTally};
pub use spectrum::{Spectrum, Welch};
