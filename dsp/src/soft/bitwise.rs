//! A stage, seen through the bits of its symbols.

use fearless_simd::{f32x16, prelude::*};

use super::{LaneSet, Received, Shape, Stage};
use crate::elementary::ln;
use crate::simd::{Lanes, vectorised};
use crate::trellis::exponentiate;
use crate::{Labelling, Labels, Result};

/// Takes and gives one LLR for each bit of a frame, and counts the bits as independent.
pub(crate) struct Bitwise {
    stage: Box<dyn Stage>,
    shape: Shape,
    /// The bits of each symbol value, indexed by (value, bit).
    labels: Vec<u8>,
    priors: Vec<Lanes>,
    extrinsics: Vec<Lanes>,
}

impl Bitwise {
    pub fn new(stage: Box<dyn Stage>, labelling: Labelling) -> Result<Self> {
        let shape = stage.shape();
        let table = Labels::new(shape.m, labelling)?;
        let mut labels = vec![0; shape.m * table.bits()];
        table.to_bits(&(0..shape.m).map(|value| value as u8).collect::<Vec<_>>(), &mut labels)?;
        Ok(Self { stage, shape, labels, priors: Vec::new(), extrinsics: Vec::new() })
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn symbol_bits(&self) -> usize {
        self.labels.len() / self.shape.m
    }

    /// The bits in a frame.
    pub fn bits(&self) -> usize {
        self.shape.symbols * self.symbol_bits()
    }

    pub fn observe(&mut self, received: &Received) {
        self.stage.observe(received);
    }

    pub fn systematic(&self) -> Option<Vec<usize>> {
        self.stage.systematic()
    }

    pub fn exchange(&mut self, priors: &[Lanes], extrinsics: &mut [Lanes], wanted: LaneSet) {
        self.load(priors);
        self.extrinsics.resize(self.priors.len(), Lanes::ZERO);
        self.stage.exchange(&self.priors, &mut self.extrinsics, wanted);
        vectorised!(simd => match self.shape.m {
            4 => self.marginalise(simd, 2, priors, extrinsics),
            _ => self.marginalise(simd, self.symbol_bits(), priors, extrinsics),
        });
    }

    pub fn data(&mut self, priors: &[Lanes], llrs: &mut [Lanes], wanted: LaneSet) {
        self.load(priors);
        self.stage.data(&self.priors, llrs, wanted);
    }

    /// Gives each symbol value the sum of the LLRs of its zeros.
    fn load(&mut self, llrs: &[Lanes]) {
        self.priors.resize(self.shape.values(), Lanes::ZERO);
        // Small alphabets are the usual ones, and their loops unroll when the size is a constant.
        vectorised!(simd => match self.shape.m {
            2 => self.add_up(simd, 1, llrs),
            4 => self.add_up(simd, 2, llrs),
            _ => self.add_up(simd, self.symbol_bits(), llrs),
        });
    }

    #[inline(always)]
    fn add_up<S: Simd>(&mut self, simd: S, bits: usize, llrs: &[Lanes]) {
        let labels = &self.labels[..bits << bits];
        for (priors, llrs) in self.priors.chunks_exact_mut(1 << bits).zip(llrs.chunks_exact(bits)) {
            for (prior, label) in priors.iter_mut().zip(labels.chunks_exact(bits)) {
                let mut sum = f32x16::splat(simd, 0.0);
                for (llr, &bit) in llrs.iter().zip(label) {
                    if bit == 0 {
                        sum += llr.load(simd);
                    }
                }
                prior.store(sum);
            }
        }
    }

    #[inline(always)]
    fn marginalise<S: Simd>(&mut self, simd: S, bits: usize, given: &[Lanes], llrs: &mut [Lanes]) {
        let (m, labels) = (1 << bits, &self.labels[..bits << bits]);
        if m == 2 {
            for (llr, [zero, one]) in llrs.iter_mut().zip(self.extrinsics.as_chunks().0) {
                llr.store(zero.load(simd) - one.load(simd));
            }
            return;
        }
        let symbols = self.priors.chunks_exact_mut(m).zip(self.extrinsics.chunks_exact(m));
        let bitwise = llrs.chunks_exact_mut(bits).zip(given.chunks_exact(bits));
        for ((posteriors, extrinsics), (llrs, given)) in symbols.zip(bitwise) {
            for (posterior, extrinsic) in posteriors.iter_mut().zip(extrinsics) {
                posterior.store(posterior.load(simd) + extrinsic.load(simd));
            }
            exponentiate(simd, posteriors);
            for (bit, (llr, given)) in llrs.iter_mut().zip(given).enumerate() {
                let (mut zeros, mut ones) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
                for (posterior, label) in posteriors.iter().zip(labels.chunks_exact(bits)) {
                    match label[bit] {
                        0 => zeros += posterior.load(simd),
                        _ => ones += posterior.load(simd),
                    }
                }
                llr.store(ln(simd, zeros / ones) - given.load(simd));
            }
        }
    }
}
