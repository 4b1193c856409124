//! Removal of a receiver's DC term.

use std::collections::VecDeque;

use super::Process;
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
    /// The latest samples. They wait, so that a jump is seen before it has passed.
    held: Vec<Complex32>,
    /// How many of them have gone into the estimate, and how many have been put out.
    learnt: usize,
    sent: usize,
    estimate: Estimate,
}

#[derive(Debug, Clone, Default)]
struct Estimate {
    recent: VecDeque<Complex64>,
    mean: Complex64,
    /// The variance of a block's mean.
    scatter: f64,
    blocks: f64,
}

impl DcRemover {
    /// The most samples that it holds.
    pub const DELAY: usize = (RECENT + 1) * BLOCK;

    fn send(&mut self, end: usize, estimate: Complex32, output: &mut Vec<Complex32>) {
        subtract(&self.held[self.sent..end.max(self.sent)], estimate, output);
        self.sent = end.max(self.sent);
    }
}

impl Process for DcRemover {
    fn push(&mut self, samples: &[Complex32], output: &mut Vec<Complex32>) {
        self.held.extend_from_slice(samples);
        while let Some(block) = self.held.get(self.learnt..self.learnt + BLOCK) {
            let before = self.estimate.offset();
            self.estimate.learn(mean(block));
            self.learnt += BLOCK;
            let oldest = self.learnt.saturating_sub(RECENT * BLOCK);
            if self.estimate.has_jumped() {
                let jump =
                    oldest + change_point(&self.held[oldest..self.learnt], self.estimate.mean);
                self.send(jump, before, output);
                (self.learnt, self.estimate) = (jump, Estimate::default());
            } else if self.estimate.blocks >= RECENT as f64 {
                self.send(oldest, self.estimate.offset(), output);
            }
        }
        let spent = self.sent.min(self.learnt.saturating_sub(RECENT * BLOCK));
        self.held.drain(..spent);
        (self.learnt, self.sent) = (self.learnt - spent, self.sent - spent);
    }

    fn release(&mut self, output: &mut Vec<Complex32>) {
        self.send(self.held.len(), self.estimate.offset(), output);
    }
}

/// Where `samples` most likely leave the mean `before`. A step in gain also changes their variance.
fn change_point(samples: &[Complex32], before: Complex64) -> usize {
    let deviations =
        || samples.iter().map(|&x| if x.is_finite() { wide(x) - before } else { Complex64::ZERO });
    let (mut sum, mut late) =
        (deviations().sum::<Complex64>(), deviations().map(|x| x.norm_sqr()).sum::<f64>());
    let (floor, mut early, mut best) = (1e-12 * late, 0.0, (f64::INFINITY, 0));
    for (at, x) in deviations().enumerate().take(samples.len() - BLOCK / 4) {
        let cost = |energy: f64, count: usize| {
            count as f64 * (energy.max(0.0) / count.max(1) as f64 + floor).ln()
        };
        let rest = samples.len() - at;
        let cost = cost(early, at) + cost(late - sum.norm_sqr() / rest as f64, rest);
        best = if cost < best.0 { (cost, at) } else { best };
        (sum, late, early) = (sum - x, late - x.norm_sqr(), early + x.norm_sqr());
    }
    best.1
}

impl Estimate {
    /// The mean, if it is too large for chance.
    fn offset(&self) -> Complex32 {
        let stands_out = self.mean.norm_sqr() * self.blocks > SIGNIFICANCE * self.scatter;
        if stands_out && self.blocks >= (RECENT / 2) as f64 {
            narrow(self.mean)
        } else {
            Complex32::ZERO
        }
    }

    fn learn(&mut self, block: Complex64) {
        if !block.is_finite() {
            return;
        }
        self.blocks = (self.blocks + 1.0).min(MEMORY);
        self.mean += (block - self.mean) / self.blocks;
        if let Some(previous) = self.recent.back() {
            self.scatter +=
                ((block - previous).norm_sqr() / 2.0 - self.scatter) / (self.blocks - 1.0);
        }
        if self.recent.len() == RECENT {
            self.recent.pop_front();
        }
        self.recent.push_back(block);
    }

    fn has_jumped(&self) -> bool {
        let quick = self.recent.iter().sum::<Complex64>() / RECENT as f64;
        let is_apart =
            |scatter| (quick - self.mean).norm_sqr() * RECENT as f64 > SIGNIFICANCE * scatter;
        // Where a burst follows silence, the long memory knows too little of the scatter.
        self.blocks > RECENT as f64
            && is_apart(self.scatter + 1e-14 * self.mean.norm_sqr())
            && is_apart(self.recent_scatter())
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
    use crate::testing::{noisy, processed, squared_distance};

    fn cleaned(input: &[Complex32], piece: usize) -> Vec<Complex32> {
        processed(DcRemover::default(), input, piece)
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
        for part in [0..2048, 2048..49_990, 50_010..52_000, 52_000..100_000] {
            let left = squared_distance(&output[part.clone()], &noise[part.clone()]);
            assert!(left / (part.len() as f64) < 5e-3, "{part:?}: {left}");
        }
    }
}
