//! The BCJR algorithm on scaled probabilities, with one frame per lane.
//!
//! A branch weighs its label's weight times its input's prior. The sums are exact, except that
//! no state is less likely than [`LEAST_WEIGHT`] times all states together. That keeps every
//! product a normal number, at any signal level and frame length.

mod across;

use std::f64::consts::LN_2;
use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{Level, f32x16, prelude::*, u32x16};

use super::Trellis;
use super::products::Products;
use super::weights::{LEAST_SUM, LEAST_WEIGHT, normalise, octaves};
use crate::simd::{LANES, Lanes, Words, prefetch, vectorised};

/// The steps that [`Evidence`] is asked for at once. Ranges start at multiples of it.
pub(crate) const CHUNK: usize = 16;

/// State weights sum to about 2^56, which centres a product of two and a weight in an `f32`.
const STATE_OCTAVES: u32 = 56;
/// A prior times a label's weight is raised by 2^60, for the same reason.
const PAIR_OCTAVES: i32 = 60;
/// A longer forward pass keeps checkpoints only, and is repeated piece by piece.
const MOST_STORED_BYTES: usize = 8 << 20;
const PIECE_BYTES: usize = 256 << 10;
/// Beyond this size, it pays to fetch the state weights ahead of their use.
const CACHED_BYTES: usize = 1 << 20;

/// What is known about sixteen frames, and where the results go.
pub(crate) trait Evidence {
    /// Comes before every use of the weights of `steps`.
    fn prepare(&mut self, _steps: Range<usize>) {}

    /// In long frames, comes a chunk before `step` is prepared, which may be past the
    /// frame's end. Fetches that start here overlap the sums of the steps between.
    fn prefetch(&self, _step: usize) {}

    /// The label weights, indexed by (step, label), and the priors, indexed by (step, input) and
    /// read only with [`Roles::priors`]. Each is 0 or from [`LEAST_WEIGHT`] to 1.
    fn weights(&self, _steps: Range<usize>) -> (&[Lanes], &[Lanes]) {
        (&[], &[])
    }

    /// The same for one step. Evidence that keeps its steps apart has this in place of
    /// [`Self::weights`], which spares a copy.
    fn weights_of(&self, _step: usize) -> (&[Lanes], &[Lanes]) {
        (&[], &[])
    }

    /// With [`Roles::permuted`], moves each lane's state weights to where the branches of `step`
    /// start, or with `inverse` back again. So lanes can differ in their connections. `level` is
    /// for `fearless_simd::dispatch!`.
    fn permute(&self, _level: Level, _step: usize, _inverse: bool, _states: &mut [Lanes]) {}

    /// Takes the extrinsic probabilities of `steps`, the last steps first, indexed like the
    /// weights; those that [`Roles`] does not ask for are empty. Each step's sum to 1 and are at
    /// least [`LEAST_WEIGHT`]. Times its own prior or weight, an extrinsic is the posterior.
    fn extrinsics(&mut self, _steps: Range<usize>, _inputs: &[Lanes], _labels: &[Lanes]) {}
}

/// Which parts of [`Evidence`] are in use.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Roles {
    pub priors: bool,
    pub permuted: bool,
    pub input_extrinsics: bool,
    pub label_extrinsics: bool,
}

/// Branches of one class weigh the same, and count towards the same results: those with one
/// label, or, where inputs matter, those with one pair of input and label.
#[derive(Debug)]
struct Tables {
    roles: Roles,
    states: usize,
    inputs: usize,
    labels: usize,
    classes: usize,
    sections: Vec<Section>,
    /// The input and the label of each class; empty if the classes are the labels.
    pairs: Vec<[usize; 2]>,
    /// Whether each label is twice its input plus a parity bit. Its number is then its class too.
    is_systematic: bool,
    to_inputs: Products,
    to_labels: Products,
}

#[derive(Debug)]
struct Section {
    forward: Products,
    backward: Products,
    /// For each class, the weight of the paths through it, less its own.
    through: Products,
}

