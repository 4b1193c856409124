//! The real linear model y = Gx + noise of one block in each lane.

use super::BlockCode;
use super::code::are_orthogonal;
use crate::channel::Matrix;
use crate::complex::{narrow, wide};
use crate::complex_lanes::ComplexLanes;
use crate::dense::{Dense, rank, real_columns};
use crate::modulation::Constellation;
use crate::random::{Gaussian, Seed};
use crate::soft::Received;
use crate::{Complex32, Result};

/// The blocks that are moved into the lanes at a time. Their values fill whole tiles.
pub(super) const CHUNK: usize = 8;
/// Keeps quotients finite where the gains are all zero.
pub(super) const TINY: f32 = 1e-18;

/// What one real unknown adds to one entry of the code's matrix.
#[derive(Debug, Clone, Copy)]
pub(super) struct Term {
    pub unknown: usize,
    pub slot: usize,
    pub antenna: usize,
    pub factor: Complex32,
}

/// A code and a constellation between two arrays.
#[derive(Debug)]
pub(super) struct Model {
    pub shape: Matrix,
    pub slots: usize,
    pub symbols: usize,
    /// The real unknowns of a symbol: 1 if all points are real, or else 2.
    pub rails: usize,
    /// The rails of each point.
    pub points: Vec<[f32; 2]>,
    pub terms: Vec<Term>,
    /// The energy of each unknown's matrix, per antenna.
    pub energies: Vec<f32>,
    pub is_orthogonal: bool,
    dispersion: Vec<Dense>,
}

impl Model {
    pub fn new(code: &BlockCode, constellation: &Constellation, rx: usize) -> Result<Self> {
        let points: Vec<_> = constellation.points().iter().map(|p| [p.re, p.im]).collect();
        let rails = if points.iter().all(|point| point[1] == 0.0) { 1 } else { 2 };
        let dispersion: Vec<_> =
            code.scaled_for(constellation)?.into_iter().step_by(3 - rails).collect();
        let (slots, tx) = (code.slots(), code.antennas());
        let terms = (0..dispersion.len() * slots * tx).map(|at| {
            let (unknown, slot, antenna) = (at / (slots * tx), at / tx % slots, at % tx);
            Term { unknown, slot, antenna, factor: narrow(dispersion[unknown][(slot, antenna)]) }
        });
        Ok(Self {
            shape: Matrix { rx, tx },
            slots,
            symbols: code.symbols(),
            rails,
            points,
            terms: terms.filter(|term| term.factor != Complex32::ZERO).collect(),
            energies: dispersion.iter().map(|d| (d.norm_squared() / tx as f64) as f32).collect(),
            is_orthogonal: are_orthogonal(&dispersion),
            dispersion,
        })
    }

    pub fn unknowns(&self) -> usize {
        self.symbols * self.rails
    }

    /// The rank of G with `rx` receive antennas, which is the same for almost all gains.
    pub fn rank(&self, rx: usize) -> usize {
        let mut gains = vec![Complex32::ZERO; self.shape.tx * rx];
        Gaussian::new(Seed::new(0)).fill(&mut gains);
        let gains = Dense::from_fn(self.shape.tx, rx, |t, r| wide(gains[t * rx + r]));
        rank(&real_columns(&self.dispersion.iter().map(|d| d * &gains).collect::<Vec<_>>()))
    }
}

/// A chunk of blocks of each lane's frame.
#[derive(Debug, Clone, Default)]
pub(super) struct Chunk {
    /// Indexed by (receive antenna, block, slot).
    samples: Vec<ComplexLanes>,
    /// Indexed by (block, slot, receive antenna, transmit antenna).
    gains: Vec<ComplexLanes>,
}

impl Chunk {
    /// Takes the blocks from number `first` on.
    pub fn load(&mut self, model: &Model, received: &Received, first: usize) {
        let (slots, size) = (CHUNK * model.slots, model.shape.size());
        self.samples.resize(model.shape.rx * slots, ComplexLanes::ZERO);
        self.gains.resize(slots * size, ComplexLanes::ZERO);
        for (antenna, samples) in self.samples.chunks_mut(slots).enumerate() {
            received.gather_samples(antenna, first * model.slots, samples);
        }
        received.gather_gains(first * model.slots * size, &mut self.gains);
    }

    #[inline(always)]
    pub fn sample(
        &self,
        model: &Model,
        block: usize,
        slot: usize,
        antenna: usize,
    ) -> &ComplexLanes {
        &self.samples[(antenna * CHUNK + block) * model.slots + slot]
    }

    /// The matrix of one slot.
    #[inline(always)]
    pub fn gains(&self, model: &Model, block: usize, slot: usize) -> &[ComplexLanes] {
        &self.gains[(block * model.slots + slot) * model.shape.size()..][..model.shape.size()]
    }
}
