//! The information rate of a CPM signal through a receiver that takes interference for noise.
//!
//! The rate is the mean of log p(r | sent) − log p(r) under the receiver's own channel law, with
//! p(r) from the forward pass of the BCJR algorithm. It is a lower bound on the mutual
//! information, which that receiver achieves, and the two are equal without interference. The
//! vector lanes try sixteen levels of assumed interference at once.

mod estimator;

pub use estimator::RateEstimator;

use crate::simd::LANES;

/// The spacing of the levels of assumed interference.
const OCTAVES_APART: f64 = 0.8;

/// An information rate, and how well it is known.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Rate {
    /// Bits per symbol.
    pub bits: f64,
    /// The standard error of `bits`; infinite before the second packet.
    pub standard_error: f64,
    /// The density N_I that the receiver best adds to the noise's, over the Es of unit power.
    pub interference: f64,
    /// The packets measured.
    pub packets: u64,
}

/// The rates of the packets so far, at each level of assumed interference.
#[derive(Debug, Clone, PartialEq)]
pub struct RateTally {
    noise: f64,
    levels: [f64; LANES],
    sums: [f64; LANES],
    squares: [f64; LANES],
    packets: u64,
}

impl RateTally {
    /// An empty tally for the noise density N0 over Es, and interferers of this total power.
    /// Both are relative to a signal of unit power.
    pub fn new(noise: f64, interference: f64) -> Self {
        // The best level is the power over the bandwidth that it is spread across.
        let level = |lane| {
            if lane == 0 {
                0.0
            } else {
                interference * libm::exp2(OCTAVES_APART * (lane as f64 - 11.0))
            }
        };
        Self {
            noise,
            levels: std::array::from_fn(level),
            sums: [0.0; LANES],
            squares: [0.0; LANES],
            packets: 0,
        }
    }

    /// Adds the packets of a tally that was made with the same arguments.
    pub fn merge(&mut self, other: &Self) {
        for lane in 0..LANES {
            self.sums[lane] += other.sums[lane];
            self.squares[lane] += other.squares[lane];
        }
        self.packets += other.packets;
    }

    /// The mean rate at the best level; `None` before the first packet.
    pub fn rate(&self) -> Option<Rate> {
        let packets = self.packets as f64;
        let means = self.sums.map(|sum| sum / packets);
        let best =
            (1..LANES).fold(0, |best, lane| if means[lane] > means[best] { lane } else { best });
        let (mut bits, mut interference) = (means[best], self.levels[best]);
        if best > 1 {
            // The peak lies between the levels: follow the quartic through the five nearest.
            let first = (best - 2).clamp(1, LANES - 5);
            let near = || (first..first + 5).map(|lane| lane as f64);
            let basis = |node: f64, x: f64| -> f64 {
                near()
                    .filter(|&other| other != node)
                    .map(|other| (x - other) / (node - other))
                    .product()
            };
            for offset in (-32..=if best < LANES - 1 { 32 } else { 0 }).map(|i| f64::from(i) / 32.0)
            {
                let terms = near().zip(&means[first..]);
                let value =
                    terms.map(|(node, mean)| mean * basis(node, best as f64 + offset)).sum();
                if value > bits {
                    (bits, interference) =
                        (value, self.levels[best] * libm::exp2(OCTAVES_APART * offset));
                }
            }
        }
        let scatter = (self.squares[best] / packets - means[best].powi(2)).max(0.0);
        let standard_error =
            if self.packets > 1 { (scatter / (packets - 1.0)).sqrt() } else { f64::INFINITY };
        (self.packets > 0).then_some(Rate {
            bits: bits.max(0.0),
            standard_error,
            interference,
            packets: self.packets,
        })
    }
}
