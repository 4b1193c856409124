//! The Signal Metadata Format: recordings, collections of them, and tar archives of either.

mod captures;
mod read;
mod write;

use std::io::{self, Read};

pub(super) use captures::{Capture, Captures};
pub(super) use read::{archive, collection, recording};
use sha2::{Digest, Sha512};
pub(super) use write::{Description, Sidecar, archive_header, archive_trailer, collection_of};

/// How the label of a burst's annotation starts. Other annotations may mark anything.
const PACKET_LABEL: &str = "packet ";

/// The hash of all `bytes`, in hexadecimal.
pub(super) fn sha512(mut bytes: impl Read) -> io::Result<String> {
    let (mut hash, mut buffer) = (Sha512::new(), vec![0; 1 << 16]);
    while let count @ 1.. = bytes.read(&mut buffer)? {
        hash.update(&buffer[..count]);
    }
    Ok(hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}
