//! How one long frame lies across the lanes. Sixteen side by side would not fit the cache.

use super::Rows;
use crate::coding::FramedCode;
use crate::simd::{LANES, Lanes};

/// From this length on, a lane's stretch is long against the steps that it repeats.
const LONG_FRAME: usize = 5000;

/// Each lane takes the same, even number of steps. Those past the frame's end are padding.
#[derive(Debug, Clone, Copy)]
pub(super) struct Layout {
    pub frame: usize,
    pub steps: usize,
}

impl Layout {
    pub fn new(frame: usize) -> Self {
        Self { frame, steps: frame.div_ceil(2 * LANES) * 2 }
    }

    /// That of `code`, if it gains by one. All state weights are stored then, so they must not
    /// outgrow what it saves.
    pub fn of(code: &FramedCode) -> Option<Self> {
        let gains = code.frame >= LONG_FRAME && code.code.states() <= LANES * code.code.labels();
        gains.then(|| Self::new(code.frame))
    }

    /// For each step of the frame, `place` of its lane and its step in that lane.
    pub fn places(self, place: impl Fn(usize, usize) -> usize) -> Vec<u32> {
        let mut places = Vec::with_capacity(LANES * self.steps);
        (0..LANES).for_each(|lane| places.extend((0..self.steps).map(|n| place(lane, n) as u32)));
        places.truncate(self.frame);
        places
    }

    /// Each lane's part of a frame's `values`, and all that follows it.
    pub fn rows(self, values: &[f32]) -> Rows<'_> {
        let stretch = self.steps * (values.len() / self.frame);
        std::array::from_fn(|lane| values.get(lane * stretch..).unwrap_or_default())
    }
}

/// Fills `to` with the pieces of `from` that `route` names. A piece has `N` values.
#[inline(always)]
pub(super) fn gather<const N: usize>(route: &[u32], from: &[Lanes], to: &mut [Lanes]) {
    let from: &[[f32; N]] = bytemuck::cast_slice(from);
    // Whole vectors at a time, which unrolls the loop.
    for (to, route) in to.iter_mut().zip(route.chunks_exact(LANES / N)) {
        for (piece, &source) in to.0.as_chunks_mut().0.iter_mut().zip(route) {
            *piece = from[source as usize];
        }
    }
}
