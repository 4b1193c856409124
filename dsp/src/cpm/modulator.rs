//! The CPM modulator.

use std::sync::{Arc, OnceLock};

use fearless_simd::Simd;

use super::{Cpm, Start, State};
use crate::complex::narrow;
use crate::simd::{Aligned, SAMPLES, load_samples, store_samples, vectorised};
use crate::{Complex32, Error, Result};

/// Past this many samples a table of waveforms would not stay in the cache.
const MAX_TABLE: usize = 1 << 19;
const MAX_LEAPS: usize = 1 << 12;

/// The waveform and the successor of every branch, indexed by (index position, state, symbol).
#[derive(Debug)]
struct Table {
    samples: Aligned,
    /// The index of the next state's first branch.
    next: Vec<u32>,
    /// Two steps of that, times m, indexed by (branch, next symbol). Each look-up waits for the
    /// one before, and this halves their number. It is empty unless it is small and m is a power
    /// of two.
    leaps: Vec<u32>,
}

/// Turns symbol indices into unit-amplitude samples. Clones share their tables.
///
/// Each symbol gives `sps` samples at once, so the pulses of a frame's last L − 1 symbols are
/// cut short.
#[derive(Debug, Clone)]
pub struct Modulator {
    cpm: Cpm,
    start: Start,
    frame: u64,
    pulse: Arc<Vec<Vec<f64>>>,
    /// Made on first use, since a flowgraph is planned more often than it is run.
    table: Arc<OnceLock<Option<Table>>>,
    state: State,
    /// Symbols since the start of the frame.
    position: u64,
}

impl Modulator {
    /// A modulator that starts afresh every `frame` symbols, or never.
    pub fn new(cpm: &Cpm, start: Start, frame: Option<usize>) -> Result<Self> {
        Error::check_frame(frame)?;
        let pulse = cpm.sampled_pulse();
        Ok(Self {
            cpm: cpm.clone(),
            start,
            frame: frame.map_or(u64::MAX, |frame| frame as u64),
            table: Arc::default(),
            pulse: Arc::new(pulse),
            state: State::default(),
            position: 0,
        })
    }

    /// Samples per symbol.
    pub fn sps(&self) -> usize {
        self.cpm.sps()
    }

    /// Writes `sps` samples for each symbol; `samples` must have room for them.
    pub fn modulate(&mut self, mut symbols: &[u8], mut samples: &mut [Complex32]) -> Result<()> {
        Error::check_symbols(symbols, self.cpm.m())?;
        while !symbols.is_empty() {
            let opening = self.start == Start::Rest && self.position < self.cpm.memory() as u64;
            let table = self.table.get_or_init(|| Table::new(&self.cpm, &self.pulse));
            let table = table.as_ref().filter(|_| !opening);
            let count = if table.is_some() {
                (symbols.len() as u64).min(self.frame - self.position) as usize
            } else {
                1
            };
            let (now, out);
            (now, symbols) = symbols.split_at(count);
            (out, samples) = samples.split_at_mut(count * self.cpm.sps());
            self.state = match table {
                Some(table) => table.run(&self.cpm, self.position, self.state, now, out),
                None => self.by_formula(now[0].into(), out),
            };
            self.position += count as u64;
            if self.position == self.frame {
                (self.state, self.position) = (State::default(), 0);
            }
        }
        Ok(())
    }

    fn by_formula(&self, symbol: usize, samples: &mut [Complex32]) -> State {
        let (n, start) = (self.position as i64, Some(self.start));
        for (out, x) in
            samples.iter_mut().zip(self.cpm.waveform(&self.pulse, n, self.state, symbol, start))
        {
            *out = narrow(x);
        }
        self.cpm.advance(n, self.state, symbol, start)
    }
}

impl Table {
    fn new(cpm: &Cpm, pulse: &[Vec<f64>]) -> Option<Self> {
        let (cycle, m) = (cpm.h().count(), cpm.m());
        let states = cpm.phases().checked_mul(cpm.histories())?;
        if states.checked_mul(cycle * m * cpm.sps())? > MAX_TABLE {
            return None;
        }
        let (mut samples, mut next, mut leaps) = (Vec::new(), Vec::new(), Vec::new());
        for branch in 0..cycle * states * m {
            let (n, state, symbol) =
                (branch / m / states, cpm.state(branch / m % states), branch % m);
            let waveform = cpm.waveform(pulse, n as i64, state, symbol, None);
            samples.extend(waveform.map(narrow));
            let to = cpm.number(cpm.advance(n as i64, state, symbol, None));
            next.push((((n + 1) % cycle * states + to) * m) as u32);
        }
        if m.is_power_of_two() && next.len() * m <= MAX_LEAPS {
            let onward = |&at: &u32| &next[at as usize..][..m];
            leaps = next.iter().flat_map(onward).map(|at| at * m as u32).collect();
        }
        Some(Self { samples: samples.into(), next, leaps })
    }

