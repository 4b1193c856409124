//! A CPM scheme, and its state machine.

use super::pulse::MAX_LENGTH;
use super::{Indices, Pulse};
use crate::complex::{narrow, turn};
use crate::quadrature::quadrature;
use crate::trellis::{FilterBank, Trellis};
use crate::{Complex32, Complex64, Error, Result};

const MAX_SPS: usize = 1024;
/// The most samples in the table of all branch waveforms.
const MAX_WAVEFORM_SAMPLES: usize = 1 << 22;

/// What precedes the first symbol of a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Start {
    /// Nothing: the phase starts at 0 and the first pulse rises alone.
    Rest,
    /// L − 1 known symbols of index 0.
    Lowest,
}

/// A CPM scheme and how it is sampled.
#[derive(Debug, Clone, PartialEq)]
pub struct Cpm {
    m: usize,
    h: Indices,
    pulse: Pulse,
    sps: usize,
    sample_offset: f64,
}

/// What the waveform of a symbol depends on, besides the symbol and its position.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct State {
    /// Σ K·d over the completed pulses, modulo 2P: their phase, in units of 1/2P cycles.
    pub phase: usize,
    /// The last L − 1 symbols as digits in base M, the latest lowest.
    pub history: usize,
}

impl Cpm {
    /// A scheme with `m` symbols, from 2 to 16, sampled 8 times a symbol at offset 0.5.
    pub fn new(m: usize, h: Indices, pulse: Pulse) -> Result<Self> {
        if !(2..=16).contains(&m) {
            return Err(Error::invalid(
                "m",
                format!("the alphabet has from 2 to 16 symbols, not {m}"),
            ));
        }
        Ok(Self { m, h, pulse, sps: 8, sample_offset: 0.5 })
    }

    /// Puts sample n at (n + `sample_offset`) / `sps` symbols.
    pub fn with_sampling(self, sps: usize, sample_offset: f64) -> Result<Self> {
        if !(2..=MAX_SPS).contains(&sps) {
            return Err(Error::invalid(
                "sps",
                format!("a symbol has from 2 to {MAX_SPS} samples, not {sps}"),
            ));
        }
        if !(0.0..=1.0).contains(&sample_offset) {
            return Err(Error::invalid(
                "sample_offset",
                format!("{sample_offset} is not from 0 to 1"),
            ));
        }
        Ok(Self { sps, sample_offset, ..self })
    }

    /// The size M of the alphabet.
    pub fn m(&self) -> usize {
        self.m
    }

    /// The modulation indices.
    pub fn h(&self) -> &Indices {
        &self.h
    }

    /// The pulse.
    pub fn pulse(&self) -> Pulse {
        self.pulse
    }

    /// The sum of |x|² over the samples of one bit, if every symbol carries all the bits it can.
    pub fn bit_energy(&self) -> f64 {
        self.sps() as f64 / (self.m() as f64).log2()
    }

    /// Samples per symbol.
    pub fn sps(&self) -> usize {
        self.sps
    }

    /// Whether a symbol is one of just two waveforms, times a phase, as in MSK.
    #[doc(hidden)]
    pub fn has_two_waveforms(&self) -> bool {
        (self.m, self.h.count(), self.memory()) == (2, 1, 0)
    }

    /// The times τ of the samples within a symbol.
    pub(crate) fn sample_times(&self) -> impl Iterator<Item = f64> {
        (0..self.sps).map(|n| (n as f64 + self.sample_offset) / self.sps as f64)
    }

    /// The (time, weight) pairs that integrate the product of two waveforms over a symbol.
    pub(crate) fn quadrature(&self) -> Vec<(f64, f64)> {
        quadrature(2.0 * self.h.largest() * self.m as f64 + 1.0)
    }

    /// q(τ + i) for each sample time τ.
    pub(crate) fn sampled_pulse(&self) -> Vec<Vec<f64>> {
        self.sample_times().map(|tau| self.pulse.phases(tau)).collect()
    }

    /// L − 1, the symbols in a state's history.
    pub(crate) fn memory(&self) -> usize {
        self.pulse.length() - 1
    }

    /// M^(L − 1).
    pub(crate) fn histories(&self) -> usize {
        self.m.saturating_pow(self.memory() as u32)
    }

    /// 2P. At any one time only the even or only the odd phases can be reached.
    pub(crate) fn phases(&self) -> usize {
        2 * self.h.denominator()
    }

