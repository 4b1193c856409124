//! No cancellation: the other users count as white noise.

use super::Separator;
use super::batch::Batch;
use super::separate::to_weights;
use crate::simd::Lanes;

/// Holds [`Batch::correlations`].
#[derive(Debug, Clone, Default)]
pub(super) struct SingleUser(Vec<Lanes>);

impl Separator for SingleUser {
    fn start(&mut self, batch: &Batch) {
        batch.correlations(&mut self.0);
        to_weights(&mut self.0, batch.shape.branches());
    }

    fn weigh(&mut self, _: &Batch, user: usize, weights: &mut [Lanes]) {
        weights.copy_from_slice(&self.0[user * weights.len()..][..weights.len()]);
    }

    fn learn(&mut self, _: &Batch, _: usize, _: &[Lanes], _: &[Lanes]) {}
}
