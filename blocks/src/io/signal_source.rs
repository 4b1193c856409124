use std::path::Path;
use std::pin::Pin;

use fsdr_spacetime_dsp::signal::Resampler;
use futuresdr::runtime::dev::prelude::*;

use super::input::is_stream;
use super::location::{self, Location, RATE_HZ};
use super::playback::{Playback, Track};
use super::radio::{self, Controls, Request, Tuning};
use super::resampled::{Resampled, resampler};
use super::worker::{Bell, CHUNK, Endpoint, Inlet};
use super::{MAX_CHANNELS, NO_RATE, SampleFormat, bad_file, sigmf, wav};
use crate::facts::packets::NeverWaits;
use crate::kernel::writers;
use crate::registry::host::{Reads, Resamples};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup};

/// The rate of a radio or a pipe, where one is needed and none is given.
const USUAL_RATE_HZ: f64 = 1e6;

/// How a [`SignalSource`] reads. Start from the default, and set what you need.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct SourceOptions {
    /// The sample type of raw files and pipes. By default the extension tells, and a pipe is cf32.
    pub format: Option<SampleFormat>,
    /// The number of ports. Files must have as many channels, and a pipe interleaves them.
    pub antennas: Option<usize>,
    /// The channel of each port, counted from 0 through all files. By default, all in order.
    pub channels: Option<Vec<usize>>,
    /// The rate to put out. A recording at another rate is resampled.
    pub sample_rate_hz: Option<f64>,
    /// The recording's own rate, where it does not state it or states it wrongly; or the rate
    /// for a radio that cannot run at `sample_rate_hz`.
    pub recorded_rate_hz: Option<f64>,
    /// The settings of a radio.
    pub tuning: Tuning,
    /// Whether input whose rate is not known is refused.
    pub(super) needs_rate: bool,
}

/// Reads samples from raw files, a pipe, a WAV file, SigMF or a radio.
///
/// # Stream outputs
///
/// `output[0]`, `output[1]`, …: the samples of each antenna. Unless they are resampled, the
/// packets that a [`SignalSink`](super::SignalSink) has annotated get their tags back.
///
/// # Message ports
///
/// `frequency_hz`, `sample_rate_hz`, `gain_db`, `antenna`: read or set a radio's settings.
///
/// `overflows`, `timeouts`: read how many the radio has reported.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::io::{SignalSource, SourceOptions};
/// use futuresdr::{blocks::VectorSink, prelude::*};
///
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("signal.cf32");
/// std::fs::write(&path, [0.5_f32, -0.25].map(f32::to_le_bytes).concat())?;
/// let source = SignalSource::new(&[path], &SourceOptions::default())?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source.output[0] > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [Complex32::new(0.5, -0.25)]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
#[message_inputs(frequency_hz, sample_rate_hz, gain_db, antenna, overflows, timeouts)]
pub struct SignalSource {
    #[output]
    output: Vec<DefaultCpuWriter<Complex32>>,
    inlet: Inlet<Complex32>,
    controls: Controls,
}

impl SignalSource {
    /// A source of the channels of all `paths`, side by side. `-` is standard input, `null` is
    /// empty, and `sdr:ARGS` is a radio.
    pub fn new(paths: &[impl AsRef<Path>], options: &SourceOptions) -> Result<Self> {
        Origin::survey(paths, options)?.open()
    }

    /// The number of ports.
    pub fn antennas(&self) -> usize {
        self.output.len()
    }

    radio::handlers!(overflows);
}

impl Kernel for SignalSource {
    type BlockOn = Bell;

    fn block_on(&mut self) -> Option<Pin<&mut Bell>> {
        self.inlet.block_on()
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.inlet.work(&mut self.output, io)
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if self.controls.has_radio() {
            self.inlet.stop().await;
        }
        Ok(())
    }
}

/// What metadata tells about a source, without touching its samples.
struct Origin {
    tracks: Vec<Track>,
    channels: Vec<usize>,
    resampler: Option<Resampler>,
    recorded: Option<f64>,
    radio: Option<String>,
    /// Whether the only track is a pipe that may turn out to hold a WAV file.
    may_be_wav: bool,
    options: SourceOptions,
}

