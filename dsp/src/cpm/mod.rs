//! Continuous-phase modulation.
//!
//! Symbol index u of an alphabet of M has the amplitude d = 2u − (M − 1), and the signal is
//! exp(j2π Σ h_k d_k q(t − k)), with the phase pulse q rising from 0 to 1/2 over L symbols.

mod branches;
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
mod terminated_blocks;
mod terminated_modulator;
mod waveform_scorer;

pub(crate) use branches::Branches;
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
pub use terminated_blocks::TerminatedBlocks;
pub use terminated_modulator::TerminatedModulator;
pub(crate) use waveform_scorer::{Signalling, WaveformScorer};

/// The former name of [`TerminatedBlocks`].
#[deprecated(note = "it is now `TerminatedBlocks`, unlike a burst on the air")]
pub type Bursts = TerminatedBlocks;

/// The former name of [`TerminatedModulator`].
#[deprecated(note = "it is now `TerminatedModulator`, unlike a burst on the air")]
pub type BurstModulator = TerminatedModulator;
