//! The closest error event of a code, over events of any length.
//!
//! The difference between two transmissions has a Gram matrix over the antennas, which each
//! step can only increase. Its trace and its determinant grow with it, so a best-first search
//! that drops dominated paths is exact.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::hash::Hash;

use crate::{Complex64, Error, Result};

/// The most steps of work in one search, a few seconds' worth.
const MAX_WORK: usize = 1_000_000_000;
/// The most paths that one search keeps.
const MAX_PATHS: usize = 1_000_000;
const TOLERANCE: f64 = 1e-9;
const REMEDY: &str = "use a smaller alphabet or a shorter pulse";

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

    pub fn plus(self, other: Self) -> Self {
        let diagonal = [0, 1].map(|i| self.diagonal[i] + other.diagonal[i]);
        Self { diagonal, cross: self.cross + other.cross }
    }

    /// Whether `other` minus `self` is positive semidefinite.
    fn dominates(&self, other: &Self) -> bool {
        let [a, b] = [0, 1].map(|i| other.diagonal[i] - self.diagonal[i] + TOLERANCE);
        a >= 0.0 && b >= 0.0 && a * b >= (other.cross - self.cross).norm_sqr()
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
    let check = |work| Error::check_size("the work of the distance search", work, MAX_WORK, REMEDY);
    check(100.0 * paths.cost())?;
    let mut agreements = paths.agreements();
    agreements.sort();
    // Non-negative floats order as their bits do.
    let key = |gram: &Gram| (measure(gram).to_bits(), gram.trace().to_bits());
    let mut nodes: Vec<_> = agreements.iter().map(|&state| (state, Gram::default())).collect();
    let mut queue: BinaryHeap<_> = (0..nodes.len()).map(|node| Reverse(((0, 0), node))).collect();
    let mut steps = HashMap::new();
    let mut fronts: HashMap<P::State, Vec<Gram>> = HashMap::new();
    let (mut best, mut bound, mut work) = (Gram::default(), (u64::MAX, u64::MAX), 0.0);

    while let Some(Reverse((reached, node))) = queue.pop().filter(|Reverse((key, _))| *key < bound)
    {
        let (state, gram) = nodes[node];
        // With no diversity left to lose, only a vanishing trace could be closer.
        if bound.0 == 0 && reached.1 > TOLERANCE.to_bits() {
            break;
        }
        let steps = steps.entry(state).or_insert_with(|| {
            work += paths.cost();
            undominated(paths.steps(state))
        });
        for &(next, step) in &*steps {
            let sum = gram.plus(step);
            if key(&sum) >= bound {
                continue;
            }
            if agreements.binary_search(&next).is_ok() {
                (best, bound) = (sum, key(&sum));
                continue;
            }
            let front = fronts.entry(next).or_default();
            work += front.len() as f64;
            if !front.iter().any(|known| known.dominates(&sum)) {
                front.retain(|known| !sum.dominates(known));
                front.push(sum);
                queue.push(Reverse((key(&sum), nodes.len())));
                nodes.push((next, sum));
            }
        }
        work += steps.len() as f64;
        check(work)?;
        Error::check_size(
            "the paths of the distance search",
            nodes.len() as f64,
            MAX_PATHS,
            REMEDY,
        )?;
    }
    Ok(best)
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
