//! Points in the complex plane, indexed by label.

use std::f64::consts::TAU;
use std::str::FromStr;

use bytemuck::{Pod, Zeroable};
use fearless_simd::{f32x16, prelude::*, u32x16};

use crate::complex::narrow;
use crate::simd::{LANES, Lanes, vectorised};
use crate::{Complex32, Complex64, Error, Result};

/// A received symbol, matched to its channel: `value` = `gain`·x + noise of power `gain`·N0.
///
/// A point a has the log-likelihood −|`value` − `gain`·a|² / (`gain`·N0).
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Combined {
    /// The combiner's output, y.
    pub value: Complex32,
    /// The channel's power gain, D, summed over all paths.
    pub gain: f32,
}

/// From 2 to 256 distinct points of unit mean energy. A symbol's index is its label.
///
/// ```
/// use fsdr_spacetime_dsp::modulation::Constellation;
///
/// let qam: Constellation = "16qam".parse()?;
/// assert!((qam.points()[0].norm_sqr() - 1.8).abs() < 1e-6);
/// # Ok::<(), fsdr_spacetime_dsp::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Constellation {
    points: Vec<Complex32>,
}

/// Ungerboeck's labels of 16QAM, row by row from the bottom left.
const PARTITIONED_16QAM: [usize; 16] = [3, 6, 7, 2, 4, 1, 0, 5, 15, 10, 11, 14, 8, 13, 12, 9];

impl Constellation {
    /// The names that parse. Labels are Gray, or set-partitioned with `-sp`. Gray QAM has the
    /// in-phase rail in the low bits.
    pub const NAMES: &[&str] =
        &["bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "256qam", "8psk-sp", "16qam-sp"];

    /// These points in the order of their labels, scaled to unit mean energy.
    pub fn new(points: &[Complex64]) -> Result<Self> {
        let refuse = |reason: String| Err(Error::invalid("constellation", reason));
        if !(2..=256).contains(&points.len()) {
            return refuse(format!("a constellation has 2 to 256 points, not {}", points.len()));
        }
        let rms = (points.iter().map(|p| p.norm_sqr()).sum::<f64>() / points.len() as f64).sqrt();
        if !rms.is_normal() {
            return refuse("the points must have a finite energy above zero".into());
        }
        let points: Vec<_> = points.iter().map(|point| narrow(point / rms)).collect();
        for (label, point) in points.iter().enumerate() {
            if let Some(earlier) = points[..label].iter().position(|other| other == point) {
                return refuse(format!("labels {earlier} and {label} have the same point"));
            }
        }
        Ok(Self { points })
    }

    /// The point of each label.
    pub fn points(&self) -> &[Complex32] {
        &self.points
    }

    /// The smallest squared distance between two points.
    pub fn min_squared_distance(&self) -> f64 {
        let pairs = (self.points.iter().enumerate())
            .flat_map(|(n, a)| self.points[..n].iter().map(move |b| (a - b).norm_sqr()));
        pairs.fold(f32::INFINITY, f32::min).into()
    }

    /// Writes the point of each symbol.
    pub fn map(&self, symbols: &[u8], samples: &mut [Complex32]) -> Result<()> {
        Error::check_symbols(symbols, self.points.len())?;
        for (sample, &symbol) in samples.iter_mut().zip(symbols) {
            *sample = self.points[usize::from(symbol)];
        }
        Ok(())
    }

    /// Writes the most likely label of each received symbol.
    pub fn demap(&self, received: &[Combined], symbols: &mut [u8]) {
        let (whole, rest) = received.as_chunks();
        let (decided, last) = symbols[..received.len()].as_chunks_mut();
        let (mut padded, mut padded_labels) = ([[Combined::default(); LANES]], [[0; LANES]]);
        padded[0][..rest.len()].copy_from_slice(rest);
        for (received, labels) in [(whole, decided), (&padded[..], &mut padded_labels[..])] {
            vectorised!(simd => nearest(simd, &self.points, received, labels));
        }
        last.copy_from_slice(&padded_labels[0][..rest.len()]);
    }

    fn labelled(
        m: usize,
        label: impl Fn(usize) -> usize,
        point: impl Fn(usize) -> Complex64,
    ) -> Result<Self> {
        let mut points = vec![Complex64::ZERO; m];
        (0..m).for_each(|place| points[label(place)] = point(place));
        Self::new(&points)
    }

    fn psk(m: usize, label: impl Fn(usize) -> usize) -> Result<Self> {
        Self::labelled(m, label, |place| Complex64::cis(TAU * place as f64 / m as f64))
    }

    fn qam(side: usize, label: impl Fn(usize) -> usize) -> Result<Self> {
        let level = |step: usize| 2.0 * step as f64 - (side - 1) as f64;
        Self::labelled(side * side, label, |n| Complex64::new(level(n % side), level(n / side)))
    }

    fn gray_qam(side: usize) -> Result<Self> {
        Self::qam(side, |place| gray(place / side) * side + gray(place % side))
    }
}

fn gray(place: usize) -> usize {
    place ^ (place >> 1)
}

impl FromStr for Constellation {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.trim().to_ascii_lowercase().as_str() {
            "bpsk" => Self::new(&[-Complex64::ONE, Complex64::ONE]),
            "qpsk" => Self::gray_qam(2),
            "8psk" => Self::psk(8, gray),
            "16psk" => Self::psk(16, gray),
            "16qam" => Self::gray_qam(4),
            "64qam" => Self::gray_qam(8),
            "256qam" => Self::gray_qam(16),
            "8psk-sp" => Self::psk(8, |place| place),
            "16qam-sp" => Self::qam(4, |place| PARTITIONED_16QAM[place]),
            _ => Err(Error::invalid(
                "constellation",
                format!("`{name}` is not one of {}, or a list of points", Self::NAMES.join(", ")),
            )),
        }
    }
}

