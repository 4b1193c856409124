//! The bookkeeping that `work` functions share. This crate's blocks are built from it, and yours
//! can be.
//!
//! | A block that | Uses |
//! |---|---|
//! | Works in whole steps, straight from port to port | [`Turn`] |
//! | Makes its output in one go, of a length that it cannot tell in advance | [`Outbox`] |
//! | Turns each numbered packet into another | [`Packets`] |
//! | Turns samples into samples, and holds some back | [`Processor`] |
//! | Has a port for each antenna | [`readers`], [`slices`], [`consume`] and their twins |
//! | Has a live parameter | [`live_number`] |

mod array;
mod converter;
mod deadline;
mod delay;
mod head;
mod interleaver;
mod messages;
mod named;
mod outbox;
mod packets;
mod ports;
mod processor;
pub(crate) mod raw;
mod repeat;
mod shared;
mod turn;

pub(crate) use array::{ArrayReader, ArrayWriter};
pub use array::{ArraySink, ArraySource};
pub use converter::Converter;
pub(crate) use converter::itemwise;
pub(crate) use deadline::Deadline;
pub use delay::Delay;
pub use head::Head;
pub use interleaver::FrameInterleaver;
pub(crate) use messages::pmt_of;
pub use messages::{live_number, pmt_map};
pub(crate) use named::named_block;
pub use outbox::Outbox;
pub use packets::Packets;
pub(crate) use ports::roomy_reader;
pub use ports::{consume, produce, reader, readers, slices, slices_mut, writer, writers};
pub use processor::Processor;
pub use repeat::Repeat;
pub(crate) use shared::{Shared, lock};
pub use turn::Turn;
