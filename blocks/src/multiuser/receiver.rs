use fsdr_spacetime_dsp::multiuser::{Detection, Draws, Receiver, Schedule, Settings};
use futuresdr::runtime::dev::prelude::*;

use crate::channel::Access;
use crate::coding::{bch_code, bch_params, words_param};
use crate::items::{Bit, Gain};
use crate::kernel::{Turn, reader, writer};
use crate::registry::host::BitsAtOnce;
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup};

/// Detects and decodes synchronous users, by iterating between a detector and their decoders.
///
/// # Stream inputs
///
/// `input`: the samples of whole packets.
///
/// `gains`: each user's [`Gain`], symbol after symbol.
///
/// # Stream outputs
///
/// `output`: the information [`Bit`]s of each user in turn, packet after packet.
#[derive(Block)]
pub struct MultiuserReceiver {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[input]
    gains: DefaultCpuReader<Gain>,
    #[output]
    output: DefaultCpuWriter<Bit>,
    receiver: Receiver,
    draws: Draws,
    noise_power: Option<f64>,
    batch: usize,
    packet: u64,
    bits: Vec<u8>,
}

impl MultiuserReceiver {
    /// A block that waits for `batch` packets, up to [`Receiver::BATCH`], which is fastest.
    /// See [`Receiver::receive`] for `noise_power`.
    pub fn new(receiver: Receiver, draws: Draws, noise_power: Option<f64>, batch: usize) -> Self {
        let batch = batch.clamp(1, Receiver::BATCH);
        Self {
            input: reader(batch * receiver.samples()),
            gains: reader(batch * receiver.gains()),
            output: writer(batch * receiver.bits()),
            receiver,
            draws,
            noise_power,
            batch,
            packet: 0,
            bits: Vec::new(),
        }
    }
}

impl Kernel for MultiuserReceiver {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (samples, gains) = (self.receiver.samples(), self.receiver.gains());
        let turn = (Turn::default().input(&mut self.input, samples))
            .input(&mut self.gains, gains)
            .output(&mut self.output, self.receiver.bits());
        let ready = turn.is_last() || turn.steps() >= self.batch;
        let packets = if ready { turn.steps().min(Receiver::BATCH) } else { 0 };
        self.bits.clear();
        self.receiver.receive(
            &self.draws,
            self.packet,
            &self.input.slice()[..packets * samples],
            bytemuck::cast_slice(self.gains.slice()),
            self.noise_power,
            &mut self.bits,
        );
        self.output.slice()[..self.bits.len()].copy_from_slice(bytemuck::cast_slice(&self.bits));
        self.input.consume(packets * samples);
        self.gains.consume(packets * gains);
        self.output.produce(self.bits.len());
        self.packet += packets as u64;
        io.call_again = ready && packets < turn.steps();
        io.finished = turn.is_last() && !io.call_again;
        Ok(())
    }
}

const DETECTORS: [(&str, Detection); 5] = [
    ("fg", Detection::FactorGraph),
    ("sic1", Detection::Sic1),
    ("sic2", Detection::Sic2),
    ("sud", Detection::SingleUser),
    ("joint", Detection::Joint),
];
const SCHEDULES: [(&str, Schedule); 2] =
    [("parallel", Schedule::Parallel), ("serial", Schedule::Serial)];
const FEEDBACK: [(&str, bool); 2] = [("extrinsic", false), ("posterior", true)];

pub(super) fn block_type() -> BlockType {
    let detector = "Factor graph; soft cancellation with the full or the diagonal covariance; single-user; or one trellis for up to three users";
    let assumed = "The noise density N0 + N_I that the detector assumes, over the Es of a user with a gain of 1";
    let noise = "Mean |x|² of the noise; by default that of the blocks upstream, or else what the gains leave unexplained in each packet";
    BlockType::new("multiuser_receiver", "Detects and decodes synchronous users, by iterating between a detector and their decoders", plan)
        .details("It undoes bch_encoder, packet_interleaver and hop_modulator. A last partial packet is dropped.")
        .params(super::user_params())
        .params(super::hop_params())
        .params(bch_params())
        .param(words_param())
        .param(Param::choice("detector", &DETECTORS, detector))
        .param(Param::choice("schedule", &SCHEDULES, "Whether the users are updated together or in turn"))
        .param(Param::number("damping", 0.0..=1.0, "The share of its old value that a message between users keeps").default(0.5))
        .param(Param::integer("iterations", 1..=1000, "The most iterations").default(20))
        .param(Param::choice("feedback", &FEEDBACK, "The probabilities that soft cancellation works from"))
        .param(Param::number("assumed_noise", 1e-12..=1e12, assumed).or_word("auto"))
        .param(Param::number("noise_power", 0.0..=1e20, noise).optional())
        .param(Param::integer("batch", 1..=Receiver::BATCH as i64, "Packets to wait for; more are faster, and 1 suits a live link").default(Receiver::BATCH as i64))
        .input(Port::of::<Complex32>("input", "The sum of the users' packets"))
        .input(Port::of::<Gain>("gains", "Each user's gain, symbol after symbol"))
        .output(Port::of::<Bit>("output", "The information bits of each user in turn"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let input = setup.input("input")?;
    if input.attached::<Access>().is_some_and(|access| !access.channel.is_synchronous()) {
        return Err(BadInput::new("it takes synchronous users, and the channel delays some; set the channel's `delays` to 0").into());
    }
    let ((hopping, seed), code, words) =
        (super::hopping(setup)?, bch_code(setup)?, setup.get("words")?);
    let mut settings = Settings::default();
    settings.detection = setup.choice("detector", &DETECTORS)?;
    settings.schedule = setup.choice("schedule", &SCHEDULES)?;
    settings.damping = setup.get("damping")?;
    settings.iterations = setup.get("iterations")?;
    settings.posterior = setup.choice("feedback", &FEEDBACK)?;
    settings.assumed_noise = setup.optional("assumed_noise")?;
    let receiver = move || Receiver::new(&hopping, &code, words, settings);
    let (sizes, batch) = (receiver()?, setup.get::<usize>("batch")?);
    let (noise_power, bits) = (setup.optional("noise_power")?.or(input.noise_power), sizes.bits());
    Ok(Plan::new(move |launch| {
        Ok(MultiuserReceiver::new(receiver()?, seed.draws(launch.run_seed()), noise_power, batch))
    })
    .rate("input", sizes.samples())
    .rate("gains", sizes.gains())
    .rate("output", bits)
    .delay(batch - 1)
    .note(BitsAtOnce((Receiver::BATCH * bits) as u64))
    .describe("output", move |stream| {
        (stream.bits_per_item, stream.symbol, stream.frame) = (Some(1.0), None, Some(bits as f64));
    }))
}
