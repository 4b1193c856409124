use std::path::Path;
use std::pin::Pin;

use futuresdr::runtime::dev::prelude::*;

use super::SampleFormat;
use super::end::{self, End, RATE_HZ};
use super::recorder::Recorder;
use super::worker::{Bell, CHUNK, Outlet};
use crate::kernel::readers;
use crate::registry::{BlockType, Param, Plan, Port, Setup};

/// How a [`SignalSink`] writes. Start from the default, and set what you need.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct SinkOptions {
    /// The sample type. By default a raw file's extension tells, and all else is cf32.
    pub format: Option<SampleFormat>,
    /// The rate of the input, for the metadata.
    pub sample_rate_hz: Option<f64>,
    /// The centre frequency, for the metadata.
    pub frequency_hz: Option<f64>,
    /// Whether to replace files. If not, a run fails where it would change one.
    pub overwrite: bool,
}

/// Writes samples to raw files, a pipe, a WAV file or SigMF. It creates nothing before it runs.
///
/// # Stream inputs
///
/// `input[0]`, `input[1]`, …: the samples of each antenna. A `Tag::NamedUsize("burst_start",
/// length)` on any of them marks a burst, which becomes a SigMF annotation.
#[derive(Block)]
pub struct SignalSink {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    outlet: Outlet<Complex32>,
}

impl SignalSink {
    /// A sink with one path for all `antennas`, or one for each. `-` is standard output, and
    /// `null` discards.
    pub fn new(paths: &[impl AsRef<Path>], antennas: usize, options: &SinkOptions) -> Result<Self> {
        let recorder = Recorder::new(&End::all(paths, options.format)?, antennas, options)?;
        Ok(Self {
            input: readers(antennas, CHUNK),
            outlet: Outlet::new(Box::new(recorder), antennas),
        })
    }
}

impl Kernel for SignalSink {
    type BlockOn = Bell;

    fn block_on(&mut self) -> Option<Pin<&mut Bell>> {
        self.outlet.block_on()
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.outlet.work(&mut self.input, io)
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.outlet.stop().await
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("signal_sink", "Writes samples to files or a pipe", plan)
        .details("`path` is `null`, `-`, a raw file (.cf32, .cfile, .cs16, .cs8, .cu8), a stereo .wav, or a SigMF recording, collection or archive. SigMF gets an annotation for each burst.")
        .param(Param::path("path", "Where to; a list gives one file per antenna"))
        .param(end::format_param("The sample type, such as cf32, cs16 or ci16_be"))
        .param(Param::number("sample_rate_hz", RATE_HZ, "The rate of the input").or_word("auto"))
        .param(Param::number("frequency_hz", 0.0..=1e12, "The centre frequency").or_word("none"))
        .input(Port::of::<Complex32>("input", "The signal of each antenna").group())
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (paths, antennas) = (end::paths(setup)?, setup.input("input")?.width);
    let options = SinkOptions {
        format: end::format(setup)?,
        sample_rate_hz: setup.optional("sample_rate_hz")?,
        frequency_hz: setup.optional("frequency_hz")?,
        overwrite: false,
    };
    Recorder::new(&End::all(&paths, options.format)?, antennas, &options)?;
    Ok(Plan::new(move |launch| {
        let options = SinkOptions { overwrite: launch.may_overwrite(), ..options.clone() };
        SignalSink::new(&paths, antennas, &options)
    }))
}
