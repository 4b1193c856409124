//! A block code, as the matrices that the parts of its symbols multiply.

use std::str::FromStr;

use super::parse;
use crate::complex::wide;
use crate::dense::Dense;
use crate::modulation::Constellation;
use crate::{Complex64, Error, Result};

/// Coefficients with seven decimals, as papers give them, pass for exact.
pub(super) const TOLERANCE: f64 = 1e-6;

const NAMED: [(&str, &str); 7] = [
    ("alamouti", "s1, s2; -s2*, s1*"),
    (
        "g3",
        "s1, s2, s3; -s2, s1, -s4; -s3, s4, s1; -s4, -s3, s2;
         s1*, s2*, s3*; -s2*, s1*, -s4*; -s3*, s4*, s1*; -s4*, -s3*, s2*",
    ),
    (
        "g4",
        "s1, s2, s3, s4; -s2, s1, -s4, s3; -s3, s4, s1, -s2; -s4, -s3, s2, s1;
         s1*, s2*, s3*, s4*; -s2*, s1*, -s4*, s3*; -s3*, s4*, s1*, -s2*; -s4*, -s3*, s2*, s1*",
    ),
    (
        "h3",
        "s1, s2, 0.70710678s3; -s2*, s1*, 0.70710678s3;
         0.70710678s3*, 0.70710678s3*, -0.5s1-0.5s1*+0.5s2-0.5s2*;
         0.70710678s3*, -0.70710678s3*, 0.5s1-0.5s1*+0.5s2+0.5s2*",
    ),
    (
        "h4",
        "s1, s2, 0.70710678s3, 0.70710678s3; -s2*, s1*, 0.70710678s3, -0.70710678s3;
         0.70710678s3*, 0.70710678s3*, -0.5s1-0.5s1*+0.5s2-0.5s2*, 0.5s1-0.5s1*-0.5s2-0.5s2*;
         0.70710678s3*, -0.70710678s3*, 0.5s1-0.5s1*+0.5s2+0.5s2*, -0.5s1-0.5s1*-0.5s2+0.5s2*",
    ),
    ("jafarkhani", "s1, s2, s3, s4; -s2*, s1*, -s4*, s3*; -s3*, -s4*, s1*, s2*; s4, -s3, -s2, s1"),
    (
        "golden",
        "(0.4472136-0.2763932j)s1+(0.7236068-0.4472136j)s2,
         (-0.7236068+0.4472136j)s3+(0.4472136-0.2763932j)s4;
         (0.4472136-0.2763932j)s3+(0.7236068-0.4472136j)s4,
         (0.4472136+0.7236068j)s1+(-0.2763932-0.4472136j)s2",
    ),
];

/// A linear space-time block code. It parses from a name or from its matrix.
///
/// In a matrix, `;` separates time slots and `,` antennas. An entry is 0 or a sum of terms: a
/// sign, a coefficient if any, `s` with a number, and `*` if the symbol is conjugated.
///
/// ```
/// use fsdr_spacetime_dsp::space_time::BlockCode;
///
/// let code: BlockCode = "s1, s2; -s2*, s1*".parse()?;
/// assert_eq!(code, "alamouti".parse()?);
/// assert_eq!(code.diversity()?.rank, 2);
/// # Ok::<(), fsdr_spacetime_dsp::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct BlockCode {
    /// What the real and the imaginary part of each symbol add to the matrix, in turn.
    pub(super) dispersion: Vec<Dense>,
}

impl BlockCode {
    /// The time slots of a block.
    pub fn slots(&self) -> usize {
        self.dispersion[0].nrows()
    }

    /// The transmit antennas.
    pub fn antennas(&self) -> usize {
        self.dispersion[0].ncols()
    }

    /// The symbols in a block.
    pub fn symbols(&self) -> usize {
        self.dispersion.len() / 2
    }

    /// Whether the symbols do not disturb each other, as long as the gains hold over a block.
    pub fn is_orthogonal(&self) -> bool {
        are_orthogonal(&self.dispersion)
    }

