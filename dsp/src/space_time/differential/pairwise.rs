//! Detection from two consecutive blocks, with one frame per lane.
//!
//! Every such rule is made of the energies |v·f|² of linear *forms* f, where the row v holds the
//! samples of both blocks. A *trial* sums some energies over the receive antennas; a *term* is
//! the smallest of some trials; and a *hypothesis* costs the sum of its terms. Hypotheses share
//! many forms and terms, and each is worked out once.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*, u32x16};

use super::batch::{Batch, Best};
use crate::complex::narrow;
use crate::complex_lanes::Complex;
use crate::dense::{Dense, EPSILON};
use crate::simd::{LANES, Lanes, vectorised};
use crate::{Complex32, Complex64};

/// How a term's smallest trial becomes its cost.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Cost {
    Norm,
    Energy,
    /// For an energy that should be large.
    MinusEnergy,
}

pub(super) struct Hypothesis {
    /// The decision if it wins.
    pub label: u8,
    /// The states of the two blocks.
    pub states: (usize, usize),
    /// Each term's trials. The columns of a trial are its forms.
    pub terms: Vec<Vec<Dense>>,
}

/// The weights of the samples that a form reads.
type Form = Vec<(usize, Complex32)>;

#[derive(Debug)]
struct Term {
    forms_per_trial: usize,
    forms: Vec<u32>,
}

#[derive(Debug)]
struct Choice {
    label: u32,
    states: (usize, usize),
    terms: Vec<u32>,
}

#[derive(Debug)]
struct Tables {
    forms: Vec<Form>,
    terms: Vec<Term>,
    choices: Vec<Choice>,
    cost: Cost,
}

/// The index in `items` of the one with this key, which `make` supplies if there is none yet.
fn intern<K: Hash + Eq, T>(
    known: &mut HashMap<K, u32>,
    items: &mut Vec<T>,
    key: K,
    make: impl FnOnce() -> T,
) -> u32 {
    *known.entry(key).or_insert_with(|| {
        items.push(make());
        items.len() as u32 - 1
    })
}

/// A column's weights, turned so that the first is positive, which leaves its energy alone.
fn form(trial: &Dense, column: usize) -> Form {
    let weights = (0..trial.nrows()).map(|row| (row, trial[(row, column)]));
    let weights: Vec<_> = weights.filter(|(_, weight)| weight.norm() > EPSILON).collect();
    let turn = weights.first().map_or(Complex64::ONE, |(_, first)| first.conj() / first.norm());
    weights.into_iter().map(|(row, weight)| (row, narrow(weight * turn))).collect()
}

impl Tables {
    fn new(hypotheses: impl Iterator<Item = Hypothesis>, cost: Cost) -> Self {
        let (mut forms, mut terms, mut choices) = (Vec::new(), Vec::new(), Vec::new());
        let (mut known_forms, mut known_terms) = (HashMap::new(), HashMap::new());
        let mut add_form = |form: Form| {
            let grid = |x: f32| (x * 1e6).round() as i64;
            let key: Vec<_> = form.iter().map(|(row, w)| (*row, grid(w.re), grid(w.im))).collect();
            intern(&mut known_forms, &mut forms, key, || form)
        };
        for Hypothesis { label, states, terms: own } in hypotheses {
            let add_term = |trials: &Vec<Dense>| {
                let mut sums: Vec<Vec<u32>> = (trials.iter())
                    .map(|trial| (0..trial.ncols()).map(|n| add_form(form(trial, n))).collect())
                    .collect();
                sums.sort();
                sums.dedup();
                let term = Term { forms_per_trial: sums[0].len(), forms: sums.concat() };
                intern(&mut known_terms, &mut terms, sums, || term)
            };
            choices.push(Choice {
                label: label.into(),
                states,
                terms: own.iter().map(add_term).collect(),
            });
        }
        Self { forms, terms, choices, cost }
    }
}

/// Clones share their tables.
#[derive(Debug, Clone)]
pub(super) struct Pairwise {
    tables: Arc<Tables>,
    energies: Vec<Lanes>,
    costs: Vec<Lanes>,
    /// The cost of the best way into each state, before and after a block; empty without memory.
    before: Vec<Lanes>,
    after: Vec<Lanes>,
}

