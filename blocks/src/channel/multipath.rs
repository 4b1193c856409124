use fsdr_spacetime_dsp::channel::{Delays, Doppler, Gains, Heard, Matrix, Multipath};
use fsdr_spacetime_dsp::random::Seed;
use futuresdr::runtime::dev::prelude::*;

use super::statistics::{coherence_time, scattering, scattering_params, warn_of_order};
use crate::facts::channel::{AllPaths, Echoes, Hold, MULTIPATH, TransmitAntennas};
use crate::facts::{antennas_param, rows, single, sps_param};
use crate::items::Gain;
use crate::kernel::{Outbox, Turn, consume, readers, slices, writers};
use crate::registry::host::{CopiesInput, RandomGains};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup, Stream, whole};

/// The most samples taken at a time, which keeps them in the cache.
const PIECE: usize = 1 << 11;

/// A tapped delay line between two antenna arrays, that also puts out its gains.
///
/// # Stream inputs
///
/// `input[t]`: the samples of each transmit antenna.
///
/// # Stream outputs
///
/// `output[r]`: the samples at each receive antenna.
///
/// `paths`: the [`Gain`]s of each symbol, by receive antenna, path and transmit antenna.
///
/// `gains`: those of the earliest path alone.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{channel::MultipathChannel, items::Gain};
/// use fsdr_spacetime_dsp::channel::{Delays, Gains, Matrix, Multipath};
/// use futuresdr::{blocks::{NullSink, VectorSink, VectorSource}, prelude::*};
///
/// let one = Gains::fixed(Matrix { rx: 1, tx: 1 }, vec![Complex32::ONE])?;
/// let echo = Multipath::new(&Delays::new(&[0.0, 2.0], 1)?, vec![(one.clone(), 1.0), (one, 0.5)])?;
/// let (mut fg, channel) = (Flowgraph::new(), MultipathChannel::new(echo));
/// let source = VectorSource::<Complex32>::new([2.0, 0.0, 0.0].map(Complex32::from).into());
/// let sink = VectorSink::<Complex32>::new(3);
/// let (first, all) = (NullSink::<Gain>::new(), NullSink::<Gain>::new());
/// connect!(fg,
///     source > input[0].channel.output[0] > sink;
///     channel.gains > first;
///     channel.paths > all;
/// );
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &[2.0, 0.0, 1.0].map(Complex32::from));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct MultipathChannel {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    #[output]
    output: Vec<DefaultCpuWriter<Complex32>>,
    #[output]
    gains: DefaultCpuWriter<Gain>,
    #[output]
    paths: DefaultCpuWriter<Gain>,
    channel: Multipath,
    heard: Heard,
    /// What waits for `gains`, for `paths`, and for each of `output`.
    waiting: Vec<Outbox<Complex32>>,
    ended: bool,
}

impl MultipathChannel {
    /// A block around `channel`.
    pub fn new(channel: Multipath) -> Self {
        let (Matrix { rx, tx }, (gains, paths, heard)) = (channel.shape(), Default::default());
        let waiting = (0..2 + rx).map(|_| Outbox::default()).collect();
        let (input, output) = (readers(tx, 1), writers(rx, 1));
        Self { input, output, gains, paths, channel, heard, waiting, ended: false }
    }

    /// Returns whether all that was made is out.
    fn deliver(&mut self, io: &mut WorkIo) -> bool {
        let (gains, samples) = self.waiting.split_at_mut(2);
        let mut is_out =
            gains[0].deliver(&mut self.gains, io) & gains[1].deliver(&mut self.paths, io);
        for (samples, port) in samples.iter_mut().zip(&mut self.output) {
            is_out &= samples.deliver(port, io);
        }
        is_out
    }
}

impl Kernel for MultipathChannel {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        while self.deliver(io) {
            let turn = Turn::default().inputs(&mut self.input, 1);
            let count = turn.steps().min(PIECE);
            if count > 0 {
                self.channel.push(&slices(&mut self.input, count), &mut self.heard);
                consume(&mut self.input, count);
            } else if turn.is_last() && !self.ended {
                self.channel.finish(&mut self.heard);
                self.ended = true;
            } else {
                io.finished = self.ended;
                break;
            }
            let made = [&mut self.heard.gains, &mut self.heard.paths]
                .into_iter()
                .chain(&mut self.heard.samples);
            for (made, waiting) in made.zip(&mut self.waiting) {
                std::mem::swap(made, &mut waiting.items);
            }
        }
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    let taps = "The fixed gain of each path, such as 1,0.5j; or a row of them for each pair of \
                antennas, receive antenna by receive antenna";
    let redraw =
        "Symbols after which fading gains start afresh, independent of the past; 0 is never";
    let guard = "Whether silence surrounds each frame, so that all its echoes come out with it, \
                 as an equaliser needs";
    let doppler = "The largest Doppler shift times the symbol period, fd·T";
    BlockType::new(
        "multipath_channel",
        "A tapped delay line with fixed or fading paths, for any antennas",
        plan,
    )
    .details(
        "The paths' powers are scaled to a sum of 1. A line of sight lies on the earliest path, \
         and `gain_error` is relative to each path's power. A delay between samples is an \
         all-pass filter that is right up to 0.4 of the sample rate. The silence of `guard` does \
         not count towards Eb.",
    )
    .param(Param::list("taps", taps).default("0.407,0.815,0.407"))
    .param(
        Param::list("profile", "In place of `taps`: the mean power of each fading path, not in dB")
            .optional(),
    )
    .param(
        Param::list("delays", "The delay of each path in symbols; by default 0, 1, 2, …")
            .optional(),
    )
    .param(antennas_param("rx", "Receive antennas").default(1))
    .param(sps_param())
    .param(Param::flag("guard", guard).default(false))
    .param(Param::number("doppler", 0.0..=0.5, doppler).default(0.0))
    .param(Param::integer("redraw", 0..=1_000_000_000, redraw).or_word("frame"))
    .params(scattering_params())
    .input(Port::of::<Complex32>("input", "One stream per transmit antenna").group())
    .output(Port::of::<Complex32>("output", "One stream per receive antenna").group())
    .output(
        Port::of::<Gain>(
            "gains",
            "The earliest path's matrix for each symbol, for a flat-channel receiver",
        )
        .optional(),
    )
    .output(
        Port::of::<Gain>("paths", "The gains of all paths for each symbol, for an equaliser")
            .optional(),
    )
    .channel()
}

