//! Modulation indices.

use std::fmt;
use std::str::FromStr;

use num_integer::Integer;

use crate::{Error, Result};

const MAX_COUNT: usize = 64;
const MAX_DENOMINATOR: u64 = 1_000_000;
const MAX_INDEX: u64 = 64;

/// The modulation index h, or a cycle of them for multi-h CPM: K_i / P in lowest terms.
///
/// Parsed from fractions or decimals: `1/2`, `0.715`, `4/16,5/16`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Indices {
    numerators: Vec<u64>,
    denominator: u64,
}

impl Indices {
    /// From (numerator, denominator) pairs.
    pub fn new(fractions: &[(u64, u64)]) -> Result<Self> {
        let refuse = |reason: String| Err(Error::invalid("h", reason));
        if !(1..=MAX_COUNT).contains(&fractions.len()) {
            return refuse(format!("give from 1 to {MAX_COUNT} indices, not {}", fractions.len()));
        }
        let mut denominator = 1_u64;
        for &(k, p) in fractions {
            if k == 0 || k > p.saturating_mul(MAX_INDEX) || p == 0 {
                return refuse(format!("the index {k}/{p} is not above 0 and at most {MAX_INDEX}"));
            }
            let reduced = p / p.gcd(&k);
            denominator = denominator.lcm(&reduced.min(MAX_DENOMINATOR + 1));
            if denominator > MAX_DENOMINATOR {
                return refuse(format!(
                    "the denominator is past {MAX_DENOMINATOR}; write a fraction such as 1/3"
                ));
            }
        }
        let scale =
            |&(k, p): &(u64, u64)| (u128::from(k) * u128::from(denominator) / u128::from(p)) as u64;
        Ok(Self { numerators: fractions.iter().map(scale).collect(), denominator })
    }

    /// The number of indices in the cycle.
    pub fn count(&self) -> usize {
        self.numerators.len()
    }

    /// The index of symbol `n`.
    pub fn value(&self, n: i64) -> f64 {
        self.numerator(n) as f64 / self.denominator as f64
    }

    pub(crate) fn largest(&self) -> f64 {
        (0..self.count() as i64).map(|n| self.value(n)).fold(0.0, f64::max)
    }

    pub(crate) fn numerator(&self, n: i64) -> i64 {
        self.numerators[n.rem_euclid(self.count() as i64) as usize] as i64
    }

    pub(crate) fn denominator(&self) -> usize {
        self.denominator as usize
    }
}

fn fraction(text: &str) -> Option<(u64, u64)> {
    if let Some((k, p)) = text.split_once('/') {
        return Some((k.trim().parse().ok()?, p.trim().parse().ok()?));
    }
    let (whole, decimals) = text.split_once('.').unwrap_or((text, ""));
    Some((format!("{whole}{decimals}").parse().ok()?, 10_u64.checked_pow(decimals.len() as u32)?))
}

impl FromStr for Indices {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let read = |part: &str| {
            fraction(part.trim()).ok_or_else(|| {
                let reason = format!(
                    "`{}` is not an index; write 1/2, 0.5, or a list such as 4/16,5/16",
                    part.trim()
                );
                Error::invalid("h", reason)
            })
        };
        if let Some((whole, decimals)) = text.split_once(',')
            && [whole, decimals].iter().all(|part| part.trim().parse::<u64>().is_ok())
        {
            let (whole, decimals) = (whole.trim(), decimals.trim());
            let reason = format!(
                "`{text}` looks like a decimal comma; write {whole}.{decimals}, or \
                 {whole}/1,{decimals}/1 for two indices"
            );
            return Err(Error::invalid("h", reason));
        }
        Self::new(&text.split(',').map(read).collect::<Result<Vec<_>>>()?)
    }
}

impl fmt::Display for Indices {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts: Vec<_> =
            self.numerators.iter().map(|k| format!("{k}/{}", self.denominator)).collect();
        f.write_str(&parts.join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fractions_and_decimals_reduce_to_a_common_denominator() {
        for (text, read) in [
            ("0.5", "1/2"),
            ("4/8", "1/2"),
            ("1/4, 5/16", "4/16,5/16"),
            ("2", "2/1"),
            (".715", "143/200"),
        ] {
            assert_eq!(text.parse::<Indices>().unwrap().to_string(), read);
        }
        for text in [
            "",
            "0",
            "1/0",
            "-1/2",
            "0.33333333",
            "65",
            "1/2,",
            "0,5",
            "1,5",
            "half",
            "1/999983,1/999979",
        ] {
            assert!(text.parse::<Indices>().is_err(), "{text}");
        }
    }
}