    fn run(
        &self,
        cpm: &Cpm,
        position: u64,
        state: State,
        symbols: &[u8],
        samples: &mut [Complex32],
    ) -> State {
        let (states, sps) = (cpm.phases() * cpm.histories(), cpm.sps());
        let mut at =
            ((position % cpm.h().count() as u64) as usize * states + cpm.number(state)) * cpm.m();
        let paired =
            if sps == SAMPLES && !self.leaps.is_empty() { symbols.len() / 2 * 2 } else { 0 };
        let (early, late) = samples.split_at_mut(paired * sps);
        at = vectorised!(simd => {
            let mut at = self.leap(simd, at, cpm.m().ilog2(), &symbols[..paired], early);
            let waveforms = &*self.samples;
            for (&symbol, out) in symbols[paired..].iter().zip(late.chunks_exact_mut(sps)) {
                let branch = at + usize::from(symbol);
                let waveform = &waveforms[branch * sps..][..sps];
                // A call to copy so few samples would cost more than the copy.
                match sps {
                    SAMPLES => store_samples(load_samples(simd, waveform), out),
                    4 => out[..4].copy_from_slice(&waveform[..4]),
                    _ => out.copy_from_slice(waveform),
                }
                at = self.next[branch] as usize;
            }
            at
        });
        cpm.state(at / cpm.m() % states)
    }

    /// Takes symbols of so many `bits` in pairs, from the branches `at`. Returns where they lead.
    #[inline(always)]
    fn leap<S: Simd>(
        &self,
        simd: S,
        at: usize,
        bits: u32,
        symbols: &[u8],
        samples: &mut [Complex32],
    ) -> usize {
        let (next, leaps, mut at) = (&self.next[..], &self.leaps[..], at << bits);
        let waveforms = self.samples.as_chunks::<SAMPLES>().0;
        let outputs = samples.as_chunks_mut::<SAMPLES>().0.as_chunks_mut().0;
        for (pair, [first, second]) in symbols.as_chunks::<2>().0.iter().zip(outputs) {
            let (one, two) = (usize::from(pair[0]), usize::from(pair[1]));
            let branch = (at >> bits) + one;
            store_samples(load_samples(simd, &waveforms[branch]), first);
            store_samples(load_samples(simd, &waveforms[next[branch] as usize + two]), second);
            at = leaps[(one << bits | two) + at] as usize;
        }
        at >> bits
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::complex::wide;
    use crate::testing::{cpm, symbols};
    use crate::{Complex64, Isa};

    /// The textbook sum over all symbols.
    fn formula(cpm: &Cpm, start: Start, symbols: &[u8], t: f64) -> Complex64 {
        let before = if start == Start::Lowest { cpm.memory() } else { 0 };
        let all = std::iter::repeat_n(&0, before).chain(symbols).zip(-(before as i64)..);
        let amplitude = |u: u8| 2.0 * f64::from(u) - (cpm.m() - 1) as f64;
        Complex64::cis(
            TAU * all
                .map(|(&u, k)| cpm.h().value(k) * amplitude(u) * cpm.pulse().phase(t - k as f64))
                .sum::<f64>(),
        )
    }

    #[test]
    fn equals_the_closed_formula_in_frames_and_pieces() {
        let cases = [
            (2, "1/2", "1rec", 8, 0.5),
            (2, "1/2", "4gauss", 4, 0.0),
            (4, "1/4,1/2", "2rc", 8, 0.5),
            (4, "4/16,5/16", "3rc", 5, 1.0),
            (3, "2/3,1/2,7/5", "2rec", 2, 0.25),
            (16, "39/8", "2rc", 3, 0.5),
            (16, "0.71234", "12rc", 7, 0.5),
        ];
        for (m, h, pulse, sps, offset) in cases {
            let cpm = cpm(m, h, pulse).with_sampling(sps, offset).unwrap();
            let data = symbols(1, m, 75);
            for (start, frame, piece) in
                [(Start::Rest, None, 75), (Start::Rest, Some(31), 1), (Start::Lowest, Some(20), 7)]
            {
                Isa::each(|isa| {
                    let mut modulator = Modulator::new(&cpm, start, frame).unwrap();
                    let mut samples = vec![Complex32::ZERO; data.len() * sps];
                    for (symbols, out) in data.chunks(piece).zip(samples.chunks_mut(piece * sps)) {
                        modulator.modulate(symbols, out).unwrap();
                    }
                    let frame = frame.unwrap_or(data.len());
                    for (data, samples) in data.chunks(frame).zip(samples.chunks(frame * sps)) {
                        for (n, sample) in samples.iter().enumerate() {
                            let expected =
                                formula(&cpm, start, data, (n as f64 + offset) / sps as f64);
                            let error = wide(*sample) - expected;
                            assert!(error.norm() < 2e-7, "{isa}: {m}, {h}, {pulse}, sample {n}");
                        }
                    }
                });
            }
        }
    }

    #[test]
    fn a_symbol_outside_the_alphabet_is_refused() {
        let mut modulator = Modulator::new(&cpm(4, "1/2", "1rec"), Start::Rest, None).unwrap();
        let refused = modulator.modulate(&[1, 4], &mut [Complex32::ZERO; 16]);
        assert_eq!(refused, Err(Error::Symbol { symbol: 4, m: 4 }));
    }
}