/// The gains and the amplitude of each path, for one run.
type Paths = Box<dyn Fn(Seed) -> Vec<(Gains, f32)> + Send + Sync>;

fn refuse<T>(parameter: &str, reason: impl Into<String>) -> Result<T> {
    Err(BadInput::parameter(parameter, reason).into())
}

/// The factor that scales these `powers` to a sum of 1.
fn unit_scale(parameter: &str, powers: impl Iterator<Item = f64>) -> Result<f64> {
    match powers.sum::<f64>() {
        sum if sum.is_normal() => Ok(sum.sqrt().recip()),
        _ => refuse(parameter, "the paths need a finite power above zero"),
    }
}

/// The matrix of each path in `taps`.
fn fixed_paths(setup: &Setup, shape: Matrix) -> Result<Vec<(Gains, f32)>> {
    let is_set = |name: &&str| setup.get::<f64>(name).is_ok_and(|value| value != 0.0);
    if let Some(name) = ["doppler", "k_factor", "tx_correlation", "rx_correlation", "gain_error"]
        .into_iter()
        .find(is_set)
    {
        return refuse(name, "it applies to fading paths, and `taps` are fixed; give a `profile`");
    }
    let mut rows = rows::<Complex64>(setup, "taps")?.unwrap_or_default();
    if rows.len() == 1 {
        rows = vec![rows.remove(0); shape.size()];
    }
    if rows.len() != shape.size() || rows.iter().any(|row| row.len() != rows[0].len()) {
        return refuse(
            "taps",
            format!(
                "give one row, or {} equally long ones, one for each pair of antennas",
                shape.size()
            ),
        );
    }
    let scale =
        unit_scale("taps", rows.iter().flatten().map(|tap| tap.norm_sqr() / rows.len() as f64))?;
    let path = |path: usize| {
        Ok((
            Gains::fixed(shape, rows.iter().map(|row| single(&(row[path] * scale))).collect())?,
            1.0,
        ))
    };
    (0..rows[0].len()).map(path).collect()
}

/// Paths of these mean `powers` and `delays`, which start afresh after `redraw` symbols.
fn fading_paths(
    setup: &Setup,
    shape: Matrix,
    powers: &[f64],
    delays: &[f64],
    redraw: Option<u64>,
) -> Result<Paths> {
    if let Some(power) = powers.iter().find(|&&power| power < 0.0) {
        return refuse("profile", format!("{power} is below zero; give ratios of powers, not dB"));
    }
    let doppler = setup.get("doppler")?;
    if doppler == 0.0 && redraw.is_none() {
        return refuse(
            "redraw",
            "without `doppler` the gains would be drawn once and for all; give a number of \
             symbols, or fixed `taps`",
        );
    }
    let (scale, doppler) =
        (unit_scale("profile", powers.iter().copied())?, Doppler::new(doppler, 1, redraw)?);
    let earliest = (0..delays.len()).min_by(|&a, &b| delays[a].total_cmp(&delays[b]));
    let path = |(number, power): (usize, &f64)| {
        let k_factor = if Some(number) == earliest { setup.get("k_factor")? } else { 0.0 };
        Ok((scattering(setup, k_factor)?, (power.sqrt() * scale) as f32))
    };
    let paths: Vec<_> = powers.iter().enumerate().map(path).collect::<Result<_>>()?;
    Ok(Box::new(move |seed| {
        let gains =
            |number: usize| Gains::doppler(shape, &doppler, seed.named(&number.to_string()));
        (0..)
            .zip(&paths)
            .map(|(number, path)| (gains(number).with_scattering(path.0), path.1))
            .collect()
    }))
}

