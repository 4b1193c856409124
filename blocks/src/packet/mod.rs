//! Bytes to packets of bits, and back.

mod decoder;
mod encoder;
mod log;
mod mender;
mod report;

pub use decoder::PacketDecoder;
pub use encoder::{PacketEncoder, SentMonitor};
pub use log::PacketMonitor;
pub use report::{Gap, PacketReport, Reception};

use crate::registry::{BlockType, Param};

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![encoder::block_type(), decoder::block_type()]
}

fn spare_param() -> Param {
    let help =
        "Bits at the end of a packet that carry nothing, as a trellis that is left open needs";
    Param::integer("spare", 0..=1 << 20, help).default(0)
}
