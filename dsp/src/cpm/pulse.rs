//! Phase pulses.

use std::f64::consts::{LN_2, SQRT_2, TAU};
use std::fmt;
use std::str::FromStr;

use super::pulse_table::{BESSEL, TG, Table};
use crate::{Error, Result};

/// The longest pulse, in symbols.
pub(super) const MAX_LENGTH: usize = 12;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Shape {
    Rectangular,
    RaisedCosine,
    Gaussian { bt: f64 },
    Table(&'static Table),
}

/// A CPM pulse, parsed from its length and shape: `1rec`, `3rc`, `4gauss`.
///
/// A Gaussian pulse is centred on half its length, truncated, and scaled to a full phase step.
/// Its bandwidth-time product is 0.3 unless [`Pulse::with_bt`] sets another.
///
/// `tg`, `mil` and `bessel` name the pulses of SOQPSK-TG, SOQPSK-MIL and filtered PCM/FM. Any other
/// is its length, a colon and a list of frequencies, such as `2:1,3,3,1`. Each is held for an equal
/// share of the length, and their scale does not matter.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pulse {
    shape: Shape,
    length: usize,
}

impl Pulse {
    /// Sets the bandwidth-time product of a Gaussian pulse; other shapes have none.
    pub fn with_bt(mut self, bt: f64) -> Result<Self> {
        if !(0.01..=100.0).contains(&bt) {
            return Err(Error::invalid("bt", format!("{bt} is not from 0.01 to 100")));
        }
        if let Shape::Gaussian { bt: old } = &mut self.shape {
            *old = bt;
        }
        Ok(self)
    }

    fn of(table: &'static Table) -> Self {
        Self { shape: Shape::Table(table), length: table.length }
    }

    /// The mean of this pulse and the same one a symbol later.
    pub(crate) fn doubled(&self) -> Result<Self> {
        Error::check_size(
            "the pulse's length",
            self.length as f64 + 1.0,
            MAX_LENGTH,
            "shorten it",
        )?;
        let mean = |t: f64| self.phase(t) + self.phase(t - 1.0);
        let slope = |t: f64| mean(t + 1e-4) - mean(t - 1e-4);
        Ok(Self::of(
            Table::sampled(format!("{self} over two symbols"), self.length + 1, slope).kept(),
        ))
    }

    /// The length L in symbols.
    pub fn length(&self) -> usize {
        self.length
    }

    /// The phase pulse q(t): 0 up to t = 0, and 1/2 from t = L.
    pub fn phase(&self, t: f64) -> f64 {
        let length = self.length as f64;
        let t = t.clamp(0.0, length);
        match self.shape {
            Shape::Rectangular => t / (2.0 * length),
            Shape::RaisedCosine => t / (2.0 * length) - libm::sin(TAU * t / length) / (2.0 * TAU),
            Shape::Table(table) => table.phase(t),
            Shape::Gaussian { bt } => {
                let area = |t: f64| gaussian_area(bt, t - length / 2.0);
                (area(t) - area(0.0)) / (2.0 * (area(length) - area(0.0)))
            }
        }
    }

    /// As [`Self::phases`], for a pulse of another shape (raised cosine for a rectangular one,
    /// rectangular otherwise) plus the straight lines that make it meet this one at whole symbols.
    pub(crate) fn other_family_phases(&self, tau: f64) -> Vec<f64> {
        let shape =
            if self.shape == Shape::Rectangular { Shape::RaisedCosine } else { Shape::Rectangular };
        let other = Self { shape, length: self.length };
        let gap = |i: usize| self.phase(i as f64) - other.phase(i as f64);
        (0..self.length)
            .map(|i| other.phase(tau + i as f64) + (1.0 - tau) * gap(i) + tau * gap(i + 1))
            .collect()
    }

    /// The largest frequency, in symbol rates, that symbols of amplitude 1 reach at h = 1.
    pub(crate) fn peak_frequency(&self) -> f64 {
        const STEPS: usize = 256;
        if let Shape::Table(_) = self.shape {
            // Where the pulse is negative, the opposite symbol adds to the frequency.
            let at = |step: usize| self.phases(step as f64 / STEPS as f64);
            let moved =
                |step| at(step + 1).iter().zip(at(step)).map(|(a, b)| (a - b).abs()).sum::<f64>();
            return (0..STEPS).map(|step| moved(step) * STEPS as f64).fold(0.0, f64::max);
        }
        let sum = |step: usize| self.phases(step as f64 / STEPS as f64).iter().sum::<f64>();
        (0..STEPS).map(|step| (sum(step + 1) - sum(step)) * STEPS as f64).fold(0.0, f64::max)
    }

