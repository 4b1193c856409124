//! Branch metrics from each lane's samples.

use fearless_simd::Simd;

use super::{BranchMetrics, FilterBank, Model, steps_at_once};
use crate::simd::{GROUP, LANES, Lanes, Rows, gather_columns, vectorised};

/// The working space, which lasts from one search to the next.
///
/// The filters take a run of steps at once: [`GROUP`] of each section, which share their taps.
#[derive(Debug, Clone, Default)]
pub(super) struct Correlator {
    /// The samples of a run, transposed.
    columns: Vec<Lanes>,
    scratch: Vec<Lanes>,
    /// The filters' outputs for each section, indexed by (turn in the run, filter).
    outputs: Vec<Vec<Lanes>>,
    /// Indexed by (step, label).
    metrics: Vec<Lanes>,
}

impl Correlator {
    /// The metrics of the samples in `rows`, which start at the first section.
    pub fn of<'a>(&'a mut self, model: &'a Model, rows: Rows<'a>) -> impl BranchMetrics + 'a {
        let (banks, labels) = (&model.banks[..], model.trellis.labels());
        let size = 2 * model.samples_per_symbol * model.symbols_per_step;
        let scratch = banks.iter().map(FilterBank::scratch).max().unwrap_or(0);
        self.columns.resize((GROUP * banks.len() * size).next_multiple_of(LANES), Lanes::ZERO);
        self.scratch.resize(GROUP * scratch, Lanes::ZERO);
        self.outputs.resize(banks.len(), Vec::new());
        for (outputs, bank) in self.outputs.iter_mut().zip(banks) {
            outputs.resize(GROUP * bank.filters(), Lanes::ZERO);
        }
        self.metrics.resize(steps_at_once(labels) * labels, Lanes::ZERO);
        Pass { space: self, banks, rows, size, labels, turn: GROUP, section: 0 }
    }
}

struct Pass<'a> {
    space: &'a mut Correlator,
    banks: &'a [FilterBank],
    rows: Rows<'a>,
    /// Real values per step.
    size: usize,
    labels: usize,
    /// Where the next step lies in its run.
    turn: usize,
    section: usize,
}

impl Pass<'_> {
    /// Filters the run that starts at `step`.
    #[inline(never)]
    fn filter(&mut self, step: usize) {
        let Correlator { columns, scratch, outputs, .. } = &mut *self.space;
        gather_columns(&self.rows, step * self.size, columns);
        let cycle = self.banks.len() * self.size;
        vectorised!(simd => for (section, bank) in self.banks.iter().enumerate() {
            bank.filter_each(simd, &columns[section * self.size..], cycle, scratch, &mut outputs[section]);
        });
        self.turn = 0;
    }

    #[inline(always)]
    fn score<S: Simd>(&mut self, simd: S, first: usize) {
        let (mut step, mut at) = (first, 0);
        while at < self.space.metrics.len() {
            if self.turn == GROUP {
                self.filter(step);
            }
            let bank = &self.banks[self.section];
            let outputs = &self.space.outputs[self.section][self.turn * bank.filters()..];
            bank.combine(simd, outputs, &mut self.space.metrics[at..at + self.labels]);
            (step, at, self.section) = (step + 1, at + self.labels, self.section + 1);
            if self.section == self.banks.len() {
                (self.turn, self.section) = (self.turn + 1, 0);
            }
        }
    }
}

impl BranchMetrics for Pass<'_> {
    fn starting_at(&mut self, first: usize) -> &[Lanes] {
        vectorised!(simd => self.score(simd, first));
        &self.space.metrics
    }
}
