//! The coherent maximum-likelihood CPM detector.
//!
//! All waveforms have the same energy, so the metric is a plain correlation: the signal's level
//! does not matter, and a zero sample is an erasure.

use super::{Cpm, Start, State};
use crate::complex::{turn, wide};
use crate::trellis::{Framing, Model, Opening, Trellis, WindowedViterbi};
use crate::{Complex32, Complex64, Result};

/// Finds the most likely symbols, knowing the carrier phase and the timing.
///
/// The trellis has P·M^(L − 1) states, for indices with the common denominator P; twice as many
/// if the start is not known. Clones share their tables.
#[derive(Clone)]
pub struct Detector(WindowedViterbi);

impl Detector {
    /// A detector for a modulator with this `start`. With `None`, a frame may begin at rest or
    /// in mid-stream, at any phase that the scheme can reach.
    pub fn new(cpm: &Cpm, start: Option<Start>, framing: Framing) -> Result<Self> {
        Self::with_windows(cpm, start, framing, usize::MAX)
    }

    /// A detector that spreads each frame over the lanes, for frames that come one at a time.
    pub(crate) fn for_single_frames(cpm: &Cpm, start: Start, framing: Framing) -> Result<Self> {
        Self::with_windows(
            cpm,
            Some(start),
            framing,
            framing.frame.map_or(usize::MAX, |frame| frame.div_ceil(crate::LANES)),
        )
    }

    fn with_windows(
        cpm: &Cpm,
        start: Option<Start>,
        framing: Framing,
        longest: usize,
    ) -> Result<Self> {
        let numbering = Numbering::new(cpm, start);
        let (period, m) = (numbering.parities.len(), cpm.m());
        cpm.check_trellis(cpm.phases() / numbering.stride, m, period * cpm.sps())?;
        let states = cpm.phases() / numbering.stride * cpm.histories();

        let symbol_at = |section: usize| (cpm.memory() + section) as i64;
        let (banks, labels): (Vec<_>, Vec<_>) = (0..period)
            .map(|section| {
                let states = (0..states).map(|number| numbering.state(section, number));
                cpm.filter_bank(symbol_at(section), states)
            })
            .unzip();
        let trellis = Trellis::new(states, m, period, |section, number, symbol| {
            let next =
                cpm.advance(symbol_at(section), numbering.state(section, number), symbol, None);
            (numbering.number(next), labels[section][number * m + symbol])
        });
        let opening = Box::new(FirstSymbols::new(numbering, start));
        let model = Model {
            trellis,
            banks,
            opening,
            samples_per_symbol: cpm.sps(),
            m,
            symbols_per_step: 1,
        };
        WindowedViterbi::with_windows(model, framing, longest).map(Self)
    }

    /// The most symbols that can have gone in without coming out.
    pub fn delay(&self) -> usize {
        self.0.delay()
    }

    /// Takes any number of samples, and appends the symbols that they settle.
    pub fn push(&mut self, samples: &[Complex32], symbols: &mut Vec<u8>) {
        self.0.push(samples, symbols);
    }

    /// Ends the stream, and appends the symbols that remain. Returns the number of samples
    /// left over after the last whole symbol.
    pub fn finish(&mut self, symbols: &mut Vec<u8>) -> usize {
        self.0.finish(symbols)
    }

    /// The most symbols whose samples [`Self::search_in`] needs at once.
    #[doc(hidden)]
    pub fn reach(&self) -> usize {
        self.0.reach()
    }

    /// Takes the place of [`Self::push`] for a caller that holds the samples, which spares a copy.
    /// Returns how many it is done with. The next call's samples must start after those.
    #[doc(hidden)]
    pub fn search_in(&mut self, samples: &[Complex32], symbols: &mut Vec<u8>) -> usize {
        self.0.search_in(samples, symbols)
    }

    /// Takes the place of [`Self::finish`] for that caller, with the samples that it still holds.
    #[doc(hidden)]
    pub fn finish_in(&mut self, samples: &[Complex32], symbols: &mut Vec<u8>) -> usize {
        self.0.finish_in(samples, symbols)
    }
}

/// Numbers the states. From a known start the parity of the phase is known at every step, so
/// it goes into the section instead of the state.
struct Numbering {
    cpm: Cpm,
    stride: usize,
    parities: Vec<usize>,
}

impl Numbering {
    fn new(cpm: &Cpm, start: Option<Start>) -> Self {
        let (cycle, memory) = (cpm.h().count(), cpm.memory());
        if start.is_none() {
            return Self { cpm: cpm.clone(), stride: 1, parities: vec![0; cycle] };
        }
        let mut state = State::default();
        let mut parities = Vec::new();
        for n in 0..memory + 2 * cycle {
            parities.extend((n >= memory).then_some(state.phase % 2));
            state = cpm.advance(n as i64, state, 0, start);
        }
        if parities[cycle] == parities[0] {
            parities.truncate(cycle);
        }
        Self { cpm: cpm.clone(), stride: 2, parities }
    }

