//! The trellis of a signal and its echoes, and what each past symbol adds to a step's samples.

use super::TrellisSignal;
use crate::channel::Delays;
use crate::trellis::Trellis;
use crate::{Complex32, Error, Result};

const MAX_BRANCHES: usize = 1 << 15;
const MAX_TABLE: usize = 1 << 22;

/// What a symbol adds through one path from one antenna, some steps later.
#[derive(Debug)]
pub(super) struct Echo {
    /// The index of its gain at a receive antenna.
    pub stream: usize,
    /// Indexed by (branch of the signal, sample).
    pub samples: Vec<Complex32>,
}

#[derive(Debug)]
pub(super) struct Tables {
    pub trellis: Trellis,
    pub first_state: usize,
    /// The symbols that are sent, and the steps by which their echoes outlast them.
    pub frame: usize,
    pub memory: usize,
    pub sps: usize,
    /// The paths times the transmit antennas.
    pub streams: usize,
    /// The branches in a step of the signal's own trellis.
    pub branches: usize,
    /// The signal's branch that each label holds, indexed by (section, label, lag).
    members: Vec<u32>,
    /// Those that are not silent, by (kind of symbol, lag). Each symbol of a frame's opening is a
    /// kind, and then each section.
    echoes: Vec<Vec<Echo>>,
    opening: usize,
    tail: Vec<Vec<u8>>,
}

impl Tables {
    pub fn new(signal: &TrellisSignal, frame: usize, delays: &Delays) -> Result<Self> {
        let (base, sps, memory) = (&signal.trellis, signal.sps, delays.memory());
        if frame <= signal.tail.len() {
            let reason = format!(
                "a frame of {frame} leaves no symbol beside a tail of {}",
                signal.tail.len()
            );
            return Err(Error::invalid("frame", reason));
        }
        if delays.sps() != sps {
            let reason = format!(
                "the signal has {sps} samples per symbol, and the channel {}",
                delays.sps()
            );
            return Err(Error::invalid("sps", reason));
        }
        let (m, period, branches) = (base.inputs(), base.period(), base.states() * base.inputs());
        let (streams, opening) = (delays.paths() * signal.antennas, signal.opening.len() / sps);
        let labels = branches as f64 * (m as f64).powi(memory as i32);
        let remedy = match delays.lead() {
            0 => "use shorter delays or a smaller alphabet",
            _ => {
                "a delay between samples spreads over 33 of them, so use whole samples, a larger \
                 `sps` or a smaller alphabet"
            }
        };
        Error::check_size(
            "the number of the equaliser's trellis branches",
            labels,
            MAX_BRANCHES,
            remedy,
        )?;
        let entries = ((period + opening) * (memory + 1)) as f64
            * labels.max((branches * streams * sps) as f64);
        Error::check_size(
            "the entries of the equaliser's tables",
            entries,
            MAX_TABLE,
            "use fewer paths, a smaller `sps` or a simpler signal",
        )?;

        let histories = m.pow(memory as u32);
        let mut members = vec![0; period * labels as usize * (memory + 1)];
        let trellis =
            Trellis::from_fn(base.states() * histories, m, period, |section, state, input| {
                let label = state * m + input;
                let own = &mut members[(section * labels as usize + label) * (memory + 1)..];
                let mut from = state / histories;
                for lag in (0..=memory).rev() {
                    let branch = from * m + label / m.pow(lag as u32) % m;
                    own[lag] = branch as u32;
                    from = signal.next(section as i64 - lag as i64, branch);
                }
                let oldest = signal.next(section as i64 - memory as i64, own[memory] as usize);
                (oldest * histories + label % histories, label)
            })?;
        let echoes = (0..opening + period).flat_map(|kind| {
            let (step, factors) = match kind.checked_sub(opening) {
                Some(section) => (section, &[][..]),
                None => (kind, &signal.opening[kind * sps..][..sps]),
            };
            echoes(signal, &signal.waveforms[step % period], factors, delays)
        });
        Ok(Self {
            trellis,
            first_state: first_state(signal, memory),
            frame,
            memory,
            sps,
            streams,
            branches,
            members,
            echoes: echoes.collect(),
            opening,
            tail: signal.tail.clone(),
        })
    }

    pub fn steps(&self) -> usize {
        self.frame + self.memory
    }

    /// Indexed by (label, lag).
    pub fn members(&self, step: usize) -> &[u32] {
        let size = self.members.len() / self.trellis.period();
        &self.members[step % self.trellis.period() * size..][..size]
    }

    /// What symbol number `symbol` of a frame adds, `lag` steps later.
    pub fn echoes(&self, symbol: usize, lag: usize) -> &[Echo] {
        let kind = if symbol < self.opening {
            symbol
        } else {
            self.opening + symbol % self.trellis.period()
        };
        &self.echoes[kind * (self.memory + 1) + lag]
    }

    /// The input that each of the signal's states takes, if `step` is in the tail.
    pub fn forced(&self, step: usize) -> Option<&[u8]> {
        Some(self.tail.get(step.checked_sub(self.frame - self.tail.len())?)?)
    }
}

/// A state whose symbols lead to the signal's first. They precede the frame, and are silent.
fn first_state(signal: &TrellisSignal, memory: usize) -> usize {
    let (m, mut state, mut history) = (signal.trellis.inputs(), signal.first_state, 0);
    for lag in 0..memory {
        let mut branches = 0..signal.trellis.states() * m;
        let branch = branches.find(|&branch| signal.next(-1 - lag as i64, branch) == state);
        let branch = branch.expect("a branch enters every state that a frame can start in");
        (state, history) = (branch / m, history + branch % m * m.pow(lag as u32));
    }
    state * m.pow(memory as u32) + history
}

/// The echoes of one section's `waveforms`, times any `factors`, for each lag.
fn echoes(
    signal: &TrellisSignal,
    waveforms: &[Complex32],
    factors: &[Complex32],
    delays: &Delays,
) -> Vec<Vec<Echo>> {
    let (sps, memory, antennas) = (signal.sps, delays.memory(), signal.antennas);
    let silent = |stream| Echo { stream, samples: Vec::new() };
    let mut lags: Vec<Vec<_>> =
        (0..=memory).map(|_| (0..delays.paths() * antennas).map(silent).collect()).collect();
    let mut alone = vec![Complex32::ZERO; (2 * memory + 1) * sps];
    let mut heard = vec![Complex32::ZERO; (memory + 1) * sps];
    for (at, waveform) in waveforms.chunks(sps).enumerate() {
        let own = &mut alone[memory * sps..][..sps];
        own.copy_from_slice(waveform);
        own.iter_mut().zip(factors).for_each(|(x, factor)| *x *= factor);
        for path in 0..delays.paths() {
            delays.apply(path, &alone, &mut heard);
            for (echoes, samples) in lags.iter_mut().zip(heard.chunks(sps)) {
                echoes[path * antennas + at % antennas].samples.extend(samples);
            }
        }
    }
    for echoes in &mut lags {
        echoes.retain(|echo| echo.samples.iter().any(|&x| x != Complex32::ZERO));
    }
    lags
}
