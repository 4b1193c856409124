//! Random permutations, as interleavers use.

use super::{Seed, Uniform};

/// A reordering of up to 2³² items.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Permutation {
    sources: Vec<u32>,
}

impl Permutation {
    /// The permutation of `seed`. All orders of `length` items are equally likely.
    pub fn random(seed: Seed, length: usize) -> Self {
        Self::random_in_classes(seed, length, 1)
    }

    /// As [`Self::random`], but every position keeps its remainder modulo `classes`.
    pub(crate) fn random_in_classes(seed: Seed, length: usize, classes: usize) -> Self {
        let mut uniform = Uniform::new(seed);
        let mut sources = vec![0; length];
        for class in 0..classes {
            // Fisher and Yates's shuffle, inside out.
            for (rank, position) in (class..length).step_by(classes).enumerate() {
                let other = class + classes * uniform.below(rank as u32 + 1) as usize;
                sources[position] = sources[other];
                sources[other] = position as u32;
            }
        }
        Self { sources }
    }

    /// For each position of the output, the position in the input that it takes.
    pub fn sources(&self) -> &[u32] {
        &self.sources
    }

    /// The permutation that undoes this one.
    pub fn inverse(&self) -> Self {
        let mut sources = vec![0; self.sources.len()];
        for (position, &source) in self.sources.iter().enumerate() {
            sources[source as usize] = position as u32;
        }
        Self { sources }
    }

    /// Writes `input` in the new order. Both slices have the permutation's length.
    pub fn apply<T: Copy>(&self, input: &[T], output: &mut [T]) {
        for (output, &source) in output.iter_mut().zip(&self.sources) {
            *output = input[source as usize];
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn all_orders_are_equally_likely() {
        for (length, classes, orders) in [(4, 1, 24), (5, 2, 12)] {
            let mut counts = HashMap::new();
            for seed in (0..orders * 400).map(Seed::new) {
                let sources = Permutation::random_in_classes(seed, length, classes).sources;
                assert!((0..length).all(|n| sources[n] as usize % classes == n % classes));
                *counts.entry(sources).or_insert(0.0_f64) += 1.0;
            }
            assert_eq!(counts.len() as u64, orders);
            assert!(counts.values().all(|count| (count - 400.0).abs() < 4.0 * 20.0), "{counts:?}");
        }
    }

    #[test]
    fn the_inverse_restores_the_order() {
        for length in [0, 1, 2, 1000] {
            let permutation = Permutation::random(Seed::new(1), length);
            let items: Vec<_> = (0..length).collect();
            let (mut mixed, mut back) = (vec![0; length], vec![0; length]);
            permutation.apply(&items, &mut mixed);
            permutation.inverse().apply(&mixed, &mut back);
            assert_eq!(back, items);
        }
    }
}
