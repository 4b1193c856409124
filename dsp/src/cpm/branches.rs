//! The trellis of a CPM scheme from its first symbol on, for the BCJR algorithm.

use fearless_simd::prelude::*;

use super::{Cpm, Start, State};
use crate::complex::narrow;
use crate::simd::Lanes;
use crate::trellis::{FilterBank, Trellis};
use crate::{Complex32, Result};

/// A trellis in which every branch is its own label, and the filters that score the branches.
///
/// It knows one kind of start: after symbols of index 0. A signal that starts at rest becomes
/// such a one when its first samples are multiplied by [`Self::opening`].
#[derive(Debug)]
pub(crate) struct Branches {
    pub trellis: Trellis,
    pub first_state: usize,
    pub opening: Vec<Complex32>,
    /// Each section's filters, and the metric that each of its branches takes.
    sections: Vec<(FilterBank, Vec<usize>)>,
    filters: usize,
    /// The parity of the phase in each section of a CPM trellis.
    parities: Vec<usize>,
}

impl Branches {
    pub fn new(cpm: &Cpm, start: Start) -> Result<Self> {
        let (m, cycle) = (cpm.m(), cpm.h().count());
        let before = if start == Start::Rest { -(cpm.memory() as i64)..0 } else { 0..0 };
        // Their phase is taken off in advance, so that none is left once their pulses are over.
        let owed: i64 = before.clone().map(|n| cpm.h().numerator(n) * (m as i64 - 1)).sum();
        let first = State { phase: owed as usize % cpm.phases(), history: 0 };

        // The parity of the phase does not depend on the symbols, so it goes into the section.
        let mut state = first;
        let mut parities = Vec::new();
        while parities.is_empty() || parities.len() % cycle != 0 || state.phase % 2 != parities[0] {
            parities.push(state.phase % 2);
            state = cpm.advance(parities.len() as i64 - 1, state, 0, None);
        }
        cpm.check_trellis(cpm.phases() / 2, m, parities.len() * cpm.sps())?;
        let states = cpm.phases() / 2 * cpm.histories();
        let number = |state: State| cpm.number(State { phase: state.phase / 2, ..state });
        let state = |section: usize, number: usize| numbered(cpm, number, parities[section]);

        let sections: Vec<_> = (0..parities.len())
            .map(|n| cpm.filter_bank(n as i64, (0..states).map(|number| state(n, number))))
            .collect();
        let trellis = Trellis::new(states, m, parities.len(), |n, from, symbol| {
            (number(cpm.advance(n as i64, state(n, from), symbol, None)), from * m + symbol)
        });
        Ok(Self {
            first_state: number(first),
            opening: cpm.opening(start),
            parities,
            ..Self::from_state_zero(trellis, sections)
        })
    }

    /// Those of another signal, whose frames start in state 0.
    pub fn from_state_zero(trellis: Trellis, sections: Vec<(FilterBank, Vec<usize>)>) -> Self {
        let filters = sections.iter().map(|(bank, _)| bank.scratch()).max().unwrap_or(0);
        Self {
            trellis,
            first_state: 0,
            opening: Vec::new(),
            sections,
            filters,
            parities: Vec::new(),
        }
    }

    /// The samples of each branch of one section, for the scheme that the trellis was built from.
    pub fn waveforms(&self, cpm: &Cpm, section: usize) -> Vec<Complex32> {
        let (pulse, m) = (cpm.sampled_pulse(), cpm.m());
        let waveform = |branch: usize| {
            let state = numbered(cpm, branch / m, self.parities[section]);
            cpm.waveform(&pulse, section as i64, state, branch % m, None).map(narrow)
        };
        (0..self.count()).flat_map(waveform).collect()
    }

    /// The branches of one step.
    pub fn count(&self) -> usize {
        self.sections[0].1.len()
    }

    /// The working space of [`Self::score`].
    pub fn scratch(&self) -> Vec<Lanes> {
        vec![Lanes::ZERO; self.filters + 2 * self.filters.max(self.count())]
    }

    /// Writes Re Σ x·conj(w) for the waveform w of each branch. `input` alternates the real and
    /// imaginary parts of one symbol's samples.
    #[inline(always)]
    pub fn score<S: Simd>(
        &self,
        simd: S,
        step: usize,
        input: &[Lanes],
        scratch: &mut [Lanes],
        scores: &mut [Lanes],
    ) {
        let (bank, labels) = &self.sections[step % self.sections.len()];
        let (outputs, metrics) = scratch.split_at_mut(self.filters);
        bank.apply(simd, input, outputs, metrics);
        for (score, &label) in scores.iter_mut().zip(labels) {
            *score = metrics[label];
        }
    }
}

/// The state of this number among those whose phase has this parity.
fn numbered(cpm: &Cpm, number: usize, parity: usize) -> State {
    let state = cpm.state(number);
    State { phase: 2 * state.phase + parity, ..state }
}
