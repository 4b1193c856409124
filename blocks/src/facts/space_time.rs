//! Space-time codes, as channels and equalisers need to know them.

use crate::registry::Operation;

/// Its detail is the code. The two ramps are the same for a rectangular pulse.
pub(crate) const PARALLEL: Operation = Operation::new("parallel code").roughly(&["ramp"]);

/// Its detail is the code.
pub(crate) const TRELLIS_CODE: Operation = Operation::new("space-time trellis code")
    .exactly(&["frame"])
    .unchecked(&["m", "generators", "next", "outputs", "constellation"]);

/// Attached to the signal of a block code: the time slots in a block.
#[derive(Debug, Clone, Copy)]
pub(crate) struct BlockSlots(pub usize);
