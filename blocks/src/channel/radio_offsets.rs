use fsdr_spacetime_dsp::channel::{OffsetChannel, Offsets};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::sps_param;
use crate::registry::host::CopiesInput;
use crate::registry::{BlockType, Param, Plan, Port, Setup};

/// Emulates what two radios disagree on: time, clock, carrier and level.
///
/// # Stream inputs
///
/// `input`: samples.
///
/// # Stream outputs
///
/// `output`: the same, as the other radio takes them.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::channel::RadioOffsets;
/// use fsdr_spacetime_dsp::channel::{OffsetChannel, Offsets};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 200]);
/// let mut offsets = Offsets::default();
/// offsets.level_db = 20.0;
/// let radio = RadioOffsets::new(OffsetChannel::new(offsets)?);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > radio > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert!((output[100] - 10.0).norm() < 0.01);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct RadioOffsets {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    channel: OffsetChannel,
    samples: Vec<Complex32>,
    ended: bool,
}

impl RadioOffsets {
    /// A block around `channel`.
    pub fn new(channel: OffsetChannel) -> Self {
        let (input, output) = Default::default();
        Self { input, output, channel, samples: Vec::new(), ended: false }
    }
}

impl Kernel for RadioOffsets {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let room = self.output.slice();
        self.channel.pull(room.len(), &mut self.samples);
        room[..self.samples.len()].copy_from_slice(&self.samples);
        let drained = self.samples.len() < room.len();
        self.output.produce(self.samples.len());
        io.finished = drained && self.ended;
        if drained && !self.ended {
            let count = self.input.slice().len();
            self.channel.push(&self.input.slice()[..count]);
            self.input.consume(count);
            self.ended = self.input.finished();
            if self.ended {
                self.channel.finish();
            }
            io.call_again = count > 0 || self.ended;
        }
        Ok(())
    }
}

/// The samples that the resampler looks ahead.
const REACH: usize = 32;

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "radio_offsets",
        "Emulates what two radios disagree on: time, clock, carrier and level",
        plan,
    )
    .param(
        Param::number("delay", 0.0..=1e12, "Samples before the signal, with any fraction")
            .default(0.0),
    )
    .param(Param::integer("silence", 0..=1_000_000_000_000, "Samples after it").default(0))
    .param(
        Param::number("clock_ppm", -1e4..=1e4, "How much faster the transmitter's clock runs")
            .default(0.0),
    )
    .param(
        Param::number("frequency_offset", -512.0..=512.0, "The carrier offset, in symbol rates")
            .default(0.0),
    )
    .param(Param::number("level_db", -400.0..=400.0, "The gain").default(0.0))
    .param(sps_param())
    .input(Port::of::<Complex32>("input", "The signal"))
    .output(Port::of::<Complex32>("output", "The signal as the other radio takes it"))
    .per_antenna()
    .channel()
}

fn plan(setup: &Setup) -> Result<Plan> {
    let mut offsets = Offsets::default();
    offsets.delay = setup.get("delay")?;
    offsets.silence = setup.get("silence")?;
    offsets.clock_ppm = setup.get("clock_ppm")?;
    offsets.level_db = setup.get("level_db")?;
    offsets.frequency = setup.get("frequency_offset")?;
    if offsets.frequency != 0.0 {
        offsets.frequency /= setup.sps("input")? as f64;
    }
    let (channel, gain) = (OffsetChannel::new(offsets)?, 10_f64.powf(offsets.level_db / 10.0));
    Ok(Plan::plain(move |_| Ok(RadioOffsets::new(channel.clone())))
        .delay(REACH)
        .note(CopiesInput)
        .describe("output", move |stream| {
            stream.power = stream.power.map(|power| power * gain);
            stream.noise_power = stream.noise_power.map(|power| power * gain);
            (stream.delay, stream.gain) = (stream.delay + offsets.delay, stream.gain * gain.sqrt());
            stream.drifts |= offsets.frequency != 0.0 || offsets.clock_ppm != 0.0;
        }))
}
