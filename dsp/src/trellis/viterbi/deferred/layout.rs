//! Where a step's path metrics lie in the history.

use std::sync::Arc;

use crate::simd::offset_of;
use crate::trellis::viterbi::butterflies::{Butterflies, MOST_STATES};
use crate::trellis::viterbi::{BLOCK, Tables};

/// The sizes of a step.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Shape {
    pub labels: usize,
    pub rows: usize,
    /// The butterflies that have each row.
    pub members: usize,
}

/// That of a code of rate 3/4 with 64 states.
pub(super) const USUAL: Shape = Shape { labels: 16, rows: 2, members: 4 };

impl Shape {
    #[inline(always)]
    pub fn butterflies(self) -> usize {
        self.rows * self.members
    }

    /// The blocks of a step in the history.
    #[inline(always)]
    pub fn size(self) -> usize {
        self.butterflies() + self.rows
    }
}

/// The path metrics lie in the order in which the butterflies read them, a block for each. Those that
/// share a row of labels come one after the other.
#[derive(Debug)]
pub(super) struct Layout {
    pub butterflies: Arc<Butterflies>,
    pub shape: Shape,
    /// The index of each state.
    pub places: [usize; MOST_STATES],
    /// The offsets of the siblings that each block leads to.
    pub siblings: Vec<[u32; BLOCK]>,
    /// The number of each butterfly's block and of its row, in four bits each.
    pub blocks: u32,
    pub rows: u32,
}

impl Layout {
    pub fn of(tables: &Tables) -> Option<Self> {
        let butterflies = tables.butterflies.clone()?;
        let (from, all) = (butterflies.returns.as_ref()?.from, &butterflies.members);
        let shape = Shape { labels: tables.labels, rows: all.len(), members: all[0].len() };
        if all.iter().any(|own| own.len() != shape.members) {
            return None;
        }
        let numbers = all.iter().flatten().map(|&(number, _)| number);
        let (mut places, mut blocks, mut rows) = ([0; MOST_STATES], 0, 0);
        for (block, number) in numbers.clone().enumerate() {
            for i in 0..BLOCK {
                places[usize::from(from[number * BLOCK + i])] = block * BLOCK + i;
            }
            blocks |= (block as u32) << (4 * number);
            rows |= ((block / shape.members) as u32) << (4 * number);
        }
        let siblings = numbers.map(|number| places.as_chunks().0[number].map(offset_of)).collect();
        Some(Self { butterflies, shape, places, siblings, blocks, rows })
    }
}
