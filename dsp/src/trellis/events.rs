//! The closest error events of a code, over events of any length.
//!
//! An event is a path through a trellis of pairs of transmissions: the two part, and meet again.
//! Each step can only add to its cost, so a best-first search that drops dominated paths is exact.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::Hash;
use std::ops::Add;

use rustc_hash::FxHashMap;

use crate::{Error, Result};

/// A trellis of pairs of transmissions, and what makes a path through it close.
pub(crate) trait EventSearch {
    type State: Copy + Ord + Hash;
    type Cost: Copy + Default + Add<Output = Self::Cost>;
    /// What an event records of each of its steps.
    type Step: Copy;
    type Rank: Copy + Ord;

    /// The most paths that the search keeps.
    const MAX_PATHS: usize = usize::MAX;
    /// The most operations, a few seconds' worth.
    const MAX_WORK: usize = usize::MAX;
    const REMEDY: &'static str = "use a smaller alphabet or a shorter pulse";

    /// The states in which the two agree.
    fn agreements(&self) -> Vec<Self::State>;

    /// Hands `visit` every step from `state`, except those that stay in agreement with equal
    /// symbols. A step into agreement leads to `None`. Returns about how many operations it took.
    fn steps(
        &mut self,
        state: Self::State,
        visit: impl FnMut(&Self, Option<Self::State>, Self::Cost, Self::Step),
    ) -> f64;

    /// Orders the paths that have reached a state, and the events. No event ranks before a path
    /// that leads to it.
    fn rank(&self, state: Option<Self::State>, cost: &Self::Cost) -> Self::Rank;

    /// Whether nothing that can follow would make the `other` cost the lower one.
    fn dominates(cost: &Self::Cost, other: &Self::Cost) -> bool;

    /// Whether paths from the rank `reached` on are of no interest, given an event of rank `best`.
    fn is_settled(reached: Self::Rank, best: Self::Rank) -> bool {
        reached >= best
    }
}

pub(crate) struct Event<S: EventSearch> {
    pub cost: S::Cost,
    /// The last one first.
    pub steps: Vec<S::Step>,
}

struct Path<S: EventSearch> {
    cost: S::Cost,
    /// The path that it extends, and how.
    origin: Option<(usize, S::Step)>,
    dominated: bool,
}

/// Up to `count` of the closest events, the closest first. Those after the first are the closest
/// that extend a best path to some state.
pub(crate) fn closest_events<S: EventSearch>(mut search: S, count: usize) -> Result<Vec<Event<S>>> {
    let (mut paths, mut queue) = (Vec::<Path<S>>::new(), BinaryHeap::new());
    for state in search.agreements() {
        let cost = S::Cost::default();
        queue.push(Reverse((search.rank(Some(state), &cost), state, paths.len())));
        paths.push(Path { cost, origin: None, dominated: false });
    }
    // The paths into each state that no other dominates.
    let mut fronts: FxHashMap<S::State, Vec<usize>> = FxHashMap::default();
    let mut ends: Vec<(S::Rank, S::Cost, _)> = Vec::new();
    let mut work = 0.0;
    while let Some(Reverse((reached, state, at))) = queue.pop() {
        if ends.get(count - 1).is_some_and(|end| S::is_settled(reached, end.0)) {
            break;
        }
        if paths[at].dominated {
            continue;
        }
        let (so_far, mut compared) = (paths[at].cost, 0);
        work += search.steps(state, |search, next, added, step| {
            let cost = so_far + added;
            let rank = search.rank(next, &cost);
            if ends.get(count - 1).is_some_and(|end| rank >= end.0) {
                return;
            }
            let Some(next) = next else {
                ends.insert(ends.partition_point(|end| end.0 <= rank), (rank, cost, (at, step)));
                return ends.truncate(count);
            };
            let front = fronts.entry(next).or_default();
            compared += front.len().saturating_sub(1);
            if !front.iter().any(|&known| S::dominates(&paths[known].cost, &cost)) {
                front.retain(|&known| {
                    paths[known].dominated = S::dominates(&cost, &paths[known].cost);
                    !paths[known].dominated
                });
                front.push(paths.len());
                queue.push(Reverse((rank, next, paths.len())));
                paths.push(Path { cost, origin: Some((at, step)), dominated: false });
            }
        });
        work += compared as f64;
        Error::check_size("the work of the distance search", work, S::MAX_WORK, S::REMEDY)?;
        let kept = paths.len() as f64;
        Error::check_size("the paths of the distance search", kept, S::MAX_PATHS, S::REMEDY)?;
    }
    let event = |(_, cost, last)| {
        let origins = std::iter::successors(Some(last), |&(at, _): &(usize, _)| paths[at].origin);
        Event { cost, steps: origins.map(|(_, step)| step).collect() }
    };
    Ok(ends.into_iter().map(event).collect())
}
