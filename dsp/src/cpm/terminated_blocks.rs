//! Blocks of CPM that start at phase 0 and end at a chosen phase.
//!
//! The burst Alamouti code calls each one a burst. A burst on the air is a whole packet.

use std::sync::Arc;

use super::{Cpm, State};
use crate::complex::turn;
use crate::{Complex64, Error, Result};

const MAX_LENGTH: usize = 1 << 14;
const MAX_ENDS: usize = 16;
const MAX_STEERING: usize = 1 << 24;
const UNREACHABLE: u8 = u8::MAX;

/// A frame of bursts, each of data symbols and then the shortest tail that steers the phase to
/// its end from every state.
///
/// A burst starts after L − 1 symbols of index 0, and its tail closes with as many.
#[derive(Debug, Clone, PartialEq)]
pub struct TerminatedBlocks {
    cpm: Cpm,
    length: usize,
    /// In units of 1/2P cycles.
    ends: Vec<usize>,
    /// The symbol to send, by the tail's position and the phase that is still to go.
    steering: Arc<Vec<Vec<u8>>>,
}

impl TerminatedBlocks {
    /// Bursts of `length` symbols, tail included: one for each of the phases `ends`, in cycles.
    pub fn new(cpm: &Cpm, length: usize, ends: &[f64]) -> Result<Self> {
        let refuse = |reason: String| Err(Error::invalid("burst", reason));
        let (cycle, phases) = (cpm.h().count(), cpm.phases());
        cpm.check_trellis(phases / 2, cpm.m(), cycle)?;
        if length > MAX_LENGTH {
            return refuse(format!("a burst has at most {MAX_LENGTH} symbols, not {length}"));
        }
        if !length.is_multiple_of(cycle) {
            return refuse(format!("a burst must hold whole cycles of the {cycle} indices"));
        }
        if !(1..=MAX_ENDS).contains(&ends.len()) {
            return Err(Error::invalid("ends", format!("give from 1 to {MAX_ENDS} phases")));
        }
        let (size, remedy) = (phases * length.min(phases / 2), "use a smaller denominator in h");
        Error::check_size("the table of tails", size as f64, MAX_STEERING, remedy)?;
        let ends = Self::end_states(cpm, length, ends)?;
        let Some(steering) = Self::steering(cpm, length) else {
            return refuse(format!("the tail leaves no room for data in {length} symbols"));
        };
        Ok(Self { cpm: cpm.clone(), length, ends, steering: Arc::new(steering) })
    }

    /// Every burst ends an even number of states from where a burst of zeros does.
    fn end_states(cpm: &Cpm, length: usize, ends: &[f64]) -> Result<Vec<usize>> {
        let (h, phases) = (cpm.h(), cpm.phases());
        let state = |&end: &f64| {
            let units = end.rem_euclid(1.0) * phases as f64;
            if (units - units.round()).abs() < 1e-6 {
                return Ok(units.round() as usize % phases);
            }
            let reason = format!("with h = {h} a burst cannot end at {end} cycles");
            Err(Error::invalid("ends", reason))
        };
        let states = ends.iter().map(state).collect::<Result<Vec<_>>>()?;
        if let Some(at) = states.iter().position(|state| state % 2 != states[0] % 2) {
            let reason = format!(
                "with h = {h} no two bursts end at {} and {} cycles: the ends lie multiples of \
                 1/{} apart",
                ends[0],
                ends[at],
                h.denominator()
            );
            return Err(Error::invalid("h", reason));
        }
        let zeros: usize = (0..length).map(|n| phase_step(cpm, n, 0)).sum();
        if zeros % 2 != states[0] % 2 {
            let reason = format!(
                "with h = {h} a burst of {length} symbols cannot end at {} cycles; change its \
                 length",
                ends[0]
            );
            return Err(Error::invalid("burst", reason));
        }
        Ok(states)
    }

    /// Lengthens the tail backwards until it can make up any phase.
    fn steering(cpm: &Cpm, length: usize) -> Option<Vec<Vec<u8>>> {
        let phases = cpm.phases();
        let (mut steering, mut reached) = (Vec::new(), vec![0]);
        while steering.len() < cpm.memory() || reached.len() < phases / 2 {
            let n = length.checked_sub(steering.len() + 1)?;
            let choices = if steering.len() < cpm.memory() { 1 } else { cpm.m() };
            let mut symbols = vec![UNREACHABLE; phases];
            for symbol in 0..choices {
                let step = phase_step(cpm, n, symbol);
                reached.iter().for_each(|rest| symbols[(rest + step) % phases] = symbol as u8);
            }
            reached = (0..phases).filter(|&phase| symbols[phase] != UNREACHABLE).collect();
            steering.push(symbols);
        }
        steering.reverse();
        (steering.len() < length).then_some(steering)
    }

    /// The scheme.
    pub fn cpm(&self) -> &Cpm {
        &self.cpm
    }

    /// Symbols per burst, tail included.
    pub fn length(&self) -> usize {
        self.length
    }

    /// Data symbols per burst.
    pub fn data(&self) -> usize {
        self.length - self.steering.len()
    }

    /// Bursts per frame.
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    /// The state in which a burst of the frame ends.
    pub(crate) fn end(&self, burst: usize) -> State {
        State { phase: self.ends[burst], history: 0 }
    }

    /// Writes the tail after the data in `symbols`.
    pub(crate) fn terminate(&self, burst: usize, symbols: &mut [u8]) {
        let (cpm, phases, cycle) = (&self.cpm, self.cpm.phases(), self.cpm.h().count());
        let (data, tail) = symbols.split_at_mut(self.data());
        let mut rest = self.ends[burst] as i64;
        for first in 0..cycle.min(data.len()) {
            // A constant step lets the compiler vectorise the sum.
            let sum: i64 = match cycle {
                1 => data.iter().map(|&u| u32::from(u)).sum::<u32>().into(),
                _ => data[first..].iter().step_by(cycle).map(|&u| i64::from(u)).sum(),
            };
            let count = (data.len() - first).div_ceil(cycle) as i64;
            rest -= cpm.h().numerator(first as i64) * (2 * sum - count * (cpm.m() as i64 - 1));
        }
        let mut rest = rest.rem_euclid(phases as i64) as usize;
        for (n, (symbol, steering)) in (data.len()..).zip(tail.iter_mut().zip(&*self.steering)) {
            *symbol = steering[rest];
            if n + 1 < self.length {
                rest = (rest + phases - phase_step(cpm, n, usize::from(*symbol))) % phases;
            }
        }
    }
}

/// What symbol `n` adds to the phase in the end, in units of 1/2P cycles.
fn phase_step(cpm: &Cpm, n: usize, symbol: usize) -> usize {
    let weight = cpm.h().numerator(n as i64) * (2 * symbol as i64 - (cpm.m() as i64 - 1));
    weight.rem_euclid(cpm.phases() as i64) as usize
}

impl Cpm {
    /// The phasor that takes off the phase which the zeros before a burst leave at its start.
    pub(crate) fn burst_rotation(&self) -> Complex64 {
        turn(-self.phase(0, &self.weights(0, 0, 0, None), &self.pulse().phases(0.0)))
    }
}
