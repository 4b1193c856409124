//! What two radios disagree on: time, clock, carrier and level.

use crate::complex::{narrow, turn};
use crate::signal::Resampler;
use crate::simd::vectorised;
use crate::{Complex32, Error, Result};

/// Samples after which the carrier's phase is computed afresh.
const RUN: usize = 256;

/// The differences between a transmitter and a receiver. Start from the default, which is none.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Offsets {
    /// Samples before the signal arrives, with any fraction.
    pub delay: f64,
    /// Samples of silence after it.
    pub silence: u64,
    /// How much faster the transmitter's clock runs, in parts per million.
    pub clock_ppm: f64,
    /// The carrier offset, in cycles per sample.
    pub frequency: f64,
    /// The gain.
    pub level_db: f64,
}

/// Applies [`Offsets`] to a stream.
#[derive(Debug, Clone)]
pub struct OffsetChannel {
    offsets: Offsets,
    resampler: Option<Resampler>,
    /// Input that needs no resampling.
    waiting: Vec<Complex32>,
    /// Zeros still to come before the signal, and after it once it has ended.
    before: u64,
    after: u64,
    /// The level and the carrier's turn over a run.
    phasors: Vec<Complex32>,
    position: u64,
}

impl OffsetChannel {
    /// A channel with these offsets.
    pub fn new(offsets: Offsets) -> Result<Self> {
        if !(0.0..=1e15).contains(&offsets.delay) {
            return Err(Error::invalid("delay", "a delay is from 0 to 1e15 samples"));
        }
        let numbers = [
            ("clock_ppm", offsets.clock_ppm),
            ("frequency_offset", offsets.frequency),
            ("level_db", offsets.level_db),
        ];
        if let Some((name, value)) = numbers.into_iter().find(|(_, value)| !value.is_finite()) {
            return Err(Error::invalid(name, format!("{value} is not finite")));
        }
        let (before, rate) = (offsets.delay.ceil(), 1.0 + 1e-6 * offsets.clock_ppm);
        let early = (before - offsets.delay) * rate;
        let resampler =
            (early > 0.0 || rate != 1.0).then(|| Resampler::new(rate, 1.0)).transpose()?;
        let level = 10_f64.powf(offsets.level_db / 20.0);
        let phasors =
            (0..RUN).map(|n| narrow(turn(offsets.frequency * n as f64) * level)).collect();
        Ok(Self {
            offsets,
            resampler: resampler.map(|resampler| resampler.advanced(early)),
            waiting: Vec::new(),
            before: before as u64,
            after: 0,
            phasors,
            position: 0,
        })
    }

    /// Takes more input.
    pub fn push(&mut self, samples: &[Complex32]) {
        match &mut self.resampler {
            Some(resampler) => resampler.push(samples),
            None => self.waiting.extend_from_slice(samples),
        }
    }

    /// Ends the input. Call it once.
    pub fn finish(&mut self) {
        self.resampler.iter_mut().for_each(Resampler::finish);
        self.after = self.offsets.silence;
    }

    /// Replaces `output` with up to `most` samples; fewer once the input runs out.
    pub fn pull(&mut self, most: usize, output: &mut Vec<Complex32>) {
        let pad = |zeros: &mut u64, output: &mut Vec<Complex32>| {
            let count = (*zeros).min((most - output.len()) as u64);
            output.resize(output.len() + count as usize, Complex32::ZERO);
            *zeros -= count;
        };
        output.clear();
        pad(&mut self.before, output);
        let room = most - output.len();
        match &mut self.resampler {
            Some(resampler) => resampler.pull(room, output),
            None => output.extend(self.waiting.drain(..room.min(self.waiting.len()))),
        }
        pad(&mut self.after, output);

        let mut rest = &mut output[..];
        while !rest.is_empty() {
            let (run, within) = (self.position / RUN as u64, (self.position % RUN as u64) as usize);
            let phase = narrow(turn(self.offsets.frequency * RUN as f64 * run as f64));
            let samples;
            (samples, rest) = rest.split_at_mut(rest.len().min(RUN - within));
            self.position += samples.len() as u64;
            vectorised!(_ => for (x, phasor) in samples.iter_mut().zip(&self.phasors[within..]) {
                *x *= phasor * phase;
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tone_arrives_late_shifted_and_scaled_however_it_is_pulled() {
        let offsets =
            Offsets { delay: 40.3, silence: 7, clock_ppm: 900.0, frequency: 0.01, level_db: -20.0 };
        let tone: Vec<_> = (0..2000).map(|n| narrow(turn(0.1 * f64::from(n)))).collect();
        let through = |piece| {
            let (mut channel, mut all, mut part) =
                (OffsetChannel::new(offsets).unwrap(), vec![], vec![]);
            channel.push(&tone);
            channel.finish();
            for _ in 0..3000 {
                channel.pull(piece, &mut part);
                all.extend_from_slice(&part);
            }
            all
        };
        let output = through(5000);
        assert_eq!((output.len(), &through(3)), (41 + 1998 + 7, &output));
        for (n, x) in output.iter().enumerate().take(2000).skip(60) {
            let expected = turn(0.1 * (n as f64 - 40.3) * 1.0009 + 0.01 * n as f64) * 0.1;
            assert!((x - narrow(expected)).norm() < 1e-4, "sample {n}");
        }
    }

    #[test]
    fn offsets_that_are_not_finite_are_refused_by_name() {
        for (name, offsets) in [
            ("clock_ppm", Offsets { clock_ppm: f64::NAN, ..Offsets::default() }),
            ("frequency_offset", Offsets { frequency: f64::NAN, ..Offsets::default() }),
            ("level_db", Offsets { level_db: f64::INFINITY, ..Offsets::default() }),
        ] {
            let refused = OffsetChannel::new(offsets).unwrap_err();
            assert!(matches!(refused, Error::Invalid { parameter, .. } if parameter == name));
        }
    }
}
