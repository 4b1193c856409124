//! Differential space-time codes: Hughes's group codes, on QPSK or on offset QPSK.
//!
//! Rows of a matrix are antennas and columns are symbol times. The transmitter sends
//! C_k = C_(k−1)·G_k, so every block is one of the C(l) = C0·G(l); l is the code's *state*.

mod batch;
mod code;
mod detector;
mod encoder;
mod group;
mod offset;
mod pairwise;
mod per_survivor;
mod rules;
mod soft_detector;

pub use code::DifferentialCode;
pub use detector::{DifferentialDetector, DifferentialRule};
pub use encoder::DifferentialEncoder;
pub use group::UnitaryGroup;
pub use offset::{MatrixSet, OffsetSets};

use crate::dense::{self, Dense};

/// Typed matrices may be this far from exact: 0.7071 stands for √½.
const TOLERANCE: f64 = 1e-3;

/// ζ = ½·min |det(U − V)|^(1/M) over the pairs of a set of M×M matrices.
fn diversity_product(set: &[Dense]) -> f64 {
    let pairs = set.iter().enumerate().flat_map(|(n, u)| set[..n].iter().map(move |v| u - v));
    let smallest =
        pairs.map(|d| dense::absolute_determinant(&d, TOLERANCE)).fold(f64::INFINITY, f64::min);
    0.5 * smallest.powf(1.0 / set[0].nrows() as f64)
}

#[cfg(test)]
mod oracle;
#[cfg(test)]
mod tests;
