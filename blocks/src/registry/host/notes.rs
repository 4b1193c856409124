//! What a plan can tell the host, through [`Planned::note`](super::Planned::note).

use std::path::PathBuf;

use fsdr_spacetime_dsp::channel::Fades;
use fsdr_spacetime_dsp::measure::Spectrum;
use fsdr_spacetime_dsp::random::Seed;

/// A note from a noise block: Es/N0 over Eb/N0, if the stream tells.
#[derive(Debug, Clone, Copy)]
pub struct BitsPerSymbol(pub Option<f64>);

/// A note from an error counter: the bits that it counts in each independent trial. Its budget
/// is in trials.
#[derive(Debug, Clone, Copy)]
pub struct TrialBits(pub u64);

/// A note from a channel with random gains. Importance sampling can bias those that have `fades`.
#[derive(Debug, Clone, Copy)]
pub struct RandomGains {
    pub fades: Option<Fades>,
    /// In matrices: the stream's coherence, a symbol, and the transmitter's packet or frame.
    pub coherence: f64,
    pub symbol: f64,
    pub frame: Option<f64>,
}

/// A note from an error counter.
#[derive(Debug, Clone, Copy)]
pub struct CountedStream {
    /// The bits in a frame and those of them that count, if the stream has frames.
    pub frame: Option<(u64, u64)>,
    /// The stream's coherence, in bits.
    pub coherence: Option<f64>,
}

/// A note from a decoder: it decodes this many bits at once or with one permutation, so runs
/// of whole multiples waste nothing.
#[derive(Debug, Clone, Copy)]
pub struct BitsAtOnce(pub u64);

/// A note from a channel that only adds up this many users' signals.
#[derive(Debug, Clone, Copy)]
pub struct SharedBy(pub usize);

/// A note from a modulator whose spectrum has a formula. Given a run's seed and a limit, it hands
/// over the spectrum of each signal that it may send, in symbol rates.
pub struct ExactSpectra(pub Box<SpectrumSource>);

type SpectrumSource = dyn Fn(Seed, usize, &mut SpectrumSink) -> anyhow::Result<()> + Send + Sync;
type SpectrumSink<'a> = dyn FnMut(Spectrum) -> anyhow::Result<()> + 'a;

/// A note from a block that can finish before its input does.
#[derive(Debug, Clone, Copy)]
pub struct EndsEarly;

/// A note from a block that waits for the end of its input, and then acts as a source.
#[derive(Debug, Clone, Copy)]
pub struct Replays;

/// A note from a block that keeps its own copy of what it delays, so that its input buffer can
/// stay small enough for the cache.
#[derive(Debug, Clone, Copy)]
pub struct CopiesInput;

/// A note from a sink: all that it writes to, metadata included.
#[derive(Debug, Clone)]
pub struct Writes(pub Vec<PathBuf>);

/// A note from a source: the files that hold its samples, where its paths may name only metadata.
#[derive(Debug, Clone)]
pub struct Reads(pub Vec<PathBuf>);

/// A note from a source that changes its sample rate: from the first to the second, in Hz.
#[derive(Debug, Clone, Copy)]
pub struct Resamples(pub f64, pub f64);

/// A note from a noise block: the signal's power and its information bits per sample.
#[derive(Debug, Clone, Copy)]
pub struct BitEnergy {
    pub power: f64,
    pub bits_per_sample: f64,
}

/// A note from a block that cannot follow a live change of the blocks before it.
#[derive(Debug, Clone, Copy)]
pub struct NeedsRebuild;

/// A note from an iterative receiver.
#[derive(Debug, Clone)]
pub struct Iterates {
    /// The types of its detector and its decoder.
    pub stages: [&'static str; 2],
    /// The block whose output holds the code bits as they are sent, if the stream tells.
    pub sender: Option<String>,
}
