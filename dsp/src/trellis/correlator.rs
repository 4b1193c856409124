//! Branch metrics from each lane's samples.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*};

use super::filters::Filters;
use super::halves::Halves;
use super::pairs::Pairs;
use super::{BranchMetrics, FilterBank, Model, Viterbi};
use crate::simd::{
    LANES, Lanes, Rows, copy_sound, gather_columns, gather_folded, unrolled, vectorised,
};

/// The vectors of samples and metrics that are made at once. They fit a core's nearest cache.
const VECTORS: usize = 320;

/// How the filters of a model take their samples.
#[derive(Debug)]
enum Method {
    /// As they lie, with no transposition.
    Rows,
    /// Transposed, for two steps of the same section at a time.
    TwoSteps(Vec<Pairs>),
    /// The same, and folded.
    Folded(Vec<Halves>),
    /// Transposed, one step at a time.
    Columns,
}

/// Makes the metrics of a model. Clones share their tables.
#[derive(Debug, Clone)]
pub(super) struct Correlator {
    method: Arc<Method>,
    /// Real values and metrics per step.
    size: usize,
    labels: usize,
    /// The steps that it scores at once.
    at_once: usize,
    /// Their samples, transposed, or else a sound copy of each lane's.
    samples: Vec<Lanes>,
    scratch: Vec<Lanes>,
    /// Indexed by (step, label).
    metrics: Vec<Lanes>,
}

impl Correlator {
    /// The fastest for `model`, and the search that takes its metrics.
    pub fn new(model: &Model) -> (Self, Viterbi) {
        let (method, viterbi) = Method::of(model);
        let (size, labels) =
            (2 * model.samples_per_symbol * model.symbols_per_step, viterbi.metrics());
        let fitting = (VECTORS / (labels + size)).max(1);
        let at_once = match &method {
            Method::Rows => 2 * fitting,
            Method::TwoSteps(_) | Method::Folded(_) => {
                fitting.next_multiple_of(2 * model.banks.len())
            }
            Method::Columns => fitting,
        };
        let [samples, scratch, metrics] = Default::default();
        (
            Self { method: Arc::new(method), size, labels, at_once, samples, scratch, metrics },
            viterbi,
        )
    }

    /// The metrics of so many `steps` of the samples in `rows`, which start at the first section.
    pub fn of<'a>(
        &'a mut self,
        model: &'a Model,
        rows: Rows<'a>,
        steps: usize,
    ) -> impl BranchMetrics + 'a {
        let banks = &model.banks[..];
        self.samples.resize((self.at_once * self.size).next_multiple_of(LANES), Lanes::ZERO);
        self.scratch.resize(banks.iter().map(FilterBank::scratch).max().unwrap_or(0), Lanes::ZERO);
        self.metrics.resize(self.at_once * self.labels, Lanes::ZERO);
        Pass { space: self, banks, rows, steps }
    }
}

impl Method {
    fn of(Model { banks, trellis, .. }: &Model) -> (Self, Viterbi) {
        if banks.iter().all(|bank| bank.plain().is_some_and(Filters::takes_rows)) {
            let labels = trellis.labels().next_multiple_of(4);
            return (Self::Rows, Viterbi::new(&trellis.clone().with_labels(labels)));
        }
        let pairs: Option<Vec<_>> = banks.iter().map(|bank| bank.plain()?.usual_pairs()).collect();
        let Some(pairs) = pairs.filter(|sections| sections.len() <= 2) else {
            return (Self::Columns, Viterbi::new(trellis));
        };
        let trellis =
            trellis.clone().with_labels(4 * pairs.iter().map(Vec::len).max().unwrap_or(0));
        let (viterbi, places) = Viterbi::with_places(&trellis);
        let halves = places.as_ref().and_then(|places| {
            pairs.iter().zip(places).map(|(pairs, places)| Halves::new(pairs, places)).collect()
        });
        if let Some(sections) = halves {
            return (Self::Folded(sections), viterbi);
        }
        let section = |(n, pairs): (usize, &Vec<_>)| {
            Pairs::new(pairs, places.as_ref().map(|all| &all[n][..]))
        };
        (Self::TwoSteps(pairs.iter().enumerate().map(section).collect()), viterbi)
    }
}

struct Pass<'a> {
    space: &'a mut Correlator,
    banks: &'a [FilterBank],
    rows: Rows<'a>,
    steps: usize,
}

impl Pass<'_> {
    fn score_columns(&mut self, steps: Range<usize>) {
        let Correlator {
            ref method,
            size,
            labels,
            ref mut samples,
            ref mut scratch,
            ref mut metrics,
            ..
        } = *self.space;
        let columns = &mut samples[..(steps.len() * size).next_multiple_of(LANES)];
        if let Method::Folded(sections) = &**method {
            gather_folded(&self.rows, steps.start * size, columns);
            let twos = Twos { samples, steps: steps.len(), size, labels };
            return vectorised!(simd => twos.filter(sections, metrics, #[inline(always)] |halves, inputs, outputs| {
                halves.apply(simd, inputs, outputs)
            }));
        }
        gather_columns(&self.rows, steps.start * size, columns);
        if let Method::TwoSteps(sections) = &**method {
            let twos = Twos { samples, steps: steps.len(), size, labels };
            return vectorised!(simd => twos.filter(sections, metrics, #[inline(always)] |pairs, inputs, outputs| {
                pairs.apply(simd, inputs, outputs)
            }));
        }
        let mut section = steps.start % self.banks.len();
        vectorised!(simd => for n in 0..steps.len() {
            let metrics = &mut metrics[n * labels..][..labels];
            self.banks[section].apply(simd, &samples[n * size..], scratch, metrics);
            section = if section + 1 == self.banks.len() { 0 } else { section + 1 };
        });
    }

    /// Rows that end early or hold a corrupt sample are copied, with zeros in those places.
    fn score_rows(&mut self, steps: Range<usize>) {
        let Correlator { size, labels, ref mut samples, ref mut metrics, .. } = *self.space;
        let (start, length) = (steps.start * size, steps.len() * size);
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
            let shape = [size / LANES, labels];
            if vectorised!(simd => filter_rows(simd, self.banks, &rows, steps.clone(), shape, metrics))
            {
                return;
            }
        }
    }
}

/// Steps that start at the first section, and are filtered two of a section at a time. Stale ones
/// fill the last two.
#[derive(Clone, Copy)]
struct Twos<'a> {
    samples: &'a [Lanes],
    steps: usize,
    /// Columns of samples and metrics per step.
    size: usize,
    labels: usize,
}

impl Twos<'_> {
    #[inline(always)]
    fn filter<T>(
        self,
        sections: &[T],
        metrics: &mut [Lanes],
        apply: impl Fn(&T, [&[Lanes]; 2], [&mut [Lanes]; 2]),
    ) {
        let (Self { samples, steps, size, labels }, mut run) = (self, 0);
        while run < steps {
            for (early, filters) in (run..).zip(sections) {
                let late = early + sections.len();
                let (before, after) = metrics.split_at_mut(late * labels);
                let inputs = [&samples[early * size..], &samples[late * size..]];
                apply(filters, inputs, [&mut before[early * labels..][..labels], after]);
            }
            run += 2 * sections.len();
        }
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
        let steps = first..self.steps.min(first + self.space.at_once);
        let count = steps.len() * self.space.labels;
        if matches!(*self.space.method, Method::Rows) {
            self.score_rows(steps)
        } else {
            self.score_columns(steps)
        }
        &self.space.metrics[..count]
    }
}
