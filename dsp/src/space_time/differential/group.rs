//! Finite groups of unitary matrices.

use std::str::FromStr;

use super::TOLERANCE;
use crate::dense::{self, Dense};
use crate::{Complex64, Error, MAX_ANTENNAS, Result};

/// A finite group of unitary matrices. A member's place in the list is its label.
///
/// ```
/// use fsdr_spacetime_dsp::space_time::UnitaryGroup;
///
/// let group: UnitaryGroup = "quaternion".parse()?;
/// assert!((group.diversity_product() - 0.5_f64.sqrt()).abs() < 1e-9);
/// # Ok::<(), fsdr_spacetime_dsp::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct UnitaryGroup {
    pub(super) members: Vec<Dense>,
    /// The label of G(a)·G(b), at a·L + b.
    products: Vec<u8>,
    pub(super) identity: usize,
}

fn refusal(reason: String) -> Error {
    Error::invalid("group", reason)
}

impl UnitaryGroup {
    /// The group of these 2 to 256 matrices, each given row by row, of up to 16 rows.
    ///
    /// Entries need four decimals. A set that is not a unitary group is refused.
    pub fn new(matrices: &[Vec<Complex64>]) -> Result<Self> {
        if !(2..=256).contains(&matrices.len()) {
            return Err(refusal(format!("a group has 2 to 256 matrices, not {}", matrices.len())));
        }
        let mut members: Vec<Dense> = Vec::new();
        for (label, entries) in matrices.iter().enumerate() {
            let member = unitary(entries, matrices[0].len())
                .map_err(|fault| refusal(format!("matrix {label} {fault}")))?;
            if let Some(earlier) = find(&members, &member) {
                return Err(refusal(format!("matrices {earlier} and {label} are the same")));
            }
            members.push(member);
        }
        let mut products = Vec::new();
        for (a, left) in members.iter().enumerate() {
            for (b, right) in members.iter().enumerate() {
                let product = find(&members, &(left * right)).ok_or_else(|| {
                    refusal(format!(
                        "the set is not a group: the product of matrices {a} and {b} is not in it"
                    ))
                })?;
                products.push(product as u8);
            }
        }
        let identity = find(&members, &Dense::identity(members[0].nrows(), members[0].nrows()))
            .ok_or_else(|| refusal("the set is not a group: it lacks the identity".into()))?;
        Ok(Self { members, products, identity })
    }

    /// The number of members, L.
    pub fn size(&self) -> usize {
        self.members.len()
    }

    /// The labels that carry data: the first of the members, as many as whole bits can name.
    pub fn labels(&self) -> usize {
        1 << self.size().ilog2()
    }

    /// The rows of a member: the transmit antennas, and the symbols in a block.
    pub fn antennas(&self) -> usize {
        self.members[0].nrows()
    }

    /// ½·min |det(U − V)|^(1/M) over distinct members. Above 0, the diversity is full.
    pub fn diversity_product(&self) -> f64 {
        super::diversity_product(&self.members)
    }

    /// The label of G(a)·G(b).
    pub(super) fn product(&self, a: usize, b: usize) -> usize {
        self.products[a * self.size() + b].into()
    }

    /// The label that leads from state l to state m, at l·L + m.
    pub(super) fn transitions(&self) -> Vec<u8> {
        let mut labels = vec![0; self.products.len()];
        for (n, &to) in self.products.iter().enumerate() {
            labels[n - n % self.size() + usize::from(to)] = (n % self.size()) as u8;
        }
        labels
    }
}

fn unitary(entries: &[Complex64], expected: usize) -> std::result::Result<Dense, String> {
    let count = entries.len();
    let matrix =
        dense::square(entries).ok_or(format!("has {count} entries, so it is not square"))?;
    if count != expected {
        Err(format!("has {count} entries, and matrix 0 has {expected}"))
    } else if matrix.nrows() > MAX_ANTENNAS {
        Err(format!("has {} rows, and the limit is {MAX_ANTENNAS}", matrix.nrows()))
    } else if !dense::is_unitary(&matrix, TOLERANCE) {
        Err("is not unitary: G·Gᴴ must be I, to four decimals".into())
    } else {
        Ok(matrix)
    }
}

fn find(members: &[Dense], matrix: &Dense) -> Option<usize> {
    members.iter().position(|member| dense::is_near(member, matrix, TOLERANCE))
}

/// `quaternion`, with 8 members, or `diagonal`, with the 16 diagonal matrices of ±1 and ±j.
impl FromStr for UnitaryGroup {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let (o, l, j) = (Complex64::ZERO, Complex64::ONE, Complex64::I);
        let matrices: Vec<_> = match name.trim().to_ascii_lowercase().as_str() {
            "quaternion" => {
                let units = [[l, o, o, l], [j, o, o, -j], [o, -l, l, o], [o, j, j, o]];
                // Opposite members are the least likely to be confused, so they differ in every
                // bit.
                let opposites = units.into_iter().rev().map(|unit| unit.map(|x| -x));
                units.into_iter().chain(opposites).map(Vec::from).collect()
            }
            "diagonal" => {
                let gray = [l, j, -j, -l];
                (0..16).map(|label| vec![gray[label / 4], o, o, gray[label % 4]]).collect()
            }
            _ => {
                return Err(refusal(format!(
                    "`{name}` is not quaternion, diagonal, or a list of matrices such as \
                     1,0,0,1;-1,0,0,-1"
                )));
            }
        };
        Self::new(&matrices)
    }
}
