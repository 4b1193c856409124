//! Error events of CPM, which depend only on the difference between two symbol sequences.

use super::Cpm;
use crate::complex::turn;
use crate::trellis::{ErrorPaths, Gram, closest_event};
use crate::{Complex64, Result};

impl Cpm {
    /// The smallest ∫ |s − s′|² dt between two transmissions, over 2·Eb: 2 for MSK and BPSK.
    pub fn min_squared_distance(&self) -> Result<f64> {
        let closest =
            closest_event(&Differences::new(self, 1, |_, _| Complex64::ZERO), Gram::trace)?;
        Ok(closest.trace() * (self.m() as f64).log2() / 2.0)
    }
}

/// The difference trellis of CPM, with a second antenna that sends the same signal times a
/// known periodic waveform.
pub(crate) struct Differences<'a> {
    cpm: &'a Cpm,
    period: usize,
    /// For each node of the quadrature: its weight, q(τ + i), and that waveform in each slot.
    nodes: Vec<(f64, Vec<f64>, Vec<Complex64>)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Difference {
    position: usize,
    /// The phase between the completed pulses, in units of 1/P cycles.
    phase: i64,
    /// The differences of the last L − 1 symbol indices, the latest first.
    recent: [i8; super::pulse::MAX_LENGTH],
}

impl<'a> Differences<'a> {
    /// `second(slot, τ)` is the second antenna's waveform, which repeats after `slots` symbols.
    pub fn new(cpm: &'a Cpm, slots: usize, second: impl Fn(usize, f64) -> Complex64) -> Self {
        let nodes = cpm
            .quadrature()
            .into_iter()
            .map(|(tau, weight)| {
                (
                    weight,
                    cpm.pulse().phases(tau),
                    (0..slots).map(|slot| second(slot, tau)).collect(),
                )
            })
            .collect();
        Self { cpm, period: num_integer::lcm(slots, cpm.h().count()), nodes }
    }
}

impl ErrorPaths for Differences<'_> {
    type State = Difference;

    fn agreements(&self) -> Vec<Difference> {
        (0..self.period).map(|position| Difference { position, phase: 0, recent: [0; _] }).collect()
    }

    fn steps(&self, from: Difference) -> Vec<(Difference, Gram)> {
        let (h, memory, most) = (self.cpm.h(), self.cpm.memory(), self.cpm.m() as i8 - 1);
        let agreed = from.phase == 0 && from.recent == [0; _];
        let step = |difference: i8| {
            let mut recent = from.recent;
            recent.rotate_right(1);
            recent[0] = difference;
            let weights: Vec<_> = (0..=memory)
                .map(|i| 2 * h.numerator(from.position as i64 - i as i64) * i64::from(recent[i]))
                .collect();
            let mut gram = Gram::default();
            for (weight, pulse, second) in &self.nodes {
                let gap = turn(self.cpm.phase(2 * from.phase as usize, &weights, pulse)) - 1.0;
                gram.accumulate(*weight, [gap, gap * second[from.position % second.len()]]);
            }
            recent[memory] = 0;
            let phase = (from.phase + weights[memory] / 2).rem_euclid(h.denominator() as i64);
            (Difference { position: (from.position + 1) % self.period, phase, recent }, gram)
        };
        (-most..=most).filter(|&difference| difference != 0 || !agreed).map(step).collect()
    }

    fn cost(&self) -> f64 {
        (20 * self.cpm.m() * self.nodes.len()) as f64
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use crate::testing::cpm;

    #[test]
    fn cpfsk_has_the_textbook_distance() {
        for (m, k, p) in [(2, 1, 2), (2, 5, 7), (2, 1, 10), (4, 1, 4), (8, 1, 8)] {
            let h = f64::from(k) / f64::from(p);
            let expected = 2.0 * (m as f64).log2() * (1.0 - (TAU * h).sin() / (TAU * h));
            let found = cpm(m, &format!("{k}/{p}"), "1rec").min_squared_distance().unwrap();
            assert!((found - expected).abs() < 1e-9, "{m}, {k}/{p}: {found}");
        }
        // With a whole index, one symbol is an event: orthogonal FSK.
        assert!((cpm(2, "1", "1rec").min_squared_distance().unwrap() - 1.0).abs() < 1e-9);
    }
}
