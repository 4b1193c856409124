use fsdr_spacetime_dsp::packet::{PacketCodec, REPAIR_VERSION, Rejection, Shard};
use futuresdr::runtime::dev::prelude::*;

use super::PacketMonitor;
use crate::items::{Bit, BurstInfo};
use crate::kernel::{Outbox, Turn, reader, writer};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup, whole};

/// Checks packets, puts out the bytes of the good ones, and records all.
///
/// # Stream inputs
///
/// `input`: the [`Bit`]s of whole packets.
///
/// `bursts`: the synchroniser's [`BurstInfo`] for each.
///
/// # Stream outputs
///
/// `output`: the payload.
///
/// # Message ports
///
/// `packets`: answers `Null` with the latest 256 [`PacketReport`](super::PacketReport)s, as maps.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{basic::{BitsToSymbols, SymbolsToBits}, channel::Awgn};
/// use fsdr_spacetime_blocks::{cpm::{CpmDetector, CpmModulator}, items::Gain};
/// use fsdr_spacetime_blocks::packet::{PacketDecoder, PacketEncoder};
/// use fsdr_spacetime_blocks::sync::{BurstFramer, BurstSynchroniser};
/// use fsdr_spacetime_dsp::{Labelling, Labels, cpm::{Cpm, Detector, Modulator}, cpm::Start};
/// use fsdr_spacetime_dsp::{packet::PacketCodec, random::Seed};
/// use fsdr_spacetime_dsp::{sync::{BurstFormat, BurstSettings, Synchroniser}, trellis::Framing};
/// use futuresdr::{blocks::{NullSink, VectorSink, VectorSource}, prelude::*};
///
/// let (codec, labels) = (PacketCodec::new(400, 0)?, Labels::new(2, Labelling::Natural)?);
/// let source = VectorSource::<u8>::new(b"hello".to_vec());
/// let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
/// let format = BurstFormat::new(BurstSettings::new(400, cpm.sps()))?;
/// let encoder = PacketEncoder::new(codec.clone(), None);
/// let mapper = BitsToSymbols::new(labels.clone());
/// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, Some(400))?);
/// let (framer, noise) = (BurstFramer::new(&format, 200), Awgn::new(20.0, 8.0, Seed::new(1)));
/// let finder = BurstSynchroniser::new(Synchroniser::new(&format, 1, 0.01)?, None);
/// let detector = Detector::new(&cpm, Some(Start::Rest), Framing::new(Some(400), None))?;
/// let (detector, demapper) = (CpmDetector::new(detector), SymbolsToBits::new(labels, None));
/// let (decoder, unused) = (PacketDecoder::new(codec, true), NullSink::<Gain>::new());
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<u8>::new(0));
/// connect!(fg,
///     source > encoder > mapper > modulator > input[0].framer;
///     framer.output[0] > noise > input[0].finder;
///     finder.output[0] > detector > demapper > decoder > sink;
///     finder.bursts > bursts.decoder;
///     finder.gains > unused;
/// );
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, b"hello");
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
#[message_inputs(packets)]
pub struct PacketDecoder {
    #[input]
    input: DefaultCpuReader<Bit>,
    #[input]
    bursts: DefaultCpuReader<BurstInfo>,
    #[output]
    output: DefaultCpuWriter<u8>,
    codec: PacketCodec,
    stop_at_end_mark: bool,
    monitor: PacketMonitor,
    payload: Outbox<u8>,
}

impl PacketDecoder {
    /// A decoder. Unless it stops at an end mark, it appends each further transfer.
    pub fn new(codec: PacketCodec, stop_at_end_mark: bool) -> Self {
        Self {
            input: reader(codec.bits()),
            bursts: Default::default(),
            output: writer(codec.capacity()),
            codec,
            stop_at_end_mark,
            monitor: PacketMonitor::new(),
            payload: Outbox::default(),
        }
    }

    /// A handle that outlives the flowgraph.
    pub fn monitor(&self) -> PacketMonitor {
        self.monitor.clone()
    }

    async fn packets(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        Ok(if message == Pmt::Null { self.monitor.recent() } else { Pmt::InvalidValue })
    }

    /// Takes one packet. Returns whether it marks an end.
    fn take(&mut self, burst: &BurstInfo) -> Result<bool> {
        let packet = match self.codec.decode_any(bytemuck::cast_slice(self.input.slice())) {
            Err(Rejection::Version(version)) => {
                let reason = format!(
                    "the packets are of format {version}, and this release reads formats up to \
                     {REPAIR_VERSION}"
                );
                return Err(BadInput::new(reason).into());
            }
            outcome => outcome.ok(),
        };
        let (packet, shard) = match packet {
            Some((REPAIR_VERSION, packet)) => {
                Shard::read(packet.payload).map(|shard| (packet, shard)).unzip()
            }
            other => (other.map(|(_, packet)| packet), None),
        };
        Ok(self.monitor.record(burst, packet, shard, &mut self.payload.items))
    }
}

impl Kernel for PacketDecoder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        while self.payload.deliver(&mut self.output, io) {
            let turn = Turn::default()
                .input(&mut self.input, self.codec.bits())
                .input(&mut self.bursts, 1);
            if turn.steps() == 0 {
                io.finished = turn.is_last();
                break;
            }
            let burst = self.bursts.slice()[0];
            self.payload.closed = !burst.is_blank() && self.take(&burst)? && self.stop_at_end_mark;
            self.input.consume(self.codec.bits());
            self.bursts.consume(1);
        }
        Ok(())
    }
}

const UNTIL: [(&str, bool); 2] = [("input-end", false), ("end-mark", true)];

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "packet_decoder",
        "Checks packets, and puts out the bytes of the good ones",
        plan,
    )
    .details(
        "A packet that comes twice in a row is put out once. A further transfer is appended. \
         Where a transfer has repair packets, it mends what is lost.",
    )
    .param(super::spare_param())
    .param(Param::choice("until", &UNTIL, "When to stop"))
    .input(Port::of::<Bit>("input", "The bits of whole packets"))
    .input(Port::of::<BurstInfo>("bursts", "From `burst_synchroniser`"))
    .output(Port::of::<u8>("output", "The payload"))
    .reading("packets", "The reports on the latest 256 packets")
}

fn plan(setup: &Setup) -> Result<Plan> {
    let reason =
        "`input` has no packets of whole bits; a burst must hold whole frames of the receiver";
    let bits = setup.input("input")?.packet.and_then(whole).ok_or_else(|| BadInput::new(reason))?;
    let (codec, stop) =
        (PacketCodec::new(bits, setup.get("spare")?)?, setup.choice("until", &UNTIL)?);
    let capacity = codec.capacity();
    Ok(Plan::new(move |launch| {
        let decoder = PacketDecoder::new(codec.clone(), stop);
        launch.publish(decoder.monitor());
        Ok(decoder)
    })
    .rate("input", bits)
    .rate("output", capacity))
}
