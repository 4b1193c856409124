//! The Signal Metadata Format: recordings, collections of them, and tar archives of either.

mod read;
mod write;

pub(super) use read::{archive, collection, recording};
pub(super) use write::{Description, Sidecar, archive_header, archive_trailer, collection_of};
