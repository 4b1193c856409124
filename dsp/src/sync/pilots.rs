//! The known waveforms of a burst.
//!
//! They come in fields of equal length: four in a row make the preamble, and each pilot is one.
//! All antennas send the same chips, but each turns by another whole number of cycles in a field.
//! That makes them orthogonal, and leaves each enough to be found by alone.

use std::f64::consts::PI;

use super::{BurstSettings, correlate, energy};
use crate::complex::{narrow, turn};
use crate::packet::sequence;
use crate::{Complex32, Complex64};

/// Symbols in a field.
pub(super) const FIELD: usize = 16;
pub(super) const PREAMBLE_FIELDS: usize = 4;
/// The cycles that each antenna gains in a field.
pub(super) const TURNS: [f64; 4] = [0.0, 1.0, -1.0, 2.0];
/// Their sign from field to field, so that no carrier offset makes one antenna look like another.
const SIGNS: [f64; PREAMBLE_FIELDS] = [1.0, -1.0, -1.0, 1.0];

#[derive(Debug, Clone)]
pub(super) struct Field {
    pub at: usize,
    /// Each antenna's samples.
    pub waveforms: Vec<Vec<Complex32>>,
    /// Their derivatives per sample on the air, less what a change of the gains would explain.
    pub slopes: Vec<Vec<Complex32>>,
    pub slope_energies: Vec<f64>,
}

/// The preamble's fields, and a pilot at each of `pilots`.
pub(super) fn fields(
    settings: &BurstSettings,
    sps: usize,
    pilots: impl Iterator<Item = usize>,
) -> Vec<Field> {
    let mut chips = sequence(settings.code).map(|bit| 2.0 * f64::from(bit) - 1.0);
    let mut fields = Vec::new();
    for (at, count) in [(0, PREAMBLE_FIELDS)].into_iter().chain(pilots.map(|at| (at, 1))) {
        let needed = ((count * FIELD) as f64 * settings.chips).ceil() as usize + 2;
        let chips: Vec<_> = chips.by_ref().take(needed).collect();
        for n in 0..count {
            let sign = SIGNS[fields.len() % PREAMBLE_FIELDS];
            let signal = |antenna: usize, t: f64| {
                let cycles = match settings.rolloff {
                    Some(_) => chips[..=n * FIELD + t as usize].iter().sum::<f64>() / 4.0,
                    None => phase(&chips, ((n * FIELD) as f64 + t) * settings.chips + 1.0),
                };
                turn(cycles + sign * TURNS[antenna] * t / FIELD as f64)
                    / (settings.antennas as f64).sqrt()
            };
            fields.push(Field::new(settings, at + n * FIELD * sps, sps, signal));
        }
    }
    fields
}

/// The phase in cycles of binary 2RC with h = 1/2, `time` chips after the first began.
fn phase(chips: &[f64], time: f64) -> f64 {
    let pulse = |t: f64| if t < 2.0 { t / 4.0 - libm::sin(PI * t) / (4.0 * PI) } else { 0.5 };
    chips
        .iter()
        .take(time.ceil() as usize)
        .zip(0..)
        .map(|(a, k)| a * pulse(time - f64::from(k)))
        .sum::<f64>()
        / 2.0
}

impl Field {
    fn new(
        settings: &BurstSettings,
        at: usize,
        sps: usize,
        signal: impl Fn(usize, f64) -> Complex64,
    ) -> Self {
        const STEP: f64 = 1e-4;
        let times = || (0..FIELD * sps).map(|n| (n as f64 + 0.5) / sps as f64);
        let per_symbol = |antenna: usize, t: f64| match settings.rolloff {
            None => (signal(antenna, t + STEP) - signal(antenna, t - STEP)) / (2.0 * STEP),
            Some(rolloff) => {
                times().map(|u| signal(antenna, u) * pulse_slope(rolloff, t - u)).sum()
            }
        };
        let sampled = |wave: &dyn Fn(usize, f64) -> Complex64| -> Vec<Vec<_>> {
            (0..settings.antennas).map(|a| times().map(|t| narrow(wave(a, t))).collect()).collect()
        };
        let waveforms = sampled(&signal);
        let mut slopes = sampled(&|antenna, t| per_symbol(antenna, t) / settings.sps as f64);
        for slope in &mut slopes {
            for waveform in &waveforms {
                let share = narrow(correlate(slope, waveform) / energy(waveform));
                slope.iter_mut().zip(waveform).for_each(|(x, w)| *x -= share * w);
            }
        }
        let slope_energies = slopes.iter().map(|slope| energy(slope)).collect();
        Self { at, waveforms, slopes, slope_energies }
    }
}

/// The derivative of the raised-cosine pulse at a whole number `k` of symbols.
fn pulse_slope(rolloff: f64, k: f64) -> f64 {
    // The nudge steps over the formula's removable singularity.
    let x = 2.0 * (rolloff + 1e-7) * k;
    if k == 0.0 { 0.0 } else { (PI * k).cos() * (PI * x / 2.0).cos() / (k * (1.0 - x * x)) }
}