impl Tables {
    fn new(trellis: &Trellis, roles: Roles) -> Self {
        let (states, inputs, labels) = (trellis.states(), trellis.inputs(), trellis.labels());
        let branches = |section| {
            (trellis.section(section).iter().enumerate())
                .map(move |(i, b)| (i / inputs, b.to as usize, [i % inputs, b.label as usize]))
        };
        let mut pairs = Vec::new();
        if roles.priors || roles.input_extrinsics {
            pairs.extend((0..trellis.period()).flat_map(branches).map(|(_, _, pair)| pair));
            pairs.sort_unstable();
            pairs.dedup();
        }
        let classes = if pairs.is_empty() { labels } else { pairs.len() };
        let class = |pair: [usize; 2]| pairs.binary_search(&pair).unwrap_or(pair[1]);
        let weight = |pair: [usize; 2]| if roles.priors { class(pair) } else { pair[1] };
        let sections = (0..trellis.period())
            .map(|n| Section {
                forward: Products::new(states, branches(n).map(|(s, t, p)| [t, s, weight(p)])),
                backward: Products::new(states, branches(n).map(|(s, t, p)| [s, t, weight(p)])),
                through: Products::new(classes, branches(n).map(|(s, t, p)| [class(p), s, t])),
            })
            .collect();
        let numbered = || pairs.iter().enumerate();
        let to_inputs = Products::new(inputs, numbered().map(|(c, &[u, z])| [u, c, z]));
        let to_labels = Products::new(labels, numbered().map(|(c, &[u, z])| [z, c, u]));
        let is_systematic =
            pairs.iter().copied().eq((0..2 * inputs).map(|label| [label / 2, label]));
        Self {
            roles,
            states,
            inputs,
            labels,
            classes,
            sections,
            pairs,
            is_systematic,
            to_inputs,
            to_labels,
        }
    }

    #[inline(always)]
    fn section(&self, step: usize) -> &Section {
        &self.sections[if self.sections.len() == 1 { 0 } else { step % self.sections.len() }]
    }

    /// The label weights and the priors from `step` on, which is number `n` of the `chunk`.
    #[inline(always)]
    fn given<'a>(
        &self,
        evidence: &'a dyn Evidence,
        chunk: (&'a [Lanes], &'a [Lanes]),
        step: usize,
        n: usize,
    ) -> (&'a [Lanes], &'a [Lanes]) {
        if chunk.0.is_empty() {
            return evidence.weights_of(step);
        }
        (&chunk.0[n * self.labels..], chunk.1.get(n * self.inputs..).unwrap_or_default())
    }

    /// The branch weights of a step, which `scratch` holds if there are priors.
    #[inline(always)]
    fn branch_weights<'a, S: Simd>(
        &self,
        simd: S,
        (labels, priors): (&'a [Lanes], &[Lanes]),
        scratch: &'a mut [Lanes],
    ) -> &'a [Lanes] {
        if !self.roles.priors {
            return labels;
        }
        if self.is_systematic {
            let both = scratch.as_chunks_mut().0.iter_mut().zip(labels.as_chunks().0);
            for (([even, odd], [first, second]), prior) in both.zip(priors) {
                let prior = prior.load(simd) * octaves(PAIR_OCTAVES);
                even.store(prior * first.load(simd));
                odd.store(prior * second.load(simd));
            }
            return scratch;
        }
        for (weight, &[input, label]) in scratch.iter_mut().zip(&self.pairs) {
            let prior = priors[input].load(simd) * octaves(PAIR_OCTAVES);
            weight.store(prior * labels[label].load(simd));
        }
        scratch
    }
}

/// Finds the probability of every input and label of a trellis. Clones share their tables.
#[derive(Debug, Clone)]
pub(crate) struct Bcjr {
    tables: Arc<Tables>,
    start: Vec<Lanes>,
    end: Vec<Lanes>,
    /// During a run across the lanes: the lane in which the frame ends, and its step there.
    last_step: Option<(usize, usize)>,
    /// Indexed by (step of a piece, state), with one step more than the piece.
    alphas: Vec<Lanes>,
    /// The state weights before each piece, or, across the lanes, the backward ones before each
    /// chunk.
    checkpoints: Vec<Lanes>,
    betas: [Vec<Lanes>; 2],
    classes: Vec<Lanes>,
    /// Stands for the priors where there are none.
    ones: Vec<Lanes>,
    input_extrinsics: Vec<Lanes>,
    label_extrinsics: Vec<Lanes>,
}

impl Bcjr {
    /// A search in which any state may start and end a frame.
    pub fn new(trellis: &Trellis, roles: Roles) -> Self {
        let tables = Arc::new(Tables::new(trellis, roles));
        let ones = |count| vec![Lanes([1.0; LANES]); count];
        Self {
            start: ones(tables.states),
            end: ones(tables.states),
            last_step: None,
            alphas: Vec::new(),
            checkpoints: Vec::new(),
            betas: [ones(tables.states), ones(tables.states)],
            classes: ones(tables.classes),
            ones: ones(tables.inputs),
            input_extrinsics: ones(usize::from(roles.input_extrinsics) * CHUNK * tables.inputs),
            label_extrinsics: ones(usize::from(roles.label_extrinsics) * CHUNK * tables.labels),
            tables,
        }
    }

    /// The weight of each state after the last step, from 0 to 1. Runs leave it as it is.
    pub fn end(&mut self) -> &mut [Lanes] {
        &mut self.end
    }

