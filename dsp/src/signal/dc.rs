//! Removal of a receiver's DC term.

use std::collections::VecDeque;

use crate::complex::{narrow, wide};
use crate::simd::{SAMPLES, vectorised};
use crate::{Complex32, Complex64};

const BLOCK: usize = 128;
/// The blocks that the estimate remembers, and those of a quick one that notices a jump.
const MEMORY: f64 = 512.0;
const RECENT: usize = 16;
/// A mean counts once its square is this many times its variance.
const SIGNIFICANCE: f64 = 16.0;

/// Subtracts the mean of the last 65 536 samples or so, if that mean is too large for chance.
///
/// A signal without a DC term passes bit for bit. The scatter of the means of short blocks tells
/// what chance can do, so the signal's level and bandwidth do not matter.
#[derive(Debug, Clone, Default)]
pub struct DcRemover {
    /// The samples that wait for the first estimate.
    opening: Vec<Complex32>,
    started: bool,
    /// The block that is not whole yet.
    partial: Vec<Complex32>,
    recent: VecDeque<Complex64>,
    mean: Complex64,
    /// The variance of a block's mean.
    scatter: f64,
    /// The blocks behind `mean`, and behind `scatter`.
    counts: [f64; 2],
    offset: Complex32,
}

impl DcRemover {
    /// The samples that it takes before it puts out the first. Later ones do not wait.
    pub const OPENING: usize = RECENT * BLOCK;

    /// Takes samples, and appends those that are ready.
    pub fn push(&mut self, mut samples: &[Complex32], output: &mut Vec<Complex32>) {
        while !samples.is_empty() {
            let piece;
            (piece, samples) = samples.split_at(samples.len().min(BLOCK - self.partial.len()));
            match self.started {
                true => subtract(piece, self.offset, output),
                false => self.opening.extend_from_slice(piece),
            }
            if piece.len() == BLOCK {
                self.learn(mean(piece));
            } else {
                self.partial.extend_from_slice(piece);
                if self.partial.len() == BLOCK {
                    self.learn(mean(&self.partial));
                    self.partial.clear();
                }
            }
            if self.opening.len() == Self::OPENING {
                self.finish(output);
            }
        }
    }

    /// Appends the samples of a stream that has ended within its opening.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        subtract(&std::mem::take(&mut self.opening), self.offset, output);
        self.started = true;
    }

    fn learn(&mut self, block: Complex64) {
        if !block.is_finite() {
            return;
        }
        self.counts = self.counts.map(|count| (count + 1.0).min(MEMORY));
        self.mean += (block - self.mean) / self.counts[0];
        if let Some(previous) = self.recent.back() {
            self.scatter += ((block - previous).norm_sqr() / 2.0 - self.scatter) / self.counts[1];
        }
        self.recent.push_back(block);
        if self.recent.len() < RECENT {
            return;
        }
        let quick = self.recent.iter().sum::<Complex64>() / RECENT as f64;
        let is_apart =
            |scatter| (quick - self.mean).norm_sqr() * RECENT as f64 > SIGNIFICANCE * scatter;
        // Where a burst follows silence, the long memory knows too little of the scatter.
        if is_apart(self.scatter) && is_apart(self.recent_scatter()) {
            (self.mean, self.counts[0]) = (quick, RECENT as f64);
        }
        let stands_out = |scatter| self.mean.norm_sqr() * self.counts[0] > SIGNIFICANCE * scatter;
        self.offset = if stands_out(self.scatter) { narrow(self.mean) } else { Complex32::ZERO };
        self.recent.pop_front();
    }

    fn recent_scatter(&self) -> f64 {
        let steps = self.recent.iter().zip(self.recent.iter().skip(1));
        steps.map(|(a, b)| (a - b).norm_sqr()).sum::<f64>() / (2 * (RECENT - 1)) as f64
    }
}

fn mean(block: &[Complex32]) -> Complex64 {
    let mut sums = [Complex32::ZERO; SAMPLES];
    for samples in block.as_chunks::<SAMPLES>().0 {
        sums.iter_mut().zip(samples).for_each(|(sum, x)| *sum += x);
    }
    sums.into_iter().map(wide).sum::<Complex64>() / BLOCK as f64
}

fn subtract(samples: &[Complex32], offset: Complex32, output: &mut Vec<Complex32>) {
    let start = output.len();
    output.extend_from_slice(samples);
    if offset != Complex32::ZERO {
        vectorised!(_ => for x in &mut output[start..] {
            *x -= offset;
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{noisy, squared_distance};

    fn cleaned(input: &[Complex32], piece: usize) -> Vec<Complex32> {
        let (mut remover, mut output) = (DcRemover::default(), Vec::new());
        input.chunks(piece).for_each(|piece| remover.push(piece, &mut output));
        remover.finish(&mut output);
        output
    }

    #[test]
    fn noise_without_a_dc_term_passes_bit_for_bit() {
        for length in [0, 100, 3000, 200_000] {
            let noise = noisy(1, &vec![Complex32::ZERO; length], 1e-6);
            assert!(cleaned(&noise, 1000) == noise, "{length}");
        }
    }

    #[test]
    fn a_dc_term_goes_from_the_first_sample_and_after_a_jump_however_the_input_is_cut() {
        let noise = noisy(2, &[Complex32::ZERO; 100_000], 1.0);
        let dc = |n: usize| Complex32::new(3.0, if n < 50_000 { -1.0 } else { 4.0 });
        let input: Vec<_> = noise.iter().enumerate().map(|(n, x)| x + dc(n)).collect();
        let output = cleaned(&input, 4096);
        assert!([1, 77].iter().all(|&piece| cleaned(&input, piece) == output));
        // The mean of 2048 samples has a variance of 5e-4.
        for part in [0..2048, 2048..50_000, 56_000..100_000] {
            let left = squared_distance(&output[part.clone()], &noise[part.clone()]);
            assert!(left / (part.len() as f64) < 5e-3, "{part:?}: {left}");
        }
    }
}
