//! The multiple-access channel: the sum of many users' packets.

use std::sync::Arc;

use rustfft::Fft;

use crate::MAX_USERS;
use crate::complex::{narrow, turn};
use crate::fourier;
use crate::random::{Seed, Uniform};
use crate::{Complex32, Error, Result};

/// A delay's phase ramp is the product of two short tables, one of them this long.
const RAMP_STRIDE: usize = 64;

/// A quantity that each user has.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum PerUser {
    /// Uniform over one symbol or one cycle, and drawn afresh for every packet.
    Random,
    /// One value for all users, or one for each.
    Given(Vec<f64>),
}

impl PerUser {
    fn check(&self, parameter: &'static str, users: usize) -> Result<()> {
        let reason = match self {
            Self::Given(values) if values.len() != 1 && values.len() != users => {
                format!(
                    "give one value, or one for each of the {users} users, not {}",
                    values.len()
                )
            }
            Self::Given(values) if !values.iter().all(|value| value.is_finite()) => {
                "a value is not finite".into()
            }
            _ => return Ok(()),
        };
        Err(Error::invalid(parameter, reason))
    }

    fn values(&self, seed: Seed, users: usize) -> Vec<f64> {
        match self {
            Self::Given(values) => values.iter().copied().cycle().take(users).collect(),
            Self::Random => {
                let mut uniform = Uniform::new(seed);
                (0..users).map(|_| f64::from(uniform.word()) / 2_f64.powi(32)).collect()
            }
        }
    }
}

/// Adds up one packet of each user, each with its own delay, phase and power.
///
/// Time counts from the first user's arrival. A delay is band-limited, so it need not be a whole
/// number of samples, and circular: what it pushes past the packet's end stands in at the start
/// for the packet before, so that every user covers all of the first one's packet.
#[derive(Clone)]
pub struct MultipleAccess {
    users: usize,
    length: usize,
    sps: f64,
    delays: PerUser,
    phases: PerUser,
    amplitudes: Vec<f64>,
    /// The forward and the inverse transform, if any user is delayed.
    transforms: Option<[Arc<dyn Fft<f32>>; 2]>,
}

impl MultipleAccess {
    /// Synchronous users with random phases and unit power, whose packets have `length` samples.
    pub fn new(users: usize, length: usize) -> Result<Self> {
        if !(1..=MAX_USERS).contains(&users) {
            return Err(Error::invalid(
                "users",
                format!("a channel has from 1 to {MAX_USERS} users, not {users}"),
            ));
        }
        if length == 0 {
            return Err(Error::invalid("frame", "a packet needs at least one sample"));
        }
        let (delays, phases) = (PerUser::Given(vec![0.0]), PerUser::Random);
        Ok(Self {
            users,
            length,
            sps: 1.0,
            delays,
            phases,
            amplitudes: vec![1.0; users],
            transforms: None,
        })
    }

    /// Sets the delays, in symbols of `sps` samples.
    pub fn with_delays(self, delays: PerUser, sps: f64) -> Result<Self> {
        delays.check("delays", self.users)?;
        let synchronous = match &delays {
            PerUser::Random => self.users == 1,
            PerUser::Given(delays) => delays.iter().all(|delay| *delay == delays[0]),
        };
        let transforms =
            (!synchronous).then(|| [fourier::forward(self.length), fourier::inverse(self.length)]);
        Ok(Self { delays, sps, transforms, ..self })
    }

    /// Sets the carrier phases, in cycles.
    pub fn with_phases(self, phases: PerUser) -> Result<Self> {
        phases.check("phases_deg", self.users)?;
        Ok(Self { phases, ..self })
    }

    /// Sets the powers: one for all users, or one for each.
    pub fn with_powers_db(self, powers_db: &[f64]) -> Result<Self> {
        PerUser::Given(powers_db.to_vec()).check("powers_db", self.users)?;
        if let Some(power) = powers_db.iter().find(|power| power.abs() > 60.0) {
            return Err(Error::invalid("powers_db", format!("{power} is not from -60 to 60")));
        }
        let amplitudes =
            powers_db.iter().cycle().take(self.users).map(|db| libm::exp10(db / 20.0)).collect();
        Ok(Self { amplitudes, ..self })
    }

    /// The number of users.
    pub fn users(&self) -> usize {
        self.users
    }

    /// The samples in a packet.
    pub fn length(&self) -> usize {
        self.length
    }

    /// Whether all users' symbols arrive together.
    pub fn is_synchronous(&self) -> bool {
        self.transforms.is_none()
    }

    /// The power of all users but the first.
    pub fn interference(&self) -> f64 {
        self.amplitudes[1..].iter().map(|amplitude| amplitude * amplitude).sum()
    }

    /// Each user's gain in one packet.
    pub fn gains(&self, seed: Seed, packet: u64) -> Vec<Complex32> {
        let phases = self.phases.values(seed.named("phases").child(packet), self.users);
        phases
            .iter()
            .zip(&self.amplitudes)
            .map(|(phase, amplitude)| narrow(turn(*phase) * amplitude))
            .collect()
    }

