//! General-purpose blocks for flowgraph files: FutureSDR's own, and two in their manner.

mod filters;
mod generic;

use crate::registry::BlockType;

pub(crate) fn block_types() -> Vec<BlockType> {
    generic::block_types().into_iter().chain(filters::block_types()).collect()
}