impl Pairwise {
    /// With `states` above 0, costs accumulate from block to block over that many states.
    pub fn new(hypotheses: impl Iterator<Item = Hypothesis>, cost: Cost, states: usize) -> Self {
        let mut tables = Tables::new(hypotheses, cost);
        if states == 0 {
            let mut seen = std::collections::HashSet::new();
            tables.choices.retain(|choice| seen.insert((choice.label, choice.terms.clone())));
        }
        Self {
            energies: vec![Lanes::ZERO; tables.forms.len()],
            costs: vec![Lanes::ZERO; tables.terms.len()],
            before: vec![Lanes::ZERO; states],
            after: vec![Lanes::ZERO; states],
            tables: Arc::new(tables),
        }
    }

    /// Decides one label per data block and lane. `costs` takes those of all labels as energies,
    /// indexed by (block, label).
    pub fn decide(
        &mut self,
        batch: &Batch,
        labels: &mut [[u8; LANES]],
        costs: Option<&mut [Lanes]>,
    ) {
        self.before.fill(Lanes::ZERO);
        let mut costs = costs.map(|costs| costs.chunks_mut(costs.len() / labels.len()));
        vectorised!(simd => {
            for (k, labels) in labels.iter_mut().enumerate() {
                self.measure(simd, batch, k);
                if let Some(costs) = costs.as_mut().and_then(Iterator::next) {
                    self.weigh_labels(simd, costs);
                }
                *labels = self.choose(simd).indices();
            }
        });
    }

    /// Gives each label the cost of its best hypothesis.
    #[inline(always)]
    fn weigh_labels<S: Simd>(&self, simd: S, labels: &mut [Lanes]) {
        labels.fill(Lanes([f32::INFINITY; LANES]));
        for choice in &self.tables.choices {
            let Some(label) = labels.get_mut(choice.label as usize) else { continue };
            let mut cost = self.cost(simd, choice);
            if self.tables.cost == Cost::Norm {
                cost = cost * cost / choice.terms.len() as f32;
            }
            label.store(label.load(simd).min(cost));
        }
    }

    #[inline(always)]
    fn cost<S: Simd>(&self, simd: S, choice: &Choice) -> f32x16<S> {
        let mut cost = f32x16::splat(simd, 0.0);
        for &term in &choice.terms {
            cost += self.costs[term as usize].load(simd);
        }
        match self.before.get(choice.states.0) {
            Some(before) => cost + before.load(simd),
            None => cost,
        }
    }

    /// Works out every term for data block `k` and the block before it.
    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S, batch: &Batch, k: usize) {
        let zero = f32x16::splat(simd, 0.0);
        for antenna in 0..batch.antennas() {
            let samples = batch.starting_at(antenna, k);
            for (form, energy) in self.tables.forms.iter().zip(&mut self.energies) {
                let [mut re_re, mut im_im, mut re_im, mut im_re] = [zero; 4];
                for &(at, weight) in form {
                    let Complex { re, im } = samples[at].load(simd);
                    (re_re, im_im) = (re.mul_add(weight.re, re_re), im.mul_add(weight.im, im_im));
                    (re_im, im_re) = (re.mul_add(weight.im, re_im), im.mul_add(weight.re, im_re));
                }
                let (re, im) = (re_re - im_im, re_im + im_re);
                let so_far = if antenna == 0 { zero } else { energy.load(simd) };
                energy.store(re.mul_add(re, im.mul_add(im, so_far)));
            }
        }
        for (term, cost) in self.tables.terms.iter().zip(&mut self.costs) {
            let mut least = f32x16::splat(simd, f32::INFINITY);
            let mut rest = &term.forms[..];
            while let Some((trial, later)) = rest.split_at_checked(term.forms_per_trial) {
                let mut sum = zero;
                for &form in trial {
                    sum += self.energies[form as usize].load(simd);
                }
                (least, rest) = (least.min(sum), later);
            }
            cost.store(match self.tables.cost {
                Cost::Norm => least.sqrt(),
                Cost::Energy => least,
                Cost::MinusEnergy => -least,
            });
        }
    }

    #[inline(always)]
    fn choose<S: Simd>(&mut self, simd: S) -> Best<S> {
        let mut best = Best::new(simd);
        self.after.fill(Lanes([f32::INFINITY; LANES]));
        for choice in &self.tables.choices {
            let cost = self.cost(simd, choice);
            if let Some(into) = self.after.get_mut(choice.states.1) {
                into.store(into.load(simd).min(cost));
            }
            best.offer(cost, u32x16::splat(simd, choice.label));
        }
        for (before, after) in self.before.iter_mut().zip(&self.after) {
            before.store(after.load(simd) - best.cost);
        }
        best
    }
}
