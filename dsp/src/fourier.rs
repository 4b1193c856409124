//! Plans for Fourier transforms.
//!
//! RustFFT's own planner compiles every algorithm for every instruction set and both precisions,
//! which would be a third of this crate's code. Single precision has the work that counts, so only it
//! gets vector code, and not for SSE. All else takes two plain algorithms that serve every size.

use std::sync::Arc;

use rustfft::algorithm::{BluesteinsAlgorithm, Radix4};
use rustfft::{Fft, FftDirection, FftNum, FftPlannerAvx, FftPlannerNeon};

use crate::{Complex32, Complex64};

/// Forward transforms in double precision. It keeps the plan for each size.
#[derive(Default)]
pub(crate) struct Precise(Vec<Arc<dyn Fft<f64>>>);

impl Precise {
    pub fn forward(&mut self, values: &mut [Complex64]) {
        match self.0.iter().find(|plan| plan.len() == values.len()) {
            Some(plan) => plan.process(values),
            None => {
                let plan = plain(values.len(), FftDirection::Forward);
                plan.process(values);
                self.0.push(plan);
            }
        }
    }
}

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
        plain(size, direction)
    }
}

fn plain<T: FftNum>(size: usize, direction: FftDirection) -> Arc<dyn Fft<T>> {
    if size.is_power_of_two() {
        return Arc::new(Radix4::new(size, direction));
    }
    let inner = Radix4::new((2 * size).next_power_of_two(), direction);
    Arc::new(BluesteinsAlgorithm::new(size, Arc::new(inner)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::complex::{narrow, turn};

    #[test]
    fn the_plain_algorithms_equal_the_sum_at_every_size() {
        let mut planner = Precise::default();
        for size in (1..=40).chain([12, 16]) {
            let given: Vec<_> = (0..size).map(|n| turn((n * n) as f64 / 7.3) * n as f64).collect();
            let mut spectrum = given.clone();
            planner.forward(&mut spectrum);
            for (bin, value) in spectrum.iter().enumerate() {
                let term = |n: usize| given[n] * turn(-((n * bin) as f64) / size as f64);
                assert!((value - (0..size).map(term).sum::<Complex64>()).norm() < 1e-9, "{size}");
            }
        }
    }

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
