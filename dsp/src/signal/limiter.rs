//! Removal of impulses.

use crate::Complex32;

const BLOCK: usize = 16;
/// Gaussian noise reaches this multiple of its median power with probability 2⁻⁶⁴.
const THRESHOLD: f32 = 64.0;

/// Zeroes samples that are not finite, and scales impulses down to the level around them.
///
/// A correlating detector weighs each sample by its size, so one huge sample would outvote all
/// others in its window. The level is the largest of the median powers of the previous, own and
/// next block of 16 samples, which lets the edges of a burst pass. A sample with over 64 times
/// that power is an impulse. All others pass bit for bit.
#[derive(Debug, Clone, Default)]
#[doc(hidden)]
pub struct ImpulseLimiter {
    previous: [Complex32; BLOCK],
}

impl ImpulseLimiter {
    /// The samples that [`Self::limit`] needs to see before it can put any out.
    pub const REACH: usize = 2 * BLOCK;

    /// Limits what it can of `input`, and returns how many samples it took and wrote. The rest
    /// must be given again. `ended` says that nothing follows `input`.
    pub fn limit(&mut self, input: &[Complex32], ended: bool, output: &mut [Complex32]) -> usize {
        let known = if ended { input.len() } else { input.len().saturating_sub(BLOCK) };
        let count = match known.min(output.len()) {
            all if ended && all == input.len() => all,
            some => some - some % BLOCK,
        };
        output[..count].copy_from_slice(&input[..count]);
        for (index, block) in output[..count].chunks_mut(BLOCK).enumerate() {
            if block.first_chunk().is_some_and(is_even) {
                continue;
            }
            let (before, rest) = input.split_at(index * BLOCK);
            let previous = before.last_chunk().unwrap_or(&self.previous);
            let level = rest.chunks(BLOCK).take(2).map(median).fold(median(previous), f64::max);
            for sample in block {
                if !sample.is_finite() {
                    *sample = Complex32::ZERO;
                } else if power(sample) > f64::from(THRESHOLD) * level {
                    let scale = (level / power(sample)).sqrt();
                    let scaled = |x| (f64::from(x) * scale) as f32;
                    *sample = Complex32::new(scaled(sample.re), scaled(sample.im));
                }
            }
        }
        if let Some(last) = input[..count].last_chunk() {
            self.previous = *last;
        }
        count
    }
}

/// Whether the block's own median already clears its peak, found without sorting.
fn is_even(block: &[Complex32; BLOCK]) -> bool {
    let powers = block.map(|sample| sample.norm_sqr());
    // As integers, powers keep their order, and infinity and NaN come last.
    let peak = f32::from_bits(powers.iter().map(|power| power.to_bits()).fold(0, u32::max));
    let near: u32 = powers.iter().map(|&power| u32::from(THRESHOLD * power >= peak)).sum();
    peak.is_finite() && near as usize >= BLOCK / 2
}

fn power(sample: &Complex32) -> f64 {
    if sample.is_finite() {
        f64::from(sample.re).powi(2) + f64::from(sample.im).powi(2)
    } else {
        0.0
    }
}

/// In a last block of two samples the lesser counts, so that an impulse is not its own level.
fn median(block: &[Complex32]) -> f64 {
    let mut powers = [0.0; BLOCK];
    powers.iter_mut().zip(block).for_each(|(slot, sample)| *slot = power(sample));
    let middle = if block.len() > 2 { block.len() / 2 } else { 0 };
    *powers[..block.len()].select_nth_unstable_by(middle, f64::total_cmp).1
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noisy;

    fn limited(input: &[Complex32], piece: usize) -> Vec<Complex32> {
        let (mut limiter, mut output) = (ImpulseLimiter::default(), input.to_vec());
        let (mut done, mut seen) = (0, 0);
        while done < input.len() {
            seen = input.len().min(seen + piece);
            done += limiter.limit(&input[done..seen], seen == input.len(), &mut output[done..]);
        }
        output
    }

    fn tone(length: usize) -> Vec<Complex32> {
        (0..length).map(|n| Complex32::cis(0.3 * n as f32)).collect()
    }

    #[test]
    fn noise_and_the_edges_of_bursts_pass_bit_for_bit() {
        let noise = noisy(1, &[Complex32::ZERO; 100_000], 1e-6);
        assert_eq!(limited(&noise, 1000), noise);
        for start in 0..40 {
            let burst = [&noise[..start], &tone(16), &[Complex32::ZERO; 37]].concat();
            assert_eq!(limited(&burst, 7), burst, "from {start}");
            assert_eq!(limited(&tone(start), 7), tone(start));
        }
    }

    #[test]
    fn impulses_fall_to_the_level_around_them_however_the_input_is_cut() {
        for (length, at) in (0..82).map(|at| (82, at)).chain([(83, 82)]) {
            for (impulse, expected) in [(9.0, 1.0), (-3e38, -1.0), (f32::NAN, 0.0)] {
                let mut input = tone(length);
                input[at] = Complex32::new(0.0, impulse);
                let output = limited(&input, length);
                assert!((output[at] - Complex32::new(0.0, expected)).norm() < 1e-5, "{at}");
                assert_eq!((&output[..at], &output[at + 1..]), (&input[..at], &input[at + 1..]));
                assert!([1, 5, 17].iter().all(|&piece| limited(&input, piece) == output));
            }
        }
    }
}
