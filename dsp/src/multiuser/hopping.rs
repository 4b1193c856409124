//! Binary multi-h CPM in which every user has a hop sequence of its own.

use std::ops::Range;
use std::sync::Arc;

use super::{Draws, Hops, MAX_USERS};
use crate::complex::{narrow, turn};
use crate::cpm::{Cpm, Indices, Pulse, Spectra};
use crate::spectrum::Spectrum;
use crate::{Complex32, Error, Result};

const MAX_PULSE: usize = 4;
const MAX_SPS: usize = 128;
/// Symbol rates by which the 99.99% bandwidth exceeds the swing of the frequency.
const SKIRTS: f64 = 2.0;

/// The signals of a group of users. Clones share their tables.
///
/// Every packet starts at phase 0, after L − 1 symbols of bit 0, and has no termination. Sample
/// n lies at (n + ½)/`sps` symbols.
#[derive(Debug, Clone)]
pub struct Hopping {
    hops: Hops,
    pulse: Pulse,
    sps: usize,
    users: Range<usize>,
    /// exp(j2π (k/p) q(t)), indexed by (k, sample since the pulse began).
    pulses: Arc<[Complex32]>,
    /// The 2p phases that completed pulses can add up to.
    phases: Arc<[Complex32]>,
}

impl Hopping {
    /// The signals of `users`, which are numbered from 0.
    pub fn new(hops: Hops, pulse: Pulse, sps: usize, users: Range<usize>) -> Result<Self> {
        if users.is_empty() || users.end > MAX_USERS {
            let reason = format!(
                "users {} to {} are not within 1 to {MAX_USERS}",
                users.start + 1,
                users.end
            );
            return Err(Error::invalid("users", reason));
        }
        if let Some(given) = hops.users().filter(|&given| given < users.end) {
            let reason = format!(
                "{given} sequences leave none for user {}; give one, or one per user",
                users.end
            );
            return Err(Error::invalid("hops", reason));
        }
        if pulse.length() > MAX_PULSE {
            let reason =
                format!("a hopping pulse lasts at most {MAX_PULSE} symbols, and {pulse} is longer");
            return Err(Error::invalid("pulse", reason));
        }
        let (p, largest) = (hops.denominator(), hops.largest(users.end - 1));
        let band = 2.0 * pulse.peak_frequency() * largest as f64 / p as f64 + SKIRTS;
        if sps > MAX_SPS || (sps as f64) < band - 1e-6 {
            let reason = match (band - 1e-6).ceil() as usize {
                _ if sps > MAX_SPS => format!("a symbol has at most {MAX_SPS} samples, not {sps}"),
                needed => format!(
                    "{sps} samples per symbol are too few for hmax: indices up to {largest}/{p} \
                     fill {band:.1} symbol rates, which would alias; set `sps` to {needed} or \
                     more, or lower `hmax`"
                ),
            };
            return Err(Error::invalid("sps", reason));
        }
        let phasor = |cycles: f64| narrow(turn(cycles));
        let q: Vec<_> =
            (0..span(pulse) * sps).map(|i| pulse.phase((i as f64 + 0.5) / sps as f64)).collect();
        let pulses = (0..=largest)
            .flat_map(|k| q.iter().map(move |q| phasor(k as f64 / p as f64 * q)))
            .collect();
        let phases = (0..2 * p).map(|phase| phasor(phase as f64 / (2 * p) as f64)).collect();
        Ok(Self { hops, pulse, sps, users, pulses, phases })
    }

    /// The users' numbers.
    pub fn users(&self) -> Range<usize> {
        self.users.clone()
    }

    /// Samples per symbol.
    pub fn sps(&self) -> usize {
        self.sps
    }

    /// One user's scheme in one packet.
    pub fn cpm(&self, draws: &Draws, packet: u64, user: usize) -> Result<Cpm> {
        let p = self.hops.denominator() as u64;
        let fractions: Vec<_> =
            self.hops.sequence(draws, packet, user).into_iter().map(|k| (k as u64, p)).collect();
        Cpm::new(2, Indices::new(&fractions)?, self.pulse)?.with_sampling(self.sps, 0.5)
    }

    /// The exact spectra of up to `most` hop sequences, taking the users in turn. There are
    /// fewer if the sequences do not change from packet to packet.
    pub fn spectra(
        &self,
        draws: &Draws,
        most: usize,
    ) -> Result<impl Iterator<Item = Result<Spectrum>>> {
        let (count, users) = match self.hops.is_random() && draws.is_redrawn() {
            // One user stands for all whose draws are alike.
            true if !self.hops.is_correlated() => (most, 1),
            true => (most, self.users.len()),
            false if self.hops.is_random() || self.hops.users().is_some() => {
                (self.users.len(), self.users.len())
            }
            false => (1, 1),
        };
        let hmax = self.hops.largest(self.users.end - 1) as f64 / self.hops.denominator() as f64;
        let bins_per_rate = if count > users { 256 } else { 2048 };
        let mut spectra =
            Spectra::new(&self.cpm(draws, 0, self.users.start)?, hmax, bins_per_rate)?;
        // Correlated users share a draw, so each takes a packet of its own.
        Ok((0..count.min(most)).map(move |i| {
            Ok(spectra.of(&self.cpm(draws, i as u64, self.users.start + i % users)?))
        }))
    }