    /// The number of a state among all 2P·M^(L − 1).
    pub(crate) fn number(&self, state: State) -> usize {
        state.phase * self.histories() + state.history
    }

    pub(crate) fn state(&self, number: usize) -> State {
        State { phase: number / self.histories(), history: number % self.histories() }
    }

    /// Refuses a trellis of `phases` phase states, with `samples` per branch over all sections.
    pub(crate) fn check_trellis(&self, phases: usize, inputs: usize, samples: usize) -> Result<()> {
        let states = phases as f64 * self.histories() as f64;
        Trellis::check_size(
            states,
            inputs,
            "use a smaller m, a shorter pulse, or a smaller denominator in h",
        )?;
        let samples = states * (inputs * samples) as f64;
        Error::check_size(
            "the samples of the branch waveforms",
            samples,
            MAX_WAVEFORM_SAMPLES,
            "use a smaller sps or a smaller trellis",
        )
    }

    /// K·d for symbols n, n − 1, … n − L + 1, when symbol n is `symbol`. From `start` at rest,
    /// symbols before the first count as zero; `None` is the middle of a stream.
    pub(crate) fn weights(
        &self,
        n: i64,
        history: usize,
        symbol: usize,
        start: Option<Start>,
    ) -> [i64; MAX_LENGTH] {
        let mut digits = history * self.m + symbol;
        let mut weights = [0; MAX_LENGTH];
        for (k, weight) in (n - self.memory() as i64..=n).rev().zip(&mut weights) {
            if k >= 0 || start != Some(Start::Rest) {
                *weight =
                    self.h.numerator(k) * (2 * (digits % self.m) as i64 - (self.m as i64 - 1));
            }
            digits /= self.m;
        }
        weights
    }

    /// The state after symbol `n`.
    pub(crate) fn advance(
        &self,
        n: i64,
        state: State,
        symbol: usize,
        start: Option<Start>,
    ) -> State {
        let completed = self.weights(n, state.history, symbol, start)[self.memory()];
        State {
            phase: (state.phase as i64 + completed).rem_euclid(self.phases() as i64) as usize,
            history: (state.history * self.m + symbol) % self.histories(),
        }
    }

    /// The phase in cycles, given the `weights` and the `pulse` values q(τ + i).
    pub(crate) fn phase(&self, completed: usize, weights: &[i64], pulse: &[f64]) -> f64 {
        let running: f64 = weights.iter().zip(pulse).map(|(&weight, q)| weight as f64 * q).sum();
        (completed as f64 + 2.0 * running) / self.phases() as f64
    }

    /// The samples of symbol `n`, given the result of [`Self::sampled_pulse`].
    pub(crate) fn waveform(
        &self,
        pulse: &[Vec<f64>],
        n: i64,
        state: State,
        symbol: usize,
        start: Option<Start>,
    ) -> impl Iterator<Item = Complex64> {
        let weights = self.weights(n, state.history, symbol, start);
        pulse.iter().map(move |q| turn(self.phase(state.phase, &weights, q)))
    }

    /// The factors that make the first samples after `start` those after symbols of index 0.
    pub(crate) fn opening(&self, start: Start) -> Vec<Complex32> {
        let before = if start == Start::Rest { self.memory() as i64 } else { 0 };
        let times = (0..before).flat_map(|n| self.sample_times().map(move |tau| n as f64 + tau));
        let to_come = |t: f64, n| {
            self.h.value(n) * (self.m - 1) as f64 * (0.5 - self.pulse.phase(t - n as f64))
        };
        times.map(|t| narrow(turn((-before..0).map(|n| to_come(t, n)).sum()))).collect()
    }

    /// The filters for symbol `n` in mid-stream, and the metric of each branch that leaves one of
    /// `states`, indexed by (state, symbol).
    pub(crate) fn filter_bank(
        &self,
        n: i64,
        states: impl Iterator<Item = State>,
    ) -> (FilterBank, Vec<usize>) {
        let pulse = self.sampled_pulse();
        let branches = states.flat_map(|state| (0..self.m).map(move |symbol| (state, symbol)));
        let waveforms =
            branches.flat_map(|(state, symbol)| self.waveform(&pulse, n, state, symbol, None));
        FilterBank::new(&waveforms.collect::<Vec<_>>(), 1, self.sps)
    }
}
