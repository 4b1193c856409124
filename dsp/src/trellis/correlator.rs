//! Branch metrics from each lane's samples.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};

use super::filters::{Filters, GROUP_METRICS};
use super::{BranchMetrics, FilterBank, Model};
use crate::simd::{LANES, Lanes, Rows, copy_sound, gather_columns, unrolled, vectorised};

/// The vectors of samples and metrics that are made at once. They fit a core's nearest cache.
const VECTORS: usize = 320;

/// How the filters of a model take their samples.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Method {
    /// As they lie, with no transposition.
    Rows,
    /// Transposed, for two steps of the same section at a time.
    TwoSteps,
    /// Transposed, one step at a time.
    Columns,
}

impl Method {
    /// The fastest for these `banks`, one for each section.
    pub fn of(banks: &[FilterBank]) -> Self {
        let all =
            |can: fn(&Filters) -> bool| banks.iter().all(|bank| bank.plain().is_some_and(can));
        match banks.len() {
            _ if all(Filters::takes_rows) => Self::Rows,
            1 | 2 if all(Filters::takes_two) => Self::TwoSteps,
            _ => Self::Columns,
        }
    }

    /// The metrics that it writes for each step of a trellis with so many `labels`.
    pub fn metrics(self, labels: usize) -> usize {
        match self {
            Self::Rows => labels.next_multiple_of(4),
            Self::TwoSteps => labels.next_multiple_of(GROUP_METRICS),
            Self::Columns => labels,
        }
    }
}

/// The working space, which lasts from one search to the next.
#[derive(Debug, Clone, Default)]
pub(super) struct Correlator {
    /// The samples of some steps, transposed, or else a sound copy of each lane's.
    samples: Vec<Lanes>,
    scratch: Vec<Lanes>,
    /// Indexed by (step, label).
    metrics: Vec<Lanes>,
}

impl Correlator {
    /// The metrics of so many `steps` of the samples in `rows`, which start at the first section.
    pub fn of<'a>(
        &'a mut self,
        model: &'a Model,
        rows: Rows<'a>,
        steps: usize,
    ) -> impl BranchMetrics + 'a {
        let (banks, labels) = (&model.banks[..], model.trellis.labels());
        let size = 2 * model.samples_per_symbol * model.symbols_per_step;
        let (method, fitting) = (Method::of(banks), VECTORS / (labels + size));
        let at_once = match method {
            Method::Rows => 2 * fitting.max(1),
            Method::TwoSteps => fitting.max(1).next_multiple_of(2 * banks.len()),
            Method::Columns => fitting.max(1),
        };
        self.samples.resize((at_once * size).next_multiple_of(LANES), Lanes::ZERO);
        self.scratch.resize(banks.iter().map(FilterBank::scratch).max().unwrap_or(0), Lanes::ZERO);
        self.metrics.resize(at_once * labels, Lanes::ZERO);
        Pass { space: self, banks, rows, steps, at_once, size, labels, method }
    }
}

struct Pass<'a> {
    space: &'a mut Correlator,
    banks: &'a [FilterBank],
    rows: Rows<'a>,
    steps: usize,
    at_once: usize,
    /// Real values per step.
    size: usize,
    labels: usize,
    method: Method,
}

impl Pass<'_> {
    fn score_columns(&mut self, steps: Range<usize>) {
        let Correlator { samples, scratch, metrics } = &mut *self.space;
        let columns = &mut samples[..(steps.len() * self.size).next_multiple_of(LANES)];
        gather_columns(&self.rows, steps.start * self.size, columns);
        if self.method == Method::TwoSteps {
            let shape = [self.size, self.labels];
            return vectorised!(simd => filter_twos(simd, self.banks, samples, steps.len(), shape, metrics));
        }
        let mut section = steps.start % self.banks.len();
        vectorised!(simd => for n in 0..steps.len() {
            let metrics = &mut metrics[n * self.labels..][..self.labels];
            self.banks[section].apply(simd, &samples[n * self.size..], scratch, metrics);
            section = if section + 1 == self.banks.len() { 0 } else { section + 1 };
        });
    }

    /// Rows that end early or hold a corrupt sample are copied, with zeros in those places.
    fn score_rows(&mut self, steps: Range<usize>) {
        let Correlator { samples, metrics, .. } = &mut *self.space;
        let (start, length) = (steps.start * self.size, steps.len() * self.size);
        for has_corrupt_sample in [false, true] {
            let mut rows: Rows = [&[]; LANES];
            let copies = bytemuck::cast_slice_mut::<_, f32>(samples).chunks_exact_mut(length);
            for ((row, given), copy) in rows.iter_mut().zip(&self.rows).zip(copies) {
                *row = given.get(start..).unwrap_or_default();
                if has_corrupt_sample || row.len() < length {
                    copy_sound(row, copy);
                    *row = copy;
                }
            }
            let shape = [self.size / LANES, self.labels];
            if vectorised!(simd => filter_rows(simd, self.banks, &rows, steps.clone(), shape, metrics))
            {
                return;
            }
        }
    }
}

/// The `steps` start at the first section, and each has so many `columns`. Stale ones fill the last
/// run of two steps for each section.
#[inline(always)]
fn filter_twos<S: Simd>(
    simd: S,
    banks: &[FilterBank],
    samples: &[Lanes],
    steps: usize,
    [columns, labels]: [usize; 2],
    metrics: &mut [Lanes],
) {
    let mut run = 0;
    while run < steps {
        for (early, filters) in (run..).zip(banks.iter().filter_map(FilterBank::plain)) {
            let late = early + banks.len();
            let (before, after) = metrics.split_at_mut(late * labels);
            let inputs = [&samples[early * columns..], &samples[late * columns..]];
            filters.apply_to_two(simd, inputs, [&mut before[early * labels..], after]);
        }
        run += 2 * banks.len();
    }
}

/// Each of the `steps` has so many `vectors` in each row. Returns whether all samples are sound.
#[inline(always)]
fn filter_rows<S: Simd>(
    simd: S,
    banks: &[FilterBank],
    given: &Rows,
    steps: Range<usize>,
    [vectors, labels]: [usize; 2],
    metrics: &mut [Lanes],
) -> bool {
    let (mut rows, length) = ([&[][..]; LANES], steps.len() * vectors);
    unrolled!(LANE in 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 => {
        rows[LANE] = &given[LANE].as_chunks().0[..length];
    });
    let (mut energy, mut section) = (f32x16::splat(simd, 0.0), steps.start % banks.len());
    for n in 0..steps.len() {
        if let Some(filters) = banks[section].plain() {
            filters.apply_to_rows(
                simd,
                (&rows, n * vectors),
                &mut metrics[n * labels..],
                &mut energy,
            );
        }
        section = if section + 1 == banks.len() { 0 } else { section + 1 };
    }
    energy.simd_lt(f32::INFINITY).all_true()
}

impl BranchMetrics for Pass<'_> {
    fn starting_at(&mut self, first: usize) -> &[Lanes] {
        let steps = first..self.steps.min(first + self.at_once);
        let count = steps.len() * self.labels;
        if self.method == Method::Rows {
            self.score_rows(steps)
        } else {
            self.score_columns(steps)
        }
        &self.space.metrics[..count]
    }
}
