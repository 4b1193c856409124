//! Bit error rates, with intervals that allow for bursts.
//!
//! Bit errors are not independent: a fade or a wrong trellis path causes many at once. The unit
//! of evidence is therefore a trial, a run of frames long enough to be independent of the next.

use std::ops::AddAssign;

/// The normal quantile of a two-sided 95% interval.
const Z: f64 = 1.959_964;

/// Sums over frames and trials. Counts of independent runs add.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct ErrorCounts {
    /// Bits compared.
    pub bits: u64,
    /// Bits that differed.
    pub bit_errors: u64,
    /// Frames compared.
    pub frames: u64,
    /// Frames with an error.
    pub frame_errors: u64,
    /// Independent trials.
    pub trials: u64,
    /// Trials with an error.
    pub trial_errors: u64,
    /// The sum over trials of the square of their bit errors.
    pub squared_errors: f64,
    /// The most bit errors in one trial.
    pub worst_trial: u64,
}

impl AddAssign for ErrorCounts {
    fn add_assign(&mut self, other: Self) {
        self.bits += other.bits;
        self.bit_errors += other.bit_errors;
        self.frames += other.frames;
        self.frame_errors += other.frame_errors;
        self.trials += other.trials;
        self.trial_errors += other.trial_errors;
        self.squared_errors += other.squared_errors;
        self.worst_trial = self.worst_trial.max(other.worst_trial);
    }
}

impl ErrorCounts {
    /// The bit error rate; 0 before any bit.
    pub fn ber(&self) -> f64 {
        self.bit_errors as f64 / self.bits.max(1) as f64
    }

    /// The standard error of [`Self::ber`], from the scatter between trials.
    pub fn standard_error(&self) -> f64 {
        self.variance().sqrt() / self.bits.max(1) as f64
    }

    /// The variance of the error count.
    fn variance(&self) -> f64 {
        let (errors, trials) = (self.bit_errors as f64, self.trials as f64);
        if self.trials < 2 {
            return self.squared_errors;
        }
        let scatter = (self.squared_errors - errors * errors / trials) * trials / (trials - 1.0);
        // Trials that happen to agree must not claim more than independent bits would.
        scatter.max(errors * (1.0 - self.ber()))
    }

    /// A 95% interval for the bit error rate.
    ///
    /// This is Fay and Feuer's gamma interval for a weighted sum of counts: it has the
    /// measured variance, and its upper end allows for one more burst than was seen.
    pub fn interval(&self) -> (f64, f64) {
        if self.trials < 2 {
            return (0.0, 1.0);
        }
        let (errors, bits, trials) = (self.bit_errors as f64, self.bits as f64, self.trials as f64);
        let variance = self.variance() * (student(trials - 1.0) / Z).powi(2);
        // Fading gives burst sizes a heavy tail, so the unseen burst is twice the worst one seen.
        // Until errors have shown their size, it may garble a whole trial.
        let (worst, garbled) = (self.worst_trial as f64, bits / trials / 2.0);
        let burst = (2.0 * worst)
            .min(garbled)
            .max(worst)
            .max(garbled / (1.0 + self.trial_errors as f64).powi(2));
        let low = if variance > 0.0 { gamma_quantile(errors, variance, -Z) } else { errors };
        let high = gamma_quantile(errors + burst, variance + burst * burst, Z);
        (low / bits, (high / bits).min(1.0))
    }
}

/// The Wilson-Hilferty quantile of a gamma distribution, at the normal quantile `z`.
fn gamma_quantile(mean: f64, variance: f64, z: f64) -> f64 {
    let spread = variance / (9.0 * mean * mean);
    mean * (1.0 - spread + z * spread.sqrt()).max(0.0).powi(3)
}

/// The 97.5% quantile of Student's t, by its series in 1/ν.
fn student(freedom: f64) -> f64 {
    Z + [2.372_271, 2.822_499, 2.555_850, 1.589_534, 1.406_1]
        .iter()
        .rev()
        .fold(0.0, |sum, term| (sum + term) / freedom)
}

/// Compares two streams of bits, frame by frame.
#[derive(Debug, Clone)]
pub struct ErrorTally {
    frame: u64,
    counted: u64,
    frames_per_trial: u64,
    closed: ErrorCounts,
    /// The trial under way, without its open frame.
    trial: ErrorCounts,
    position: u64,
    frame_errors: u64,
}

impl ErrorTally {
    /// Counts the first `counted` bits of each `frame` bits, in trials of `frames_per_trial`.
    pub fn new(frame: u64, counted: u64, frames_per_trial: u64) -> Self {
        let (frame, none) = (frame.max(1), ErrorCounts::default());
        let (counted, frames_per_trial) = (counted.clamp(1, frame), frames_per_trial.max(1));
        Self {
            frame,
            counted,
            frames_per_trial,
            closed: none,
            trial: none,
            position: 0,
            frame_errors: 0,
        }
    }

