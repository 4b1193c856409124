//! Files, pipes, recordings and radios.
//!
//! Each block here waits for the outside world on a thread of its own, so a stalled pipe holds
//! up neither the other blocks nor a stop. No sink replaces a different file unless told to.

mod byte_sink;
mod byte_source;
mod format;
mod input;
mod location;
mod npy;
mod output;
mod playback;
mod radio;
mod recorded_file;
mod recorder;
mod resampled;
mod sigmf;
mod signal_sink;
mod signal_source;
mod symbol_sink;
mod symbol_source;
mod text;
mod wav;
mod worker;

pub use byte_sink::ByteSink;
pub use byte_source::ByteSource;
pub use format::SampleFormat;
pub use npy::{NpySink, NpySource};
#[doc(hidden)]
pub use output::replaced_file;
pub use radio::Tuning;
pub use signal_sink::{SignalSink, SinkOptions};
pub use signal_source::{SignalSource, SourceOptions};
pub use symbol_sink::SymbolSink;
pub use symbol_source::SymbolSource;
#[doc(hidden)]
pub use text::{decode_text, encode_like, read_text};

use crate::registry::{BadInput, BlockType};

/// The most channels that a signal source or sink takes.
const MAX_CHANNELS: usize = 64;

const NO_RATE: &str = "it does not state its sample rate; give `recorded_rate_hz`";

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![
        byte_source::block_type(),
        byte_sink::block_type(),
        symbol_source::block_type(),
        symbol_sink::block_type(),
        signal_source::block_type(),
        signal_sink::block_type(),
        npy::source_type(),
        npy::sink_type(),
    ]
}

/// An error in the file at `path`, or in its name.
fn bad_file(path: &std::path::Path, reason: impl std::fmt::Display) -> anyhow::Error {
    BadInput::new(format!("{}: {reason}", path.display())).into()
}

#[cfg(test)]
mod tests;
