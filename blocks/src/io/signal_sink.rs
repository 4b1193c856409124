use std::path::Path;
use std::pin::Pin;

use futuresdr::runtime::dev::prelude::*;

use super::location::{self, Location, RATE_HZ};
use super::radio::{self, Controls, Opened, Request, Tuning};
use super::recorder::Recorder;
use super::sigmf::Captures;
use super::worker::{Bell, CHUNK, Outlet};
use super::{MAX_CHANNELS, SampleFormat};
use crate::facts::sample_rate::shift_hz;
use crate::kernel::readers;
use crate::registry::host::Writes;
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup};

/// How a [`SignalSink`] writes. Start from the default, and set what you need.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct SinkOptions {
    /// The sample type. By default a raw file's extension tells, and all else is cf32.
    pub format: Option<SampleFormat>,
    /// The rate of the input, for the metadata or the radio.
    pub sample_rate_hz: Option<f64>,
    /// The settings of a radio, which needs a frequency. SigMF records the frequency too.
    pub tuning: Tuning,
    /// The radio's channel for each antenna. By default, its first ones.
    pub channels: Option<Vec<usize>>,
    /// How far to lower the signal, so that its peaks fit an integer type or a radio.
    pub backoff_db: f64,
    /// Whether to replace files. If not, a run fails where it would change one.
    pub overwrite: bool,
    pub(super) captures: Captures,
}

/// Writes samples to raw files, a pipe, a WAV file, SigMF or a radio. It creates and sends
/// nothing before it runs.
///
/// # Stream inputs
///
/// `input[0]`, `input[1]`, …: the samples of each antenna. A `Tag::NamedUsize("burst_start",
/// length)` on any of them marks a burst, which becomes a SigMF annotation. A radio follows
/// each burst, and the whole stream, with zeros and an end-of-burst mark.
///
/// # Message ports
///
/// `frequency_hz`, `sample_rate_hz`, `gain_db`, `antenna`: read or set a radio's settings.
///
/// `underflows`, `timeouts`: read how many the radio has reported.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::io::{SignalSink, SinkOptions};
/// use futuresdr::{blocks::VectorSource, prelude::*};
///
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("signal.cf32");
/// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 100]);
/// let sink = SignalSink::new(&[&path], 1, &SinkOptions::default())?;
/// let mut fg = Flowgraph::new();
/// connect!(fg, source > input[0].sink);
/// Runtime::new().run(fg)?;
/// assert_eq!(std::fs::read(path)?.len(), 100 * size_of::<Complex32>());
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
#[message_inputs(frequency_hz, sample_rate_hz, gain_db, antenna, underflows, timeouts)]
pub struct SignalSink {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    outlet: Outlet<Complex32>,
    controls: Controls,
    scale: f32,
}

impl SignalSink {
    /// A sink with one path for all `antennas`, or one for each. `-` is standard output, `null`
    /// discards, and `sdr:ARGS` is a radio.
    pub fn new(paths: &[impl AsRef<Path>], antennas: usize, options: &SinkOptions) -> Result<Self> {
        let (tuning, rate_hz) = (&options.tuning, options.sample_rate_hz);
        let (controls, endpoint): Opened = match Target::check(paths, antennas, options)? {
            Target::Files(recorder) => (Controls::new(tuning, rate_hz), Box::new(recorder)),
            Target::Radio { arguments, channels } => {
                Request { channels: &channels, tuning, rate_hz }.transmit(&arguments)?
            }
        };
        let (input, outlet) = (readers(antennas, CHUNK), Outlet::new(endpoint, antennas));
        Ok(Self { input, outlet, controls, scale: 10_f64.powf(-options.backoff_db / 20.0) as f32 })
    }

    radio::handlers!(underflows);
}

impl Kernel for SignalSink {
    type BlockOn = Bell;

    fn block_on(&mut self) -> Option<Pin<&mut Bell>> {
        self.outlet.block_on()
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.outlet.work_with(&mut self.input, io, |samples| {
            if self.scale != 1.0 {
                samples.iter_mut().for_each(|sample| *sample *= self.scale);
            }
        })
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.outlet.stop().await
    }
}

enum Target {
    Files(Recorder),
    Radio { arguments: String, channels: Vec<usize> },
}

impl Target {
    /// Touches no file and no radio.
    fn check(paths: &[impl AsRef<Path>], antennas: usize, options: &SinkOptions) -> Result<Self> {
        let wrong = |name, reason: String| Err(BadInput::parameter(name, reason).into());
        if !(1..=MAX_CHANNELS).contains(&antennas) {
            return wrong("path", format!("{antennas} antennas are not from 1 to {MAX_CHANNELS}"));
        }
        let locations = Location::all(paths, options.format)?;
        let [Location::Radio(arguments)] = &locations[..] else {
            return Ok(Self::Files(Recorder::new(&locations, antennas, options)?));
        };
        if options.tuning.frequency_hz.is_none() {
            let reason = "to transmit, set `frequency_hz` to a frequency that you may use";
            return wrong("frequency_hz", format!("{reason}; there is no default"));
        }
        let channels = options.channels.clone().unwrap_or_else(|| (0..antennas).collect());
        if channels.len() != antennas || (1..antennas).any(|n| channels[..n].contains(&channels[n]))
        {
            return wrong(
                "channels",
                format!("give {antennas} different channel(s), one per antenna"),
            );
        }
        Ok(Self::Radio { arguments: arguments.clone(), channels })
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("signal_sink", "Writes samples to files, a pipe or a radio", plan)
        .details(
            "`path` is `null`, `-`, a raw file (.cf32, .cfile, .cs16, .cs8, .cu8), a stereo .wav, \
             a SigMF recording, collection or archive, or `sdr:ARGS`. SigMF gets an annotation \
             for each burst. A radio needs `frequency_hz`.",
        )
        .param(Param::path("path", "Where to; a list gives one file per antenna"))
        .param(location::format_param("The sample type, such as cf32, cs16 or ci16_be"))
        .param(
            Param::number(
                "sample_rate_hz",
                RATE_HZ,
                "The rate of the input, where no source tells it",
            )
            .or_word("auto")
            .live(),
        )
        .param(
            Param::number(
                "backoff_db",
                0.0..=200.0,
                "How far to lower the signal; integers and radios clip at ±1",
            )
            .default(0.0),
        )
        .params(radio::params())
        .param(
            Param::list("channels", "The radio's channel for each antenna, from 0").or_word("auto"),
        )
        .reading("underflows", "How often the radio has run out of samples")
        .reading("timeouts", "How often the radio has had no room")
        .input(Port::of::<Complex32>("input", "The signal of each antenna").group())
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (paths, input) = (location::paths(setup)?, setup.input("input")?);
    let antennas = input.width;
    let options = SinkOptions {
        captures: input
            .attached::<Captures>()
            .map(|captures| captures.copied(input.rate_hz, shift_hz(input)))
            .unwrap_or_default(),
        format: location::format(setup)?,
        sample_rate_hz: setup.optional("sample_rate_hz")?.or(input.rate_hz),
        tuning: radio::tuning(setup)?,
        channels: setup.optional("channels")?,
        backoff_db: setup.get("backoff_db")?,
        overwrite: false,
    };
    let writes = match Target::check(&paths, antennas, &options)? {
        Target::Files(recorder) => recorder.paths().map(Into::into).collect(),
        Target::Radio { .. } => Vec::new(),
    };
    Ok(Plan::new(move |launch| {
        let options = SinkOptions { overwrite: launch.may_overwrite(), ..options.clone() };
        SignalSink::new(&paths, antennas, &options)
    })
    .note(Writes(writes)))
}
