use fsdr_spacetime_dsp::sync::{BurstFormat, Framer};
use futuresdr::runtime::dev::prelude::*;

use crate::items::BURST_TAG;
use crate::kernel::{Turn, consume, produce, readers, writers};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup, whole};

/// Makes a burst of each packet's samples: a preamble, then pieces with a pilot after each.
///
/// # Stream inputs
///
/// `input[t]`: each antenna's samples of whole packets, of unit power in all.
///
/// # Stream outputs
///
/// `output[t]`: the bursts, with silence after each. The first sample of each has a
/// `Tag::NamedUsize("burst_start", length)`.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::sync::BurstFramer;
/// use fsdr_spacetime_dsp::sync::{BurstFormat, BurstSettings};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let format = BurstFormat::new(BurstSettings::new(100, 4))?;
/// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; format.body_samples()]);
/// let framer = BurstFramer::new(&format, 200);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > input[0].framer.output[0] > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), format.samples() + 200);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct BurstFramer {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    #[output]
    output: Vec<DefaultCpuWriter<Complex32>>,
    framer: Framer,
    gap: usize,
}

impl BurstFramer {
    /// A framer that leaves `gap` samples between bursts.
    pub fn new(format: &BurstFormat, gap: usize) -> Self {
        let antennas = format.settings().antennas;
        Self {
            input: readers(antennas, format.body_samples()),
            output: writers(antennas, format.samples() + gap),
            framer: Framer::new(format),
            gap,
        }
    }
}

impl Kernel for BurstFramer {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (body, burst) = (self.framer.format().body_samples(), self.framer.format().samples());
        let period = burst + self.gap;
        let turn = Turn::default().inputs(&mut self.input, body);
        let turn = turn.outputs(&mut self.output, period);
        for (antenna, (input, output)) in self.input.iter_mut().zip(&mut self.output).enumerate() {
            let (room, mut tags) = output.slice_with_tags();
            let packets = input.slice().chunks(body).zip(room.chunks_mut(period));
            for (n, (body, room)) in packets.take(turn.steps()).enumerate() {
                self.framer.frame(antenna, body, room);
                room[burst..].fill(Complex32::ZERO);
                tags.add_tag(n * period, Tag::NamedUsize(BURST_TAG.into(), burst));
            }
        }
        consume(&mut self.input, turn.steps() * body);
        produce(&mut self.output, turn.steps() * period);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("burst_framer", "Makes a burst of each packet, with a preamble and pilots", plan)
        .details(
            "It takes the samples that a transmitter makes of a `packet_encoder`'s bits. A \
             constant envelope and a continuous phase are kept.",
        )
        .params(super::format_params())
        .param(
            Param::integer(
                "sps",
                2..=1024,
                "Samples per symbol of the pulses that `rolloff` asks for",
            )
            .default(4),
        )
        .input(
            Port::of::<Complex32>("input", "One stream per antenna, of unit power in all").group(),
        )
        .output(Port::of::<Complex32>("output", "The bursts, tagged `burst_start`").group())
}

fn plan(setup: &Setup) -> Result<Plan> {
    let input = setup.input("input")?;
    let (Some(packet), Some(body_sps)) = (input.packet, input.whole_symbol()) else {
        let reason =
            "`input` has no packets of symbols; put a packet_encoder before the transmitter";
        return Err(BadInput::new(reason).into());
    };
    let frames = packet / input.frame.unwrap_or(packet);
    let Some(symbols) = whole(frames).and(whole(packet / body_sps as f64)) else {
        let reason = format!(
            "a packet fills {frames:.4} frames of the transmitter, and must fill whole ones; \
             check the bits in a step, and the tail"
        );
        return Err(BadInput::new(reason).into());
    };
    let shaped = setup.optional::<f64>("rolloff")?.is_some();
    if shaped != (body_sps == 1) {
        let reason = "a body of one sample per symbol needs a roll-off, and any other takes none";
        return Err(BadInput::parameter("rolloff", reason).into());
    }
    let sps = if shaped { setup.get("sps")? } else { body_sps };
    let format = super::format(setup, symbols, sps, input.width)?;
    let (gap, power) = (super::gap(setup, &format)?, format.power());
    let period = format.samples() + gap;
    // Pilots do not count towards Eb.
    let bits = input.bits_per_item.map(|bits| bits * body_sps as f64 / sps as f64);
    Ok(Plan::plain(move |_| Ok(BurstFramer::new(&format, gap))).rates_of_ports()?.describe(
        "output",
        move |stream| {
            (stream.symbol, stream.frame) = (Some(sps as f64), Some(period as f64));
            (stream.bits_per_item, stream.power) = (bits, stream.power.map(|own| own * power));
        },
    ))
}