impl Origin {
    fn survey(paths: &[impl AsRef<Path>], options: &SourceOptions) -> Result<Self> {
        let locations = Location::all(paths, options.format)?;
        // The channels of a source that has as many as it is asked for.
        let asked = match &options.channels {
            Some(channels) => channels.iter().max().map_or(1, |last| last.saturating_add(1)),
            None => options.antennas.unwrap_or(1),
        };
        let (mut tracks, mut radio) = (Vec::new(), None);
        let may_be_wav = match &locations[..] {
            [Location::Raw(path, _) | Location::Wav(path)] => is_stream(path),
            _ => false,
        };
        for location in &locations {
            match location {
                Location::Null if locations.len() == 1 => {}
                Location::Null => {
                    return Err(BadInput::parameter("path", "`null` stands alone").into());
                }
                Location::Raw(path, format) => {
                    let interleaved = locations.len() == 1 && is_stream(path);
                    tracks.push(Track::new(path, *format, if interleaved { asked } else { 1 }));
                }
                Location::Radio(arguments) => radio = Some(arguments.clone()),
                Location::Wav(path) if may_be_wav => {
                    tracks.push(Track::new(path, SampleFormat::CF32, asked))
                }
                Location::Wav(path) => tracks.push(wav::track(path)?),
                Location::Recording(base) => tracks.push(sigmf::recording(base)?),
                Location::Collection(path) => tracks.extend(sigmf::collection(path)?),
                Location::Archive(path) => tracks.extend(sigmf::archive(path)?),
            }
        }
        let present = tracks.iter().map(|track| track.channels).reduce(usize::saturating_add);
        let channels = select(paths[0].as_ref(), present.unwrap_or(asked), options)?;
        let recorded =
            options.recorded_rate_hz.map_or_else(|| rate_hz(&tracks), |x| Ok(Some(x)))?;
        let resampler = resampler(recorded, options.sample_rate_hz)?;
        let mut sample_rate_hz = options.sample_rate_hz.or(recorded);
        if options.needs_rate && sample_rate_hz.is_none() {
            if let Some(track) = tracks.first().filter(|_| !may_be_wav) {
                return Err(bad_file(&track.path, NO_RATE));
            }
            sample_rate_hz = Some(USUAL_RATE_HZ);
        }
        let options = SourceOptions { sample_rate_hz, ..options.clone() };
        Ok(Self { tracks, channels, resampler, recorded, radio, may_be_wav, options })
    }

    fn open(&self) -> Result<SignalSource> {
        let SourceOptions { sample_rate_hz, recorded_rate_hz, ref tuning, .. } = self.options;
        let (channels, width) = (&self.channels[..], self.channels.len());
        let (controls, endpoint) = match &self.radio {
            Some(arguments) => {
                let tuning = &Tuning {
                    radio_rate_hz: tuning.radio_rate_hz.or(recorded_rate_hz),
                    ..tuning.clone()
                };
                Request { channels, tuning, rate_hz: sample_rate_hz }.receive(arguments)?
            }
            None if self.may_be_wav => {
                let pipe: Box<dyn Endpoint<Complex32>> =
                    Box::new(wav::Pipe::new(&self.tracks[0], channels, &self.options));
                (Controls::new(tuning, sample_rate_hz), pipe)
            }
            None => {
                let mut endpoint: Box<dyn Endpoint<Complex32>> =
                    Box::new(Playback::new(&self.tracks, channels)?);
                if let Some(resampler) = self.resampler.clone() {
                    endpoint = Box::new(Resampled::new(endpoint, resampler, width));
                }
                (Controls::new(tuning, sample_rate_hz), endpoint)
            }
        };
        let (output, inlet) = (writers(width, CHUNK), Inlet::new(endpoint, width));
        Ok(SignalSource { output, inlet, controls })
    }
}

