//! The closest error event of a code on one or two antennas.
//!
//! The difference between two transmissions has a Gram matrix over the antennas, which each
//! step can only increase. Its trace and its determinant grow with it.

use std::collections::HashMap;
use std::hash::Hash;
use std::ops::Add;

use super::{EventSearch, closest_events};
use crate::{Complex64, Error, Result};

const TOLERANCE: f64 = 1e-9;

/// ∫ Δ_m·conj(Δ_n) dt for up to two antennas.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Gram {
    pub diagonal: [f64; 2],
    pub cross: Complex64,
}

impl Gram {
    /// Adds one node of a quadrature.
    pub fn accumulate(&mut self, weight: f64, difference: [Complex64; 2]) {
        self.diagonal[0] += weight * difference[0].norm_sqr();
        self.diagonal[1] += weight * difference[1].norm_sqr();
        self.cross += weight * difference[0] * difference[1].conj();
    }

    pub fn trace(&self) -> f64 {
        self.diagonal[0] + self.diagonal[1]
    }

    /// Zero if it is within rounding of zero.
    pub fn determinant(&self) -> f64 {
        let determinant = self.diagonal[0] * self.diagonal[1] - self.cross.norm_sqr();
        if determinant < TOLERANCE { 0.0 } else { determinant }
    }

    pub fn rank(&self) -> usize {
        usize::from(self.trace() > TOLERANCE) + usize::from(self.determinant() > 0.0)
    }

    /// Whether `other` minus `self` is positive semidefinite.
    fn dominates(&self, other: &Self) -> bool {
        let [a, b] = [0, 1].map(|i| other.diagonal[i] - self.diagonal[i] + TOLERANCE);
        a >= 0.0 && b >= 0.0 && a * b >= (other.cross - self.cross).norm_sqr()
    }
}

impl Add for Gram {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let diagonal = [0, 1].map(|i| self.diagonal[i] + other.diagonal[i]);
        Self { diagonal, cross: self.cross + other.cross }
    }
}

/// The trellis of differences between two transmissions.
pub(crate) trait ErrorPaths {
    type State: Copy + Ord + Hash;

    /// The states in which the two agree. An event leaves one and ends on reaching one.
    fn agreements(&self) -> Vec<Self::State>;
    /// Every step from `state`, except those that stay in agreement with equal symbols.
    fn steps(&self, state: Self::State) -> Vec<(Self::State, Gram)>;
    /// About how many operations one call of [`Self::steps`] takes.
    fn cost(&self) -> f64;
}

/// The Gram matrix of the event with the smallest `measure`, which must grow with the matrix.
pub(crate) fn closest_event<P: ErrorPaths>(paths: &P, measure: fn(&Gram) -> f64) -> Result<Gram> {
    let (most, remedy) = (GramSearch::<P>::MAX_WORK, GramSearch::<P>::REMEDY);
    Error::check_size("the work of the distance search", 100.0 * paths.cost(), most, remedy)?;
    let mut agreements = paths.agreements();
    agreements.sort();
    let search = GramSearch { paths, measure, agreements, steps: HashMap::new() };
    Ok(closest_events(search, 1)?.first().map_or(Gram::default(), |event| event.cost))
}

struct GramSearch<'a, P: ErrorPaths> {
    paths: &'a P,
    measure: fn(&Gram) -> f64,
    /// Sorted.
    agreements: Vec<P::State>,
    /// Those of the states that have been reached.
    steps: HashMap<P::State, Vec<(P::State, Gram)>>,
}

impl<P: ErrorPaths> EventSearch for GramSearch<'_, P> {
    type State = P::State;
    type Cost = Gram;
    type Step = ();
    /// The measure, then the trace. Non-negative floats order as their bits do.
    type Rank = (u64, u64);

    const MAX_PATHS: usize = 1_000_000;
    const MAX_WORK: usize = 1_000_000_000;

    fn agreements(&self) -> Vec<P::State> {
        self.agreements.clone()
    }

    fn steps(
        &mut self,
        state: P::State,
        mut visit: impl FnMut(&Self, Option<P::State>, Gram, ()),
    ) -> f64 {
        let mut work = 0.0;
        self.steps.entry(state).or_insert_with(|| {
            work = self.paths.cost();
            undominated(self.paths.steps(state))
        });
        let steps = &self.steps[&state];
        for &(next, gram) in steps {
            visit(self, self.agreements.binary_search(&next).is_err().then_some(next), gram, ());
        }
        work + steps.len() as f64
    }

    fn rank(&self, _: Option<P::State>, gram: &Gram) -> (u64, u64) {
        ((self.measure)(gram).to_bits(), gram.trace().to_bits())
    }

    fn dominates(gram: &Gram, other: &Gram) -> bool {
        gram.dominates(other)
    }

    /// With no diversity left to lose, only a vanishing trace could be closer.
    fn is_settled(reached: (u64, u64), best: (u64, u64)) -> bool {
        reached >= best || (best.0 == 0 && reached.1 > TOLERANCE.to_bits())
    }
}

fn undominated<S: Copy + Ord>(mut steps: Vec<(S, Gram)>) -> Vec<(S, Gram)> {
    steps.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.trace().total_cmp(&b.1.trace())));
    let mut kept: Vec<(S, Gram)> = Vec::new();
    for (state, gram) in steps {
        if !kept
            .iter()
            .rev()
            .take_while(|known| known.0 == state)
            .any(|known| known.1.dominates(&gram))
        {
            kept.push((state, gram));
        }
    }
    kept
}
