//! Conditioning of received samples, before anything is known about the signal.

mod dc_remover;
mod impulse_limiter;
mod tuner;

pub use dc_remover::DcRemover;
pub use impulse_limiter::ImpulseLimiter;
pub use tuner::Tuner;

use crate::registry::BlockType;

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![impulse_limiter::block_type(), dc_remover::block_type(), tuner::block_type()]
}
