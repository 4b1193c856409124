//! The closest error events of a CPM after projection.
//!
//! A projected distance depends on both symbol sequences, not only on their difference. The
//! search therefore runs over pairs of histories, and the phase between the two signals.

use super::SignalSpace;
use crate::complex::turn;
use crate::cpm::State;
use crate::trellis::{EventSearch, closest_events};
use crate::vectors::{Vector, along};
use crate::{Complex64, Error, Result};

const MAX_BRANCHES: usize = 1 << 22;

/// One step of two transmissions: the branch of each, and their phases apart in 1/P cycles.
#[derive(Clone, Copy)]
struct Step {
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
        let projected = self.points.iter().map(|point| along(basis, point)).collect();
        let events = closest_events(Projected { events: self, projected }, count)
            .expect("`new` has limited the trellis, and the search has no other limit");
        let gaps = |steps: &[Step]| {
            steps.iter().map(|&step| self.gap(&self.points, step).collect()).collect()
        };
        let closest = events.first().map_or(f64::INFINITY, |event| event.cost);
        (closest, events.iter().map(|event| gaps(&event.steps)).collect())
    }

    fn gap(&self, points: &[Vector], step: Step) -> impl Iterator<Item = Complex64> {
        let ([a, b], turn) = (step.branches.map(|branch| &points[branch]), self.turns[step.apart]);
        a.iter().zip(b).map(move |(a, b)| a * turn - b)
    }
}

/// The pairs of transmissions, as seen in one subspace.
struct Projected<'a> {
    events: &'a Events<'a>,
    projected: Vec<Vector>,
}

impl EventSearch for Projected<'_> {
    /// The index position, the phases apart, and the two histories.
    type State = [u32; 4];
    type Cost = f64;
    type Step = Step;
    /// Non-negative floats order as their bits do.
    type Rank = u64;

    fn agreements(&self) -> Vec<[u32; 4]> {
        let cpm = self.events.space.cpm();
        let histories = cpm.histories() as u32;
        (0..cpm.h().count() as u32)
            .flat_map(|n| (0..histories).map(move |h| [n, 0, h, h]))
            .collect()
    }

    fn steps(
        &mut self,
        state: [u32; 4],
        mut visit: impl FnMut(&Self, Option<[u32; 4]>, f64, Step),
    ) -> f64 {
        let (events, [n, apart, first, second]) = (self.events, state.map(|part| part as usize));
        let (cpm, phases) = (events.space.cpm(), events.turns.len());
        let (m, following) = (cpm.m(), (n + 1) % cpm.h().count());
        let firsts = [first, second].map(|history| (n * cpm.histories() + history) * m);
        for branches in (0..m * m).map(|i| [firsts[0] + i / m, firsts[1] + i % m]) {
            if apart == 0 && branches[0] == branches[1] {
                continue;
            }
            let step = Step { branches, apart };
            let cost = events.gap(&self.projected, step).map(|x| x.norm_sqr()).sum();
            let [a, b] = branches.map(|branch| events.next[branch]);
            let apart = (apart + (2 * phases + a.phase - b.phase) / 2) % phases;
            let next = [following, apart, a.history, b.history].map(|part| part as u32);
            visit(self, (apart != 0 || a.history != b.history).then_some(next), cost, step);
        }
        (m * m) as f64
    }

    fn rank(&self, _: Option<[u32; 4]>, cost: &f64) -> u64 {
        cost.to_bits()
    }

    fn dominates(cost: &f64, other: &f64) -> bool {
        cost <= other
    }
}
