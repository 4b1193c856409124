//! A constellation as the detector of an iterative receiver.

use super::{Combined, Constellation, RailMetrics, rail_metrics};
use crate::Complex32;
use crate::simd::{LANES, Lanes};
use crate::soft::{LaneSet, Received, Shape, Stage, load_frames};

/// What a [`DemapperStage`] is given for each symbol.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum DemapperInput {
    /// A sample, in noise of this power.
    Samples(f32),
    /// A [`Combined`] value, from antennas with noise of this power.
    Combined(f32),
    /// Its [`RailMetrics`].
    Rails,
}

/// Gives the exact log-likelihood of each point. Symbols have no memory, so priors add nothing
/// here; an iterative receiver gains from the other bits of each label.
#[derive(Debug, Clone)]
pub struct DemapperStage {
    constellation: Constellation,
    input: DemapperInput,
    frame: usize,
    metrics: Vec<Lanes>,
}

impl DemapperStage {
    /// A stage that works on `frame` symbols in each lane. The length changes no result.
    pub fn new(constellation: &Constellation, input: DemapperInput, frame: usize) -> Self {
        Self {
            constellation: constellation.clone(),
            input,
            frame: frame.max(1),
            metrics: Vec::new(),
        }
    }
}

impl Stage for DemapperStage {
    fn shape(&self) -> Shape {
        Shape::detector(self.constellation.points().len(), self.frame, self.frame)
    }

    fn observe(&mut self, received: &Received) {
        let mut rails = vec![RailMetrics::default(); LANES * self.frame];
        match self.input {
            DemapperInput::Samples(noise) => {
                let combined: Vec<_> =
                    received.stream::<Complex32>(0).iter().map(|&x| x.into()).collect();
                rail_metrics(&combined, noise, &mut rails);
            }
            DemapperInput::Combined(noise) => {
                rail_metrics(received.stream::<Combined>(0), noise, &mut rails)
            }
            DemapperInput::Rails => {
                rails.iter_mut().zip(received.stream(0)).for_each(|(to, from)| *to = *from)
            }
        }
        let values = self.shape().values();
        let mut metrics = vec![0.0; LANES * values];
        self.constellation.metrics(&rails, &mut metrics);
        load_frames(&metrics, values, &mut self.metrics);
    }

    fn exchange(&mut self, _: &[Lanes], extrinsics: &mut [Lanes], _: LaneSet) {
        extrinsics.copy_from_slice(&self.metrics[..extrinsics.len()]);
    }
}

impl From<Complex32> for Combined {
    /// A sample that met no fading.
    fn from(value: Complex32) -> Self {
        Self { value, gain: 1.0 }
    }
}
