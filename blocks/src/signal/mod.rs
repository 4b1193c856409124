//! Conditioning of received samples, before anything is known about the signal.

mod impulse_limiter;

pub use impulse_limiter::ImpulseLimiter;

use crate::registry::BlockType;

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![impulse_limiter::block_type()]
}
