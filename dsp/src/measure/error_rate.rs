//! Bit error rates, with intervals that allow for bursts.
//!
//! Bit errors are not independent: a fade or a wrong trellis path causes many at once. The unit
//! of evidence is therefore a trial, a run of frames long enough to be independent of the next.

use std::ops::AddAssign;

use super::intervals::{Z, gamma_interval, student, wilson_interval};
use super::{Unsettled, WeightedErrors};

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
    /// The sum over trials of the square of their frame errors.
    pub squared_frame_errors: f64,
    /// Under importance sampling, what the rates come from. The errors above are then those of
    /// the biased channel.
    pub weighted: Option<WeightedErrors>,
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
        self.squared_frame_errors += other.squared_frame_errors;
        if let Some(more) = other.weighted {
            *self.weighted.get_or_insert_default() += more;
        }
    }
}

impl ErrorCounts {
    /// The bit error rate; 0 before any bit.
    pub fn ber(&self) -> f64 {
        self.weighted.map_or(self.bit_errors as f64, |errors| errors.bits.sum)
            / self.bits.max(1) as f64
    }

    /// The frame error rate; 0 before any frame.
    pub fn fer(&self) -> f64 {
        // Where nearly all frames fail, their weights can add up to more than their number.
        let errors = self.weighted.map_or(self.frame_errors as f64, |errors| errors.frames.sum);
        (errors / self.frames.max(1) as f64).min(1.0)
    }

    /// The trials with errors. Under importance sampling, the number of equally weighted ones that
    /// would tell as much.
    pub fn effective_errors(&self) -> f64 {
        self.weighted.map_or(self.trial_errors as f64, |errors| errors.bits.effective())
    }

    /// Under importance sampling, the first test that keeps the estimate from being trusted.
    pub fn unsettled(&self) -> Option<Unsettled> {
        self.weighted?.bits.unsettled(self.bits)
    }

    /// The standard error of [`Self::ber`], from the scatter between trials.
    pub fn standard_error(&self) -> f64 {
        self.variance().sqrt() / self.bits.max(1) as f64
    }

    /// The variance of the error count.
    fn variance(&self) -> f64 {
        if let Some(errors) = self.weighted {
            return errors.bits.variance(self.trials);
        }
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
        if let Some(errors) = self.weighted {
            return errors.bits.interval(self.trials, self.bits, self.unsettled().is_none());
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
        gamma_interval(errors, variance, burst, bits)
    }

    /// A 95% interval for the frame error rate.
    ///
    /// This is Wilson's, with a correction for continuity, on as many independent frames as the
    /// scatter between trials amounts to.
    pub fn frame_interval(&self) -> (f64, f64) {
        if self.trials < 2 {
            return (0.0, 1.0);
        }
        if let Some(errors) = self.weighted {
            let total = self.frames.max(errors.frames.sum.ceil() as u64);
            return errors.frames.interval(self.trials, total, self.unsettled().is_none());
        }
        let (errors, frames, trials) =
            (self.frame_errors as f64, self.frames as f64, self.trials as f64);
        let (rate, per_trial) = (self.fer(), frames / trials);
        let measured =
            (self.squared_frame_errors - errors * errors / trials) / (errors * (1.0 - rate));
        // Until errors have shown how they cluster, all frames of a trial may fail together.
        let unseen = per_trial / (1.0 + self.trial_errors as f64);
        let together = if measured.is_finite() {
            measured.max(unseen).clamp(1.0, per_trial.max(1.0))
        } else {
            per_trial
        };
        wilson_interval(rate, frames / together)
    }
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
    /// The trials with errors, if they are to be kept.
    log: Option<Vec<FailedTrial>>,
}

/// A trial with errors.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[doc(hidden)]
pub struct FailedTrial {
    pub number: u64,
    pub bit_errors: u64,
    pub frame_errors: u64,
}

/// Counts every bit, in frames of [`Self::DEFAULT_FRAME`] bits that it takes to be independent.
/// In fading that holds for longer, the intervals need the trials of [`Self::try_new`].
impl Default for ErrorTally {
    fn default() -> Self {
        Self::of(Self::DEFAULT_FRAME, Self::DEFAULT_FRAME, 1)
    }
}

impl ErrorTally {
    /// The bits that count as a frame in a link without frames.
    pub const DEFAULT_FRAME: u64 = 1000;

