//! Small complex matrices, for building tables.

use crate::{Complex64, vectors};

pub(crate) type Dense = nalgebra::DMatrix<Complex64>;

/// Entries closer than this count as equal where the exact values are known to be far apart.
pub(crate) const EPSILON: f64 = 1e-9;
/// Singular values below this share of the largest count as zero. Users type seven decimals.
const RANK_TOLERANCE: f64 = 1e-6;

/// From entries row by row, if their number is a square above zero.
pub(crate) fn square(entries: &[Complex64]) -> Option<Dense> {
    let size = entries.len().isqrt();
    (size > 0 && size * size == entries.len()).then(|| Dense::from_row_slice(size, size, entries))
}

/// Whether no two entries differ by more than `tolerance`.
pub(crate) fn is_near(a: &Dense, b: &Dense, tolerance: f64) -> bool {
    a.iter().zip(b).all(|(a, b)| (a - b).norm_sqr() <= tolerance * tolerance)
}

/// Whether a square matrix times its adjoint is the identity, to within `tolerance`.
pub(crate) fn is_unitary(matrix: &Dense, tolerance: f64) -> bool {
    let size = matrix.nrows();
    is_near(&(matrix * matrix.adjoint()), &Dense::identity(size, size), tolerance)
}

pub(crate) fn rank(matrix: &Dense) -> usize {
    let values = matrix.singular_values_unordered();
    let least = (RANK_TOLERANCE * values.max()).max(EPSILON);
    values.iter().filter(|&&value| value > least).count()
}

/// |det| of a square matrix; exactly 0 if a singular value is no more than `tolerance`.
pub(crate) fn absolute_determinant(matrix: &Dense, tolerance: f64) -> f64 {
    let values = matrix.singular_values_unordered();
    if values.min() > tolerance { values.product() } else { 0.0 }
}

/// The Moore-Penrose inverse.
pub(crate) fn pseudo_inverse(matrix: &Dense) -> Dense {
    matrix.clone().pseudo_inverse(RANK_TOLERANCE).expect("the tolerance is not negative")
}

/// Orthonormal rows that span these. Gram-Schmidt keeps their zeros, which a kernel can skip.
pub(crate) fn orthonormal_rows(matrix: &Dense) -> Dense {
    let mut basis = Vec::new();
    for row in matrix.transpose().as_slice().chunks(matrix.ncols()) {
        vectors::extend(&mut basis, row, EPSILON);
    }
    Dense::from_row_slice(basis.len(), matrix.ncols(), &basis.concat())
}

/// A column for each of `matrices`, with its real and imaginary parts stacked.
pub(crate) fn real_columns(matrices: &[Dense]) -> Dense {
    let parts = matrices.iter().flatten().flat_map(|entry| [entry.re.into(), entry.im.into()]);
    Dense::from_iterator(2 * matrices[0].len(), matrices.len(), parts)
}
