//! Small complex matrices, for building tables.

use std::ops::{Index, Mul, Sub};

use crate::{Complex64, vectors};

/// Entries closer than this count as equal where the exact values are known to be far apart.
pub(crate) const EPSILON: f64 = 1e-9;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Dense {
    columns: usize,
    /// Row by row.
    entries: Vec<Complex64>,
}

impl Dense {
    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> Complex64) -> Self {
        Self {
            columns,
            entries: (0..rows * columns).map(|n| entry(n / columns, n % columns)).collect(),
        }
    }

    /// From entries row by row, if their number is a square above zero.
    pub fn square(entries: &[Complex64]) -> Option<Self> {
        let columns = entries.len().isqrt();
        (columns > 0 && columns * columns == entries.len())
            .then(|| Self { columns, entries: entries.to_vec() })
    }

    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |i, j| f64::from(i == j).into())
    }

    pub fn rows(&self) -> usize {
        self.entries.len() / self.columns
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Row by row.
    pub fn entries(&self) -> &[Complex64] {
        &self.entries
    }

    /// The matrix of these columns.
    pub fn select(&self, columns: &[usize]) -> Self {
        Self::from_fn(self.rows(), columns.len(), |i, j| self[(i, columns[j])])
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self::from_fn(self.rows(), self.columns, |i, j| self[(i, j)] * factor)
    }

    /// The conjugate transpose.
    pub fn adjoint(&self) -> Self {
        Self::from_fn(self.columns, self.rows(), |i, j| self[(j, i)].conj())
    }

    /// The squared Frobenius norm.
    pub fn energy(&self) -> f64 {
        vectors::energy(&self.entries)
    }

    /// Whether no entry differs from `other`'s by more than `tolerance`.
    pub fn is_near(&self, other: &Self, tolerance: f64) -> bool {
        self.entries
            .iter()
            .zip(&other.entries)
            .all(|(a, b)| (a - b).norm_sqr() <= tolerance * tolerance)
    }

    /// Gram-Schmidt: orthonormal rows that span these, and the length that each row added.
    /// A row that adds no more than `tolerance` is left out.
    pub fn orthonormal_rows(&self, tolerance: f64) -> (Self, Vec<f64>) {
        let (mut basis, mut lengths) = (Vec::new(), Vec::new());
        for row in self.entries.chunks(self.columns) {
            if vectors::extend(&mut basis, row, tolerance / vectors::energy(row).sqrt()) {
                lengths.push(vectors::inner(&basis[lengths.len()], row).re);
            }
        }
        (Self { columns: self.columns, entries: basis.concat() }, lengths)
    }

    /// |det| of a square matrix; exactly 0 if a row adds no more than `tolerance`.
    pub fn volume(&self, tolerance: f64) -> f64 {
        let lengths = self.orthonormal_rows(tolerance).1;
        if lengths.len() < self.rows() { 0.0 } else { lengths.iter().product() }
    }

    /// The Moore-Penrose inverse of a matrix with two rows, not both zero.
    pub fn pseudo_inverse(&self) -> Self {
        let gram = self * &self.adjoint();
        let determinant = gram.volume(EPSILON);
        if determinant == 0.0 {
            return self.adjoint().scaled(1.0 / self.energy());
        }
        let adjugate =
            Self::from_fn(2, 2, |i, j| if i == j { gram[(1 - i, 1 - j)] } else { -gram[(i, j)] });
        &self.adjoint() * &adjugate.scaled(1.0 / determinant)
    }
}

impl Index<(usize, usize)> for Dense {
    type Output = Complex64;

    fn index(&self, (row, column): (usize, usize)) -> &Complex64 {
        &self.entries[row * self.columns + column]
    }
}

impl Mul for &Dense {
    type Output = Dense;

    fn mul(self, other: Self) -> Dense {
        Dense::from_fn(self.rows(), other.columns, |i, j| {
            (0..self.columns).map(|k| self[(i, k)] * other[(k, j)]).sum()
        })
    }
}

impl Sub for &Dense {
    type Output = Dense;

    fn sub(self, other: Self) -> Dense {
        Dense::from_fn(self.rows(), self.columns, |i, j| self[(i, j)] - other[(i, j)])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pseudo_inverses_meet_the_penrose_conditions_at_either_rank() {
        let full =
            Dense::from_fn(2, 4, |i, j| Complex64::new((i * j) as f64, (1 + i + j * j) as f64));
        let singular = Dense::from_fn(2, 4, |i, j| full[(0, j)] * Complex64::new(1.0, i as f64));
        for a in [full, singular] {
            let inverse = a.pseudo_inverse();
            let (left, right) = (&inverse * &a, &a * &inverse);
            assert!(
                (&a * &left).is_near(&a, EPSILON) && (&left * &inverse).is_near(&inverse, EPSILON)
            );
            assert!(
                left.is_near(&left.adjoint(), EPSILON) && right.is_near(&right.adjoint(), EPSILON)
            );
        }
    }

    #[test]
    fn the_volume_is_the_size_of_the_determinant() {
        let [a, b, c, d] = [(1.0, 2.0), (0.0, -1.0), (3.0, 0.5), (2.0, 2.0)]
            .map(|(re, im)| Complex64::new(re, im));
        let volume = |entries: [Complex64; 4]| Dense::square(&entries).unwrap().volume(EPSILON);
        assert!((volume([a, b, c, d]) - (a * d - b * c).norm()).abs() < EPSILON);
        assert_eq!(volume([a, b, a * c, b * c]), 0.0);
    }
}
