//! Removal of a strong signal beside the wanted one.

use std::collections::VecDeque;
use std::f32::consts::PI;
use std::sync::Arc;

use rustfft::Fft;

use super::{Fir, Process};
use crate::Complex32;
use crate::complex::{narrow, turn};
use crate::fourier;

/// A spectrum of this many bins is taken once in each stride.
const BINS: usize = 64;
const STRIDE: usize = 256;
/// A neighbour must dominate this many of the latest spectra, so that no hop is taken for one.
const SPECTRA: usize = 16;
const VOTES: usize = 13;
/// Without a neighbour, only every so many strides are looked at.
const IDLE: usize = 4;
/// The width of the notch's edges, in cycles per sample.
const TRANSITION: f64 = 0.04;
const REACH: usize = 48;
/// The strides for which a notch outlasts its neighbour, who may be sending bursts.
const PATIENCE: usize = 1 << 12;
/// The weight of a sample in the running powers.
const QUICK: f32 = 1.0 / 16.0;

/// Stops a band that holds most of the power and lies away from the wanted carrier. Such a band
/// cannot be the wanted signal's, whatever its width. All else passes bit for bit.
#[derive(Clone)]
pub struct NeighbourFilter {
    fft: Arc<dyn Fft<f32>>,
    window: [f32; BINS],
    /// The bins to each side of 0 that are never stopped.
    kept: usize,
    /// The samples from [`REACH`] before the next output on, and the next stride to look at.
    held: Vec<Complex32>,
    next: usize,
    spectra: VecDeque<[f32; BINS]>,
    /// Whether the stream's first spectra are still to come. Its samples wait for them.
    opening: bool,
    notch: Option<Notch>,
}

#[derive(Clone)]
struct Notch {
    /// The first bin, and how many.
    band: (usize, usize),
    taps: Fir,
    power: f32,
    strides_left: usize,
    /// The running powers before and after the notch.
    powers: [f32; 2],
}

impl NeighbourFilter {
    /// The most samples that it holds.
    pub const DELAY: usize = SPECTRA * STRIDE + REACH;

    /// A filter for a wanted carrier that lies up to `max_offset` cycles per sample from 0.
    pub fn new(max_offset: f64) -> Self {
        let scale = (8.0 / 3.0_f32).sqrt() / BINS as f32;
        Self {
            fft: fourier::forward(BINS),
            window: std::array::from_fn(|n| {
                scale * (PI * (n as f32 + 0.5) / BINS as f32).sin().powi(2)
            }),
            kept: ((max_offset.clamp(0.0, 0.5) + TRANSITION) * BINS as f64).ceil() as usize,
            held: vec![Complex32::ZERO; REACH],
            next: REACH,
            spectra: VecDeque::new(),
            opening: true,
            notch: None,
        }
    }

    /// Takes the next spectrum. Returns whether most of its power lies away from the carrier.
    fn look(&mut self) -> bool {
        let mut bins: [_; BINS] =
            std::array::from_fn(|n| self.held[self.next + n] * self.window[n]);
        self.fft.process_with_scratch(&mut bins, &mut [Complex32::ZERO; 2 * BINS]);
        let spectrum = bins.map(|x| x.norm_sqr());
        if self.spectra.len() == SPECTRA {
            self.spectra.pop_front();
        }
        self.spectra.push_back(spectrum);
        let beside: f32 = spectrum[self.beside()].iter().sum();
        // Noise has most of its power there too, but not in a few bins.
        let peak = spectrum[self.beside()].iter().fold(0.0, |a, &b| b.max(a));
        1.5 * beside > spectrum.iter().sum() && 5.0 * peak > beside
    }

    fn beside(&self) -> std::ops::Range<usize> {
        self.kept.min(BINS / 2) + 1..(BINS - self.kept).max(BINS / 2 + 1)
    }

    /// The band of a neighbour, and its power.
    fn find(&self) -> Option<((usize, usize), f32)> {
        let mean: [f32; BINS] = std::array::from_fn(|k| {
            self.spectra.iter().map(|x| x[k]).sum::<f32>() / SPECTRA as f32
        });
        let peak = self.beside().max_by(|&a, &b| mean[a].total_cmp(&mean[b]))?;
        let median = *mean.clone().select_nth_unstable_by(BINS / 2, f32::total_cmp).1;
        let is_part = |k: &usize| mean[*k] > (1e-3 * mean[peak]).max(4.0 * median);
        let first = (self.beside().start..=peak).rev().take_while(is_part).last()?;
        let count = (first..self.beside().end).take_while(is_part).count();
        let power = |x: &[f32; BINS]| x[first..first + count].iter().sum::<f32>();
        let dominates =
            |x: &[f32; BINS], times: f32| power(x) > times * (x.iter().sum::<f32>() - power(x));
        let votes = self.spectra.iter().filter(|x| dominates(x, 1.0)).count();
        (votes >= VOTES && dominates(&mean, 3.0)).then(|| ((first, count), power(&mean)))
    }

    fn adapt(&mut self) {
        match (self.find(), &mut self.notch) {
            // The edges of a band waver by a bin.
            (Some(((first, count), power)), Some(notch))
                if first + 1 >= notch.band.0
                    && first + count <= notch.band.0 + notch.band.1 + 1 =>
            {
                (notch.power, notch.strides_left) = (power, PATIENCE);
            }
            (Some((band, power)), _) => self.notch = Notch::new(band, power),
            (None, notch) => drop(notch.take_if(|notch| {
                notch.strides_left -= 1;
                notch.strides_left == 0
            })),
        }
    }

