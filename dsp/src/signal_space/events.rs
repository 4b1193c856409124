//! The closest error events of a CPM after projection.
//!
//! A projected distance depends on both symbol sequences, not only on their difference. The
//! search therefore runs over pairs of histories, and the phase between the two signals.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::SignalSpace;
use crate::complex::turn;
use crate::cpm::State;
use crate::vectors::{Vector, along};
use crate::{Complex64, Error, Result};

const MAX_BRANCHES: usize = 1 << 22;

/// One step of two transmissions: the branch of each, and their phases apart in 1/P cycles.
#[derive(Clone, Copy)]
struct Step {
    from: usize,
    branches: [usize; 2],
    apart: usize,
}

/// The trellis of pairs of transmissions.
pub(super) struct Events<'a> {
    space: &'a SignalSpace,
    /// At phase 0, by (index position, history, symbol).
    points: Vec<Vector>,
    /// The state after each of those.
    next: Vec<State>,
    turns: Vec<Complex64>,
}

impl<'a> Events<'a> {
    pub fn new(space: &'a SignalSpace) -> Result<Self> {
        let cpm = space.cpm();
        let (m, histories, phases) = (cpm.m(), cpm.histories(), cpm.phases() / 2);
        let size = (cpm.h().count() * phases) as f64 * ((histories * m) as f64).powi(2);
        let remedy = "use a smaller alphabet or a shorter pulse";
        Error::check_size("the branches of the subspace search", size, MAX_BRANCHES, remedy)?;
        let branch = |i: usize| {
            let (n, state) = (i / m / histories, State { phase: 0, history: i / m % histories });
            (space.point(n, state, i % m), cpm.advance(n as i64, state, i % m, None))
        };
        let (points, next) = (0..cpm.h().count() * histories * m).map(branch).unzip();
        let turns = (0..phases).map(|apart| turn(apart as f64 / phases as f64)).collect();
        Ok(Self { space, points, next, turns })
    }

    pub fn points(&self) -> &[Vector] {
        &self.points
    }

    /// The smallest squared distance in the subspace of the orthonormal `basis`, and up to
    /// `count` of the closest events, each as its differences in the full space.
    pub fn closest(&self, basis: &[Vector], count: usize) -> (f64, Vec<Vec<Vector>>) {
        let cpm = self.space.cpm();
        let (m, histories, cycle, phases) =
            (cpm.m(), cpm.histories(), cpm.h().count(), self.turns.len());
        let number =
            |n, apart, [a, b]: [usize; 2]| ((n * phases + apart) * histories + a) * histories + b;
        let projected: Vec<_> = self.points.iter().map(|point| along(basis, point)).collect();
        let mut best = vec![(f64::INFINITY, None); cycle * phases * histories * histories];
        // Non-negative floats order as their bits do.
        let mut queue: BinaryHeap<_> = (0..cycle * histories)
            .map(|i| Reverse((0, number(i / histories, 0, [i % histories; 2]))))
            .collect();
        let mut ends: Vec<(f64, Step)> = Vec::new();
        while let Some(Reverse((bits, from))) = queue.pop() {
            let so_far = f64::from_bits(bits);
            if ends.len() == count && so_far >= ends[count - 1].0 {
                break;
            }
            if so_far > best[from].0 {
                continue;
            }
            let (pair, rest) = (from % (histories * histories), from / (histories * histories));
            let (n, apart) = (rest / phases, rest % phases);
            let firsts = [pair / histories, pair % histories].map(|h| (n * histories + h) * m);
            for branches in (0..m * m).map(|i| [firsts[0] + i / m, firsts[1] + i % m]) {
                if apart == 0 && branches[0] == branches[1] {
                    continue;
                }
                let step = Step { from, branches, apart };
                let sum = so_far + self.gap(&projected, step).map(|x| x.norm_sqr()).sum::<f64>();
                let [a, b] = branches.map(|branch| self.next[branch]);
                let apart = (apart + (2 * phases + a.phase - b.phase) / 2) % phases;
                let to = number((n + 1) % cycle, apart, [a.history, b.history]);
                if apart == 0 && a.history == b.history {
                    ends.insert(ends.partition_point(|end| end.0 <= sum), (sum, step));
                    ends.truncate(count);
                } else if sum < best[to].0 {
                    best[to] = (sum, Some(step));
                    queue.push(Reverse((sum.to_bits(), to)));
                }
            }
        }
        let event = |&(_, last): &(f64, Step)| {
            let steps = std::iter::successors(Some(last), |step| best[step.from].1);
            steps.map(|step| self.gap(&self.points, step).collect()).collect()
        };
        (ends.first().map_or(f64::INFINITY, |end| end.0), ends.iter().map(event).collect())
    }

    fn gap(&self, points: &[Vector], step: Step) -> impl Iterator<Item = Complex64> {
        let ([a, b], turn) = (step.branches.map(|branch| &points[branch]), self.turns[step.apart]);
        a.iter().zip(b).map(move |(a, b)| a * turn - b)
    }
}
