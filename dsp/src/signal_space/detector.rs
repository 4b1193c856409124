//! The detector of terminated bursts in a signal space.

use super::{BurstSearch, BurstTrellis, Projector, Span, Statistics};
use crate::cpm::TerminatedBlocks;
use crate::modulation::Combined;
use crate::simd::LANES;
use crate::soft::{Received, Shape, Stage, precision};
use crate::vectors::along;
use crate::{Error, Result};

/// Finds the burst whose projected points u minimise Σ |value − gain·u|² / gain.
///
/// It searches all paths to the burst's end state, which is exact where only one tail leads
/// there, as in MSK. Clones share their tables.
#[derive(Debug, Clone)]
pub struct SignalSpaceDetector {
    trellis: BurstTrellis,
    projector: Projector,
    search: BurstSearch,
    /// The next burst's place in its frame.
    place: usize,
}

impl SignalSpaceDetector {
    /// A detector for the coordinates that `projector` gives.
    pub fn new(bursts: &TerminatedBlocks, projector: &Projector) -> Result<Self> {
        if projector.span() != Span::WAVEFORM || projector.run().is_some() {
            let reason = "this detector needs one subspace of the waveform for all symbols";
            return Err(Error::invalid("over", reason));
        }
        projector.space().check_scheme(bursts.cpm())?;
        let trellis = BurstTrellis::new(bursts, 1);
        let shape = [trellis.period(), trellis.states(), trellis.inputs()];
        let branch = |section, state, input, weights: &mut Vec<f32>| {
            let (next, points) = trellis.branch(projector.space(), section, state, input);
            for u in along(projector.basis(0), &points[0]) {
                weights.extend([u.re, u.im, -0.5 * u.norm_sqr()].map(|weight| weight as f32));
            }
            next
        };
        let search = BurstSearch::new(shape, trellis.steps(), 3 * projector.dimension(), branch)?;
        Ok(Self { trellis, projector: projector.clone(), search, place: 0 })
    }

    /// The values that a burst takes.
    pub fn burst_values(&self) -> usize {
        self.trellis.steps() * self.projector.dimension()
    }

    /// The same detector as a soft-in, soft-out stage, whose frames are the bursts. `noise_power`
    /// is that of one coordinate at one antenna. It takes a tail's symbols as free.
    pub fn soft(&self, noise_power: f32) -> Result<impl Stage + Clone + use<>> {
        let bursts = self.trellis.bursts();
        let shape = Shape::detector(bursts.cpm().m(), bursts.data(), self.burst_values());
        let place = |step, _| (step < bursts.data()).then_some(step);
        self.search.soft(shape, place, self.trellis.clone(), 2.0 * precision(noise_power))
    }

    /// Decides the waiting bursts, and goes on with another basis.
    pub fn retune(&mut self, projector: &Projector, symbols: &mut Vec<u8>) -> Result<()> {
        projector.check_replaces(&self.projector)?;
        self.flush(symbols);
        *self = Self { place: self.place, ..Self::new(self.trellis.bursts(), projector)? };
        Ok(())
    }

    /// Takes whole bursts. Whenever sixteen wait, it appends their data symbols.
    pub fn push(&mut self, values: &[Combined], symbols: &mut Vec<u8>) {
        for burst in values.chunks_exact(self.burst_values()) {
            let statistics = self.search.add(self.trellis.end(self.place));
            statistics.copy_from_slice(bytemuck::cast_slice(burst));
            self.place = (self.place + 1) % self.trellis.bursts().count();
            if self.search.waiting() == LANES {
                self.flush(symbols);
            }
        }
    }

    /// Appends the data symbols of the bursts that wait.
    pub fn flush(&mut self, symbols: &mut Vec<u8>) {
        let data = self.trellis.bursts().data();
        self.search.run().for_each(|inputs| symbols.extend(&inputs[..data]));
    }
}

impl Statistics for BurstTrellis {
    fn fill(&self, received: &Received, lane: usize, statistics: &mut [f32]) {
        let values = bytemuck::cast_slice(received.frame::<Combined>(0, lane));
        statistics[..values.len()].copy_from_slice(values);
    }

    fn end(&self, number: u64) -> usize {
        self.end((number % self.bursts().count() as u64) as usize)
    }
}
