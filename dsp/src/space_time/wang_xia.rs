//! The Wang-Xia L2-orthogonal code, after Hesse, Lebrun and Deneire.
//!
//! As in Alamouti's code, antenna 2 sends the conjugate of the other slot's symbols. A phase
//! correction that depends on the whole block keeps it continuous, so the trellis takes two
//! symbols per step.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use super::Diversity;
use crate::complex::{narrow, turn};
use crate::cpm::{Cpm, State};
use crate::quadrature::quadrature;
use crate::trellis::{
    ErrorPaths, FilterBank, Framing, Gram, Model, Opening, Trellis, WindowedViterbi, closest_event,
};
use crate::{Complex32, Complex64, Error, Result};

/// The form of antenna 2's phase correction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Correction {
    /// The whole correction, shaped by a pulse of the other family: raised cosine for a
    /// rectangular pulse, and rectangular otherwise. A pulse longer than two symbols is bent to meet the signal's
    /// own at whole symbols, as continuity requires.
    Full,
    /// The correction modulo one cycle, as a linear ramp. It can cost the code its diversity.
    Reduced,
}

/// The Wang-Xia code for one single-h CPM. Each frame starts after symbols of index 0.
#[derive(Debug, Clone)]
pub struct WangXiaCode {
    cpm: Cpm,
    correction: Correction,
}

/// The pulses at one time τ within a slot.
struct Instant {
    tau: f64,
    pulse: Vec<f64>,
    correction_pulse: Vec<f64>,
}

impl WangXiaCode {
    /// Refuses multi-h CPM, and a trellis past the size limits.
    pub fn new(cpm: &Cpm, correction: Correction) -> Result<Self> {
        if cpm.h().count() > 1 {
            return Err(Error::invalid(
                "h",
                "the Wang-Xia code takes one index; the parallel code takes several",
            ));
        }
        cpm.check_trellis(cpm.phases() / 2, cpm.m().pow(2), 4 * cpm.sps())?;
        Ok(Self { cpm: cpm.clone(), correction })
    }

    /// Samples per symbol.
    pub fn sps(&self) -> usize {
        self.cpm.sps()
    }

    /// Searches all error events.
    pub fn diversity(&self) -> Result<Diversity> {
        closest_event(&Pairs::new(self)?, Gram::determinant).map(Diversity::of)
    }

    fn states(&self) -> usize {
        self.cpm.phases() / 2 * self.cpm.histories()
    }

    fn inputs(&self) -> usize {
        self.cpm.m().pow(2)
    }

    /// The CPM's state before each slot of a branch and after it, and the two symbols.
    fn walk(&self, branch: usize) -> ([State; 3], [usize; 2]) {
        let (cpm, input) = (&self.cpm, branch % self.inputs());
        let symbols = [input / cpm.m(), input % cpm.m()];
        let first = cpm.state(branch / self.inputs());
        // Two symbols always move the phase by an even number of units.
        let first = State { phase: 2 * first.phase, ..first };
        let second = cpm.advance(0, first, symbols[0], None);
        ([first, second, cpm.advance(1, second, symbols[1], None)], symbols)
    }

    fn next_state(&self, branch: usize) -> usize {
        let last = self.walk(branch).0[2];
        self.cpm.number(State { phase: last.phase / 2, ..last })
    }