    /// Puts out the samples whose filter ends before `end`, from `start` on. Returns the next
    /// start.
    fn send(&mut self, start: usize, end: usize, output: &mut Vec<Complex32>) -> usize {
        if end <= start + 2 * REACH {
            return start;
        }
        let (plain, mut done) = (&self.held[start + REACH..end - REACH], 0);
        if let Some(notch) = &mut self.notch {
            let at = output.len();
            notch.taps.apply(&self.held[start..end], output);
            done = plain
                .iter()
                .zip(&output[at..])
                .take_while(|(x, y)| notch.is_of_use(**x, **y))
                .count();
            output.truncate(at + done);
            if done < plain.len() {
                // The old spectra would bring it back at once.
                self.notch = None;
                self.spectra.clear();
            }
        }
        output.extend_from_slice(&plain[done..]);
        end - 2 * REACH
    }
}

impl Notch {
    fn new(band: (usize, usize), power: f32) -> Option<Self> {
        let centre = (band.0 as f64 + (band.1 - 1) as f64 / 2.0) / BINS as f64;
        // The window has widened the band by more than a bin to each side.
        let low_pass =
            Fir::low_pass(band.1.saturating_sub(2).max(1) as f64 / BINS as f64, TRANSITION).ok()?;
        let tap = |(n, tap): (usize, Complex32)| {
            Complex32::from(f32::from(n == REACH))
                - tap * narrow(turn(centre * (n as f64 - REACH as f64)))
        };
        let taps = Fir::new(&low_pass.taps().enumerate().map(tap).collect::<Vec<_>>()).ok()?;
        Some(Self { band, taps, power, strides_left: PATIENCE, powers: [0.0; 2] })
    }

    /// A signal that is stronger than the neighbour loses more by the notch than it gains.
    fn is_of_use(&mut self, input: Complex32, output: Complex32) -> bool {
        for (power, x) in self.powers.iter_mut().zip([input, output]) {
            *power += QUICK * (x.norm_sqr() - *power);
        }
        self.powers[1] <= (2.0 * self.power).max(0.6 * self.powers[0])
    }
}

impl Process for NeighbourFilter {
    fn push(&mut self, samples: &[Complex32], output: &mut Vec<Complex32>) {
        self.held.extend_from_slice(samples);
        let mut start = 0;
        while self.next + BINS <= self.held.len() {
            if !self.opening {
                start = self.send(start, self.next + BINS - 1, output);
            }
            let is_suspect = self.look() || self.notch.is_some() || self.opening;
            if is_suspect && self.spectra.len() == SPECTRA {
                self.opening = false;
                self.adapt();
            }
            self.next += if is_suspect { STRIDE } else { IDLE * STRIDE };
        }
        if !self.opening {
            start = self.send(start, self.held.len(), output);
        }
        self.held.drain(..start);
        self.next -= start;
    }

    fn release(&mut self, output: &mut Vec<Complex32>) {
        self.opening = false;
        self.push(&[], output);
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.opening = false;
        self.push(&[Complex32::ZERO; REACH], output);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpm::Start;
    use crate::testing::{cpm, modulate, noisy, processed, squared_distance, symbols};

    fn signal(m: usize, h: &str) -> Vec<Complex32> {
        let burst = modulate(&cpm(m, h, "2rc"), Start::Rest, None, &symbols(1, m, 4000));
        noisy(1, &[&[Complex32::ZERO; 9000], &burst[..]].concat(), 1e-4)
    }

    fn beside(signal: &[Complex32], amplitude: f32, frequency: f64) -> Vec<Complex32> {
        let tone = |n: f64| narrow(turn(frequency * n + (n / 100.0).sin())) * amplitude;
        signal.iter().zip(0..).map(|(x, n)| x + tone(n.into())).collect()
    }

    #[test]
    fn a_signal_of_any_width_passes_bit_for_bit() {
        for signal in
            [signal(2, "1/2"), signal(2, "4"), signal(16, "1/2"), vec![Complex32::ONE; 30]]
        {
            assert!(processed(NeighbourFilter::new(0.06), &signal, 1000) == signal);
        }
    }

    #[test]
    fn a_strong_neighbour_goes_from_the_first_sample_however_the_input_is_cut() {
        let signal = signal(2, "1/2");
        for frequency in [0.44, -0.25, 0.5] {
            let input = beside(&signal, 10.0, frequency);
            let output = processed(NeighbourFilter::new(0.06), &input, 5000);
            assert!(processed(NeighbourFilter::new(0.06), &input, 37) == output);
            let left = squared_distance(&output[REACH..40_000], &signal[REACH..40_000]) / 4e4;
            assert!(left < 2e-3, "{frequency}: {left}");
        }
    }

    #[test]
    fn a_weak_spur_costs_a_burst_nothing() {
        let input = beside(&signal(2, "1/2"), 0.1, 0.15);
        let output = processed(NeighbourFilter::new(0.06), &input, 999);
        assert!(output[100..9000] != input[100..9000] && output[9010..] == input[9010..]);
    }
}
