//! Synchronisation: what a receiver must find out before it can detect anything.
//!
//! A [`Framer`] puts a preamble and pilots around the samples of any transmitter. A
//! [`Synchroniser`] finds such bursts, and gives those samples back as a simulation would hand
//! them to a receiver: on time, on frequency, and with their gains.

mod blind;
mod canceller;
mod correlator;
mod estimator;
mod format;
mod framer;
mod interpolator;
mod known_symbols;
mod phase;
mod pilots;
mod search;
mod series;
mod step;
mod synchroniser;
mod tape;

pub use blind::{BlindReceiver, BlindSettings, Measurement};
pub use canceller::Canceller;
pub use format::{BurstFormat, BurstSettings};
pub use framer::Framer;
pub use known_symbols::{FoundBurst, KnownSymbolReceiver};
pub use phase::{BurstPhaseTracker, CpmPhaseTracker, PhaseTracking, SymbolPhaseTracker};
pub use synchroniser::{Lock, Synchroniser};

use crate::complex::wide;
use crate::{Complex32, Complex64};

pub use crate::MAX_ANTENNAS;

/// Σ x·conj(w). Double precision holds the products of any level.
pub(crate) fn correlate(samples: &[Complex32], waveform: &[Complex32]) -> Complex64 {
    samples.iter().zip(waveform).map(|(&x, &w)| wide(x) * wide(w).conj()).sum()
}

fn energy(samples: &[Complex32]) -> f64 {
    samples.iter().map(|&x| wide(x).norm_sqr()).sum()
}

/// Where the parabola through three equally spaced values peaks, from the middle one.
fn vertex([before, middle, after]: [f64; 3]) -> f64 {
    let bend = 2.0 * middle - before - after;
    if bend > 0.0 { (0.5 * (after - before) / bend).clamp(-0.5, 0.5) } else { 0.0 }
}

#[cfg(test)]
mod tests;
