//! The transmitter's side: from a body to a burst.

use std::f64::consts::TAU;

use super::BurstFormat;
use super::format::SHAPED_LEVEL;
use super::interpolator::{PULSE_REACH, convolve, root_raised_cosine};
use super::pilots::PREAMBLE_FIELDS;
use crate::complex::{narrow, wide};
use crate::simd::SAMPLES;
use crate::{Complex32, Complex64};

/// Puts a preamble and pilots around the samples of a packet.
///
/// A body of constant envelope gives a burst of constant envelope and continuous phase, if each
/// antenna has an equal share of unit power.
#[derive(Debug, Clone)]
pub struct Framer {
    format: BurstFormat,
    /// With a roll-off: the taps for each sample of a symbol.
    shaping: Vec<Vec<Complex32>>,
}

impl Framer {
    /// A framer for this format.
    pub fn new(format: &BurstFormat) -> Self {
        let sps = format.settings.sps;
        let taps = |rolloff: f64, n: usize| {
            let time = |k| PULSE_REACH as f64 - k as f64 + n as f64 / sps as f64;
            let tap = |k| (SHAPED_LEVEL * root_raised_cosine(rolloff, time(k))) as f32;
            (0..=2 * PULSE_REACH).map(|k| tap(k).into()).collect()
        };
        let shaping = format.settings.rolloff.map(|x| (0..sps).map(|n| taps(x, n)).collect());
        Self { format: format.clone(), shaping: shaping.unwrap_or_default() }
    }

    /// The format.
    pub fn format(&self) -> &BurstFormat {
        &self.format
    }

    /// Turns one antenna's [`BurstFormat::body_samples`] into its [`BurstFormat::samples`].
    pub fn frame(&self, antenna: usize, body: &[Complex32], burst: &mut [Complex32]) {
        let format = &self.format;
        let burst = &mut burst[..format.samples()];
        if !self.shaping.is_empty() {
            let mut symbols = vec![Complex32::ZERO; format.length()];
            self.lay_out(antenna, body, &mut symbols);
            return self.shape(&symbols, burst);
        }
        let (lead, rest) = burst.split_at_mut(format.lead());
        self.lay_out(antenna, body, rest);
        // A plain carrier, in which the amplifier settles.
        lead.fill(rest[0]);
        let (gap, amplitude) = (format.bridge(), wide(rest[0]).norm());
        for (at, piece) in format.pieces() {
            bridge(&mut rest[at - gap - 2..at + 2], amplitude);
            bridge(&mut rest[at + piece.len() - 2..][..gap + 4], amplitude);
        }
    }

    fn lay_out(&self, antenna: usize, body: &[Complex32], samples: &mut [Complex32]) {
        for field in self.format.fields.iter() {
            let known = &field.waveforms[antenna];
            samples[field.at..][..known.len()].copy_from_slice(known);
        }
        for (at, piece) in self.format.pieces() {
            samples[at..][..piece.len()].copy_from_slice(&body[piece]);
        }
    }

    fn shape(&self, symbols: &[Complex32], samples: &mut [Complex32]) {
        let zeros = [Complex32::ZERO; 2 * PULSE_REACH];
        let padded = [&zeros, symbols, &zeros, &zeros[..SAMPLES]].concat();
        let mut phase = vec![Complex32::ZERO; samples.len() / self.shaping.len()];
        for (n, taps) in self.shaping.iter().enumerate() {
            convolve(taps, &padded, &mut phase);
            samples.chunks_mut(self.shaping.len()).zip(&phase).for_each(|(out, x)| out[n] = *x);
        }
    }

    /// One antenna's preamble as it is on the air, from position 0.
    pub(super) fn preamble(&self, antenna: usize) -> Vec<Complex32> {
        let fields = &self.format.fields[..PREAMBLE_FIELDS];
        let known: Vec<_> = fields.iter().flat_map(|f| &f.waveforms[antenna]).copied().collect();
        if self.shaping.is_empty() {
            return known;
        }
        let (lead, length) = (self.format.lead(), known.len() * self.format.stride());
        let mut shaped = vec![Complex32::ZERO; lead + length];
        self.shape(&known, &mut shaped);
        shaped.split_off(lead)
    }
}

/// Fills all but the two samples at either end, so that neither phase nor frequency jumps.
fn bridge(samples: &mut [Complex32], amplitude: f64) {
    let steps = samples.len() - 3;
    let [before, from, to, after] = [0, 1, steps + 1, steps + 2].map(|n| wide(samples[n]));
    let speed = |early: Complex64, late: Complex64| (late * early.conj()).arg() * steps as f64;
    let (leaving, arriving) = (speed(before, from), speed(to, after));
    // Of all ways round, take the one that is nearest to rest in the middle.
    let (calm, turn) = ((leaving + arriving) / 6.0, (to * from.conj()).arg());
    let turn = turn + TAU * ((calm - turn) / TAU).round();
    let start = from.arg();
    for (n, sample) in samples[2..=steps].iter_mut().enumerate() {
        let u = (n + 1) as f64 / steps as f64;
        let cubic =
            turn * u * u * (3.0 - 2.0 * u) + u * (1.0 - u) * (leaving * (1.0 - u) - arriving * u);
        *sample = narrow(Complex64::from_polar(amplitude, start + cubic));
    }
}