    /// Makes all frames start, or end, in one state; `None` leaves that side as it is.
    pub fn pin(&mut self, start: Option<usize>, end: Option<usize>) {
        for (weights, state) in [(&mut self.start, start), (&mut self.end, end)] {
            if let Some(state) = state {
                weights.fill(Lanes::ZERO);
                weights[state] = Lanes([1.0; LANES]);
            }
        }
    }

    /// Trades the memory for the state weights with a search that runs in turn with this one, so
    /// that only one of them holds any.
    pub fn swap_memory(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.alphas, &mut other.alphas);
    }

    /// The logarithm of the summed weight of all paths, from the forward pass alone.
    pub fn log_likelihood(&mut self, steps: usize, evidence: &mut dyn Evidence) -> [f64; LANES] {
        let states = self.tables.states;
        self.alphas.resize((CHUNK + 1) * states, Lanes::ZERO);
        let mut exponents = load_scaled(&self.start, &mut self.alphas[..states]).0.map(u64::from);
        for chunk in pieces(0..steps, CHUNK) {
            let removed = self.forward(chunk.clone(), 0, evidence);
            exponents.iter_mut().zip(removed.0).for_each(|(sum, e)| *sum += u64::from(e));
            self.alphas.copy_within(chunk.len() * states..(chunk.len() + 1) * states, 0);
        }
        let raised = f64::from(PAIR_OCTAVES) * f64::from(self.tables.roles.priors) * steps as f64;
        let bias = f64::from(127 + STATE_OCTAVES) * (steps + 1) as f64 + raised;
        std::array::from_fn(|lane| {
            let weights = self.alphas.iter().zip(&self.end);
            let sum: f64 = weights.map(|(a, b)| f64::from(a.0[lane] * b.0[lane])).sum();
            libm::log(sum) + (exponents[lane] as f64 - bias) * LN_2
        })
    }

    /// Hands `evidence` the extrinsic probabilities of `steps` steps, from the first section.
    pub fn run(&mut self, steps: usize, evidence: &mut dyn Evidence) {
        let bytes = self.tables.states * size_of::<Lanes>();
        let whole = steps * bytes <= MOST_STORED_BYTES;
        let piece = if whole { steps } else { steps.isqrt().max(PIECE_BYTES / bytes) };
        self.run_in_pieces(steps, piece.max(1).next_multiple_of(CHUNK), evidence);
    }

    fn run_in_pieces(&mut self, steps: usize, length: usize, evidence: &mut dyn Evidence) {
        let states = self.tables.states;
        self.alphas.resize((length + 1) * states, Lanes::ZERO);
        load_scaled(&self.start, &mut self.alphas[..states]);
        load_scaled(&self.end, &mut self.betas[0]);
        self.checkpoints.clear();
        self.checkpoints.extend_from_slice(&self.alphas[..states]);
        for piece in pieces(0..steps, length).filter(|piece| piece.end < steps) {
            self.forward_piece(piece, evidence);
            self.alphas.copy_within(length * states.., 0);
            self.checkpoints.extend_from_slice(&self.alphas[..states]);
        }
        for piece in pieces(0..steps, length).rev() {
            let checkpoint = &self.checkpoints[piece.start / length * states..][..states];
            self.alphas[..states].copy_from_slice(checkpoint);
            self.forward_piece(piece.clone(), evidence);
            for chunk in pieces(piece.clone(), CHUNK).rev() {
                self.backward(chunk.clone(), chunk.start - piece.start, evidence);
            }
        }
    }

    fn forward_piece(&mut self, piece: Range<usize>, evidence: &mut dyn Evidence) {
        for chunk in pieces(piece.clone(), CHUNK) {
            self.forward(chunk.clone(), chunk.start - piece.start, evidence);
        }
    }

    /// Extends `alphas` from its step `at`. Returns the sum of what [`rescale`] returned.
    fn forward(&mut self, steps: Range<usize>, at: usize, evidence: &mut dyn Evidence) -> Words {
        evidence.prepare(steps.clone());
        vectorised!(simd => self.forward_on(simd, steps, at, evidence))
    }

    #[inline(always)]
    fn forward_on<S: Simd>(
        &mut self,
        simd: S,
        steps: Range<usize>,
        at: usize,
        evidence: &dyn Evidence,
    ) -> Words {
        let (tables, chunk) = (&*self.tables, evidence.weights(steps.clone()));
        let mut exponents = u32x16::splat(simd, 0);
        for (n, step) in steps.enumerate() {
            look_ahead(tables, &self.alphas, evidence, at + n + CHUNK, step + CHUNK);
            let both = &mut self.alphas[(at + n) * tables.states..][..2 * tables.states];
            let (alphas, next) = both.split_at_mut(tables.states);
            if tables.roles.permuted {
                evidence.permute(simd.level(), step, false, alphas);
            }
            let given = tables.given(evidence, chunk, step, n);
            let weights = tables.branch_weights(simd, given, &mut self.classes);
            let sum = tables.section(step).forward.apply(simd, alphas, weights, next);
            exponents += rescale(simd, next, sum);
        }
        Words(exponents.to_array())
    }

    fn backward(&mut self, steps: Range<usize>, at: usize, evidence: &mut dyn Evidence) {
        evidence.prepare(steps.clone());
        vectorised!(simd => self.backward_on(simd, steps.clone(), at, evidence));
        let [inputs, labels] = [&self.input_extrinsics, &self.label_extrinsics]
            .map(|all| &all[..all.len() / CHUNK * steps.len()]);
        evidence.extrinsics(steps, inputs, labels);
    }

    #[inline(always)]
    fn backward_on<S: Simd>(
        &mut self,
        simd: S,
        steps: Range<usize>,
        at: usize,
        evidence: &dyn Evidence,
    ) {
        let (tables, chunk) = (&*self.tables, evidence.weights(steps.clone()));
        let Tables { roles, states, inputs, labels, .. } = *tables;
        let [betas, earlier] = &mut self.betas;
        for (n, step) in steps.enumerate().rev() {
            let [row, coming] = [at + n, step].map(|index| index.saturating_sub(CHUNK));
            look_ahead(tables, &self.alphas, evidence, row, coming);
            if let Some((lane, _)) = self.last_step.filter(|&(_, last)| last == step) {
                across::end_lane(lane, &self.end, betas);
            }
            let section = tables.section(step);
            let given = tables.given(evidence, chunk, step, n);
            let weights = tables.branch_weights(simd, given, &mut self.classes);
            let sum = section.backward.apply(simd, betas, weights, earlier);
            rescale(simd, earlier, sum);
            if roles.permuted {
                evidence.permute(simd.level(), step, true, earlier);
            }

            let alphas = &self.alphas[(at + n) * states..][..states];
            let by_label = tables.pairs.is_empty() && roles.label_extrinsics;
            let through = match by_label {
                true => &mut self.label_extrinsics[n * labels..][..labels],
                false => &mut self.classes[..],
            };
            let sum = section.through.apply(simd, alphas, betas, through);
            if by_label {
                normalise(simd, through, sum, LEAST_WEIGHT);
            } else if roles.label_extrinsics {
                let priors = if roles.priors { given.1 } else { &self.ones };
                let output = &mut self.label_extrinsics[n * labels..][..labels];
                let sum = tables.to_labels.apply(simd, &self.classes, priors, output);
                normalise(simd, output, sum, LEAST_WEIGHT);
            }
            if roles.input_extrinsics {
                let output = &mut self.input_extrinsics[n * inputs..][..inputs];
                let sum = tables.to_inputs.apply(simd, &self.classes, given.0, output);
                normalise(simd, output, sum, LEAST_WEIGHT);
            }
            std::mem::swap(betas, earlier);
        }
    }
}

