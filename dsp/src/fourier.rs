//! Plans for Fourier transforms.
//!
//! RustFFT's own planner compiles every algorithm for every instruction set and both precisions,
//! which would be a third of this crate's code. Single precision has the work that counts, so only it
//! gets vector code, and not for SSE.

use std::sync::Arc;

use rustfft::{Fft, FftDirection, FftPlannerAvx, FftPlannerNeon, FftPlannerScalar};

/// The planner for double precision.
pub(crate) type Precise = FftPlannerScalar<f64>;

pub(crate) fn forward(size: usize) -> Arc<dyn Fft<f32>> {
    plan(size, FftDirection::Forward)
}

pub(crate) fn inverse(size: usize) -> Arc<dyn Fft<f32>> {
    plan(size, FftDirection::Inverse)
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
