//! The power spectrum of a stream of samples.

use std::f64::consts::PI;
use std::sync::Arc;

use rustfft::Fft;

use super::Spectrum;
use crate::Complex32;
use crate::fourier;

/// Welch's estimate: the mean periodogram of Hann-windowed segments that overlap by half.
#[derive(Clone)]
pub struct Welch {
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    frame: u64,
    position: u64,
    held: Vec<Complex32>,
    sums: Vec<f64>,
    segments: u64,
}

impl Welch {
    /// Segments of `length` samples, at least 2. None straddles the end of a `frame` of samples.
    pub fn new(length: usize, frame: Option<u64>) -> Self {
        let length = length.max(2);
        let window = (0..length)
            .map(|n| (PI * (n as f64 + 0.5) / length as f64).sin().powi(2) as f32)
            .collect();
        // Padding to a finer grid makes band edges easier to interpolate.
        let size = (2 * length).next_power_of_two();
        let fft = fourier::forward(size);
        let frame = frame.unwrap_or(u64::MAX).max(1);
        Self {
            fft,
            window,
            frame,
            position: 0,
            held: Vec::new(),
            sums: vec![0.0; size],
            segments: 0,
        }
    }

    /// Takes any number of samples.
    pub fn push(&mut self, mut samples: &[Complex32]) {
        let length = self.window.len();
        while !samples.is_empty() {
            let count = (samples.len().min(length - self.held.len()) as u64)
                .min(self.frame - self.position);
            let now;
            (now, samples) = samples.split_at(count as usize);
            self.held.extend_from_slice(now);
            self.position += count;
            if self.held.len() == length {
                let mut buffer: Vec<_> =
                    self.held.iter().zip(&self.window).map(|(x, w)| x * w).collect();
                buffer.resize(self.sums.len(), Complex32::ZERO);
                self.fft.process(&mut buffer);
                self.sums
                    .iter_mut()
                    .zip(buffer)
                    .for_each(|(sum, x)| *sum += f64::from(x.norm_sqr()));
                self.segments += 1;
                self.held.drain(..length / 2);
            }
            if self.position == self.frame {
                self.held.clear();
                self.position = 0;
            }
        }
    }

    /// The estimate, in the unit of `sample_rate`; `None` before the first whole segment.
    pub fn spectrum(&self, sample_rate: f64) -> Option<Spectrum> {
        let energy: f64 = self.window.iter().map(|&w| f64::from(w * w)).sum();
        let scale = 1.0 / (energy * self.segments as f64 * sample_rate);
        let mut density: Vec<_> = self.sums.iter().map(|sum| sum * scale).collect();
        density.rotate_left(self.sums.len() / 2);
        (self.segments > 0).then(|| {
            Spectrum::new(-sample_rate / 2.0, sample_rate / self.sums.len() as f64, density)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpm::Start;
    use crate::testing::{cpm, modulate, symbols};

    #[test]
    fn msk_has_its_closed_form_spectrum_even_when_frames_restart_the_phase() {
        for frame in [None, Some(257)] {
            let cpm = cpm(2, "1/2", "1rec").with_sampling(32, 0.5).unwrap();
            let samples = modulate(&cpm, Start::Rest, frame, &symbols(1, 2, 200_000));
            let mut welch = Welch::new(32 * 128, frame.map(|frame| 32 * frame as u64));
            samples.chunks(999).for_each(|piece| welch.push(piece));
            let spectrum = welch.spectrum(32.0).unwrap();
            let exact = |f: f64| (4.0 / PI * (2.0 * PI * f).cos() / (1.0 - 16.0 * f * f)).powi(2);
            for (f, density) in
                spectrum.bins().filter(|(f, _)| [0.0, 0.125, 0.5, 1.0, 2.0].contains(&f.abs()))
            {
                assert!(
                    (density / exact(f) - 1.0).abs() < 4.0 / (welch.segments as f64).sqrt(),
                    "at {f}"
                );
            }
            assert!(
                (spectrum.power() - 1.0).abs() < 1e-4
                    && spectrum.centre().abs() < 4.0 * 0.25 / 300.0
            );
            assert!(
                (spectrum.bandwidth(0.99) - 1.182).abs() < 0.01,
                "{}",
                spectrum.bandwidth(0.99)
            );
        }
    }
}
