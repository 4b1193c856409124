//! Plain arithmetic on streams.

mod channel_filter;
mod delay;
mod fir;
mod pairwise;
mod scaling;

pub use fir::FirFilter;
pub use pairwise::Pairwise;
pub use scaling::Scaling;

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
