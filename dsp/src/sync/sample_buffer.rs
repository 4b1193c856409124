//! The recent past of the received streams.

use super::interpolator::Interpolator;
use crate::Complex32;
use crate::simd::LARGEST_SAMPLE;

/// Samples by their position in the stream. Those before its start and after its end are zero.
#[derive(Debug, Clone)]
pub(super) struct SampleBuffer {
    antennas: Vec<Vec<Complex32>>,
    /// The position of the first sample that is held.
    origin: i64,
    pub ended: bool,
}

impl SampleBuffer {
    pub fn new(antennas: usize) -> Self {
        Self { antennas: vec![Vec::new(); antennas], origin: 0, ended: false }
    }

    pub fn antennas(&self) -> usize {
        self.antennas.len()
    }

    /// The position after the last sample.
    pub fn end(&self) -> i64 {
        self.origin + self.antennas[0].len() as i64
    }

    /// Whether all before `position` is known.
    pub fn reaches(&self, position: i64) -> bool {
        self.ended || position <= self.end()
    }

    /// Appends equally many samples for each antenna. Corrupt values become zero.
    pub fn push(&mut self, samples: &[&[Complex32]]) {
        for (held, new) in self.antennas.iter_mut().zip(samples) {
            let start = held.len();
            held.extend_from_slice(new);
            let values: &mut [f32] = bytemuck::cast_slice_mut(&mut held[start..]);
            if super::largest(values) >= LARGEST_SAMPLE.to_bits() {
                values
                    .iter_mut()
                    .filter(|x| x.abs().to_bits() >= LARGEST_SAMPLE.to_bits())
                    .for_each(|x| *x = 0.0);
            }
        }
    }

    /// Allows the samples before `position` to go. They do once that halves what is held.
    pub fn release(&mut self, position: i64) {
        let count = (position.min(self.end()) - self.origin).max(0) as usize;
        if 2 * count > self.antennas[0].len() {
            self.antennas.iter_mut().for_each(|held| drop(held.drain(..count)));
            self.origin += count as i64;
        }
    }

    /// Up to `most` of the samples that are held, from `position` on.
    pub fn samples_mut(&mut self, antenna: usize, position: i64, most: usize) -> &mut [Complex32] {
        let from = usize::try_from(position - self.origin).unwrap_or(usize::MAX);
        let rest = self.antennas[antenna].get_mut(from..).unwrap_or_default();
        let count = rest.len().min(most);
        &mut rest[..count]
    }

    /// Fills `samples` from `position` on.
    pub fn copy(&self, antenna: usize, position: i64, samples: &mut [Complex32]) {
        let (held, from) = (&self.antennas[antenna], position - self.origin);
        let (before, rest) = samples.split_at_mut((-from).clamp(0, samples.len() as i64) as usize);
        let held = held.get(from.max(0) as usize..).unwrap_or_default();
        let (within, after) = rest.split_at_mut(held.len().min(rest.len()));
        before.fill(Complex32::ZERO);
        within.copy_from_slice(&held[..within.len()]);
        after.fill(Complex32::ZERO);
    }

    /// Fills `samples` through `interpolator`, from the fractional `position` on.
    pub fn read(
        &self,
        interpolator: &Interpolator,
        antenna: usize,
        position: f64,
        samples: &mut [Complex32],
    ) {
        let (first, length) = interpolator.window(position, samples.len());
        let from = usize::try_from(first - self.origin).ok();
        match from.and_then(|from| self.antennas[antenna].get(from..from + length)) {
            Some(window) => interpolator.filter(position, window, samples),
            None => {
                let mut window = vec![Complex32::ZERO; length];
                self.copy(antenna, first, &mut window);
                interpolator.filter(position, &window, samples);
            }
        }
    }
}
