//! Rayleigh fading with Clarke's autocorrelation, J0(2π·fd·τ).
//!
//! Each path is a Gaussian process, drawn at knots that lie 16 to 32 to a Doppler cycle, or at
//! every step if the fading is faster. Cubics join the knots.

use fearless_simd::{f32x16, prelude::*, u32x16};

use super::clarke::Clarke;
use crate::random::{Gaussian, Seed};
use crate::simd::{SAMPLES, splat_sample, store_samples, vectorised};
use crate::{Complex32, Error, Result};

/// The most Doppler cycles between knots. A cubic then errs by less than −65 dB.
const KNOT_SPACING: f64 = 1.0 / 16.0;
/// Slower fading would put more steps between knots than 31 bits count.
const SLOWEST: f64 = 1e-10;
/// The knots that one cubic passes through.
const SPAN: usize = 4;
/// The steps that are drawn in one go.
const BATCH: usize = 512;

/// The statistics of Doppler fading, with their tables. [`Gains::doppler`](super::Gains::doppler)
/// draws from them.
#[derive(Debug, Clone)]
pub struct Doppler {
    /// Matrices in a step.
    pub(super) hold: u64,
    /// `None` if the gains stand still.
    pub(super) motion: Option<Motion>,
}

#[derive(Debug, Clone)]
pub(super) struct Motion {
    knots: Clarke,
    /// Steps from one knot to the next.
    spacing: u32,
    /// Steps in a frame.
    frame: u64,
}

impl Doppler {
    /// Fading whose largest Doppler shift is `doppler` cycles per matrix.
    ///
    /// The gains move every `hold` matrices. With a `frame`, they start afresh, independent of
    /// the past, after that many matrices.
    pub fn new(doppler: f64, hold: u64, frame: Option<u64>) -> Result<Self> {
        let hold = hold.max(1);
        if let Some(frame) = frame.filter(|&frame| frame == 0 || frame % hold != 0) {
            let reason = format!("a frame of {frame} is no whole number of holds of {hold}");
            return Err(Error::invalid("hold", reason));
        }
        if doppler == 0.0 {
            return Ok(Self { hold: frame.unwrap_or(u64::MAX), motion: None });
        }
        let per_step = doppler * hold as f64;
        if !(SLOWEST..=1.0).contains(&per_step) {
            let reason = format!(
                "the gains would turn by {per_step:e} cycles each time they move; give 0, or from \
                 {SLOWEST:e} to 1"
            );
            return Err(Error::invalid("doppler", reason));
        }
        let spacing = ((KNOT_SPACING / per_step) as u32).max(1);
        let frame = frame.map_or(u64::MAX, |frame| frame / hold);
        let knots = ((frame - 1) / u64::from(spacing)).saturating_add(SPAN as u64);
        let knots = Clarke::new(per_step * f64::from(spacing), knots);
        Ok(Self { hold, motion: Some(Motion { knots, spacing, frame }) })
    }
}

/// The moving gains of all paths.
#[derive(Debug, Clone)]
pub(super) struct Paths {
    motion: Motion,
    paths: Vec<Path>,
    /// Steps to the end of the frame.
    left: u64,
    values: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

#[derive(Debug, Clone)]
struct Path {
    noise: Gaussian,
    knots: Vec<Complex32>,
    overlap: Vec<Complex32>,
    /// The next step lies `phase` steps after knot `at + 1`.
    at: usize,
    phase: u32,
}

impl Paths {
    pub fn new(motion: Motion, count: usize, seed: Seed) -> Self {
        let path = |n| Path {
            noise: Gaussian::new(seed.child(n as u64)),
            knots: Vec::new(),
            overlap: Vec::new(),
            at: 0,
            phase: 0,
        };
        Self {
            left: motion.frame,
            motion,
            paths: (0..count).map(path).collect(),
            values: vec![Complex32::ZERO; BATCH + SAMPLES],
            scratch: Vec::new(),
        }
    }

    /// Replaces `matrices` with those of the next steps.
    pub fn draw(&mut self, matrices: &mut Vec<Complex32>) {
        if self.left == 0 {
            self.left = self.motion.frame;
            self.paths.iter_mut().for_each(Path::restart);
        }
        let (steps, size) = (self.left.min(BATCH as u64) as usize, self.paths.len());
        self.left -= steps as u64;
        matrices.resize(steps * size, Complex32::ZERO);
        for (n, path) in self.paths.iter_mut().enumerate() {
            path.advance(&self.motion, steps, &mut self.values, &mut self.scratch);
            if size == 1 {
                matrices.copy_from_slice(&self.values[..steps]);
            } else {
                for (matrix, value) in matrices.chunks_exact_mut(size).zip(&self.values) {
                    matrix[n] = *value;
                }
            }
        }
    }
}

impl Path {
    fn restart(&mut self) {
        self.knots.clear();
        self.overlap.clear();
        (self.at, self.phase) = (0, 0);
    }

    /// Writes the next `steps` values, and may spoil a vector's worth after them.
    fn advance(
        &mut self,
        motion: &Motion,
        steps: usize,
        values: &mut [Complex32],
        scratch: &mut Vec<Complex32>,
    ) {
        let mut done = 0;
        while done < steps {
            if self.at + SPAN > self.knots.len() {
                self.knots.drain(..self.at);
                self.at = 0;
                motion.knots.extend(&mut self.noise, &mut self.knots, &mut self.overlap, scratch);
            }
            let (most, values) = (steps - done, &mut values[done..]);
            done += if motion.spacing == 1 {
                let count = most.min(self.knots.len() + 1 - SPAN - self.at);
                values[..count].copy_from_slice(&self.knots[self.at + 1..][..count]);
                self.at += count;
                count
            } else {
                vectorised!(simd => self.interpolate(simd, motion.spacing, most, values))
            };
        }
    }

    /// Writes up to `most` values, as far as the knots reach, and returns how many.
    #[inline(always)]
    fn interpolate<S: Simd>(
        &mut self,
        simd: S,
        spacing: u32,
        most: usize,
        values: &mut [Complex32],
    ) -> usize {
        let offsets = u32x16::from_fn(simd, |lane| lane as u32 / 2);
        let (step, mut done) = (1.0 / spacing as f32, 0);
        while let Some(&[a, b, c, d]) = self.knots[self.at..].first_chunk::<SPAN>()
            && done < most
        {
            let (a, b) = (splat_sample(simd, a), splat_sample(simd, b));
            let (c, d) = (splat_sample(simd, c), splat_sample(simd, d));
            // Lagrange's cubic through t = −1, 0, 1, 2.
            let square = (a + c).mul_sub(0.5, b);
            let cube = (d - a).mul_add(1.0 / 6.0, (b - c) * 0.5);
            let slope = (c - a).mul_sub(0.5, cube);
            let count = (most - done).min((spacing - self.phase) as usize);
            let mut n = 0;
            while n < count {
                let t = (offsets + (self.phase + n as u32)).to_float::<f32x16<S>>() * step;
                let value = cube.mul_add(t, square).mul_add(t, slope).mul_add(t, b);
                store_samples(value, &mut values[done + n..]);
                n += SAMPLES;
            }
            done += count;
            self.phase += count as u32;
            if self.phase == spacing {
                (self.at, self.phase) = (self.at + 1, 0);
            }
        }
        done
    }
}

#[cfg(test)]
mod tests;