    /// The bits that pass in one trial, counted or not.
    pub fn trial_length(&self) -> u64 {
        self.frame * self.frames_per_trial
    }

    /// The bits that count in one trial.
    pub fn trial_bits(&self) -> u64 {
        self.counted * self.frames_per_trial
    }

    /// Compares as many bits, one per byte, as the shorter slice has.
    pub fn compare(&mut self, mut sent: &[u8], mut received: &[u8]) {
        while !sent.is_empty() && !received.is_empty() {
            let length = (sent.len().min(received.len()) as u64).min(self.frame - self.position);
            let counted = length.min(self.counted.saturating_sub(self.position)) as usize;
            self.frame_errors += differences(&sent[..counted], received);
            self.position += length;
            (sent, received) = (&sent[length as usize..], &received[length as usize..]);
            if self.position == self.frame {
                self.close_frame();
            }
        }
    }

    /// The counts so far, as if the streams ended here.
    pub fn counts(&self) -> ErrorCounts {
        let mut ended = self.clone();
        if ended.position > 0 {
            ended.close_frame();
        }
        if ended.trial.frames > 0 {
            ended.close_trial();
        }
        ended.closed
    }

    fn close_frame(&mut self) {
        self.trial.bits += self.position.min(self.counted);
        self.trial.bit_errors += self.frame_errors;
        self.trial.frames += 1;
        self.trial.frame_errors += u64::from(self.frame_errors > 0);
        (self.position, self.frame_errors) = (0, 0);
        if self.trial.frames == self.frames_per_trial {
            self.close_trial();
        }
    }

    fn close_trial(&mut self) {
        let errors = self.trial.bit_errors;
        self.closed += ErrorCounts {
            trials: 1,
            trial_errors: u64::from(errors > 0),
            squared_errors: (errors as f64).powi(2),
            worst_trial: errors,
            ..std::mem::take(&mut self.trial)
        };
    }
}

fn differences(a: &[u8], b: &[u8]) -> u64 {
    // Sums in bytes vectorise best.
    let part = |(a, b): (&[u8], &[u8])| {
        a.iter().zip(b).fold(0_u8, |n, (a, b)| n.wrapping_add((a != b).into()))
    };
    a.chunks(224).zip(b.chunks(224)).map(|pair| u64::from(part(pair))).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Seed, Uniform};

    #[test]
    fn counts_skip_tails_and_group_frames() {
        let mut received = [0; 23];
        for at in [0, 1, 4, 5, 9, 21] {
            received[at] = 1;
        }
        for piece in [1, 3, 23] {
            let mut tally = ErrorTally::new(5, 4, 2);
            received.chunks(piece).for_each(|piece| tally.compare(&[0; 23], piece));
            let expected = ErrorCounts {
                bits: 19,
                bit_errors: 4,
                frames: 5,
                frame_errors: 3,
                trials: 3,
                trial_errors: 2,
                squared_errors: 10.0,
                worst_trial: 3,
            };
            assert_eq!(tally.counts(), expected);
        }
    }

    #[test]
    fn quantiles_match_the_tables() {
        for (freedom, t) in [(1.0, 12.706), (2.0, 4.303), (5.0, 2.571), (30.0, 2.042)] {
            assert!((student(freedom) / t - 1.0).abs() < 0.005, "{freedom}");
        }
        // Garwood's Poisson limits for 10 events.
        assert!((gamma_quantile(10.0, 10.0, -Z) - 4.795).abs() < 0.02);
        assert!((gamma_quantile(11.0, 11.0, Z) - 18.390).abs() < 0.02);
    }

    #[test]
    fn intervals_cover_heavy_tailed_bursts_without_being_idle() {
        // One trial in 50 fails, with 1, 2, 4, … 128 errors, each size half as likely as the last.
        let truth = (3.5 + 1.0) / 50.0 / 256.0;
        let mut random = Uniform::new(Seed::new(1));
        for trials in [20, 200, 2000, 20_000] {
            let mut covered = 0;
            for _ in 0..200 {
                let mut tally = ErrorTally::new(256, 256, 1);
                for _ in 0..trials {
                    let mut received = [0; 256];
                    if random.below(50) == 0 {
                        received[..1 << random.word().trailing_zeros().min(7)].fill(1);
                    }
                    tally.compare(&[0; 256], &received);
                }
                let (low, high) = tally.counts().interval();
                covered += usize::from((low..=high).contains(&truth));
                assert!(trials < 20_000 || high < 3.0 * low);
            }
            assert!(covered >= 180, "{trials} trials: {covered} of 200");
        }
    }
}