    /// Appends the sum of `packets`, which holds the packet of each user in turn.
    pub fn add(&self, seed: Seed, packet: u64, packets: &[Complex32], output: &mut Vec<Complex32>) {
        let start = output.len();
        output.resize(start + self.length, Complex32::ZERO);
        let sum = &mut output[start..];
        let delays = self.delays.values(seed.named("delays").child(packet), self.users);
        let gains = self.gains(seed, packet);
        let users = || {
            (packets.chunks_exact(self.length).zip(&gains))
                .zip(delays.iter().map(|delay| delay - delays[0]))
        };

        if let Some([forward, inverse]) = &self.transforms {
            let mut spectrum = vec![Complex32::ZERO; self.length];
            let room = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
            let mut scratch = vec![Complex32::ZERO; room];
            for ((samples, gain), delay) in users().filter(|(_, delay)| *delay != 0.0) {
                spectrum.copy_from_slice(samples);
                forward.process_with_scratch(&mut spectrum, &mut scratch);
                add_delayed(&spectrum, gain / self.length as f32, delay * self.sps, sum);
            }
            inverse.process_with_scratch(sum, &mut scratch);
        }
        for ((samples, gain), _) in
            users().filter(|(_, delay)| *delay == 0.0 || self.is_synchronous())
        {
            sum.iter_mut().zip(samples).for_each(|(sum, x)| *sum += x * gain);
        }
    }
}

/// Adds the transform of a signal, scaled by `gain` and `delay` samples late, to `sum`.
fn add_delayed(spectrum: &[Complex32], gain: Complex32, delay: f64, sum: &mut [Complex32]) {
    let (length, positive) = (spectrum.len(), spectrum.len().div_ceil(2));
    let ramp = |bin: f64| narrow(turn(-bin * delay / length as f64));
    let fine: [_; RAMP_STRIDE] = std::array::from_fn(|i| gain * ramp(i as f64));
    for (bins, first) in [(0..positive, 0.0), (positive..length, positive as f64 - length as f64)] {
        let pieces =
            sum[bins.clone()].chunks_mut(RAMP_STRIDE).zip(spectrum[bins].chunks(RAMP_STRIDE));
        for (piece, (sum, spectrum)) in pieces.enumerate() {
            let coarse = ramp(first + (piece * RAMP_STRIDE) as f64);
            for ((sum, x), fine) in sum.iter_mut().zip(spectrum).zip(&fine) {
                *sum += x * fine * coarse;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::squared_distance;

    #[test]
    fn each_user_arrives_with_its_delay_phase_and_power() {
        for length in [200, 333] {
            // Whole cycles in a packet, so that the tones' delays have a closed form.
            let tone = |user: usize, n: f64| turn([3.0, -41.0, 70.0][user] * n / length as f64);
            let (delays, phases, powers_db) =
                ([0.25, 0.6, -1.3], [0.1, 0.5, 0.8], [0.0, 6.0, -3.0]);
            let channel = (MultipleAccess::new(3, length).unwrap())
                .with_delays(PerUser::Given(delays.to_vec()), 8.0)
                .and_then(|channel| channel.with_phases(PerUser::Given(phases.to_vec())))
                .and_then(|channel| channel.with_powers_db(&powers_db))
                .unwrap();
            let packets: Vec<_> =
                (0..3 * length).map(|i| narrow(tone(i / length, i as f64))).collect();
            let arrived = |user: usize, n: usize| {
                let late = tone(user, n as f64 - 8.0 * (delays[user] - delays[0]));
                narrow(late * turn(phases[user]) * 10_f64.powf(powers_db[user] / 20.0))
            };
            let expected: Vec<_> =
                (0..length).map(|n| (0..3).map(|user| arrived(user, n)).sum()).collect();
            let mut sum = Vec::new();
            channel.add(Seed::new(1), 0, &packets, &mut sum);
            assert!(sum.len() == length && squared_distance(&sum, &expected) < 1e-8);
        }
    }

    #[test]
    fn random_phases_are_uniform_and_fresh_in_every_packet() {
        let channel = MultipleAccess::new(128, 1).unwrap();
        let gains: Vec<_> =
            (0..50).flat_map(|packet| channel.gains(Seed::new(1), packet)).collect();
        let limit = 4.0 * (gains.len() as f32).sqrt();
        let lagged =
            |lag| gains.iter().zip(&gains[lag..]).map(|(a, b)| a * b.conj()).sum::<Complex32>();
        assert!(gains.iter().sum::<Complex32>().norm() < limit);
        assert!(lagged(1).norm() < limit && lagged(128).norm() < limit);
    }

    #[test]
    fn lists_of_the_wrong_length_are_refused() {
        let channel = MultipleAccess::new(3, 8).unwrap();
        assert!(channel.clone().with_powers_db(&[0.0, 1.0]).is_err());
        assert!(channel.with_delays(PerUser::Given(vec![]), 8.0).is_err());
        assert!(MultipleAccess::new(129, 8).is_err());
    }
}
