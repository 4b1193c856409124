//! One complex number per vector lane.

use std::ops::{Add, Mul, Sub};

use bytemuck::{Pod, Zeroable};
use fearless_simd::{f32x16, prelude::*};

use crate::Complex32;
use crate::simd::Lanes;

/// In memory.
#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ComplexLanes {
    pub re: Lanes,
    pub im: Lanes,
}

/// In registers.
#[derive(Clone, Copy)]
pub(crate) struct Complex<S: Simd> {
    pub re: f32x16<S>,
    pub im: f32x16<S>,
}

impl ComplexLanes {
    pub const ZERO: Self = Self { re: Lanes::ZERO, im: Lanes::ZERO };

    pub fn set(&mut self, lane: usize, value: Complex32) {
        (self.re.0[lane], self.im.0[lane]) = (value.re, value.im);
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Complex<S> {
        Complex { re: self.re.load(simd), im: self.im.load(simd) }
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, value: Complex<S>) {
        self.re.store(value.re);
        self.im.store(value.im);
    }
}

impl<S: Simd> Complex<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: Complex32) -> Self {
        Self { re: f32x16::splat(simd, value.re), im: f32x16::splat(simd, value.im) }
    }

    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self::splat(simd, Complex32::ZERO)
    }

    #[inline(always)]
    pub fn stored(self) -> ComplexLanes {
        ComplexLanes { re: Lanes(self.re.to_array()), im: Lanes(self.im.to_array()) }
    }

    /// self + a·b.
    #[inline(always)]
    pub fn plus_product(self, a: Self, b: Self) -> Self {
        Self {
            re: a.re.mul_add(b.re, (-a.im).mul_add(b.im, self.re)),
            im: a.re.mul_add(b.im, a.im.mul_add(b.re, self.im)),
        }
    }

    /// Σ conj(a)·b.
    #[inline(always)]
    pub fn inner(simd: S, a: &[ComplexLanes], b: &[ComplexLanes]) -> Self {
        let mut sum = Self::zero(simd);
        for (a, b) in a.iter().zip(b) {
            sum = sum + a.load(simd).conj() * b.load(simd);
        }
        sum
    }

    #[inline(always)]
    pub fn conj(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub fn norm_sqr(self) -> f32x16<S> {
        self.re.mul_add(self.re, self.im * self.im)
    }

    #[inline(always)]
    pub fn scale(self, factor: f32x16<S>) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    /// Re[conj(`phasor`)·self].
    #[inline(always)]
    pub fn along(self, phasor: Complex32) -> f32x16<S> {
        self.re.mul_add(phasor.re, self.im * phasor.im)
    }
}

impl<S: Simd> Add for Complex<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd> Sub for Complex<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<S: Simd> Mul for Complex<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: self.re.mul_sub(other.re, self.im * other.im),
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }
}
