//! Several frames of a decoder as one.

use super::{LaneSet, Shape, Stage};
use crate::simd::Lanes;

pub(crate) struct Repeated {
    pub decoder: Box<dyn Stage>,
    pub frames: usize,
}

impl Stage for Repeated {
    fn shape(&self) -> Shape {
        let Shape { m, symbols, data_bits, .. } = self.decoder.shape();
        Shape::decoder(m, self.frames * symbols, self.frames * data_bits)
    }

    fn exchange(&mut self, priors: &[Lanes], extrinsics: &mut [Lanes], wanted: LaneSet) {
        let values = self.decoder.shape().values();
        for (priors, extrinsics) in priors.chunks(values).zip(extrinsics.chunks_mut(values)) {
            self.decoder.exchange(priors, extrinsics, wanted);
        }
    }

    fn data(&mut self, priors: &[Lanes], llrs: &mut [Lanes], wanted: LaneSet) {
        let shape = self.decoder.shape();
        for (priors, llrs) in priors.chunks(shape.values()).zip(llrs.chunks_mut(shape.data_bits)) {
            self.decoder.data(priors, llrs, wanted);
        }
    }

    fn systematic(&self) -> Option<Vec<usize>> {
        let (shape, places) = (self.decoder.shape(), self.decoder.systematic()?);
        let bits = shape.symbols * shape.m.ilog2() as usize;
        Some(
            (0..self.frames)
                .flat_map(|frame| places.iter().map(move |at| frame * bits + at))
                .collect(),
        )
    }
}
