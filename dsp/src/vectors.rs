//! Short complex vectors.

use crate::Complex64;

pub(crate) type Vector = Vec<Complex64>;

/// aᴴb.
pub(crate) fn inner(a: &[Complex64], b: &[Complex64]) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

pub(crate) fn energy(a: &[Complex64]) -> f64 {
    a.iter().map(Complex64::norm_sqr).sum()
}

pub(crate) fn scaled(a: &[Complex64], factor: Complex64) -> Vector {
    a.iter().map(|a| a * factor).collect()
}

pub(crate) fn conjugated(a: &[Complex64]) -> Vector {
    a.iter().map(Complex64::conj).collect()
}

/// The coordinates of `a` along orthonormal vectors.
pub(crate) fn along(basis: &[Vector], a: &[Complex64]) -> Vector {
    basis.iter().map(|vector| inner(vector, a)).collect()
}

pub(crate) fn identity(size: usize) -> Vec<Vector> {
    (0..size).map(|i| (0..size).map(|j| f64::from(u8::from(i == j)).into()).collect()).collect()
}

/// A step of Gram-Schmidt: adds the part of `a` that is new to `basis`, unless that is below
/// `tolerance` of its length. Returns whether it did.
pub(crate) fn extend(basis: &mut Vec<Vector>, a: &[Complex64], tolerance: f64) -> bool {
    let largest = a.iter().map(|a| a.re.abs().max(a.im.abs())).fold(0.0, f64::max);
    let mut rest: Vector = a.iter().map(|a| a / largest).collect();
    let least = tolerance * energy(&rest).sqrt();
    // The second pass removes what rounding left of the first.
    for vector in basis.iter().chain(&*basis) {
        let share = inner(vector, &rest);
        rest.iter_mut().zip(vector).for_each(|(rest, v)| *rest -= share * v);
    }
    let length = energy(&rest).sqrt();
    let is_new = length > least;
    basis.extend(is_new.then(|| scaled(&rest, length.recip().into())));
    is_new
}