    /// The unit-amplitude signals of the first `branches` branches at `times` within each slot,
    /// indexed by (branch, slot, antenna, time).
    fn waveforms(&self, branches: usize, times: impl Iterator<Item = f64>) -> Vec<Complex64> {
        let cpm = &self.cpm;
        let instant = |tau| Instant {
            tau,
            pulse: cpm.pulse().phases(tau),
            correction_pulse: cpm.pulse().other_family_phases(tau),
        };
        let (start, end) = (instant(0.0), instant(1.0));
        let instants: Vec<_> = times.map(instant).collect();
        let mut samples = Vec::with_capacity(branches * 4 * instants.len());
        for branch in 0..branches {
            let (states, symbols) = self.walk(branch);
            let weights =
                [0, 1].map(|slot| cpm.weights(0, states[slot].history, symbols[slot], None));
            let both: Vec<_> = weights[0].iter().zip(&weights[1]).map(|(a, b)| a + b).collect();
            // Σ e_i (q(τ + i) − q(i)), where e_i is h times the sum of the two slots' amplitudes.
            let rise =
                |to: &[f64], from: &[f64]| cpm.phase(0, &both, to) - cpm.phase(0, &both, from);
            let correction = |at: &Instant| match self.correction {
                Correction::Full => {
                    let (to, from) = (&at.correction_pulse, &start.correction_pulse);
                    rise(to, from) + to.iter().sum::<f64>() - from.iter().sum::<f64>()
                }
                Correction::Reduced => {
                    let total = rise(&end.pulse, &start.pulse);
                    (0.5 + total - (total + 1e-9).floor()) * at.tau
                }
            };
            for slot in 0..2 {
                let first = |at: &Instant| cpm.phase(states[slot].phase, &weights[slot], &at.pulse);
                let second = |at: &Instant| {
                    first(at) + slot as f64 / 2.0 + correction(at) - rise(&at.pulse, &start.pulse)
                };
                samples.extend(
                    instants.iter().map(first).chain(instants.iter().map(second)).map(turn),
                );
            }
        }
        samples
    }
}

fn check_frame(frame: Option<usize>) -> Result<()> {
    match frame {
        Some(frame) if frame == 0 || frame % 2 == 1 => Err(Error::invalid(
            "frame",
            format!("a frame holds whole blocks of two symbols, not {frame} symbols"),
        )),
        _ => Ok(()),
    }
}

/// Turns symbols into two antennas' samples, with half of the power on each.
#[derive(Debug, Clone)]
pub struct WangXiaModulator {
    m: usize,
    sps: usize,
    samples: Arc<[Complex32]>,
    next: Arc<[usize]>,
    frame: Option<usize>,
    state: usize,
    position: usize,
}

impl WangXiaModulator {
    /// A modulator that starts afresh every `frame` symbols, an even number, or never.
    pub fn new(code: &WangXiaCode, frame: Option<usize>) -> Result<Self> {
        check_frame(frame)?;
        let branches = code.states() * code.inputs();
        let samples = (code.waveforms(branches, code.cpm.sample_times()).iter())
            .map(|x| narrow(x * FRAC_1_SQRT_2))
            .collect();
        let next = (0..branches).map(|branch| code.next_state(branch)).collect();
        Ok(Self { m: code.cpm.m(), sps: code.sps(), samples, next, frame, state: 0, position: 0 })
    }

    /// Samples per symbol.
    pub fn sps(&self) -> usize {
        self.sps
    }

    /// Writes 2·`sps` samples per antenna for each pair of symbols. A symbol of index 0
    /// completes a last half block.
    pub fn modulate(&mut self, symbols: &[u8], antennas: [&mut [Complex32]; 2]) -> Result<()> {
        Error::check_symbols(symbols, self.m)?;
        let sps = self.sps;
        for (block, pair) in symbols.chunks(2).enumerate() {
            let second = pair.get(1).copied().unwrap_or(0);
            let branch =
                (self.state * self.m + usize::from(pair[0])) * self.m + usize::from(second);
            for (i, piece) in
                self.samples[branch * 4 * sps..][..4 * sps].chunks_exact(sps).enumerate()
            {
                antennas[i % 2][(2 * block + i / 2) * sps..][..sps].copy_from_slice(piece);
            }
            (self.state, self.position) = (self.next[branch], self.position + 2);
            if Some(self.position) == self.frame {
                (self.state, self.position) = (0, 0);
            }
        }
        Ok(())
    }
}

/// The maximum-likelihood detector, for gains that hold over each block.
///
/// It takes the received signal matched to each transmit antenna. Orthogonality gives every
/// block the same energy, so the two correlations are the whole metric.
#[derive(Clone)]
pub struct WangXiaDetector {
    search: WindowedViterbi,
    sps: usize,
    /// Each symbol's samples for antenna 1, then for antenna 2.
    interleaved: Vec<Complex32>,
}

struct StateZero;

impl Opening for StateZero {
    fn symbols(&self) -> usize {
        0
    }

    fn score(&self, _: &[Complex32], metrics: &mut [f32]) {
        metrics[0] = 0.0;
    }

