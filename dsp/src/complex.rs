//! Single complex numbers. Tables are built in double precision, and samples travel in single.

use std::f64::consts::TAU;

use crate::{Complex32, Complex64};

/// The unit phasor of a phase in cycles.
pub(crate) fn turn(cycles: f64) -> Complex64 {
    let (sin, cos) = libm::sincos(TAU * (cycles - cycles.round()));
    Complex64::new(cos, sin)
}

#[inline(always)]
pub(crate) fn wide(x: Complex32) -> Complex64 {
    Complex64::new(x.re.into(), x.im.into())
}

#[inline(always)]
pub(crate) fn narrow(x: Complex64) -> Complex32 {
    Complex32::new(x.re as f32, x.im as f32)
}
