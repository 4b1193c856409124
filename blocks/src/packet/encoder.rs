use std::collections::VecDeque;
use std::pin::Pin;
use std::time::Duration;

use fsdr_spacetime_dsp::packet::{
    MAX_REPAIR_PERCENT, Packet, PacketCodec, REPAIR_VERSION, RepairEncoder, VERSION,
};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::packets::{frame_params, latency, latency_param};
use crate::items::Bit;
use crate::kernel::{Deadline, Shared, reader, writer};
use crate::registry::{BlockType, Param, Plan, Port, Setup};

/// Cuts bytes into numbered packets with a CRC-32. The last is short or empty, and marks the end.
///
/// # Stream inputs
///
/// `input`: bytes.
///
/// # Stream outputs
///
/// `output`: the [`Bit`]s of whole packets.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Bit, packet::PacketEncoder};
/// use fsdr_spacetime_dsp::packet::PacketCodec;
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let codec = PacketCodec::new(400, 0)?;
/// let source = VectorSource::<u8>::new(b"hello".to_vec());
/// let encoder = PacketEncoder::new(codec.clone(), None);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
/// connect!(fg, source > encoder > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), codec.bits());
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct PacketEncoder {
    #[input]
    input: DefaultCpuReader<u8>,
    #[output]
    output: DefaultCpuWriter<Bit>,
    codec: PacketCodec,
    deadline: Deadline,
    monitor: SentMonitor,
    repair: Option<RepairEncoder>,
    /// The bytes that are in no packet yet.
    waiting: Vec<u8>,
    /// The payloads that are ready, and whether they are the transfer's last.
    ready: VecDeque<Vec<u8>>,
    ending: bool,
}

/// Reads a [`PacketEncoder`] during or after its run.
#[derive(Debug, Clone)]
pub struct SentMonitor(Shared<Sent>);

#[derive(Debug, Clone, Default)]
struct Sent {
    packets: u64,
    bytes: u64,
}

impl SentMonitor {
    /// The packets so far.
    pub fn packets(&self) -> u64 {
        self.0.lock().packets
    }

    /// Their payload.
    pub fn bytes(&self) -> u64 {
        self.0.lock().bytes
    }
}

impl PacketEncoder {
    /// An encoder that sends a short packet once a byte has waited for `latency`.
    pub fn new(codec: PacketCodec, latency: Option<Duration>) -> Self {
        Self {
            input: reader(codec.capacity()),
            output: writer(codec.bits()),
            codec,
            deadline: Deadline::new(latency),
            monitor: SentMonitor(Shared::new(Sent::default())),
            repair: None,
            waiting: Vec::new(),
            ready: VecDeque::new(),
            ending: false,
        }
    }

    /// Adds so many repair packets for every hundred of data, in version 2 of the format.
    pub fn with_repair(self, percent: f64) -> Result<Self> {
        Ok(Self { repair: Some(RepairEncoder::new(self.codec.capacity(), percent)?), ..self })
    }

    /// Takes bytes, and makes the next payloads if it can. Returns whether it could.
    fn prepare(&mut self) -> bool {
        // With two groups in sight, the last of a transfer need not be a short one.
        let full = self.repair.map_or(self.codec.capacity(), |repair| 2 * repair.group_bytes());
        let (ended, bytes) = (self.input.finished(), self.input.slice());
        let count = bytes.len().min(full - self.waiting.len());
        self.waiting.extend_from_slice(&bytes[..count]);
        self.input.consume(count);
        let is_short = self.waiting.len() < full;
        if is_short && !ended && !self.deadline.is_due() {
            if !self.waiting.is_empty() {
                self.deadline.start();
            }
            return false;
        }
        self.deadline.cancel();
        let count =
            self.repair.map_or(self.waiting.len(), |repair| repair.next_group(self.waiting.len()));
        let bytes: Vec<_> = self.waiting.drain(..count).collect();
        self.ending = ended && is_short && self.waiting.is_empty();
        self.monitor.0.lock().bytes += count as u64;
        match self.repair {
            Some(repair) => self.ready.extend(repair.encode(&bytes)),
            None => self.ready.push_back(bytes),
        }
        true
    }

    /// A handle that outlives the flowgraph.
    pub fn monitor(&self) -> SentMonitor {
        self.monitor.clone()
    }
}

impl Kernel for PacketEncoder {
    type BlockOn = Timer;

    fn block_on(&mut self) -> Option<Pin<&mut Timer>> {
        self.deadline.timer()
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let version = if self.repair.is_some() { REPAIR_VERSION } else { VERSION };
        while !io.finished
            && self.output.slice().len() >= self.codec.bits()
            && (!self.ready.is_empty() || self.prepare())
            && let Some(payload) = self.ready.pop_front()
        {
            let mut sent = self.monitor.0.lock();
            let packet =
                Packet { sequence: sent.packets as u32, last: self.ending, payload: &payload };
            self.codec.encode_as(version, packet, bytemuck::cast_slice_mut(self.output.slice()));
            self.output.produce(self.codec.bits());
            sent.packets += 1;
            io.finished = self.ending && self.ready.is_empty();
        }
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "packet_encoder",
        "Cuts bytes into numbered, whitened packets with a CRC-32",
        plan,
    )
    .details(
        "A packet fills whole frames of the transmitter: it has frames × (frame − tail) × \
         step_bits bits. The last is short or empty, and marks the end.",
    )
    .params(frame_params())
    .param(Param::integer("tail", 0..=1 << 20, "Steps of a frame that take no bits").default(0))
    .param(Param::integer("step_bits", 1..=1024, "Bits in a step").default(1))
    .param(super::spare_param())
    .param(
        Param::number(
            "repair",
            0.0..=MAX_REPAIR_PERCENT,
            "Repair packets for every hundred of data, which mend lost ones",
        )
        .default(0.0),
    )
    .param(latency_param("Seconds that bytes from a pipe wait for a packet to fill"))
    .input(Port::of::<u8>("input", "The payload"))
    .output(Port::of::<Bit>("output", "The packets"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let steps = setup.get::<usize>("frame")?.saturating_sub(setup.get("tail")?);
    let bits = setup.get::<usize>("frames")? * steps * setup.get::<usize>("step_bits")?;
    let codec = PacketCodec::new(bits, setup.get("spare")?)?;
    let capacity = codec.capacity();
    let latency = latency(setup)?;
    let percent = Some(setup.get::<f64>("repair")?).filter(|&percent| percent > 0.0);
    let repair = percent.map(|percent| RepairEncoder::new(capacity, percent)).transpose()?;
    Ok(Plan::plain(move |launch| {
        let encoder = PacketEncoder { repair, ..PacketEncoder::new(codec.clone(), latency) };
        launch.publish(encoder.monitor());
        Ok(encoder)
    })
    .rate("input", capacity)
    .rate("output", bits)
    .describe("output", move |stream| {
        stream.history = Default::default();
        (stream.bits_per_item, stream.packet, stream.length) = (Some(1.0), Some(bits as f64), None);
    }))
}