    fn decide(&self, _: usize, _: &mut Vec<u8>) {}
}

impl WangXiaDetector {
    /// A detector for a modulator with the same frame length.
    pub fn new(code: &WangXiaCode, framing: Framing) -> Result<Self> {
        check_frame(framing.frame)?;
        let (states, inputs, sps) = (code.states(), code.inputs(), code.sps());
        let (bank, labels) =
            FilterBank::new(&code.waveforms(states * inputs, code.cpm.sample_times()), 4, sps);
        let trellis = Trellis::new(states, inputs, 1, |_, state, input| {
            (code.next_state(state * inputs + input), labels[state * inputs + input])
        });
        let model = Model {
            trellis,
            banks: vec![bank],
            opening: Box::new(StateZero),
            samples_per_symbol: 2 * sps,
            m: code.cpm.m(),
            symbols_per_step: 2,
        };
        Ok(Self { search: WindowedViterbi::new(model, framing)?, sps, interleaved: Vec::new() })
    }

    /// Samples per symbol.
    pub fn sps(&self) -> usize {
        self.sps
    }

    /// The most symbols that can have gone in without coming out.
    pub fn delay(&self) -> usize {
        self.search.delay()
    }

    /// Takes the samples of whole symbols, and appends the symbols that they settle.
    pub fn push(&mut self, [first, second]: [&[Complex32]; 2], symbols: &mut Vec<u8>) {
        self.interleaved.clear();
        for (first, second) in first.chunks_exact(self.sps).zip(second.chunks_exact(self.sps)) {
            self.interleaved.extend_from_slice(first);
            self.interleaved.extend_from_slice(second);
        }
        self.search.push(&self.interleaved, symbols);
    }

    /// Ends the stream, and appends the symbols that remain.
    pub fn finish(&mut self, symbols: &mut Vec<u8>) {
        self.search.finish(symbols);
    }
}

/// Pairs of paths through the block trellis. A common phase changes no Gram matrix, so the
/// first path's phase is taken as zero.
struct Pairs<'a> {
    code: &'a WangXiaCode,
    weights: Vec<f64>,
    waveforms: Vec<Complex64>,
    next: Vec<usize>,
}

impl<'a> Pairs<'a> {
    fn new(code: &'a WangXiaCode) -> Result<Self> {
        let cycles = 6.0 * code.cpm.h().largest() * code.cpm.m() as f64;
        let (times, weights): (Vec<_>, Vec<_>) = quadrature(cycles).into_iter().unzip();
        code.cpm.check_trellis(code.cpm.phases() / 2, code.inputs(), 4 * times.len())?;
        let branches = code.states() * code.inputs();
        let next = (0..branches).map(|branch| code.next_state(branch)).collect();
        Ok(Self { code, weights, waveforms: code.waveforms(branches, times.into_iter()), next })
    }
}

impl ErrorPaths for Pairs<'_> {
    type State = (usize, usize);

    fn agreements(&self) -> Vec<(usize, usize)> {
        (0..self.code.cpm.histories()).map(|state| (state, state)).collect()
    }

    fn steps(&self, (a, b): (usize, usize)) -> Vec<((usize, usize), Gram)> {
        let (inputs, states, nodes) = (self.code.inputs(), self.code.states(), self.weights.len());
        let step = |(a, b): (usize, usize)| {
            let slots =
                |branch: usize| self.waveforms[branch * 4 * nodes..][..4 * nodes].chunks(2 * nodes);
            let mut gram = Gram::default();
            for (x, y) in slots(a).zip(slots(b)) {
                for (i, &weight) in self.weights.iter().enumerate() {
                    gram.accumulate(weight, [x[i] - y[i], x[nodes + i] - y[nodes + i]]);
                }
            }
            let history = self.next[a] % self.code.cpm.histories();
            ((history, (self.next[b] + states - (self.next[a] - history)) % states), gram)
        };
        let pairs =
            (0..inputs * inputs).map(|i| (a * inputs + i / inputs, b * inputs + i % inputs));
        pairs.filter(|(a, b)| a != b).map(step).collect()
    }

    fn cost(&self) -> f64 {
        (self.code.inputs().pow(2) * self.weights.len()) as f64
    }
}