    /// The dispersion matrices for an energy of 1 in each slot, with these points.
    pub(super) fn scaled_for(&self, constellation: &Constellation) -> Result<Vec<Dense>> {
        let points: Vec<_> = constellation.points().iter().map(|&point| wide(point)).collect();
        let mean = points.iter().sum::<Complex64>() / points.len() as f64;
        let sent = |pair: &[Dense], x: Complex64| pair[0].scale(x.re) + pair[1].scale(x.im);
        let mut steady = Dense::zeros(self.slots(), self.antennas());
        let mut energy = 0.0;
        for (symbol, pair) in (1..).zip(self.dispersion.chunks(2)) {
            let spread: f64 = points.iter().map(|x| sent(pair, x - mean).norm_squared()).sum();
            if spread < 1e-24 {
                let reason =
                    format!("the matrix sends nothing of s{symbol} with this constellation");
                return Err(Error::invalid("code", reason));
            }
            energy += spread / points.len() as f64;
            steady += sent(pair, mean);
        }
        let scale = (self.slots() as f64 / (energy + steady.norm_squared())).sqrt();
        Ok(self.dispersion.iter().map(|matrix| matrix.scale(scale)).collect())
    }

    fn from_matrix(text: &str) -> Result<Self> {
        let rows = parse::matrix(text)?;
        let used: Vec<_> = rows.iter().flatten().flatten().map(|term| term.symbol).collect();
        let symbols = used.iter().max().map_or(1, |last| last + 1);
        if let Some(missing) = (0..symbols).find(|symbol| !used.contains(symbol)) {
            let reason = format!(
                "the matrix has no s{}; number the symbols from 1 without a gap",
                missing + 1
            );
            return Err(Error::invalid("code", reason));
        }
        let mut dispersion = vec![Dense::zeros(rows.len(), rows[0].len()); 2 * symbols];
        for (slot, row) in rows.iter().enumerate() {
            for (antenna, entry) in row.iter().enumerate() {
                for term in entry {
                    let j = if term.conjugated { -Complex64::I } else { Complex64::I };
                    dispersion[2 * term.symbol][(slot, antenna)] += term.factor;
                    dispersion[2 * term.symbol + 1][(slot, antenna)] += term.factor * j;
                }
            }
        }
        Ok(Self { dispersion })
    }
}

/// Whether AᴴB + BᴴA is zero for any two of them, and a multiple of I for each with itself.
pub(super) fn are_orthogonal(dispersion: &[Dense]) -> bool {
    let size = dispersion[0].ncols();
    dispersion.iter().enumerate().all(|(i, a)| {
        dispersion[..=i].iter().enumerate().all(|(j, b)| {
            let own = if i == j { 2.0 * a.norm_squared() / size as f64 } else { 0.0 };
            let sum = a.adjoint() * b + b.adjoint() * a;
            (sum - Dense::identity(size, size).scale(own)).norm() <= TOLERANCE * a.norm() * b.norm()
        })
    })
}

impl FromStr for BlockCode {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_ascii_lowercase();
        if let Some((_, matrix)) = NAMED.iter().find(|named| named.0 == name) {
            return Self::from_matrix(matrix);
        }
        if let Some(Ok(streams @ 1..=8)) = name.strip_prefix("multiplex-").map(str::parse::<usize>)
        {
            let row: Vec<_> = (1..=streams).map(|symbol| format!("s{symbol}")).collect();
            return Self::from_matrix(&row.join(","));
        }
        Self::from_matrix(text).map_err(|error| match text.contains([',', ';', '\n']) {
            true => error,
            false => {
                let names = NAMED.map(|named| named.0).join(", ");
                let reason = format!(
                    "`{}` is not one of {names}, multiplex-1 to multiplex-8, or a matrix such as \
                     `{}`",
                    text.trim(),
                    NAMED[0].1
                );
                Error::invalid("code", reason)
            }
        })
    }
}
