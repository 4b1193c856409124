//! The soft detector of anything that has a trellis.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*};

use super::{LaneSet, Received, Shape, Stage};
use crate::elementary::ln;
use crate::simd::{LANES, Lanes, vectorised};
use crate::trellis::{
    Bcjr, CHUNK, Ends, Evidence, LEAST_WEIGHT, Roles, Trellis, exponentiate, exponentiate_into,
    normalise, pieces,
};
use crate::{Error, Result};

/// The weights of larger frames are worked out again for every pass, and not kept.
const MOST_KEPT_BYTES: usize = 32 << 20;
/// Marks a digit that is no symbol of the frame.
const NOWHERE: u32 = u32::MAX;
/// Sums of products of weights start from this, and are kept above the second, so that they stay
/// normal numbers.
const HEADROOM: [f32; 2] = [1e30, 1e-10];

/// Turns received frames into the log-likelihoods of a trellis's labels.
pub trait BranchScorer: Send {
    /// Keeps what it needs of the next sixteen frames.
    fn observe(&mut self, received: &Received);

    /// Writes the finite log-likelihoods of up to sixteen `steps`, indexed by (step, label).
    /// The first step is a multiple of sixteen.
    fn score(&mut self, steps: Range<usize>, metrics: &mut [Lanes]);

    /// The state in which the frame of this number ends, where that differs from frame to frame.
    fn end(&self, _frame: u64) -> Option<usize> {
        None
    }
}

#[derive(Debug)]
struct Layout {
    shape: Shape,
    steps: usize,
    labels: usize,
    inputs: usize,
    /// The symbols in an input.
    digits: usize,
    /// The symbol that each digit is, indexed by (step, digit).
    places: Vec<u32>,
    /// Whether the weights of a whole frame are kept.
    kept: bool,
}

/// A [`Stage`] that runs the exact BCJR algorithm over a trellis. Clones share their tables.
#[derive(Debug, Clone)]
pub struct TrellisDetector<M> {
    layout: Arc<Layout>,
    bcjr: Bcjr,
    scorer: M,
    /// Indexed by (step, label), for a frame or a chunk.
    weights: Vec<Lanes>,
}

impl<M: BranchScorer> TrellisDetector<M> {
    /// A detector whose frames take `steps` steps through `trellis`.
    ///
    /// An input of the trellis holds one or more symbols as digits, the first lowest.
    /// `place(step, digit)` says which symbol of the frame each is, or `None` for a tail.
    pub fn new(
        trellis: &Trellis,
        (steps, ends): (usize, Ends),
        shape: Shape,
        place: impl Fn(usize, usize) -> Option<usize>,
        scorer: M,
    ) -> Result<Self> {
        trellis.check_frame(steps, ends)?;
        shape.check_detector()?;
        let (inputs, labels) = (trellis.inputs(), trellis.labels());
        let digits = inputs.ilog(shape.m).max(1) as usize;
        if shape.m.pow(digits as u32) != inputs {
            let reason =
                format!("{inputs} inputs hold no whole number of symbols of {} values", shape.m);
            return Err(Error::invalid("trellis", reason));
        }
        let places: Vec<_> = (0..steps * digits)
            .map(|at| place(at / digits, at % digits).map_or(NOWHERE, |symbol| symbol as u32))
            .collect();
        let mut symbols: Vec<_> = places.iter().filter(|&&place| place != NOWHERE).collect();
        symbols.sort_unstable();
        if !symbols.into_iter().copied().eq(0..shape.symbols as u32) {
            return Err(Error::invalid(
                "trellis",
                "each symbol of a frame must have exactly one place",
            ));
        }
        let mut bcjr =
            Bcjr::new(trellis, Roles { priors: true, input_extrinsics: true, ..Roles::default() });
        bcjr.pin(ends.start, ends.end);
        let kept = steps * labels * size_of::<Lanes>() <= MOST_KEPT_BYTES;
        let layout = Arc::new(Layout { shape, steps, labels, inputs, digits, places, kept });
        Ok(Self { layout, bcjr, scorer, weights: Vec::new() })
    }

    pub(crate) fn scorer(&mut self) -> &mut M {
        &mut self.scorer
    }
}

impl<M: BranchScorer> Stage for TrellisDetector<M> {
    fn shape(&self) -> Shape {
        self.layout.shape
    }

    fn observe(&mut self, received: &Received) {
        let Layout { steps, labels, kept, .. } = *self.layout;
        self.scorer.observe(received);
        for lane in 0..LANES {
            if let Some(end) = self.scorer.end(received.first() + lane as u64) {
                let weights = self.bcjr.end().iter_mut().enumerate();
                weights.for_each(|(state, weight)| weight.0[lane] = f32::from(state == end));
            }
        }
        self.weights.resize(if kept { steps } else { CHUNK } * labels, Lanes::ZERO);
        if kept {
            for (steps, weights) in
                pieces(0..steps, CHUNK).zip(self.weights.chunks_mut(CHUNK * labels))
            {
                weigh(&mut self.scorer, steps, weights);
            }
        }
    }

    fn exchange(&mut self, priors: &[Lanes], extrinsics: &mut [Lanes], _: LaneSet) {
        let layout = &*self.layout;
        let mut pass = Pass {
            layout,
            scorer: &mut self.scorer,
            weights: &mut self.weights,
            given: priors,
            found: extrinsics,
            symbols: vec![Lanes::ZERO; CHUNK * layout.digits * layout.shape.m],
            inputs: vec![Lanes::ZERO; if layout.digits > 1 { CHUNK * layout.inputs } else { 0 }],
        };
        self.bcjr.run(layout.steps, &mut pass);
    }
}

