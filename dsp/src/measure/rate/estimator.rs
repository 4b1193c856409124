//! The information rate of one packet.

use std::f64::consts::LN_2;
use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*};

use super::RateTally;
use crate::cpm::{Branches, Cpm, Start};
use crate::simd::{LANES, Lanes, vectorised};
use crate::trellis::{Bcjr, CHUNK, Evidence, Roles, exponentiate};
use crate::{Complex32, Error, Result};

/// The least noise density that is assumed, over Es: beyond it, rounding would show in the rate.
const LEAST_NOISE: f64 = 1e-3;

/// Measures the information rate of packets of one CPM scheme. Clones share their tables.
#[derive(Debug, Clone)]
#[doc(hidden)]
pub struct RateEstimator {
    branches: Arc<Branches>,
    bcjr: Bcjr,
    m: usize,
    sps: usize,
    chips: usize,
    /// The symbols at the start of a packet that only tell the receiver the state.
    lead: usize,
}

impl RateEstimator {
    /// An estimator for packets that begin a frame, or a whole number of double cycles of the
    /// indices into one. Above 1, `chips` symbols carry each bit, and rates are per bit sent.
    pub fn new(cpm: &Cpm, start: Start, chips: usize) -> Result<Self> {
        if chips == 0 || (chips > 1 && (cpm.m() != 2 || cpm.memory() == 0)) {
            let reason =
                "the rate of a spread signal needs binary chips, and pulses of two chips or more";
            return Err(Error::invalid("chips", reason));
        }
        let branches = Arc::new(Branches::new(cpm, start)?);
        let bcjr = Bcjr::new(&branches.trellis, Roles::default());
        let lead = (2 * cpm.pulse().length()).next_multiple_of(chips);
        Ok(Self { branches, bcjr, m: cpm.m(), sps: cpm.sps(), chips, lead })
    }

    /// The fewest samples in a packet that counts.
    pub fn shortest(&self) -> usize {
        (self.lead + self.chips) * self.sps
    }

    /// Adds a packet that was `received` as `gain` times `sent`, plus noise and interference.
    /// `code` holds the spreading code, one chip per byte, and is empty if there is none.
    ///
    /// The packet is averaged with its twin, in which noise and interference are negated. That
    /// is as likely, and cancels the part of the scatter that is linear in them.
    pub fn measure(
        &mut self,
        sent: &[Complex32],
        gain: Complex32,
        received: &[Complex32],
        code: &[u8],
        tally: &mut RateTally,
    ) {
        let length = sent.len().min(received.len());
        if length < self.shortest() {
            return;
        }
        let symbols = (length / self.sps - self.lead) / self.chips;
        let (steps, lead) = (self.lead + symbols * self.chips, self.lead * self.sps);
        let (per_symbol, power) = ((self.sps * self.chips) as f64, f64::from(gain.norm_sqr()));
        let scales = tally.levels.map(|level| {
            (2.0 / (per_symbol * (tally.noise + level).max(LEAST_NOISE * power))) as f32
        });
        let mut packet = Packet {
            branches: &self.branches,
            samples: sent[..steps * self.sps].to_vec(),
            scales: Lanes(scales),
            lead: self.lead,
            chips: self.chips,
            code,
            input: vec![Lanes::ZERO; 2 * self.sps],
            scratch: self.branches.scratch(),
            weights: vec![Lanes::ZERO; CHUNK * self.branches.count()],
            removed: [0.0; LANES],
        };
        let known = self.bcjr.log_likelihood(self.lead, &mut packet);
        let most = libm::log2(self.m as f64);
        let mut rates = [most; LANES];
        for sign in [1.0, -1.0] {
            let mut correlation = 0.0;
            for ((out, s), r) in packet.samples.iter_mut().zip(sent).zip(received).skip(lead) {
                *out = gain.conj() * (gain * s + (r - gain * s) * sign);
                correlation += f64::from(out.re * s.re + out.im * s.im);
            }
            packet.removed = [0.0; LANES];
            let all = self.bcjr.log_likelihood(steps, &mut packet);
            for lane in 0..LANES {
                let equivocation = all[lane] + packet.removed[lane]
                    - known[lane]
                    - correlation * f64::from(scales[lane]);
                rates[lane] -= equivocation / (2.0 * LN_2 * symbols as f64);
            }
        }
        for (lane, rate) in rates.into_iter().map(|rate| rate.min(most)).enumerate() {
            tally.sums[lane] += rate;
            tally.squares[lane] += rate * rate;
        }
        tally.packets += 1;
    }
}

/// One packet in all lanes. Its first symbols are the clean signal, which pins the state.
struct Packet<'a> {
    branches: &'a Branches,
    samples: Vec<Complex32>,
    /// 2/σ².
    scales: Lanes,
    lead: usize,
    chips: usize,
    code: &'a [u8],
    input: Vec<Lanes>,
    scratch: Vec<Lanes>,
    weights: Vec<Lanes>,
    /// The logarithm of what scaling took off the weights, after the lead.
    removed: [f64; LANES],
}