/// The symbols in a `frame` of the input, which `parameter` asks for.
fn frame_symbols(frame: Option<f64>, sps: usize, parameter: &str) -> Result<usize> {
    let reason =
        "the input has no frames of whole symbols; give the modulator or the mapper a `frame`";
    frame.and_then(|frame| whole(frame / sps as f64)).map_or_else(|| refuse(parameter, reason), Ok)
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (input, sps) = (setup.input("input")?, setup.sps("input")?);
    let shape = Matrix { rx: setup.get("rx")?, tx: input.width };
    setup.expect_sps(sps)?;
    warn_of_order(setup)?;
    let profile: Option<Vec<f64>> = setup.optional("profile")?;
    let fixed = if profile.is_none() { fixed_paths(setup, shape)? } else { Vec::new() };
    let count = profile.as_ref().map_or(fixed.len(), Vec::len);
    let symbols: Vec<f64> =
        setup.optional("delays")?.unwrap_or_else(|| (0..count).map(|path| path as f64).collect());
    if symbols.len() != count {
        return refuse(
            "delays",
            format!("there are {count} paths, and {} delays; give one for each", symbols.len()),
        );
    }
    let delays = Delays::new(&symbols, sps)?;
    let frame = setup
        .get::<bool>("guard")?
        .then(|| frame_symbols(input.frame, sps, "guard"))
        .transpose()?;
    // The symbols that a step takes, and those that it gives.
    let (takes, gives) = frame.map_or((1, 1), |frame| (frame, frame + delays.memory()));
    let (paths, hold, coherence): (Paths, _, _) = match profile {
        None => (Box::new(move |_| fixed.clone()), 0, None),
        Some(powers) => {
            let redraw = match setup.optional::<u64>("redraw")? {
                Some(symbols) => Some(symbols).filter(|&symbols| symbols > 0),
                None => Some(
                    (frame_symbols(input.packet.or(input.frame), sps, "redraw")? / takes * gives)
                        as u64,
                ),
            };
            let doppler: f64 = setup.get("doppler")?;
            let coherence =
                redraw.map_or(coherence_time(doppler).max(1.0), |symbols| symbols as f64);
            let hold = redraw.filter(|_| doppler == 0.0).unwrap_or(1);
            (
                fading_paths(setup, shape, &powers, &symbols, redraw)?,
                hold,
                Some(coherence * sps as f64),
            )
        }
    };
    let (variance, echoes) =
        (setup.get("gain_error")?, Echoes { delays: delays.clone(), guarded_frame: frame });
    // Paths that arrive together are flat too, but `gains` tells only one of them.
    let is_flat = frame.is_none() && delays.memory() == 0 && count == 1;
    let (lead, bits) = (delays.lead(), input.bits_per_item);
    let plan = Plan::plain(move |launch| {
        let channel = Multipath::new(&delays, paths(launch.seed()))?
            .with_gain_error(variance, launch.seed().named("errors"));
        Ok(MultipathChannel::new(match frame {
            Some(frame) => channel.with_guard(frame),
            None => channel,
        }))
    });
    let plan = match coherence {
        Some(coherence) => plan.note(RandomGains {
            fades: None,
            coherence: coherence / sps as f64,
            symbol: 1.0,
            frame: None,
        }),
        None => plan,
    };
    let describe_gains = move |stream: &mut Stream, paths: usize| {
        stream.symbol = Some((paths * shape.size()) as f64);
        stream.attach(TransmitAntennas(shape.tx));
        stream.attach(Hold(hold));
    };
    Ok((plan.applies(MULTIPATH, is_flat).detail(echoes))
        .rate("input", takes * sps)
        .rate("output", gives * sps)
        .rate("gains", gives * shape.size())
        .rate("paths", gives * count * shape.size())
        .delay(if frame.is_some() { 1 } else { lead + 1 })
        .note(CopiesInput)
        .describe("output", move |stream| {
            (stream.width, stream.faded, stream.symbol) = (shape.rx, true, Some(sps as f64));
            (stream.bits_per_item, stream.coherence) = (bits, coherence.or(stream.coherence));
        })
        .describe("gains", move |stream| describe_gains(stream, 1))
        .describe("paths", move |stream| {
            describe_gains(stream, count);
            stream.attach(AllPaths);
        }))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::registry::host::{self, Given, Site};
    use crate::registry::{ItemType, Registry};

    #[test]
    fn only_a_single_path_passes_for_a_flat_channel() -> Result<()> {
        let registry = &Registry::standard();
        for (taps, delays, is_flat) in [("1", "0", true), ("1,1j", "0,0", false)] {
            let given = [("taps", taps), ("delays", delays), ("sps", "1")].map(|(name, value)| {
                let place = Arc::new("here");
                Given { name: name.into(), value: value.into(), place, is_default: false }
            });
            let site = Site {
                registry,
                name: "channel",
                place: Arc::new("here"),
                given: given.into(),
                inputs: vec![Some(Stream::unconnected(ItemType::of::<Complex32>()))],
                counted: false,
            };
            let planned = host::plan(&block_type(), &site)?;
            assert_eq!(planned.outputs[0].pending().next().is_none(), is_flat, "{delays}");
        }
        Ok(())
    }
}