/// Starts to fetch a `row` of the state weights, and what `evidence` knows of `step`.
#[inline(always)]
fn look_ahead(tables: &Tables, alphas: &[Lanes], evidence: &dyn Evidence, row: usize, step: usize) {
    if size_of_val(alphas) > CACHED_BYTES {
        prefetch(alphas.get(row * tables.states..(row + 1) * tables.states).unwrap_or_default());
        evidence.prefetch(step);
    }
}

/// Cuts `range` into pieces of `length`, and a shorter last one.
pub(crate) fn pieces(
    range: Range<usize>,
    length: usize,
) -> impl DoubleEndedIterator<Item = Range<usize>> {
    range.clone().step_by(length).map(move |start| start..range.end.min(start + length))
}

/// Brings state weights back into range by a power of two, which rounds nothing. Returns the
/// biased exponent of their `sum`.
#[inline(always)]
fn rescale<S: Simd>(simd: S, weights: &mut [Lanes], sum: f32x16<S>) -> u32x16<S> {
    let power = sum.max(LEAST_SUM).to_bits() & 0x7f80_0000;
    let least = f32x16::from_bits(power) * LEAST_WEIGHT * 2.0;
    let scale = f32x16::from_bits(u32x16::splat(simd, (254 + STATE_OCTAVES) << 23) - power);
    for weight in weights {
        weight.store(weight.load(simd).max(least) * scale);
    }
    power >> 23
}

/// Copies the weights of one end of the frame, through [`rescale`].
fn load_scaled(weights: &[Lanes], scaled: &mut [Lanes]) -> Words {
    scaled.copy_from_slice(weights);
    let sum = Lanes(std::array::from_fn(|lane| weights.iter().map(|w| w.0[lane]).sum()));
    vectorised!(simd => Words(rescale(simd, scaled, sum.load(simd)).to_array()))
}

#[cfg(test)]
mod tests;
