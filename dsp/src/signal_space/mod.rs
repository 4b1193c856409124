//! CPM as points in a signal space, and receivers that keep only a subspace of it.
//!
//! The waveforms of one symbol period span a space of a few dimensions. A [`MatchedFilter`]
//! gives each symbol's coordinates in it, a [`Projector`] reduces them, and a
//! [`SignalSpaceDetector`] decides from what is left.

mod basis;
mod design;
mod detector;
mod events;
mod linear_map;
mod projector;
mod search;

pub use basis::{MatchedFilter, SignalSpace};
pub use design::BestSubspace;
pub use detector::SignalSpaceDetector;
pub use projector::{Projector, Span};
pub(crate) use search::{BurstSearch, BurstTrellis, Statistics};

#[cfg(test)]
pub(crate) mod tests;