    /// Appends one user's packet: `sps` samples for each of `bits`, one bit per byte.
    pub fn modulate(
        &self,
        draws: &Draws,
        packet: u64,
        user: usize,
        bits: &[u8],
        samples: &mut Vec<Complex32>,
    ) {
        let waveforms = self.waveforms(draws, packet, user);
        let (start, patterns) = (samples.len(), self.patterns());
        samples.resize(start + bits.len() * self.sps, Complex32::ZERO);
        let (mut phase, mut pattern) = (self.first_phase(&waveforms), 0);
        let symbols = bits.iter().zip(samples[start..].chunks_exact_mut(self.sps));
        for ((bit, out), section) in symbols.zip(waveforms.iter().cycle()) {
            pattern = (pattern << 1 | usize::from(bit & 1)) & (patterns - 1);
            let rotation = self.phases[phase];
            for (out, x) in out.iter_mut().zip(&section.samples[pattern * self.sps..]) {
                *out = x * rotation;
            }
            let rises = pattern >= patterns / 2;
            phase += if rises { section.completed } else { self.phases.len() - section.completed };
            phase -= if phase >= self.phases.len() { self.phases.len() } else { 0 };
        }
    }

    /// Whether neighbouring users' indices stay so close that their signals are alike.
    pub fn is_crowded(&self) -> bool {
        self.hops.is_crowded()
    }

    pub(super) fn hops(&self) -> &Hops {
        &self.hops
    }

    /// The phase before a packet. A pulse of one symbol is followed for two, so that of the bit
    /// before the packet is taken off in advance.
    pub(super) fn first_phase(&self, sections: &[Section]) -> usize {
        if self.pulse.length() == 1 { sections[0].completed } else { 0 }
    }

    /// The choices of the bits whose pulses are under way.
    pub(super) fn patterns(&self) -> usize {
        1 << span(self.pulse)
    }

    /// The phasors of the 2p phases.
    pub(super) fn phases(&self) -> &[Complex32] {
        &self.phases
    }

    /// One user's waveforms for each place in its hop sequence.
    pub(super) fn waveforms(&self, draws: &Draws, packet: u64, user: usize) -> Vec<Section> {
        let (hops, length) = (self.hops.sequence(draws, packet, user), span(self.pulse));
        let section = |n: usize| {
            let k = |age: usize| hops[(n + length * hops.len() - age) % hops.len()];
            let mut samples = vec![Complex32::ONE; self.patterns() * self.sps];
            for age in 0..length {
                let pulse = &self.pulses[(k(age) * length + age) * self.sps..][..self.sps];
                for (pattern, samples) in samples.chunks_exact_mut(self.sps).enumerate() {
                    let sign = if pattern >> age & 1 == 1 { 1.0 } else { -1.0 };
                    samples
                        .iter_mut()
                        .zip(pulse)
                        .for_each(|(x, q)| *x *= Complex32::new(q.re, sign * q.im));
                }
            }
            Section { samples, completed: k(length - 1) % self.phases.len() }
        };
        (0..hops.len()).map(section).collect()
    }
}

/// The symbols for which a pulse is followed. A receiver needs a bit in its state to move the
/// phase by, so there are at least two.
fn span(pulse: Pulse) -> usize {
    pulse.length().max(2)
}

/// One user's waveforms during one symbol, before the phase of the completed pulses.
#[derive(Debug, Clone)]
pub(super) struct Section {
    /// Indexed by (pattern, sample). Bit i of a pattern is the bit sent i symbols ago.
    pub samples: Vec<Complex32>,
    /// The k of the pulse that ends with this symbol, modulo 2p.
    pub completed: usize,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpm::{Modulator, Start};
    use crate::random::Seed;
    use crate::testing::{squared_distance, symbols};

    fn hopping(hops: Result<Hops>, pulse: &str, sps: usize, users: usize) -> Result<Hopping> {
        Hopping::new(hops?, pulse.parse()?, sps, 0..users)
    }

    #[test]
    fn a_packet_is_multi_h_cpm_with_the_users_indices() {
        let (draws, bits) = (Draws::per_packet(Seed::new(4)), symbols(1, 2, 77));
        for (hops, pulse, sps) in [
            (Hops::independent(8, 16, 4.875), "2rc", 8),
            (Hops::correlated(4, 8, 4.75), "1rec", 9),
            (Hops::given(5, vec![vec![7], vec![2], vec![13]]), "4gauss", 5),
        ] {
            let hopping = hopping(hops, pulse, sps, 3).unwrap();
            let (mut samples, mut expected) = (Vec::new(), vec![Complex32::ZERO; 77 * sps]);
            hopping.modulate(&draws, 5, 2, &bits, &mut samples);
            let mut modulator =
                Modulator::new(&hopping.cpm(&draws, 5, 2).unwrap(), Start::Lowest, None).unwrap();
            modulator.modulate(&bits, &mut expected).unwrap();
            assert!(
                samples.len() == expected.len() && squared_distance(&samples, &expected) < 1e-10,
                "{pulse}"
            );
        }
    }

    #[test]
    fn a_signal_that_would_alias_is_refused_with_the_rate_it_needs() {
        let refused =
            hopping(Hops::independent(8, 16, 9.875), "2rc", 8, 1).unwrap_err().to_string();
        assert!(
            refused.contains("too few for hmax") && refused.contains("`sps` to 12"),
            "{refused}"
        );
        assert!(hopping(Hops::correlated(4, 8, 4.75), "2rc", 8, 3).is_ok());
        assert!(hopping(Hops::correlated(4, 8, 4.75), "2rc", 8, 16).is_err());
    }
}
