//! Soft-in, soft-out stages, and the receivers that are made of them.
//!
//! A detector and a decoder are both a [`Stage`]: given what is believed about each symbol of a
//! frame, it says what the rest of its knowledge adds. A detector knows the received signal, and
//! a decoder the code. An [`IterativeReceiver`] turns any detector against any decoder.
//!
//! ```
//! use fsdr_spacetime_dsp::soft::{LaneSet, Shape, Stage};
//! use fsdr_spacetime_dsp::{LANES, Lanes};
//!
//! /// Decodes one bit that was sent three times.
//! struct Repetition;
//!
//! fn sum(priors: &[Lanes], value: usize, lane: usize) -> f32 {
//!     priors.chunks(2).map(|bit| bit[value].0[lane]).sum()
//! }
//!
//! impl Stage for Repetition {
//!     fn shape(&self) -> Shape {
//!         Shape::decoder(2, 3, 1)
//!     }
//!
//!     fn exchange(&mut self, priors: &[Lanes], extrinsics: &mut [Lanes], _: LaneSet) {
//!         for (at, extrinsic) in extrinsics.iter_mut().enumerate() {
//!             extrinsic.0 = std::array::from_fn(|lane| sum(priors, at % 2, lane) - priors[at].0[lane]);
//!         }
//!     }
//!
//!     fn data(&mut self, priors: &[Lanes], llrs: &mut [Lanes], _: LaneSet) {
//!         llrs[0].0 = std::array::from_fn(|lane| sum(priors, 0, lane) - sum(priors, 1, lane));
//!     }
//! }
//!
//! let mut llr = [Lanes::ZERO];
//! let priors = [2.0, 0.0, 0.0, 1.0, 0.5, 0.0].map(|metric| Lanes([metric; LANES]));
//! Repetition.data(&priors, &mut llr, [true; LANES]);
//! assert_eq!(llr[0].0[0], 1.5);
//! ```

mod bitwise;
mod exit;
mod hard;
mod iterative;
mod one_pass;
mod received;
mod repeated;
mod trellis_detector;
mod waveforms;

pub(crate) use bitwise::Bitwise;
pub use exit::ExitTally;
pub use hard::Decide;
pub(crate) use hard::SequenceDetector;
pub use iterative::{Interleaving, Iterations, IterativeReceiver};
pub(crate) use one_pass::load_frames;
pub use one_pass::{OnePassDecoder, OnePassDetector};
pub use received::{Backlog, Received};
pub(crate) use repeated::Repeated;
pub use trellis_detector::{BranchScorer, TrellisDetector};
pub use waveforms::{Stepping, WaveformTrellis};

use crate::simd::{LANES, Lanes};
use crate::{Error, Result};

/// Says of each lane whether it belongs.
pub type LaneSet = [bool; LANES];

/// A bit counts as certain once its LLR is past this.
pub(crate) const CERTAIN: f32 = 20.0;

/// 1/N0. Without noise it stays finite, and still outweighs any prior.
pub(crate) fn precision(noise_power: f32) -> f32 {
    noise_power.max(1e-6).recip()
}

/// A detector or a decoder that takes and gives soft values, for one frame in each lane.
///
/// Soft values are natural logarithms of likelihoods, indexed by (symbol, value). Only the
/// differences within a symbol matter. Those that come in are finite, and those that go out must
/// be. Lanes must not mix.
pub trait Stage: Send {
    /// The sizes of a frame.
    fn shape(&self) -> Shape;

    /// Gives a detector the next sixteen frames. It keeps what it needs of them for all the
    /// exchanges that follow. A decoder is never given any.
    fn observe(&mut self, _received: &Received) {}

    /// Writes what the signal or the code, and the `priors` of all other symbols, say about each
    /// symbol. Lanes that are not `wanted` may be left as they are.
    fn exchange(&mut self, priors: &[Lanes], extrinsics: &mut [Lanes], wanted: LaneSet);

    /// A decoder writes ln P(0)/P(1) of each data bit, given the `priors` of the code's symbols.
    fn data(&mut self, _priors: &[Lanes], _llrs: &mut [Lanes], _wanted: LaneSet) {}

    /// Where each data bit stands among the bits of a frame, if the code is systematic. That can
    /// spare a call of [`Self::data`].
    fn systematic(&self) -> Option<Vec<usize>> {
        None
    }
}

/// The sizes of a [`Stage`]'s frames.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shape {
    /// The values that a symbol can take.
    pub m: usize,
    /// The symbols in a frame.
    pub symbols: usize,
    /// The data bits in a decoder's frame.
    pub data_bits: usize,
    /// The items of a detector's frame at each antenna.
    pub items: usize,
    /// Those of them that carry no symbol, and that a frame which is cut short has too.
    pub overhead: usize,
    /// The items on either side of a frame that the detector also looks at.
    pub overlap: usize,
    /// The channel gains of a detector's frame.
    pub gains: usize,
    /// The gains that go with the overlap on one side.
    pub gain_overlap: usize,
}

impl Shape {
    /// A detector that finds `symbols` symbols, of `m` values each, in `items` received items.
    pub fn detector(m: usize, symbols: usize, items: usize) -> Self {
        Self { m, symbols, data_bits: 0, items, overhead: 0, overlap: 0, gains: 0, gain_overlap: 0 }
    }

    /// A decoder of a code that turns `data_bits` into `symbols` symbols of `m` values each.
    pub fn decoder(m: usize, symbols: usize, data_bits: usize) -> Self {
        Self { data_bits, ..Self::detector(m, symbols, 0) }
    }

    /// The same, with so many channel gains in a frame.
    pub fn with_gains(self, gains: usize) -> Self {
        Self { gains, ..self }
    }

    /// The soft values of a frame.
    pub fn values(&self) -> usize {
        self.m * self.symbols
    }

    /// The symbols that so many received items hold.
    fn symbols_in(&self, items: usize) -> usize {
        let rest = (items % self.items).saturating_sub(self.overhead);
        items / self.items * self.symbols + rest * self.symbols / (self.items - self.overhead)
    }

    fn check_detector(&self) -> Result<()> {
        if self.items > self.overhead && self.symbols > 0 && self.m > 1 {
            return Ok(());
        }
        Err(Error::invalid(
            "inner",
            "a detector's frame needs received items, and symbols of two values or more",
        ))
    }

    pub(crate) fn check_decoder(&self) -> Result<()> {
        if self.data_bits > 0 && self.symbols > 0 {
            return Ok(());
        }
        Err(Error::invalid("outer", "a decoder's frame needs symbols and data bits"))
    }
}

/// The first `count` lanes.
pub(crate) fn first_lanes(count: usize) -> LaneSet {
    std::array::from_fn(|lane| lane < count)
}

#[cfg(test)]
mod tests;
