//! Correction of an imbalance between I and Q.

use super::Process;
use crate::complex::{narrow, wide};
use crate::{Complex32, Complex64};

const BLOCK: usize = 1024;
/// The blocks that the estimate remembers.
const MEMORY: f64 = 1024.0;
/// No radio's image is this strong. A block that suggests it holds a real or a binary signal.
const LARGEST_IMAGE: f64 = 0.3;

/// Removes the mirror image that unequal gains or a skew between I and Q leave.
///
/// It needs no known symbols: x² has a mean of 0 for noise and for almost any signal that is off
/// tune, so what is left of that mean tells the image. Remove a DC term first.
#[derive(Debug, Clone, Default)]
pub struct IqBalancer {
    /// Σ x² and Σ |x|² of this block so far, and of the past.
    block: (Complex64, f64),
    past: (Complex64, f64),
    count: usize,
    image: Complex32,
}

impl IqBalancer {
    /// The image's amplitude relative to the signal's, as estimated so far.
    pub fn image(&self) -> Complex32 {
        self.image
    }

    fn learn(&mut self) {
        // For x = s + w·conj(s), the ratio of the two sums is 2w / (1 + |w|²).
        let image = |(square, power): (Complex64, f64)| {
            square / (power + (power * power - square.norm_sqr()).max(0.0).sqrt())
        };
        let block = std::mem::take(&mut self.block);
        if image(block).norm() < LARGEST_IMAGE {
            let keep = 1.0 - MEMORY.recip();
            self.past = (self.past.0 * keep + block.0, self.past.1 * keep + block.1);
            self.image = narrow(image(self.past));
        }
    }
}

impl Process for IqBalancer {
    fn push(&mut self, samples: &[Complex32], output: &mut Vec<Complex32>) {
        for &x in samples {
            output.push(x - self.image * x.conj());
            self.block = (self.block.0 + wide(x) * wide(x), self.block.1 + wide(x).norm_sqr());
            self.count = (self.count + 1) % BLOCK;
            if self.count == 0 {
                self.learn();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{noisy, processed};

    #[test]
    fn a_gain_error_and_a_skew_leave_no_image_of_a_tone() {
        let tone = |n: usize| Complex32::cis(0.1 * (n % 62_832) as f32);
        let skewed =
            |x: Complex32| Complex32::new(1.1 * x.re, x.im * 0.1_f32.cos() + x.re * 0.1_f32.sin());
        let clean = noisy(1, &(0..60_000).map(tone).collect::<Vec<_>>(), 1e-3);
        let input: Vec<_> = clean.into_iter().map(skewed).collect();
        let image = |x: &[Complex32]| {
            (30_000..60_000).map(|n| x[n] * tone(n)).sum::<Complex32>().norm() / 3e4
        };
        let output = processed(IqBalancer::default(), &input, 777);
        assert!(image(&input) > 0.06 && image(&output) < 1e-3, "{}", image(&output));
    }

    #[test]
    fn a_real_signal_is_left_alone() {
        let real: Vec<_> =
            noisy(1, &[Complex32::ZERO; 9000], 1.0).iter().map(|x| x.re.into()).collect();
        assert!(processed(IqBalancer::default(), &real, 500) == real);
    }
}
