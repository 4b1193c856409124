//! How one frame lies across the lanes, and how its steps move from one order to another.
//!
//! Padding goes before the frame, until all lanes have the same, even number of steps. Values
//! move between lanes while they are transposed, so that those of a step lie side by side.

use fearless_simd::Simd;

use crate::simd::{LANES, Lanes, transpose};
use crate::trellis::CHUNK;

#[derive(Debug, Clone, Copy)]
pub(super) struct Layout {
    /// In each lane.
    pub steps: usize,
    pub padding: usize,
    /// The values of a step, a power of two.
    pub width: usize,
}

impl Layout {
    pub fn new(frame: usize, width: usize) -> Self {
        let steps = frame.div_ceil(2 * LANES) * 2;
        Self { steps, padding: LANES * steps - frame, width }
    }

    /// The [`Lanes`] that hold a frame, in whole chunks.
    pub fn size(self) -> usize {
        self.steps.next_multiple_of(CHUNK) * self.width
    }

    /// The step of the frame that is step `n` of `lane`, unless that is padding.
    #[inline(always)]
    pub fn step(self, lane: usize, n: usize) -> Option<usize> {
        (lane * self.steps + n).checked_sub(self.padding)
    }

    /// The lane and the step in it, for all padding and then each step of the frame.
    pub fn places(self) -> impl Iterator<Item = (usize, usize)> {
        (0..LANES).flat_map(move |lane| (0..self.steps).map(move |n| (lane, n)))
    }

    /// The values that move together.
    fn piece(self) -> usize {
        self.width.min(LANES)
    }

    /// For [`Self::reorder`]: step i of the frame is to get the values of step `sources[i]`.
    pub fn route(self, sources: &[u32]) -> Vec<u32> {
        let (shift, parts) = (self.piece().ilog2(), self.width / self.piece());
        let first_piece = |(lane, n): (usize, usize)| {
            let value = n * self.width;
            (((value / LANES * LANES + lane) * LANES + value % LANES) >> shift) as u32
        };
        let firsts: Vec<_> = self.places().skip(self.padding).map(first_piece).collect();
        let mut route = vec![0; (self.size() * LANES) >> shift];
        for part in (0..parts).map(|part| part * LANES) {
            for (&first, &source) in firsts.iter().zip(sources) {
                route[first as usize + part] = firsts[source as usize] + part as u32;
            }
        }
        route
    }

    /// Fills `values` from `transposed` ones along a `route`. The padding gets any values.
    #[inline(always)]
    pub fn reorder<S: Simd>(
        self,
        simd: S,
        route: &[u32],
        transposed: &[Lanes],
        values: &mut [Lanes],
    ) {
        let chunk = CHUNK * self.width;
        for (values, route) in
            values.chunks_mut(chunk).zip(route.chunks(chunk * LANES / self.piece()))
        {
            match self.piece() {
                2 => gather::<2>(route, transposed, values),
                4 => gather::<4>(route, transposed, values),
                8 => gather::<8>(route, transposed, values),
                _ => gather::<LANES>(route, transposed, values),
            }
            transpose(simd, values);
        }
    }
}

#[inline(always)]
fn gather<const PIECE: usize>(route: &[u32], from: &[Lanes], to: &mut [Lanes]) {
    let from: &[[f32; PIECE]] = bytemuck::cast_slice(from);
    for (piece, &source) in bytemuck::cast_slice_mut::<_, [f32; PIECE]>(to).iter_mut().zip(route) {
        *piece = from[source as usize];
    }
}