/// Maximises Re(y·conj(a)) − D·|a|²/2, which needs no division by the gain.
#[inline(always)]
fn nearest<S: Simd>(
    simd: S,
    points: &[Complex32],
    received: &[[Combined; LANES]],
    labels: &mut [[u8; LANES]],
) {
    for (received, labels) in received.iter().zip(labels) {
        let [mut re, mut im, mut gain] = [Lanes::ZERO; 3];
        for (lane, symbol) in received.iter().enumerate() {
            (re.0[lane], im.0[lane], gain.0[lane]) =
                (symbol.value.re, symbol.value.im, symbol.gain);
        }
        let (re, im, gain) = (re.load(simd), im.load(simd), gain.load(simd) * -0.5);
        let mut best = f32x16::splat(simd, f32::NEG_INFINITY);
        let mut winner = u32x16::splat(simd, 0);
        for (label, point) in points.iter().enumerate() {
            let metric = re.mul_add(point.re, im.mul_add(point.im, gain * point.norm_sqr()));
            let better = metric.simd_gt(best);
            best = better.select(metric, best);
            winner = better.select(u32x16::splat(simd, label as u32), winner);
        }
        for (label, winner) in labels.iter_mut().zip(winner.to_array()) {
            *label = winner as u8;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Isa;
    use crate::testing::noisy;

    fn named(name: &str) -> Constellation {
        name.parse().unwrap()
    }

    /// The squared distances between points whose labels satisfy `related`, smallest first.
    fn distances(name: &str, related: impl Fn(usize) -> bool) -> Vec<f32> {
        let points = named(name).points;
        let pairs = (0..points.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        let mut distances: Vec<_> = (pairs.filter(|(a, b)| related(a ^ b)))
            .map(|(a, b)| (points[a] - points[b]).norm_sqr())
            .collect();
        distances.sort_by(f32::total_cmp);
        distances
    }

    #[test]
    fn named_constellations_have_unit_energy_and_gray_neighbours() {
        for name in Constellation::NAMES {
            let constellation = named(name);
            let energy: f32 = constellation.points.iter().map(|p| p.norm_sqr()).sum();
            assert!((energy / constellation.points.len() as f32 - 1.0).abs() < 1e-5, "{name}");
            let closest = constellation.min_squared_distance() as f32;
            let gray = distances(name, |x| x.count_ones() > 1).iter().all(|&d| d > 1.5 * closest);
            assert_eq!(gray, !name.ends_with("-sp"), "{name}");
        }
    }

    #[test]
    fn each_level_of_a_partition_spreads_the_points() {
        let levels = [("16qam-sp", &[0.4, 0.8, 1.6, 3.2][..]), ("8psk-sp", &[0.5858, 2.0, 4.0])];
        for (name, expected) in levels {
            for (level, expected) in expected.iter().enumerate() {
                let closest = distances(name, |x| x % (1 << level) == 0)[0];
                assert!((closest - expected).abs() < 1e-4, "{name}, level {level}");
            }
        }
    }

    #[test]
    fn sixteen_qam_labels_lie_where_they_are_documented() {
        let tables = [
            ("16qam", [[8, 9, 11, 10], [12, 13, 15, 14], [4, 5, 7, 6], [0, 1, 3, 2]]),
            ("16qam-sp", [[8, 13, 12, 9], [15, 10, 11, 14], [4, 1, 0, 5], [3, 6, 7, 2]]),
        ];
        for (name, rows) in tables {
            for (row, q) in rows.iter().zip([3.0, 1.0, -1.0, -3.0]) {
                for (&label, i) in row.iter().zip([-3.0, -1.0, 1.0, 3.0]) {
                    let point = named(name).points[label] * 10_f32.sqrt();
                    assert!((point - Complex32::new(i, q)).norm() < 1e-5, "{name}, {label}");
                }
            }
        }
    }

    #[test]
    fn decisions_are_the_nearest_points_at_every_length() {
        let values = noisy(1, &[Complex32::ZERO; 2 * LANES + 1], 2.0);
        let received: Vec<_> = (values.iter().zip(1..))
            .map(|(&value, n)| Combined { value, gain: 0.1 * n as f32 })
            .collect();
        Isa::each(|isa| {
            for constellation in Constellation::NAMES.iter().map(|name| named(name)) {
                let nearest = |r: &Combined| {
                    let distance = |&n: &usize| (r.value / r.gain - constellation.points[n]).norm();
                    (0..constellation.points.len())
                        .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                        .unwrap() as u8
                };
                let expected: Vec<_> = received.iter().map(nearest).collect();
                for length in 0..=received.len() {
                    let mut symbols = vec![0; length];
                    constellation.demap(&received[..length], &mut symbols);
                    assert_eq!(symbols, expected[..length], "{isa}");
                }
            }
        });
    }

    #[test]
    fn unfit_points_and_symbols_are_refused() {
        let refusal = |points: &[f64]| {
            let points: Vec<_> = points.iter().map(Complex64::from).collect();
            Constellation::new(&points).unwrap_err().to_string()
        };
        assert!(refusal(&[1.0]).contains("not 1"));
        assert!(refusal(&[0.0, 0.0]).contains("energy"));
        assert!(refusal(&[1.0, f64::NAN]).contains("finite"));
        assert!(refusal(&[1.0, 2.0, 1.0]).contains("labels 0 and 2"));
        let outside = named("qpsk").map(&[4], &mut [Complex32::ZERO]);
        assert_eq!(outside, Err(Error::Symbol { symbol: 4, m: 4 }));
    }
}