/// The channel of each port, of the `present` ones.
fn select(path: &Path, present: usize, options: &SourceOptions) -> Result<Vec<usize>> {
    if !(1..=MAX_CHANNELS).contains(&present) {
        return Err(bad_file(path, format!("{present} channels are not from 1 to {MAX_CHANNELS}")));
    }
    let channels = options.channels.clone().unwrap_or_else(|| (0..present).collect());
    let wrong = |(at, channel)| channel >= &present || channels[..at].contains(channel);
    if channels.is_empty() || channels.iter().enumerate().any(wrong) {
        let reason = format!("give channels from 0 to {}, each at most once", present - 1);
        return Err(BadInput::parameter("channels", reason).into());
    }
    let Some(antennas) = options.antennas.filter(|&antennas| antennas != channels.len()) else {
        return Ok(channels);
    };
    let remedy = if antennas > present { "give one file per antenna" } else { "set `channels`" };
    let count = channels.len();
    Err(bad_file(path, format!("it gives {count} channel(s) for {antennas} antenna(s); {remedy}")))
}

/// The rate that all tracks that state one agree on.
fn rate_hz(tracks: &[Track]) -> Result<Option<f64>> {
    let mut stated = tracks.iter().filter_map(|track| Some((track.rate_hz?, &track.path)));
    let Some((first, _)) = stated.next() else { return Ok(None) };
    match stated.find(|other| other.0 != first) {
        Some((rate, path)) => Err(bad_file(
            path,
            format!("its rate is {rate} Hz, and another antenna's is {first} Hz"),
        )),
        None => Ok(Some(first)),
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("signal_source", "Reads samples from files, a pipe or a radio", plan)
        .details(
            "`path` is `null` (no samples), `-`, a raw file (.cf32, .cfile, .cs16, .cs8, .cu8), a \
             .wav, a SigMF recording, collection or archive, or `sdr:ARGS`.",
        )
        .param(Param::path("path", "Where from; a list gives one file per antenna"))
        .param(location::format_param(
            "The sample type of a raw file or a pipe, such as cf32, cs16 or ci16_be",
        ))
        .param(
            Param::integer(
                "antennas",
                1..=MAX_CHANNELS as i64,
                "The number of ports; a pipe interleaves them",
            )
            .or_word("auto"),
        )
        .param(Param::list("channels", "The channel of each port, from 0").or_word("auto"))
        .param(
            Param::number(
                "sample_rate_hz",
                RATE_HZ,
                "The rate to put out; a recording at another is resampled",
            )
            .or_word("auto")
            .live(),
        )
        .param(
            Param::number(
                "recorded_rate_hz",
                RATE_HZ,
                "The recording's own rate, where it does not state it; or the radio's",
            )
            .or_word("auto"),
        )
        .param(
            Param::flag(
                "needs_rate",
                "Whether to refuse input of an unknown rate. A radio, or a WAV file on a pipe, \
                 then gives 1e6 by default",
            )
            .default(false),
        )
        .params(radio::params())
        .param(Param::flag("agc", "Whether a radio sets its gain itself").default(false))
        .reading("overflows", "How often the radio has lost samples")
        .reading("timeouts", "How often the radio has had none to give")
        .output(Port::of::<Complex32>("output", "The signal of each antenna").group())
}

fn plan(setup: &Setup) -> Result<Plan> {
    let options = SourceOptions {
        needs_rate: setup.get("needs_rate")?,
        format: location::format(setup)?,
        antennas: setup.optional("antennas")?,
        channels: setup.optional("channels")?,
        sample_rate_hz: setup.optional("sample_rate_hz")?,
        recorded_rate_hz: setup.optional("recorded_rate_hz")?,
        tuning: Tuning { agc: setup.get("agc")?, ..radio::tuning(setup)? },
    };
    let origin = Origin::survey(&location::paths(setup)?, &options)?;
    let (width, rate_hz) = (origin.channels.len(), origin.options.sample_rate_hz);
    let change = origin.recorded.zip(rate_hz).filter(|_| origin.resampler.is_some());
    let reads = Reads(origin.tracks.iter().map(|track| track.path.clone()).collect());
    let may_wait =
        origin.radio.is_some() || origin.tracks.iter().any(|track| is_stream(&track.path));
    let captures =
        origin.tracks.first().map(|track| sigmf::Captures(track.captures.clone(), origin.recorded));
    let plan = Plan::new(move |_| origin.open()).note(reads).describe("output", move |stream| {
        (stream.width, stream.rate_hz) = (width, rate_hz);
        stream.attach(captures.unwrap_or_default());
        if !may_wait {
            stream.attach(NeverWaits);
        }
    });
    Ok(change.into_iter().fold(plan, |plan, (from, to)| plan.note(Resamples(from, to))))
}