    /// Counts the first `counted` bits of each `frame` bits, in trials of `frames_per_trial`.
    pub fn try_new(frame: u64, counted: u64, frames_per_trial: u64) -> crate::Result<Self> {
        if !(1..=frame).contains(&counted) {
            let reason =
                format!("from 1 to all of a frame's {frame} bits can count, not {counted}");
            return Err(crate::Error::invalid("frame", reason));
        }
        if frames_per_trial == 0 {
            return Err(crate::Error::invalid("frames_per_trial", "a trial needs a frame"));
        }
        Ok(Self::of(frame, counted, frames_per_trial))
    }

    /// As [`Self::try_new`], but it moves bad arguments into their ranges.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new` or `default`")]
    pub fn new(frame: u64, counted: u64, frames_per_trial: u64) -> Self {
        Self::of(frame.max(1), counted.clamp(1, frame.max(1)), frames_per_trial.max(1))
    }

    fn of(frame: u64, counted: u64, frames_per_trial: u64) -> Self {
        let none = ErrorCounts::default();
        Self {
            frame,
            counted,
            frames_per_trial,
            closed: none,
            trial: none,
            position: 0,
            frame_errors: 0,
            log: None,
        }
    }

    /// Makes it keep a list of the [`Self::failures`].
    #[doc(hidden)]
    pub fn with_log(self) -> Self {
        Self { log: Some(Vec::new()), ..self }
    }

    /// The whole trials with errors, in their order.
    #[doc(hidden)]
    pub fn failures(&self) -> &[FailedTrial] {
        self.log.as_deref().unwrap_or_default()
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
        let mut ended = Self { log: None, ..*self };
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
        let (errors, frame_errors) = (self.trial.bit_errors, self.trial.frame_errors);
        if let Some(log) = self.log.as_mut().filter(|_| errors > 0) {
            log.push(FailedTrial { number: self.closed.trials, bit_errors: errors, frame_errors });
        }
        self.closed += ErrorCounts {
            trials: 1,
            trial_errors: u64::from(errors > 0),
            squared_errors: (errors as f64).powi(2),
            worst_trial: errors,
            squared_frame_errors: (frame_errors as f64).powi(2),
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
            let mut tally = ErrorTally::of(5, 4, 2);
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
                squared_frame_errors: 5.0,
                weighted: None,
            };
            assert_eq!(tally.counts(), expected);
        }
    }

    #[test]
    fn frame_intervals_cover_frames_that_fail_together() {
        // One trial in 20 is bad, and then each of its 8 frames fails half of the time.
        let mut random = Uniform::new(Seed::new(1));
        for trials in [10, 100, 2000] {
            let is_covered = |_: &u32| {
                let mut tally = ErrorTally::of(1, 1, 8);
                for _ in 0..trials {
                    let is_bad = random.below(20) == 0;
                    tally.compare(
                        &[0; 8],
                        &[(); 8].map(|()| u8::from(is_bad && random.below(2) == 0)),
                    );
                }
                let (low, high) = tally.counts().frame_interval();
                assert!(trials < 2000 || high < 2.0 * low);
                (low..=high).contains(&0.025)
            };
            assert!((0..200).filter(is_covered).count() >= 180, "{trials} trials");
        }
    }

    #[test]
    fn intervals_cover_heavy_tailed_bursts_without_being_idle() {
        // One trial in 50 fails, with 1, 2, 4, … 128 errors, each size half as likely as the last.
        let truth = (3.5 + 1.0) / 50.0 / 256.0;
        let mut random = Uniform::new(Seed::new(1));
        for trials in [20, 200, 2000, 20_000] {
            let mut covered = 0;
            for _ in 0..200 {
                let mut tally = ErrorTally::of(256, 256, 1);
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
