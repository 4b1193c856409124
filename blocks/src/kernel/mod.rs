//! The bookkeeping that `work` functions share.

mod deadline;
mod messages;
mod outbox;
mod packets;
mod ports;
mod shared;
mod turn;

pub(crate) use deadline::{Deadline, latency, latency_param};
pub(crate) use messages::{live_number, pmt_map};
pub(crate) use outbox::Outbox;
pub(crate) use packets::Packets;
pub(crate) use ports::{consume, produce, reader, readers, slices, slices_mut, writer, writers};
pub(crate) use shared::{Shared, lock};
pub use turn::Turn;