fn weigh(scorer: &mut dyn BranchScorer, steps: Range<usize>, weights: &mut [Lanes]) {
    let labels = weights.len() / steps.len();
    scorer.score(steps, weights);
    vectorised!(simd => {
        for step in weights.chunks_exact_mut(labels) {
            exponentiate(simd, step);
        }
    });
}

struct Pass<'a> {
    layout: &'a Layout,
    scorer: &'a mut dyn BranchScorer,
    weights: &'a mut [Lanes],
    given: &'a [Lanes],
    found: &'a mut [Lanes],
    /// A chunk's prior weights, indexed by (step, digit, value).
    symbols: Vec<Lanes>,
    /// The same by (step, input), if an input has several digits.
    inputs: Vec<Lanes>,
}

impl Pass<'_> {
    #[inline(always)]
    fn weigh_priors<S: Simd>(&mut self, simd: S, steps: Range<usize>) {
        let Layout { digits, inputs, shape: Shape { m, .. }, .. } = *self.layout;
        let places = &self.layout.places[steps.start * digits..steps.end * digits];
        if digits == 1 {
            for (weights, &place) in self.symbols.chunks_exact_mut(m).zip(places) {
                match place {
                    NOWHERE => weights.fill(Lanes([1.0; LANES])),
                    _ => exponentiate_into(simd, &self.given[place as usize * m..][..m], weights),
                }
            }
            return;
        }
        for (weights, &place) in self.symbols.chunks_exact_mut(m).zip(places) {
            match place {
                NOWHERE => weights.fill(Lanes::ZERO),
                _ => weights.copy_from_slice(&self.given[place as usize * m..][..m]),
            }
        }
        for (step, symbols) in
            self.inputs.chunks_exact_mut(inputs).zip(self.symbols.chunks_exact(digits * m))
        {
            step[..m].copy_from_slice(&symbols[..m]);
            let mut known = m;
            for symbol in symbols[m..].chunks_exact(m) {
                for (value, prior) in symbol.iter().enumerate().rev() {
                    for lower in 0..known {
                        let sum = step[lower].load(simd) + prior.load(simd);
                        step[value * known + lower].store(sum);
                    }
                }
                known *= m;
            }
            exponentiate(simd, step);
        }
        for weights in self.symbols.chunks_exact_mut(m) {
            exponentiate(simd, weights);
        }
    }

    /// Sums the inputs' extrinsics over the other symbols of each input, by their priors.
    #[inline(always)]
    fn put_out<S: Simd>(&mut self, simd: S, steps: Range<usize>, extrinsics: &[Lanes]) {
        let Layout { digits, inputs, shape: Shape { m, .. }, .. } = *self.layout;
        let places = self.layout.places[steps.start * digits..].chunks_exact(digits);
        let priors = self.symbols.chunks_exact(digits * m);
        for ((extrinsics, places), priors) in
            extrinsics.chunks_exact(inputs).zip(places).zip(priors)
        {
            for (digit, &place) in places.iter().enumerate().filter(|(_, place)| **place != NOWHERE)
            {
                let found = &mut self.found[place as usize * m..][..m];
                if digits == 1 {
                    for (found, extrinsic) in found.iter_mut().zip(extrinsics) {
                        found.store(ln(simd, extrinsic.load(simd)));
                    }
                    continue;
                }
                sum_over_others(simd, digit, extrinsics, priors, found);
                for found in found {
                    found.store(ln(simd, found.load(simd)));
                }
            }
        }
    }
}

/// Writes the probability of each value of one `digit`.
#[inline(always)]
fn sum_over_others<S: Simd>(
    simd: S,
    digit: usize,
    inputs: &[Lanes],
    priors: &[Lanes],
    sums: &mut [Lanes],
) {
    let (m, mut values, mut total) = (sums.len(), [0; 8], f32x16::splat(simd, 0.0));
    let values = &mut values[..priors.len() / m];
    sums.fill(Lanes::ZERO);
    for input in inputs {
        let mut product = input.load(simd) * HEADROOM[0];
        for (other, &value) in values.iter().enumerate() {
            if other != digit {
                product = (product * priors[other * m + value].load(simd)).max(HEADROOM[1]);
            }
        }
        let sum = &mut sums[values[digit]];
        sum.store(sum.load(simd) + product);
        total += product;
        for value in values.iter_mut() {
            *value = if *value + 1 < m { *value + 1 } else { 0 };
            if *value > 0 {
                break;
            }
        }
    }
    normalise(simd, sums, total, LEAST_WEIGHT);
}

impl Evidence for Pass<'_> {
    fn prepare(&mut self, steps: Range<usize>) {
        if !self.layout.kept {
            weigh(
                self.scorer,
                steps.clone(),
                &mut self.weights[..steps.len() * self.layout.labels],
            );
        }
        vectorised!(simd => self.weigh_priors(simd, steps));
    }

    fn weights(&self, steps: Range<usize>) -> (&[Lanes], &[Lanes]) {
        let first = if self.layout.kept { steps.start * self.layout.labels } else { 0 };
        (&self.weights[first..], if self.layout.digits > 1 { &self.inputs } else { &self.symbols })
    }

    fn extrinsics(&mut self, steps: Range<usize>, inputs: &[Lanes], _: &[Lanes]) {
        vectorised!(simd => self.put_out(simd, steps, inputs));
    }
}
