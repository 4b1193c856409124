//! Exact bit error rates of PSK and QAM with Gray labels.
//!
//! Each is a sum of integrals in the form of Craig, "A New, Simple and Exact Result for Calculating
//! the Probability of Error for Two-Dimensional Signal Constellations". Fading enters through the
//! moment-generating function of the signal-to-noise ratio.

use std::f64::consts::{FRAC_PI_2, PI};
use std::str::FromStr;

use crate::{Error, MAX_ANTENNAS, Result};

const NODES: usize = 2000;

/// An ideal coherent link. It parses from a constellation's name for white noise alone, and from
/// `qpsk:2x1` for Rayleigh fading with an orthogonal code from two antennas to one.
///
/// ```
/// use fsdr_spacetime_dsp::measure::Theory;
///
/// let alamouti: Theory = "qpsk:2x1".parse()?;
/// assert!((alamouti.ber(10.0) - 5.528e-3).abs() < 1e-6);
/// # Ok::<(), fsdr_spacetime_dsp::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Theory {
    points: usize,
    is_qam: bool,
    /// The transmit and the receive antennas, if the link fades.
    antennas: Option<(usize, usize)>,
}

impl Theory {
    /// The bits in a symbol.
    pub fn bits(&self) -> usize {
        self.points.ilog2() as usize
    }

    /// The bit error rate.
    pub fn ber(&self, ebn0_db: f64) -> f64 {
        let esn0 = self.bits() as f64 * 10_f64.powf(ebn0_db / 10.0);
        let gray = |place: usize| place ^ (place >> 1);
        let wrong_bits = |a: usize, b: usize| f64::from((gray(a) ^ gray(b)).count_ones());
        let places = if self.is_qam { self.points.isqrt() } else { self.points };
        // The chance to pass the border that lies so many places and a half to one side.
        let beyond = |steps: usize| match (2 * steps + 1) as f64 {
            odd if self.is_qam => {
                self.integral(odd * odd * 1.5 * esn0 / (self.points - 1) as f64, FRAC_PI_2)
            }
            odd => {
                let angle = odd * PI / places as f64;
                self.integral(esn0 * angle.sin().powi(2), PI - angle)
            }
        };
        let borders = if self.is_qam { places - 1 } else { places / 2 };
        let border = |steps: usize| {
            let sent = 0..if self.is_qam { places - 1 - steps } else { places };
            let added = |sent: usize| {
                wrong_bits(sent, (sent + steps + 1) % places)
                    - wrong_bits(sent, (sent + steps) % places)
            };
            2.0 * beyond(steps) * sent.map(added).sum::<f64>()
        };
        (0..borders).map(border).sum::<f64>() / (places as f64 * f64::from(places.ilog2()))
    }

    /// The mean of exp(−`ratio`/sin²θ) over the fading, integrated from 0 to `end`, over 2π, and
    /// doubled for a straight border, which has two halves.
    fn integral(&self, ratio: f64, end: f64) -> f64 {
        let term = |node: usize| {
            let exponent = ratio / (end * (node as f64 + 0.5) / NODES as f64).sin().powi(2);
            match self.antennas {
                None => (-exponent).exp(),
                Some((tx, rx)) => (1.0 + exponent / tx as f64).powi(-((tx * rx) as i32)),
            }
        };
        let halves = if self.is_qam { 2.0 } else { 1.0 };
        halves * (0..NODES).map(term).sum::<f64>() * end / NODES as f64 / (2.0 * PI)
    }
}

impl FromStr for Theory {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let plain = text.trim().to_lowercase().replace('×', "x");
        let (name, arrays) =
            plain.split_once(':').map_or((&*plain, None), |parts| (parts.0, Some(parts.1)));
        let refuse = || {
            let reason = format!(
                "`{text}` is not bpsk, qpsk, 8psk, 16psk, 16qam, 64qam or 256qam, alone for white \
                 noise or with up to {MAX_ANTENNAS} antennas at each end for Rayleigh fading, as \
                 in qpsk:2x1"
            );
            Error::invalid("theory", reason)
        };
        let (points, is_qam) = match name.trim() {
            "bpsk" => (2, false),
            "qpsk" => (4, true),
            "8psk" => (8, false),
            "16psk" => (16, false),
            "16qam" => (16, true),
            "64qam" => (64, true),
            "256qam" => (256, true),
            _ => return Err(refuse()),
        };
        let count = |text: &str| {
            text.trim().parse().ok().filter(|count| (1..=MAX_ANTENNAS).contains(count))
        };
        let antennas = arrays.map(|arrays| {
            arrays.split_once('x').and_then(|(tx, rx)| count(tx).zip(count(rx))).ok_or_else(refuse)
        });
        Ok(Self { points, is_qam, antennas: antennas.transpose()? })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_equals_the_textbooks_formulas() {
        let q = |x: f64| 0.5 * libm::erfc(x / 2_f64.sqrt());
        let qam = |g: f64| {
            [3.0, 2.0, -1.0]
                .into_iter()
                .zip([1.0, 3.0, 5.0])
                .map(|(n, d)| n * q(d * (0.8 * g).sqrt()) / 4.0)
                .sum()
        };
        for (name, level, expected) in [
            ("bpsk", 0.0, q(2_f64.sqrt())),
            ("qpsk", 10.0, q(20_f64.sqrt())),
            ("16qam", 0.0, qam(1.0)),
            ("16qam", 10.0, qam(10.0)),
            ("8psk", 10.0, 2.0 / 3.0 * q(60_f64.sqrt() * (PI / 8.0).sin())),
            ("bpsk:1x1", 84.0, 9.9527e-10),
            ("QPSK:2×4", 12.0, 2.5717e-9),
            ("qpsk:3x1", 10.0, 2.114e-3),
        ] {
            let found = name.parse::<Theory>().unwrap().ber(level);
            assert!((found / expected - 1.0).abs() < 3e-4, "{name}: {found}");
        }
        for name in ["8psk", "16psk:2x2", "256qam"] {
            assert!((name.parse::<Theory>().unwrap().ber(-90.0) - 0.5).abs() < 1e-3, "{name}");
        }
    }
}
