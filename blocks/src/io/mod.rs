//! Files of samples and of symbols.

use crate::registry::BlockType;

pub(crate) fn block_types() -> Vec<BlockType> {
    Vec::new()
}
