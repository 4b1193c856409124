//! Plans for Fourier transforms.
//!
//! RustFFT's own planner compiles every algorithm for every instruction set and both precisions,
//! which would be a third of this crate's code. Single precision has the work that counts, so only it
//! gets vector code, and not for SSE.

use std::sync::Arc;

use rustfft::{Fft, FftDirection, FftPlannerAvx, FftPlannerNeon, FftPlannerScalar};

use crate::Complex32;

/// The planner for double precision.
pub(crate) type Precise = FftPlannerScalar<f64>;

pub(crate) fn forward(size: usize) -> Arc<dyn Fft<f32>> {
    plan(size, FftDirection::Forward)
}

pub(crate) fn inverse(size: usize) -> Arc<dyn Fft<f32>> {
    plan(size, FftDirection::Inverse)
}

/// A transform that keeps the power.
#[derive(Clone)]
pub struct Transform {
    plan: Arc<dyn Fft<f32>>,
    /// How far the spectrum is turned: half its length if zero frequency lies in the middle.
    turn: usize,
    scratch: Vec<Complex32>,
}

impl Transform {
    /// A transform of `size` samples. With `shift`, zero frequency lies in the middle.
    pub fn new(size: usize, is_forward: bool, shift: bool) -> Self {
        let plan = if is_forward { forward(size) } else { inverse(size) };
        let scratch = vec![Complex32::ZERO; plan.get_inplace_scratch_len()];
        Self { plan, turn: if shift { size / 2 } else { 0 }, scratch }
    }

    /// The samples of one transform.
    pub fn size(&self) -> usize {
        self.plan.len()
    }

    /// Transforms each whole block of `input`.
    pub fn apply(&mut self, input: &[Complex32], output: &mut [Complex32]) {
        let (size, is_forward) = (self.size(), self.plan.fft_direction() == FftDirection::Forward);
        let scale = (size as f32).sqrt().recip();
        for (input, output) in input.chunks_exact(size).zip(output.chunks_exact_mut(size)) {
            output.iter_mut().zip(input).for_each(|(y, x)| *y = x * scale);
            output.rotate_left(if is_forward { 0 } else { self.turn });
            self.plan.process_with_scratch(output, &mut self.scratch);
            output.rotate_left(if is_forward { self.turn } else { 0 });
        }
    }
}

fn plan(size: usize, direction: FftDirection) -> Arc<dyn Fft<f32>> {
    if let Ok(mut planner) = FftPlannerAvx::new() {
        planner.plan_fft(size, direction)
    } else if let Ok(mut planner) = FftPlannerNeon::new() {
        planner.plan_fft(size, direction)
    } else {
        FftPlannerScalar::new().plan_fft(size, direction)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::complex::{narrow, turn};

    #[test]
    fn a_tone_lands_in_its_bin_with_all_its_power_and_comes_back() {
        for (size, shift, bin) in [(8, false, 3), (8, true, 7), (12, true, 9), (7, false, 3)] {
            let tone: Vec<_> =
                (0..2 * size).map(|n| narrow(turn(3.0 * n as f64 / size as f64))).collect();
            let [mut spectrum, mut back] = [tone.clone(), vec![Complex32::ZERO; 2 * size]];
            Transform::new(size, true, shift).apply(&tone, &mut spectrum);
            for (n, value) in spectrum.iter().enumerate() {
                let expected = if n % size == bin { (size as f32).sqrt() } else { 0.0 };
                assert!((value - expected).norm() < 1e-5, "{size}, {n}: {value}");
            }
            Transform::new(size, false, shift).apply(&spectrum, &mut back);
            assert!(back.iter().zip(&tone).all(|(x, y)| (x - y).norm() < 1e-5), "{size}");
        }
    }
}