    fn state(&self, section: usize, number: usize) -> State {
        let state = self.cpm.state(number);
        State { phase: state.phase * self.stride + self.parities[section], ..state }
    }

    fn number(&self, state: State) -> usize {
        self.cpm.number(State { phase: state.phase / self.stride, ..state })
    }
}

/// The first L − 1 symbols of a frame. Each choice of them leads to a state of its own.
struct FirstSymbols {
    numbering: Numbering,
    /// The number of each choice's state, if the start is known.
    known_numbers: Option<Vec<usize>>,
    /// The state that each choice leads to, and its samples.
    choices: Vec<(State, Vec<Complex64>)>,
}

impl FirstSymbols {
    fn new(numbering: Numbering, start: Option<Start>) -> Self {
        let (cpm, from) = (&numbering.cpm, start.or(Some(Start::Rest)));
        let pulse = cpm.sampled_pulse();
        let choice = |history| {
            let (mut state, mut samples) = (State::default(), Vec::new());
            for (n, symbol) in (0..).zip(digits(cpm, history)) {
                samples.extend(cpm.waveform(&pulse, n, state, symbol, from));
                state = cpm.advance(n, state, symbol, from);
            }
            (state, samples)
        };
        let choices: Vec<_> = (0..cpm.histories()).map(choice).collect();
        let known_numbers =
            start.map(|_| choices.iter().map(|it| numbering.number(it.0)).collect());
        Self { known_numbers, choices, numbering }
    }

    /// The path metrics after the first symbols, if others went before them.
    fn score_mid_stream(&self, samples: &[Complex64]) -> Vec<f64> {
        let cpm = &self.numbering.cpm;
        let pulse = cpm.sampled_pulse();
        let mut paths = vec![0.0; cpm.phases() * cpm.histories()];
        for n in 0..cpm.memory() {
            let samples = samples.get(n * cpm.sps()..).unwrap_or_default();
            let mut next = vec![f64::NEG_INFINITY; paths.len()];
            for (history, symbol) in
                (0..cpm.histories() * cpm.m()).map(|i| (i / cpm.m(), i % cpm.m()))
            {
                let waveform =
                    cpm.waveform(&pulse, n as i64, State { phase: 0, history }, symbol, None);
                for (phase, metric) in self.at_every_phase(correlate(samples, waveform)) {
                    let state = State { phase, history };
                    let to = cpm.number(cpm.advance(n as i64, state, symbol, None));
                    next[to] = next[to].max(paths[cpm.number(state)] + metric);
                }
            }
            paths = next;
        }
        paths
    }

    fn at_every_phase(&self, correlation: Complex64) -> impl Iterator<Item = (usize, f64)> {
        let phases = self.numbering.cpm.phases();
        (0..phases)
            .map(move |phase| (phase, (correlation * turn(-(phase as f64) / phases as f64)).re))
    }
}

impl Opening for FirstSymbols {
    fn symbols(&self) -> usize {
        self.numbering.cpm.memory()
    }

    fn score(&self, samples: &[Complex32], metrics: &mut [f32]) {
        // Corrupt samples are left out, as in the vector path.
        let is_sound = |x: Complex32| x.l1_norm() < crate::simd::LARGEST_SAMPLE;
        let sound = |&x: &Complex32| if is_sound(x) { wide(x) } else { Complex64::ZERO };
        let samples: &[_] = &samples.iter().map(sound).collect::<Vec<_>>();
        if let Some(numbers) = &self.known_numbers {
            for (&number, (_, waveform)) in numbers.iter().zip(&self.choices) {
                // The two parts add up apart, so the compiler can keep them in one register.
                let mut sums = [0.0; 2];
                for (x, w) in samples.iter().zip(waveform) {
                    sums = [sums[0] + x.re * w.re, sums[1] + x.im * w.im];
                }
                metrics[number] = (sums[0] + sums[1]) as f32;
            }
            return;
        }
        for (metric, path) in metrics.iter_mut().zip(self.score_mid_stream(samples)) {
            *metric = path as f32;
        }
        for (state, waveform) in &self.choices {
            let correlation = correlate(samples, waveform.iter().copied());
            for (phase, score) in self.at_every_phase(correlation) {
                let metric = &mut metrics[self.numbering.number(State { phase, ..*state })];
                *metric = metric.max(score as f32);
            }
        }
    }

    fn decide(&self, state: usize, symbols: &mut Vec<u8>) {
        let cpm = &self.numbering.cpm;
        symbols.extend(digits(cpm, cpm.state(state).history).map(|symbol| symbol as u8));
    }
}

/// The symbols of a history, the earliest first.
fn digits(cpm: &Cpm, history: usize) -> impl Iterator<Item = usize> {
    (0..cpm.memory() as u32).rev().map(move |place| history / cpm.m().pow(place) % cpm.m())
}

/// Σ x·conj(w).
fn correlate(samples: &[Complex64], waveform: impl Iterator<Item = Complex64>) -> Complex64 {
    samples.iter().zip(waveform).map(|(x, w)| x * w.conj()).sum()
}

#[cfg(test)]
mod tests;
