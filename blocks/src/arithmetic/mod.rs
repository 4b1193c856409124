//! Plain arithmetic on streams.

mod channel_filter;
mod delay;
mod fir;
mod names;
mod pairwise;
mod scaling;

pub use names::{Add, ChannelFilter, Conjugate, Fir, Gain, Multiply};
pub use pairwise::Pairwise;

pub use crate::kernel::Delay;
use crate::registry::BlockType;

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![
        pairwise::add_type(),
        pairwise::multiply_type(),
        scaling::gain_type(),
        scaling::conjugate_type(),
        delay::block_type(),
        fir::block_type(),
        channel_filter::block_type(),
    ]
}