    /// q(τ + i) for i below L.
    pub(crate) fn phases(&self, tau: f64) -> Vec<f64> {
        (0..self.length).map(|i| self.phase(tau + i as f64)).collect()
    }
}

/// The integral up to `t` of a one-symbol rectangle around 0 through a Gaussian filter.
fn gaussian_area(bt: f64, t: f64) -> f64 {
    let sigma = LN_2.sqrt() / (TAU * bt);
    let ramp = |t: f64| {
        let x = t / sigma;
        t * libm::erfc(-x / SQRT_2) / 2.0 + sigma * libm::exp(-x * x / 2.0) / TAU.sqrt()
    };
    ramp(t + 0.5) - ramp(t - 0.5)
}

const FORMS: &str = "write a length and rec, rc or gauss, as in 1rec, 3rc or 4gauss; tg, mil or \
                     bessel; or a length and a list of frequencies, as in 2:1,3,3,1";

impl FromStr for Pulse {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_ascii_lowercase();
        let (digits, shape) = name.split_at(name.bytes().take_while(u8::is_ascii_digit).count());
        let refuse = |why: &str| Error::invalid("pulse", format!("`{text}` is not a pulse: {why}"));
        let length = || match digits.parse() {
            Ok(length @ 1..=MAX_LENGTH) => Ok(length),
            _ => Err(refuse(&format!("start with a length from 1 to {MAX_LENGTH}, as in 2rec"))),
        };
        let shape = match shape.trim() {
            "tg" if digits.is_empty() => return Ok(Self::of(&TG)),
            "bessel" if digits.is_empty() => return Ok(Self::of(&BESSEL)),
            "mil" if digits.is_empty() => return "1rec".parse(),
            "rec" => Shape::Rectangular,
            "rc" => Shape::RaisedCosine,
            "gauss" => Shape::Gaussian { bt: 0.3 },
            other => {
                let list = other.strip_prefix([':', ';']).ok_or_else(|| refuse(FORMS))?;
                let number = |word: &str| {
                    word.trim().parse().map_err(|_| refuse(&format!("`{word}` is not a number")))
                };
                let values: Vec<f64> = list.split(',').map(number).collect::<Result<_>>()?;
                Shape::Table(Table::listed(length()?, &values).map_err(|why| refuse(&why))?.kept())
            }
        };
        Ok(Self { shape, length: length()? })
    }
}

impl fmt::Display for Pulse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shape = match self.shape {
            Shape::Rectangular => "rec",
            Shape::RaisedCosine => "rc",
            Shape::Gaussian { .. } => "gauss",
            Shape::Table(table) => return table.text.fmt(f),
        };
        write!(f, "{}{shape}", self.length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gaussian_pulse_is_the_integral_of_the_textbook_frequency_pulse() {
        let (bt, steps) = (0.25, 30_000);
        let pulse = "3gauss".parse::<Pulse>().unwrap().with_bt(bt).unwrap();
        let q = |x: f64| libm::erfc(TAU * bt * x / LN_2.sqrt() / SQRT_2) / 2.0;
        let area = |steps_taken: usize| -> f64 {
            (0..steps_taken)
                .map(|i| (i as f64 + 0.5) * 3.0 / steps as f64 - 1.5)
                .map(|t| q(t - 0.5) - q(t + 0.5))
                .sum()
        };
        for tenth in 0..=10 {
            let expected = area(steps * tenth / 10) / (2.0 * area(steps));
            assert!((pulse.phase(0.3 * tenth as f64) - expected).abs() < 1e-8);
        }
    }

    #[test]
    fn a_list_is_held_value_by_value_and_scaled() {
        let pulse: Pulse = "2: 1, 3, 3.0, 1".parse().unwrap();
        assert_eq!(
            [0.25, 0.5, 0.75, 1.0, 2.0].map(|t| 32.0 * pulse.phase(t)),
            [1.0, 2.0, 5.0, 8.0, 16.0]
        );
        assert_eq!(pulse.to_string().parse::<Pulse>().unwrap(), pulse);
    }

    #[test]
    fn names_are_read_in_any_case_and_refused_when_malformed() {
        assert_eq!(" 2REC ".parse::<Pulse>().unwrap().to_string(), "2rec");
        for text in [
            "rec",
            "0rc",
            "13rec",
            "2sinc",
            "",
            "２rec",
            "2tg",
            "1,2",
            "2:",
            "2:1,-1",
            "1:nan",
            "1:1e308,1e308",
            ":1",
        ] {
            assert!(text.parse::<Pulse>().is_err(), "{text}");
        }
    }
}
