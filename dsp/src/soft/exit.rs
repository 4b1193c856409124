//! Transfer curves, after ten Brink, "Convergence Behavior of Iteratively Decoded Parallel
//! Concatenated Codes".
//!
//! A stage is given made-up priors of a known information, and the information of its extrinsic
//! LLRs is measured against the bits that were sent.

use std::f64::consts::{LN_2, TAU};

use super::iterative::{Side, places};
use super::{Backlog, IterativeReceiver};
use crate::random::{Gaussian, Seed};
use crate::simd::{LANES, Lanes};
use crate::{Complex32, Error, Result};

/// Made-up priors go up to this, which leaves a stage room to say something beside them.
const LARGEST_PRIOR: f32 = 25.0;

/// The sums from which both stages' transfer curves follow.
#[derive(Debug, Clone, PartialEq)]
pub struct ExitTally {
    /// The standard deviation of the prior LLRs at each point.
    deviations: Vec<f32>,
    /// For each point, Σ log2(1 + exp(−x·L)) of the detector and of the decoder.
    equivocations: Vec<[f64; 2]>,
    bits: u64,
}

impl ExitTally {
    /// An empty tally, with a point for each prior information from 0 to 1.
    pub fn new(priors: &[f64]) -> Result<Self> {
        if let Some(prior) = priors.iter().find(|prior| !(0.0..=1.0).contains(*prior)) {
            return Err(Error::invalid(
                "priors",
                format!("an information lies from 0 to 1, not at {prior}"),
            ));
        }
        let deviations = priors.iter().map(|&prior| deviation(prior) as f32).collect();
        Ok(Self { deviations, equivocations: vec![[0.0; 2]; priors.len()], bits: 0 })
    }

    /// The code bits that each point rests on.
    pub fn bits(&self) -> u64 {
        self.bits
    }

    /// The extrinsic information of the detector and of the decoder, at each point. It is below
    /// 0 where a stage is surer of itself than it should be.
    pub fn extrinsics(&self) -> Vec<[f64; 2]> {
        let information = |sum: f64| 1.0 - sum / self.bits as f64;
        self.equivocations.iter().map(|sums| sums.map(information)).collect()
    }
}

impl IterativeReceiver {
    /// Takes up to a batch out of `backlog`, and adds it to `tally` instead of decoding it.
    /// `sent` holds its code bits as they left the interleaver. `seed` draws the priors.
    pub fn measure(
        &mut self,
        backlog: &mut Backlog,
        sent: &[u8],
        seed: Seed,
        tally: &mut ExitTally,
    ) {
        let (inner, outer) = (self.detectors[0].bits(), self.decoder.bits());
        let bits = self.load(backlog).min(sent.len()) / outer * outer;
        // +1 for a 0 and −1 for a 1, at the places of each side; 0 where there is no bit.
        let mut signs = vec![0.0; self.inner.given.len() * LANES];
        places(inner)
            .zip(&sent[..bits])
            .for_each(|(at, &bit)| signs[at] = 1.0 - 2.0 * f32::from(bit));
        let coded: Vec<_> = self.route.iter().map(|&at| signs[at as usize]).collect();
        let mut noise = Gaussian::new(seed);
        for (&deviation, sums) in tally.deviations.iter().zip(&mut tally.equivocations) {
            draw_priors(&mut noise, deviation, &signs, &mut self.inner.given);
            self.detect();
            sums[0] += equivocation(&signs, &self.inner.found);

            let Side { given, found } = &mut self.outer;
            draw_priors(&mut noise, deviation, &coded, given);
            for (given, found) in given.chunks(outer).zip(found.chunks_mut(outer)) {
                self.decoder.exchange(given, found, [true; LANES]);
            }
            sums[1] += equivocation(&coded, found);
        }
        tally.bits += bits as u64;
    }
}

/// LLRs from N(x·σ²/2, σ²).
fn draw_priors(noise: &mut Gaussian, deviation: f32, signs: &[f32], priors: &mut [Lanes]) {
    let mut draws = vec![Complex32::ZERO; signs.len() / 2];
    noise.fill(&mut draws);
    let priors: &mut [f32] = bytemuck::cast_slice_mut(priors);
    for ((prior, sign), draw) in
        priors.iter_mut().zip(signs).zip(bytemuck::cast_slice::<_, f32>(&draws))
    {
        // Each part of a complex draw has half its power.
        let llr = deviation * (deviation / 2.0 + draw * std::f32::consts::SQRT_2);
        *prior = sign * llr.clamp(-LARGEST_PRIOR, LARGEST_PRIOR);
    }
}

fn equivocation(signs: &[f32], llrs: &[Lanes]) -> f64 {
    let pairs = signs.iter().zip(bytemuck::cast_slice::<_, f32>(llrs));
    pairs.filter(|(sign, _)| **sign != 0.0).map(|(sign, llr)| surprise(f64::from(sign * llr))).sum()
}

/// log2(1 + exp(−llr)).
fn surprise(llr: f64) -> f64 {
    ((-llr).max(0.0) + libm::log1p(libm::exp(-llr.abs()))) / LN_2
}

/// The σ at which LLRs from N(σ²/2, σ²) carry this `information`.
fn deviation(information: f64) -> f64 {
    const STEP: f64 = 0.02;
    let carried = |sigma: f64| {
        let weighed = |x: f64| libm::exp(-x * x / 2.0) * surprise(sigma * (sigma / 2.0 + x));
        1.0 - (-500..=500).map(|n| weighed(f64::from(n) * STEP)).sum::<f64>() * STEP / TAU.sqrt()
    };
    let (mut low, mut high) = (0.0, 16.0);
    for _ in 0..40 {
        let middle = (low + high) / 2.0;
        *(if carried(middle) < information { &mut low } else { &mut high }) = middle;
    }
    low
}
