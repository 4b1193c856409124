//! Aeronautical telemetry after IRIG 106: SOQPSK, and its space-time code.
//!
//! SOQPSK is CPM with the three symbols that a [`Precoder`] gives, and h = 1/4. The detectors
//! expect that signal as [`Modulator`](crate::cpm::Modulator) makes it, starting at phase 0.

mod bits;
mod soqpsk;
mod space_time;

pub use bits::{DifferentialCode, Precoder, Randomiser};
pub use soqpsk::Soqpsk;
pub use space_time::RailCode;

#[cfg(test)]
mod tests;
