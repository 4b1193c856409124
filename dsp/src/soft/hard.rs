//! Detectors that decide at once, on the frames that soft stages take.

use super::{Backlog, Received, Shape};
use crate::simd::LANES;

/// A detector that decides on the symbols of one frame in each lane. Lanes must not mix.
pub trait Decide: Send {
    /// The sizes of a frame.
    fn shape(&self) -> Shape;

    /// Writes the symbols of sixteen frames, end to end.
    fn decide(&mut self, received: &Received, symbols: &mut [u8]);
}

impl Backlog {
    /// Takes out up to sixteen frames, and appends what `detector` decides on them.
    pub fn decide(&mut self, detector: &mut dyn Decide, symbols: &mut Vec<u8>) {
        let (start, count) = (symbols.len(), self.symbols(LANES));
        if count > 0 {
            symbols.resize(start + LANES * detector.shape().symbols, 0);
            detector.decide(&self.frames(0), &mut symbols[start..]);
            symbols.truncate(start + count);
        }
        self.discard(LANES);
    }
}