impl Packet<'_> {
    #[inline(always)]
    fn weigh<S: Simd>(&mut self, simd: S, steps: Range<usize>) {
        let (sps, count) = (self.input.len() / 2, self.branches.count());
        let (certain, never) = (Lanes([1e5 / sps as f32; LANES]), f32x16::splat(simd, -1e30));
        for (step, weights) in steps.zip(self.weights.chunks_exact_mut(count)) {
            let scales = if step < self.lead { &certain } else { &self.scales }.load(simd);
            let values: &[f32] = bytemuck::cast_slice(&self.samples[step * sps..][..sps]);
            for (input, &value) in self.input.iter_mut().zip(values) {
                input.store(scales * value);
            }
            self.branches.score(simd, step, &self.input, &mut self.scratch, weights);
            if step % self.chips != 0 && step < self.code.len() {
                // Within a bit, a chip differs from the one before just where the code does.
                let change = usize::from(self.code[step] != self.code[step - 1]);
                for by_last_two in weights.as_chunks_mut::<4>().0 {
                    by_last_two[1 - change].store(never);
                    by_last_two[2 + change].store(never);
                }
            }
            let top = exponentiate(simd, weights).to_array();
            if step >= self.lead {
                for (removed, top) in self.removed.iter_mut().zip(top) {
                    *removed += f64::from(top);
                }
            }
        }
    }
}

impl Evidence for Packet<'_> {
    fn prepare(&mut self, steps: Range<usize>) {
        vectorised!(simd => self.weigh(simd, steps));
    }

    fn weights(&self, _: Range<usize>) -> (&[Lanes], &[Lanes]) {
        (&self.weights, &[])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Isa;
    use crate::multiuser::{Draws, Spreading};
    use crate::random::Seed;
    use crate::testing::{cpm, modulate, noisy, sequences, squared_distance, symbols};

    #[test]
    fn a_packet_equals_the_sum_over_all_sequences_at_every_level() {
        let draws = Draws::per_packet(Seed::new(1));
        for (m, h, pulse, start, chips, free) in [
            (2, "3/8,17/8,39/8", "2rc", Start::Lowest, 1, 7),
            (4, "1/4", "2rc", Start::Rest, 1, 4),
            (2, "4/8,5/8", "2rc", Start::Lowest, 3, 6),
        ] {
            let (cpm, spreading) = (cpm(m, h, pulse), Spreading::long(chips).unwrap());
            let estimator = RateEstimator::new(&cpm, start, chips).unwrap();
            let (lead, gain) = (estimator.lead / chips, Complex32::new(0.6, -0.9));
            let data = symbols(1, m, lead + free);
            let signal = |tail: &[u8]| {
                let (data, mut spread) = ([&data[..lead], tail].concat(), Vec::new());
                spreading.spread(&draws, 0, 0, &data, &mut spread);
                modulate(&cpm, start, None, if chips > 1 { &spread } else { &data })
            };
            let faded = |tail: &[u8]| signal(tail).iter().map(|x| x * gain).collect::<Vec<_>>();
            let clean = faded(&data[lead..]);
            let received = noisy(1, &clean, 8.0 * chips as f32);
            let twin: Vec<_> = clean.iter().zip(&received).map(|(s, r)| s * 2.0 - r).collect();
            let excess = |r: &[Complex32]| -> Vec<_> {
                sequences(m, free)
                    .map(|tail| squared_distance(r, &faded(&tail)) - squared_distance(r, &clean))
                    .collect()
            };
            let excesses = [excess(&received), excess(&twin)];
            Isa::each(|isa| {
                let (mut tally, code) =
                    (RateTally::new(0.7, 1.0), spreading.code(&draws, 0, 0, data.len()));
                estimator.clone().measure(
                    &signal(&data[lead..]),
                    gain,
                    &received,
                    &code,
                    &mut tally,
                );
                for (rate, level) in tally.sums.iter().zip(tally.levels) {
                    let variance = 8.0 * chips as f64 * (0.7 + level);
                    let equivocation = |excess: &Vec<f64>| {
                        excess.iter().map(|d| (-d / variance).exp()).sum::<f64>().log2()
                    };
                    let expected = (m as f64).log2()
                        - excesses.iter().map(equivocation).sum::<f64>() / (2 * free) as f64;
                    assert!(
                        (rate - expected).abs() < 1e-4,
                        "{isa}: {h} at {level}: {rate}, {expected}"
                    );
                }
            });
        }
    }

    /// MSK is BPSK with a memory that costs nothing, so this is its rate at Es/N0 = 0 dB.
    const BPSK_AT_0_DB: f64 = 0.721_45;

    #[test]
    fn msk_has_the_rate_of_bpsk_and_finds_the_noise_that_it_was_not_told_of() {
        let cpm = cpm(2, "1/2", "1rec").with_sampling(4, 0.5).unwrap();
        let mut estimator = RateEstimator::new(&cpm, Start::Rest, 1).unwrap();
        for told in [1.0, 0.3] {
            let mut tally = RateTally::new(told, 2.0 * (1.0 - told));
            for seed in 0..100 {
                let sent = modulate(&cpm, Start::Rest, None, &symbols(seed, 2, 2000));
                estimator.measure(&sent, Complex32::ONE, &noisy(seed, &sent, 4.0), &[], &mut tally);
            }
            let rate = tally.rate().unwrap();

            assert!((rate.bits - BPSK_AT_0_DB).abs() < 4.0 * rate.standard_error, "{rate:?}");
            assert!(
                rate.standard_error < 2e-3 && (told + rate.interference - 1.0).abs() < 0.05,
                "{rate:?}"
            );
        }
    }

    #[test]
    fn a_clean_signal_carries_all_its_bits() {
        let cpm = cpm(8, "1/8", "2rc");
        let (sent, mut tally) =
            (modulate(&cpm, Start::Rest, None, &symbols(1, 8, 500)), RateTally::new(1e-30, 0.0));
        RateEstimator::new(&cpm, Start::Rest, 1).unwrap().measure(
            &sent,
            Complex32::ONE,
            &sent,
            &[],
            &mut tally,
        );
        assert!((tally.rate().unwrap().bits - 3.0).abs() < 1e-3);
    }
}
