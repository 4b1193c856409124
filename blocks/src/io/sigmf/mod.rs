//! The Signal Metadata Format: recordings, collections of them, and tar archives of either.

mod read;
mod write;

pub(super) use read::{archive, collection, recording};
pub(super) use write::{Description, Sidecar, archive_header, archive_trailer, collection_of};

/// How the label of a burst's annotation starts. Other annotations may mark anything.
const PACKET_LABEL: &str = "packet ";
