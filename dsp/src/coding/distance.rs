//! The smallest distances between two label sequences of a trellis code.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::TrellisCode;
use crate::modulation::Constellation;
use crate::trellis::{EventSearch, Trellis, closest_events};
use crate::{Complex32, Result};

/// Coordinates closer than this are the same, and squared distances are multiples of it.
const RESOLUTION: f64 = 1e-6;

impl TrellisCode {
    /// The fewest label bits in which two sequences differ.
    pub fn hamming_distance(&self) -> usize {
        self.lightest_event(|label| label.count_ones().into())
    }

    /// The fewest labels in which two sequences differ: the diversity that fast fading gives.
    pub fn symbol_distance(&self) -> usize {
        self.lightest_event(|label| (label != 0).into())
    }

    /// The fewest I and Q coordinates in which two sequences differ: the diversity that fast
    /// fading gives once the two are interleaved apart.
    pub fn coordinate_distance(&self, constellation: &Constellation) -> Result<usize> {
        let differs = |x: f32| u64::from(f64::from(x.abs()) > RESOLUTION);
        Ok(self.closest_pair(constellation, |d| differs(d.re) + differs(d.im))? as usize)
    }

    /// The smallest squared Euclidean distance between two sequences, at unit mean energy.
    pub fn squared_free_distance(&self, constellation: &Constellation) -> Result<f64> {
        let cost = |d: Complex32| (f64::from(d.norm_sqr()) / RESOLUTION).round() as u64;
        Ok(self.closest_pair(constellation, cost)? as f64 / RESOLUTION.recip().round())
    }

    /// The code is linear, so differences between its sequences are sequences too.
    fn lightest_event(&self, weight: fn(u32) -> u64) -> usize {
        let home = to_zero(self.trellis(), weight);
        let departures = &self.trellis().section(0)[1..self.trellis().inputs()];
        departures.iter().map(|b| weight(b.label) + home[b.to as usize]).min().unwrap_or(0) as usize
    }

    fn closest_pair(&self, points: &Constellation, cost: impl Fn(Complex32) -> u64) -> Result<u64> {
        let points = points.points();
        self.check_points(points.len())?;
        let (inputs, branches) = (self.trellis().inputs(), self.trellis().section(0));
        let costs: Vec<Vec<u64>> = (0..points.len())
            .map(|error| (0..points.len()).map(|z| cost(points[z] - points[z ^ error])).collect())
            .collect();
        let least: Vec<_> = costs.iter().map(|row| *row.iter().min().unwrap_or(&0)).collect();
        let home = to_zero(self.trellis(), |error| least[error as usize]);
        let departures = branches[1..inputs].iter();
        let bound = departures.map(|b| least[b.label as usize] + home[b.to as usize]).min();
        let pairs = Pairs { trellis: self.trellis(), costs, home, bound: bound.unwrap_or(0) };
        Ok(closest_events(pairs, 1)?.first().map_or(u64::MAX, |event| event.cost))
    }
}

/// Pairs of sequences. The estimate of the cost to come takes the closest two points for each
/// difference of labels, so it is never too high, and is exact for most codes.
struct Pairs<'a> {
    trellis: &'a Trellis,
    /// Indexed by (difference of labels, label).
    costs: Vec<Vec<u64>>,
    /// The estimate from each difference of states, and that of a whole event.
    home: Vec<u64>,
    bound: u64,
}

impl EventSearch for Pairs<'_> {
    /// One sequence's state, and the difference to the other's.
    type State = (u32, u32);
    type Cost = u64;
    type Step = ();
    /// Of equal estimates, the path that has come furthest goes first.
    type Rank = (u64, Reverse<u64>);

    const MAX_WORK: usize = 100_000_000;
    const REMEDY: &'static str = "use a code with fewer states";

    fn agreements(&self) -> Vec<(u32, u32)> {
        (0..self.trellis.states() as u32).map(|state| (state, 0)).collect()
    }

    fn steps(
        &mut self,
        (state, difference): (u32, u32),
        mut visit: impl FnMut(&Self, Option<(u32, u32)>, u64, ()),
    ) -> f64 {
        let (inputs, branches) = (self.trellis.inputs(), self.trellis.section(0));
        let errors = &branches[difference as usize * inputs..][..inputs];
        for error in &errors[usize::from(difference == 0)..] {
            for sent in &branches[state as usize * inputs..][..inputs] {
                let cost = self.costs[error.label as usize][sent.label as usize];
                visit(self, (error.to != 0).then_some((sent.to, error.to)), cost, ());
            }
        }
        (inputs * inputs) as f64
    }

    fn rank(&self, state: Option<(u32, u32)>, &cost: &u64) -> Self::Rank {
        match state {
            None => (cost, Reverse(u64::MAX)),
            Some((_, 0)) => (self.bound, Reverse(0)),
            Some((_, difference)) => (cost + self.home[difference as usize], Reverse(cost)),
        }
    }

    fn dominates(cost: &u64, other: &u64) -> bool {
        cost <= other
    }
}

/// The least summed `weight` of labels from each state to state 0, or `u64::MAX`.
pub(super) fn to_zero(trellis: &Trellis, weight: impl Fn(u32) -> u64) -> Vec<u64> {
    let mut entering = vec![Vec::new(); trellis.states()];
    for (i, branch) in trellis.section(0).iter().enumerate() {
        entering[branch.to as usize].push((i / trellis.inputs(), weight(branch.label)));
    }
    let mut least = vec![u64::MAX; trellis.states()];
    let mut queue = BinaryHeap::from([Reverse((0, 0))]);
    while let Some(Reverse((sum, state))) = queue.pop() {
        if sum < least[state] {
            least[state] = sum;
            queue.extend(entering[state].iter().map(|&(from, w)| Reverse((sum + w, from))));
        }
    }
    least
}
