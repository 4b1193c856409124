//! Continuous-phase modulation.
//!
//! Symbol index u of an alphabet of M has the amplitude d = 2u − (M − 1), and the signal is
//! exp(j2π Σ h_k d_k q(t − k)), with the phase pulse q rising from 0 to 1/2 over L symbols.

mod branches;
mod burst_modulator;
mod bursts;
mod detector;
mod distance;
mod indices;
mod modulator;
mod noncoherent;
mod pulse;
mod pulse_table;
mod scheme;
mod soft_detector;
mod spectrum;
mod waveform_scorer;

pub(crate) use branches::Branches;
pub use burst_modulator::BurstModulator;
pub use bursts::Bursts;
pub use detector::Detector;
pub(crate) use distance::Differences;
pub use indices::Indices;
pub use modulator::Modulator;
pub use noncoherent::NoncoherentDetector;
pub(crate) use noncoherent::{NoncoherentSearch, Waveforms};
pub use pulse::Pulse;
pub(crate) use scheme::State;
pub use scheme::{Cpm, Start};
pub use soft_detector::SoftDetector;
pub(crate) use spectrum::Spectra;
pub(crate) use waveform_scorer::{Signalling, WaveformScorer};
