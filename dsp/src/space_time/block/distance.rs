//! The rank and the determinant of a block code's differences.

use super::BlockCode;
use crate::dense::{Dense, rank, real_columns};
use crate::space_time::Diversity;
use crate::{Error, Result};

/// The most differences that are tried: all those of six symbols.
const MAX_DIFFERENCES: usize = 3_usize.pow(12);

impl BlockCode {
    /// The smallest rank and determinant of DᴴD. D is the unscaled matrix of a difference whose
    /// real and imaginary parts are −1, 0 or 1, as between points of QPSK.
    pub fn diversity(&self) -> Result<Diversity> {
        let parts = self.dispersion.len();
        let mut least = Diversity { rank: self.antennas(), determinant: f64::INFINITY };
        let mut try_one = |difference: &Dense| {
            let rank = rank(difference);
            let determinant = match rank == self.antennas() {
                true => (difference.adjoint() * difference).determinant().re,
                false => 0.0,
            };
            least.rank = least.rank.min(rank);
            least.determinant = least.determinant.min(determinant);
            least
        };
        let single = self.dispersion.iter().map(&mut try_one).last();
        // No difference vanishes if the matrix tells all parts apart, so a rank of 1 is the least.
        let is_faithful = rank(&real_columns(&self.dispersion)) == parts;
        let is_settled =
            |least: &Diversity| least.rank <= usize::from(is_faithful) && least.determinant == 0.0;
        if let Some(least) = single.filter(|least| self.is_orthogonal() || is_settled(least)) {
            return Ok(least);
        }
        let (count, remedy) = (3_f64.powi(parts as i32), "use a code of up to six symbols");
        Error::check_size("the differences to try", count, MAX_DIFFERENCES, remedy)?;
        // In balanced ternary, the numbers up to half the count leave out each one's negative.
        for number in 1..=count as usize / 2 {
            let (mut difference, mut rest) = (Dense::zeros(self.slots(), self.antennas()), number);
            for matrix in &self.dispersion {
                match rest % 3 {
                    1 => difference += matrix,
                    2 => difference -= matrix,
                    _ => {}
                }
                rest = (rest + 1) / 3;
            }
            if is_settled(&try_one(&difference)) {
                break;
            }
        }
        Ok(least)
    }
}
