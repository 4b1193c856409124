use bytemuck::Pod;
use fsdr_spacetime_dsp::soft::{self, Iterations};
use futuresdr::runtime::dev::prelude::*;

use super::feed::Feed;
use super::stages::{Stages, with_stages};
use crate::items::{Bit, Gain, Item};
use crate::kernel::{Outbox, readers};
use crate::registry::host::BitsAtOnce;
use crate::registry::{BadInput, BlockType, ItemType, Param, Plan, Port, Setup};

/// Turns any detector against any decoder, through an interleaver.
///
/// # Stream inputs
///
/// `input[r]`: what each antenna has received, as the detector takes it.
///
/// `gains[0]`: the [`Gain`]s, if the detector takes any.
///
/// # Stream outputs
///
/// `output`: the data [`Bit`]s, up to a batch late.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::items::{Bit, Symbol};
/// use fsdr_spacetime_blocks::{coding::TrellisEncoder, cpm::CpmModulator, soft::IterativeReceiver};
/// use fsdr_spacetime_dsp::coding::{Encoder, TrellisCode, TrellisCodeStage};
/// use fsdr_spacetime_dsp::cpm::{Cpm, Modulator, Start};
/// use fsdr_spacetime_dsp::soft::{self, Interleaving, Iterations};
/// use fsdr_spacetime_dsp::Labelling;
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let code = TrellisCode::from_generators(&[vec!["7", "5"]])?.framed(6, None)?;
/// let cpm = Cpm::new(4, "1/4".parse()?, "1rec".parse()?)?;
/// let detector = cpm.soft_detector(Start::Rest, Some(6), 1.0)?;
/// let receiver = soft::IterativeReceiver::new(
///     || Box::new(detector.clone()),
///     Labelling::Natural,
///     Interleaving::none(),
///     Box::new(TrellisCodeStage::new(&code)),
///     Iterations::at_most(4),
/// )?;
///
/// let (mut fg, sent) = (Flowgraph::new(), [1, 0, 1, 1].map(Bit));
/// let (source, sink) = (VectorSource::<Bit>::new(sent.into()), VectorSink::<Bit>::new(4));
/// let encoder = TrellisEncoder::new(Encoder::new(&code));
/// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, Some(6))?);
/// let receiver = IterativeReceiver::<Complex32>::new(receiver, 1)?;
/// connect!(fg, source > encoder > modulator > input[0].receiver > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &sent);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct IterativeReceiver<T: Item + Pod> {
    #[input]
    input: Vec<DefaultCpuReader<T>>,
    #[input]
    gains: Vec<DefaultCpuReader<Gain>>,
    #[output]
    output: DefaultCpuWriter<Bit>,
    receiver: soft::IterativeReceiver,
    feed: Feed,
    llrs: Vec<f32>,
    decided: Outbox<u8>,
    left: u64,
}

impl<T: Item + Pod> IterativeReceiver<T> {
    /// A block around `receiver`, with so many input streams.
    pub fn new(receiver: soft::IterativeReceiver, antennas: usize) -> Result<Self> {
        BadInput::check_counts([("antennas", antennas)])?;
        let shape = receiver.shape();
        Ok(Self {
            input: readers(antennas, 1),
            gains: Feed::gains_port(shape),
            output: Default::default(),
            feed: Feed::new::<T>(shape, antennas, receiver.frames()),
            receiver,
            llrs: Vec::new(),
            decided: Outbox::default(),
            left: u64::MAX,
        })
    }

    /// Drops the bits after the first `count`, which are padding.
    pub fn with_count(self, count: u64) -> Self {
        Self { left: count, ..self }
    }
}

impl<T: Item + Pod> Kernel for IterativeReceiver<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if self.decided.deliver(&mut self.output, io)
            && self.feed.fill(&mut self.input, &mut self.gains)
        {
            self.llrs.clear();
            self.receiver.receive(&mut self.feed.backlog, &mut self.llrs);
            self.llrs.truncate(self.left.min(self.llrs.len() as u64) as usize);
            self.left -= self.llrs.len() as u64;
            self.decided.items.extend(self.llrs.iter().map(|&llr| u8::from(llr < 0.0)));
            self.decided.closed = self.feed.is_spent();
            io.call_again = self.decided.deliver(&mut self.output, io);
        }
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    let early_stop = "Whether a frame stops once the LLRs of all its code bits are past ±20";
    with_stages(BlockType::new(
        "iterative_receiver",
        "Turns any detector against any decoder, through an interleaver",
        plan,
    ))
    .details(
        "The two exchange the extrinsic LLRs of the code bits. It finds its stages and their \
         values from the transmitter upstream. The frames of the modulator, the interleaver and \
         the code may differ.",
    )
    .param(
        Param::integer(
            "iterations",
            1..=1000,
            "Passes of the detector, each followed by one of the decoder",
        )
        .default(8),
    )
    .param(Param::flag("early_stop", early_stop).default(true))
    .output(Port::of::<Bit>("output", "The data bits"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (stages, count) = (Stages::plan(setup)?, setup.get("iterations")?);
    let iterations = if setup.get("early_stop")? {
        Iterations::at_most(count)
    } else {
        Iterations::exactly(count)
    };
    let sizes = stages.receiver(None, iterations)?;
    let (mut data, bits) = (stages.data.clone(), sizes.batch_bits().1);
    data.item = ItemType::of::<Bit>();
    let sent = data.length.map(|bits| bits.round() as u64);
    let plan = (stages.detector.receiver)(stages.clone(), iterations, sent);
    Ok((stages.complete(plan, &sizes).rate("output", bits))
        .note(BitsAtOnce(bits as u64))
        .describe("output", move |stream| *stream = data))
}

pub(super) fn typed_plan<T: Item + Pod>(
    stages: Stages,
    iterations: Iterations,
    sent: Option<u64>,
) -> Plan {
    Plan::plain(move |launch| {
        let block = IterativeReceiver::<T>::new(
            stages.receiver(Some(launch), iterations)?,
            stages.antennas,
        )?;
        Ok(block.with_count(sent.filter(|_| !launch.is_endless()).unwrap_or(u64::MAX)))
    })
}
