//! Space-time codes, and the combining of receive antennas.

mod alamouti;
mod block;
mod burst;
mod differential;
mod parallel;
mod trellis_code;
mod wang_xia;

pub use alamouti::Alamouti;
pub use block::{BlockCode, BlockDetector, BlockEncoder, BlockRule};
pub use burst::{
    BurstAlamouti, BurstCombiner, BurstDetector, BurstEncoder, Combining, Definition, Determinants,
};
pub use differential::{
    DifferentialCode, DifferentialDetector, DifferentialEncoder, DifferentialRule, MatrixSet,
    OffsetSets, UnitaryGroup,
};
pub use parallel::{ParallelCode, Ramp};
pub use trellis_code::SpaceTimeTrellisCode;
pub use wang_xia::{Correction, WangXiaCode, WangXiaDetector, WangXiaModulator};

use crate::trellis::Gram;

/// The diversity of a code, from its closest error event of any length.
///
/// The event's Gram matrix is ∫ Δs_m·conj(Δs_n) dt, for unit-amplitude signals and T = 1.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Diversity {
    /// The smallest rank of the matrix: the transmit diversity.
    pub rank: usize,
    /// Its smallest determinant, which sets the coding gain; 0 without full rank.
    pub determinant: f64,
}

impl Diversity {
    fn of(gram: Gram) -> Self {
        Self { rank: gram.rank(), determinant: gram.determinant() }
    }
}

#[cfg(test)]
mod tests;
