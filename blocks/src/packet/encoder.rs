use std::pin::Pin;
use std::time::Duration;

use fsdr_spacetime_dsp::packet::{Packet, PacketCodec};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::packets::{NeverWaits, frame_params, latency, latency_param};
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
#[derive(Block)]
pub struct PacketEncoder {
    #[input]
    input: DefaultCpuReader<u8>,
    #[output]
    output: DefaultCpuWriter<Bit>,
    codec: PacketCodec,
    deadline: Deadline,
    monitor: SentMonitor,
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
        }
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
        let (capacity, ended) = (self.codec.capacity(), self.input.finished());
        while !io.finished && self.output.slice().len() >= self.codec.bits() {
            let bytes = self.input.slice();
            let count = bytes.len().min(capacity);
            if count < capacity && !ended && !self.deadline.is_due() {
                if count > 0 {
                    self.deadline.start();
                }
                break;
            }
            self.deadline.cancel();
            io.finished = ended && count < capacity;
            let mut sent = self.monitor.0.lock();
            let packet = Packet {
                sequence: sent.packets as u32,
                last: io.finished,
                payload: &bytes[..count],
            };
            self.codec.encode(packet, bytemuck::cast_slice_mut(self.output.slice()));
            self.input.consume(count);
            self.output.produce(self.codec.bits());
            sent.packets += 1;
            sent.bytes += count as u64;
        }
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("packet_encoder", "Cuts bytes into numbered, whitened packets with a CRC-32", plan)
        .details("A packet fills whole frames of the transmitter: it has frames × (frame − tail) × step_bits bits. The last is short or empty, and marks the end.")
        .params(frame_params())
        .param(Param::integer("tail", 0..=1 << 20, "Steps of a frame that take no bits").default(0))
        .param(Param::integer("step_bits", 1..=1024, "Bits in a step").default(1))
        .param(super::spare_param())
        .param(latency_param("Seconds that bytes from a pipe wait for a packet to fill"))
        .input(Port::of::<u8>("input", "The payload"))
        .output(Port::of::<Bit>("output", "The packets"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let steps = setup.get::<usize>("frame")?.saturating_sub(setup.get("tail")?);
    let bits = setup.get::<usize>("frames")? * steps * setup.get::<usize>("step_bits")?;
    let codec = PacketCodec::new(bits, setup.get("spare")?)?;
    let (capacity, input) = (codec.capacity(), setup.input("input")?);
    let latency = latency(setup)?.filter(|_| input.attached::<NeverWaits>().is_none());
    Ok(Plan::new(move |launch| {
        let encoder = PacketEncoder::new(codec.clone(), latency);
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
