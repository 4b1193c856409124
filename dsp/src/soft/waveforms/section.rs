//! The metrics of the branches in one section of a trellis.

use fearless_simd::prelude::*;

use super::Stepping;
use crate::Complex64;
use crate::simd::{GROUP, Lanes, Weights};
use crate::trellis::FilterBank;

/// A basis leaves out at most this share of the strongest waveform's energy.
const LEFT_OUT: f64 = 1e-8;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// An orthonormal basis of `vectors`, as long as whole groups. It takes the strongest rest first.
fn basis(mut vectors: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    let strongest = |vectors: &[Vec<f64>]| {
        let energies = vectors.iter().map(|vector| (dot(vector, vector), vector));
        energies.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(energy, vector)| (energy, vector.clone()))
    };
    let (least, mut basis) = (strongest(&vectors).map_or(0.0, |it| it.0) * LEFT_OUT, Vec::new());
    while let Some((energy, mut next)) = strongest(&vectors).filter(|it| it.0 > least) {
        next.iter_mut().for_each(|value| *value /= energy.sqrt());
        for vector in &mut vectors {
            let along = dot(vector, &next);
            vector.iter_mut().zip(&next).for_each(|(value, unit)| *value -= along * unit);
        }
        basis.push(next);
    }
    basis.resize(basis.len().max(1).next_multiple_of(GROUP), vec![0.0; vectors[0].len()]);
    basis
}

/// Minus half the energy that each product of the gains gives `waveform`, by (symbol, a, b). The
/// product for a ≤ b is the real part of gain a times the conjugate of gain b, and the one for
/// a > b is the imaginary part of the same for b and a.
fn energy_terms(stepping: &Stepping, waveform: &[Complex64]) -> Vec<f64> {
    let (Stepping { sps, lead, length, .. }, tx) = (*stepping, waveform.len() / stepping.length);
    let term = |symbol: usize, a: usize, b: usize| {
        let samples = (symbol * sps).saturating_sub(lead)..((symbol + 1) * sps - lead).min(length);
        let pair =
            |n| waveform[a.min(b) * length + n] * Complex64::conj(&waveform[a.max(b) * length + n]);
        let sum: Complex64 = samples.map(pair).sum();
        if a == b {
            -sum.re / 2.0
        } else if a < b {
            -sum.re
        } else {
            sum.im
        }
    };
    stepping
        .touched()
        .flat_map(|symbol| (0..tx * tx).map(move |at| term(symbol, at / tx, at % tx)))
        .collect()
}

#[derive(Debug)]
pub(super) struct Section {
    bank: FilterBank,
    /// Only for a detector that is told the gains. Its many long waveforms span few dimensions, so
    /// the bank works on their coordinates in a basis for each antenna.
    bases: Vec<Weights>,
    /// Likewise: a row of [`energy_terms`] for each pair of labels, which differ only in their
    /// sign.
    energies: Weights,
}

impl Section {
    /// Also gives the label of each waveform.
    pub fn new(stepping: &Stepping, waveforms: &[Vec<Complex64>]) -> (Self, Vec<usize>) {
        let Some(tx) = stepping.antennas else {
            let (bank, labels) = FilterBank::new(&waveforms.concat(), 1, stepping.length);
            return (Self { bank, bases: Vec::new(), energies: Weights::new(&[[0.0]; 0]) }, labels);
        };
        let own = |waveform: &[Complex64], antenna: usize| -> Vec<f64> {
            bytemuck::cast_slice(&waveform[antenna * stepping.length..][..stepping.length]).into()
        };
        let bases: Vec<_> = (0..tx)
            .map(|antenna| basis(waveforms.iter().map(|it| own(it, antenna)).collect()))
            .collect();
        let mut coordinates = Vec::new();
        for waveform in waveforms {
            for (antenna, basis) in bases.iter().enumerate() {
                let own = own(waveform, antenna);
                coordinates.extend(
                    basis.chunks(2).map(|it| Complex64::new(dot(&own, &it[0]), dot(&own, &it[1]))),
                );
            }
        }
        let (bank, labels) = FilterBank::new(&coordinates, 1, coordinates.len() / waveforms.len());
        let mut pairs = vec![Vec::new(); labels.iter().max().map_or(0, |most| most / 2 + 1)];
        for (waveform, label) in waveforms.iter().zip(&labels) {
            pairs[label / 2] = energy_terms(stepping, waveform);
        }
        let bases = bases.iter().map(|basis| Weights::new(basis)).collect();
        (Self { bank, bases, energies: Weights::new(&pairs) }, labels)
    }

    /// The space that [`Self::score`] needs.
    pub fn scratch(&self) -> usize {
        self.bases.iter().map(Weights::rows).sum::<usize>()
            + self.bank.scratch().max(self.energies.rows())
    }

    /// Writes the metric of each label, from each antenna's `samples` and the products of the
    /// `gains`.
    #[inline(always)]
    pub fn score<'a, S: Simd>(
        &self,
        simd: S,
        mut samples: impl Iterator<Item = &'a [Lanes]>,
        gains: &[Lanes],
        scratch: &mut [Lanes],
        metrics: &mut [Lanes],
    ) {
        metrics.fill(Lanes::ZERO);
        if self.bases.is_empty() {
            return self.bank.apply(simd, samples.next().unwrap_or_default(), scratch, metrics);
        }
        let mut count = 0;
        for (basis, samples) in self.bases.iter().zip(samples) {
            basis.apply(simd, samples.iter(), &mut scratch[count..]);
            count += basis.rows();
        }
        let (coordinates, scratch) = scratch.split_at_mut(count);
        self.bank.apply(simd, coordinates, scratch, metrics);
        self.energies.apply(simd, gains.iter(), scratch);
        for (pair, energy) in metrics.chunks_mut(2).zip(&scratch[..self.energies.rows()]) {
            for metric in pair {
                metric.store(metric.load(simd) + energy.load(simd));
            }
        }
    }
}
