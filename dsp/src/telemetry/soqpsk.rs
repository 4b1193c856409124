//! SOQPSK's waveforms, as trellises.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, FRAC_PI_4, PI, SQRT_2};

use super::bits::{differenced, quarter_turns};
use crate::cpm::{Cpm, Pulse};
use crate::soft::{Stepping, WaveformTrellis};
use crate::{Complex64, Result};

/// An SOQPSK signal, and how it is sampled.
#[derive(Debug, Clone, Copy)]
pub struct Soqpsk {
    pub(super) pulse: Pulse,
    pub(super) sps: usize,
    pub(super) sample_offset: f64,
}

pub(super) fn phasor(radians: f64) -> Complex64 {
    Complex64::new(libm::cos(radians), libm::sin(radians))
}

/// The phase at which two rail bits leave the signal. The second is Q if it `is_odd`.
fn resting_phase(rails: &[u8], is_odd: bool) -> f64 {
    let (i, q) = if is_odd { (rails[0], rails[1]) } else { (rails[1], rails[0]) };
    FRAC_PI_2 * f64::from([0_u8, 3, 1, 2][usize::from(2 * i + q)])
}

/// The signal when the pulse of each of `rails`, from the third on, has reached these `phases`.
pub(super) fn signal(rails: &[u8], first_is_odd: bool, phases: &[f64]) -> Complex64 {
    let turns = rails.array_windows().zip([first_is_odd, !first_is_odd].into_iter().cycle());
    let moved =
        turns.zip(phases).map(|((rails, is_odd), q)| f64::from(quarter_turns(*rails, is_odd)) * q);
    phasor(resting_phase(rails, !first_is_odd) + PI * moved.sum::<f64>())
}

impl Soqpsk {
    /// With sample n at (n + `sample_offset`) / `sps` bits.
    pub fn new(pulse: Pulse, sps: usize, sample_offset: f64) -> Result<Self> {
        let soqpsk = Self { pulse, sps, sample_offset };
        soqpsk.cpm().map(|_| soqpsk)
    }

    /// The CPM that modulates the precoder's symbols.
    pub fn cpm(&self) -> Result<Cpm> {
        Cpm::new(3, "1/4".parse()?, self.pulse)?.with_sampling(self.sps, self.sample_offset)
    }

    /// The binary CPM that has the same distances and the same spectrum.
    pub fn binary_equivalent(&self) -> Result<Cpm> {
        Cpm::new(2, "1/2".parse()?, self.pulse.doubled()?)?
            .with_sampling(self.sps, self.sample_offset)
    }

    pub(super) fn time(&self, sample: usize) -> f64 {
        (sample as f64 + self.sample_offset) / self.sps as f64
    }

    /// The trellis of maximum likelihood. Its state is the last L + 1 rail bits, and its inputs
    /// are rail bits, or the data bits of the `differential` code.
    pub fn full(&self, differential: bool) -> Result<WaveformTrellis> {
        let length = self.pulse.length();
        let running =
            |n| (0..length).rev().map(|age| self.pulse.phase(self.time(n) + age as f64)).collect();
        let phases: Vec<Vec<f64>> = (0..self.sps).map(running).collect();
        trellis(Stepping::new(2, self.sps), length + 1, differential, |rails, first_is_odd| {
            phases.iter().map(|phases| signal(rails, first_is_odd, phases)).collect()
        })
    }

    /// As [`Self::full`], with four states: the signal is taken as the sum of its two strongest
    /// amplitude-modulated pulses.
    pub fn pam(&self, differential: bool) -> Result<WaveformTrellis> {
        let (length, q) = (self.pulse.length(), |t| self.pulse.phase(t));
        let v = |t: f64| SQRT_2 * libm::sin(FRAC_PI_2 * (q(t) - q(t - length as f64)));
        let c = |t: f64| (0..length).map(|i| v(t + i as f64)).product::<f64>();
        let mut stepping = Stepping::new(2, self.sps);
        stepping.length = (length + 1) * self.sps;
        let times = (0..stepping.length).map(|n| self.time(n));
        let pulses: Vec<_> = times.map(|t| (c(t) * c(t), 2.0 * c(t) * c(t + 1.0))).collect();
        trellis(stepping, 2, differential, |rails, is_odd| {
            let turns = f64::from(quarter_turns([rails[0], rails[1], rails[2]], is_odd));
            let before = resting_phase(rails, !is_odd);
            let second =
                phasor(before + FRAC_PI_4 * turns) * if turns == 0.0 { FRAC_1_SQRT_2 } else { 1.0 };
            pulses
                .iter()
                .map(|(p0, p1)| phasor(before + FRAC_PI_2 * turns) * p0 + second * p1)
                .collect()
        })
    }
}

/// The trellis whose state is the last `memory` rail bits. `waveform` gets them and the new one,
/// the earliest first, and whether that is odd.
fn trellis(
    stepping: Stepping,
    memory: usize,
    differential: bool,
    waveform: impl Fn(&[u8], bool) -> Vec<Complex64>,
) -> Result<WaveformTrellis> {
    WaveformTrellis::from_fn(stepping, 1 << memory, 2, |section, state, input| {
        let coded = differenced(input as u8, state as u8, section == 1);
        let all = state << 1 | if differential { coded.into() } else { input };
        let rails: Vec<_> = (0..=memory).rev().map(|age| (all >> age & 1) as u8).collect();
        (all % (1 << memory), waveform(&rails, (section + memory) % 2 == 1))
    })
}
