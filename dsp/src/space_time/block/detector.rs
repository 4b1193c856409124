//! The choice of a block code's detector, and its hard decisions.

use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*, u32x16};

use super::BlockCode;
use super::model::{CHUNK, Chunk, Model};
use super::rails::{Rails, Separation};
use super::soft::SoftStage;
use super::sphere::Sphere;
use crate::modulation::Constellation;
use crate::simd::{LANES, vectorised};
use crate::soft::{Decide, Received, Shape, Stage, precision};
use crate::{Error, Result};

/// The most bits in a block that sphere decoding takes on.
const MAX_SEARCHED_BITS: usize = 32;
/// The most bits in a block for which every combination is tried.
const MAX_ENUMERATED_BITS: usize = 16;
/// The blocks in each lane of a hard detector's batch.
const FRAME: usize = 2 * CHUNK;

/// How a [`BlockDetector`] separates the symbols of a block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum BlockRule {
    /// The exact likelihood of the whole block.
    MaximumLikelihood,
    /// The least-squares estimate of each symbol.
    ZeroForcing,
    /// The linear estimate of the least mean squared error, with its bias divided out.
    Mmse,
}

/// Builds the hard or the soft detector of a block code. Both take one matrix of gains per slot.
#[derive(Debug, Clone)]
pub struct BlockDetector {
    model: Arc<Model>,
    rule: BlockRule,
    steady: bool,
}

impl BlockDetector {
    /// For `code` with the points of `constellation`, at `rx` receive antennas.
    pub fn new(
        code: &BlockCode,
        constellation: &Constellation,
        rx: usize,
        rule: BlockRule,
    ) -> Result<Self> {
        Error::check_rx(rx)?;
        let model = Model::new(code, constellation, rx)?;
        let is_enough = |rx| model.rank(rx) == model.unknowns();
        if rule == BlockRule::ZeroForcing && !is_enough(rx) {
            let reason = match (rx..=code.antennas()).find(|&rx| is_enough(rx)) {
                Some(least) => format!(
                    "zero forcing needs at least {least} receive antennas for this code, and has \
                     {rx}; raise `rx`, or use ml or mmse"
                ),
                None => "zero forcing cannot separate the symbols of this code with any receive \
                         antennas; use ml"
                    .into(),
            };
            return Err(Error::invalid("detector", reason));
        }
        Ok(Self { model: Arc::new(model), rule, steady: false })
    }

    /// Promises that the gains hold over each block. An orthogonal code is then decided symbol by
    /// symbol.
    pub fn with_steady_gains(self) -> Self {
        Self { steady: true, ..self }
    }

    /// The detector that decides. Only MMSE needs the `noise_power` at each antenna.
    pub fn hard(&self, noise_power: f32) -> Result<impl Decide + Clone + use<>> {
        let model = self.model.clone();
        let method = match self.separation(noise_power) {
            Some(separation) => Method::Rails(Rails::new(&model, separation)),
            None => {
                let what = "the bits of a block to search";
                Error::check_size(
                    what,
                    self.bits(),
                    MAX_SEARCHED_BITS,
                    "use fewer points or symbols, or zf or mmse",
                )?;
                let unseen = 1.0 - model.rank(model.shape.rx) as f64 / model.unknowns() as f64;
                let what = "the bits of a block that the receive antennas leave open, and that \
                            the search must try in full,";
                Error::check_size(
                    what,
                    (unseen * self.bits()).round(),
                    MAX_ENUMERATED_BITS,
                    "raise `rx`, or use mmse",
                )?;
                Method::Sphere(Sphere::new(&model))
            }
        };
        let labels = vec![[0; LANES]; FRAME * model.symbols];
        Ok(Hard { shape: self.shape(FRAME), model, method, chunk: Chunk::default(), labels })
    }

    /// The detector as a soft-in, soft-out stage, which works on `blocks` blocks in each lane.
    /// Maximum likelihood is exact and uses the priors; the linear rules do without them.
    pub fn soft(&self, noise_power: f32, blocks: usize) -> Result<impl Stage + Clone + use<>> {
        let separation = self.separation(noise_power);
        if separation.is_none() {
            let what =
                "the bits of a block, whose combinations exact soft values must all sum over,";
            Error::check_size(
                what,
                self.bits(),
                MAX_ENUMERATED_BITS,
                "use fewer points or symbols, or zf or mmse",
            )?;
        }
        Ok(SoftStage::new(
            self.model.clone(),
            self.shape(blocks.max(1)),
            separation,
            precision(noise_power),
        ))
    }

    fn bits(&self) -> f64 {
        (self.model.symbols as f64 * (self.model.points.len() as f64).log2()).ceil()
    }

    fn shape(&self, blocks: usize) -> Shape {
        let (model, slots) = (&self.model, blocks * self.model.slots);
        Shape::detector(model.points.len(), blocks * model.symbols, slots)
            .with_gains(slots * model.shape.size())
    }

    /// `None` if the symbols must be searched for together.
    fn separation(&self, noise_power: f32) -> Option<Separation> {
        let points = &self.model.points;
        let power = |rail: usize| {
            points.iter().map(|p| p[rail] * p[rail]).sum::<f32>() / points.len() as f32
        };
        match self.rule {
            _ if self.steady && self.model.is_orthogonal => Some(Separation::Matched),
            BlockRule::MaximumLikelihood => None,
            BlockRule::ZeroForcing => Some(Separation::ZeroForcing),
            BlockRule::Mmse => {
                let noise = noise_power.max(1e-10);
                Some(Separation::Mmse([0, 1].map(|rail| noise / (2.0 * power(rail).max(1e-10)))))
            }
        }
    }
}

#[derive(Debug, Clone)]
enum Method {
    Rails(Rails),
    Sphere(Sphere),
}

#[derive(Debug, Clone)]
struct Hard {
    model: Arc<Model>,
    shape: Shape,
    method: Method,
    chunk: Chunk,
    labels: Vec<[u8; LANES]>,
}

impl Decide for Hard {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn decide(&mut self, received: &Received, symbols: &mut [u8]) {
        let model = &*self.model;
        for (block, labels) in self.labels.chunks_mut(model.symbols).enumerate() {
            if block % CHUNK == 0 {
                self.chunk.load(model, received, block);
            }
            match &mut self.method {
                Method::Sphere(sphere) => sphere.decide(model, &self.chunk, block % CHUNK, labels),
                Method::Rails(rails) => {
                    rails.estimate(model, &self.chunk, block % CHUNK);
                    vectorised!(simd => slice(simd, model, rails, labels));
                }
            }
        }
        for (lane, frame) in symbols.chunks_mut(self.shape.symbols).enumerate() {
            frame.iter_mut().zip(&self.labels).for_each(|(symbol, labels)| *symbol = labels[lane]);
        }
    }
}

#[inline(always)]
fn slice<S: Simd>(simd: S, model: &Model, rails: &Rails, labels: &mut [[u8; LANES]]) {
    for (symbol, labels) in labels.iter_mut().enumerate() {
        let (mut best, mut winner) =
            (f32x16::splat(simd, f32::NEG_INFINITY), u32x16::splat(simd, 0));
        for (label, &point) in (0..).zip(&model.points) {
            let metric = rails.metric(simd, model, symbol, point);
            winner = metric.simd_gt(best).select(u32x16::splat(simd, label), winner);
            best = best.max(metric);
        }
        for (label, winner) in labels.iter_mut().zip(winner.to_array()) {
            *label = winner as u8;
        }
    }
}
