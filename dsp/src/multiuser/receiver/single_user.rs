//! No cancellation: the other users count as white noise.

use super::Separator;
use super::batch::Batch;
use crate::simd::Lanes;

/// Holds [`Batch::correlations`].
#[derive(Debug, Clone, Default)]
pub(super) struct SingleUser(Vec<Lanes>);

impl Separator for SingleUser {
    fn start(&mut self, batch: &Batch) {
        batch.correlations(&mut self.0);
    }

    fn score(&mut self, _: &Batch, user: usize, scores: &mut [Lanes]) {
        scores.copy_from_slice(&self.0[user * scores.len()..][..scores.len()]);
    }

    fn learn(&mut self, _: &Batch, _: usize, _: &[Lanes], _: &[Lanes]) {}
}
