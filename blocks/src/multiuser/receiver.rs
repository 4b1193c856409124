use fsdr_spacetime_dsp::coding::BchStage;
use fsdr_spacetime_dsp::multiuser::{Detection, Draws, Hopping, Receiver, Schedule, Settings};
use fsdr_spacetime_dsp::random::Seed;
use futuresdr::runtime::dev::prelude::*;

use super::{HOPPING, PACKET_INTERLEAVING};
use crate::facts::coding::{BCH_CODE, bch_code, bch_params, words_param};
use crate::facts::users::Access;
use crate::items::{Bit, Gain, Llr};
use crate::kernel::{Turn, reader, writer};
use crate::registry::host::BitsAtOnce;
use crate::registry::{BadInput, BlockType, ItemType, Param, Plan, Port, Setup, Stream, whole};
use crate::soft::DecoderStage;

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
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{coding::BchEncoder, items::{Bit, Gain}};
/// use fsdr_spacetime_blocks::multiuser::{HopModulator, MultiuserReceiver, PacketInterleaver};
/// use fsdr_spacetime_dsp::{coding::ExtendedBch, multiuser::{Draws, Hopping, Hops}};
/// use fsdr_spacetime_dsp::{multiuser::{Receiver, Settings}, random::Seed};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let hopping = Hopping::new(Hops::independent(8, 16, 39.0 / 8.0)?, "2rc".parse()?, 8, 0..1)?;
/// let (code, draws) = (ExtendedBch::new(64, 51)?, Draws::fixed(Seed::new(1)));
/// let sent: Vec<_> = (0..51).map(|n| Bit((n % 3 == 0).into())).collect();
/// let source = VectorSource::<Bit>::new(sent.clone());
/// let encoder = BchEncoder::new(code.clone());
/// let interleaver = PacketInterleaver::try_new(0..1, 64, draws)?;
/// let modulator = HopModulator::try_new(hopping.clone(), 64, draws)?;
/// let gains = VectorSource::<Gain>::new(vec![Gain(Complex32::ONE); 64]);
/// let receiver = Receiver::new(&hopping, &code, 1, Settings::default())?;
/// let receiver = MultiuserReceiver::try_new(receiver, draws, Some(0.1), 1)?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
/// connect!(fg,
///     source > encoder > interleaver > modulator > receiver > sink;
///     gains > gains.receiver;
/// );
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, sent);
/// # Ok::<(), anyhow::Error>(())
/// ```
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
    pub fn try_new(
        receiver: Receiver,
        draws: Draws,
        noise_power: Option<f64>,
        batch: usize,
    ) -> Result<Self> {
        BadInput::check_count("batch", batch, Receiver::BATCH)?;
        #[expect(deprecated)]
        Ok(Self::new(receiver, draws, noise_power, batch))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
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
    let detector = "Factor graph; soft cancellation with the full or the diagonal covariance; \
                    single-user; or one trellis for up to three users";
    let assumed = "The noise density N0 + N_I that the detector assumes, over the Es of a user \
                   with a gain of 1";
    let noise = "Mean |x|² of the noise; by default that of the blocks upstream, or else what the \
                 gains leave unexplained in each packet";
    BlockType::new(
        "multiuser_receiver",
        "Detects and decodes synchronous users, by iterating between a detector and their decoders",
        plan,
    )
    .details(
        "It undoes hop_modulator, packet_interleaver and any outer code. A last partial packet is \
         dropped.",
    )
    .undoes(HOPPING)
    .undoes(PACKET_INTERLEAVING)
    .may_undo(BCH_CODE)
    .param(Param::stage(
        "outer",
        "The decoder; by default that of the encoder upstream, or else the BCH code of `n`, `k` \
         and `words`",
    ))
    .params(super::user_params())
    .params(super::hop_params())
    .params(bch_params())
    .param(words_param())
    .param(Param::choice("detector", &DETECTORS, detector))
    .param(Param::choice(
        "schedule",
        &SCHEDULES,
        "Whether the users are updated together or in turn",
    ))
    .param(
        Param::number(
            "damping",
            0.0..=1.0,
            "The share of its old value that a message between users keeps",
        )
        .default(0.5),
    )
    .param(Param::integer("iterations", 1..=1000, "The most iterations").default(20))
    .param(Param::choice(
        "feedback",
        &FEEDBACK,
        "The probabilities that soft cancellation works from",
    ))
    .param(Param::number("assumed_noise", 1e-12..=1e12, assumed).or_word("auto"))
    .param(Param::number("noise_power", 0.0..=1e20, noise).optional())
    .param(
        Param::integer(
            "batch",
            1..=Receiver::BATCH as i64,
            "Packets to wait for; more are faster, and 1 suits a live link",
        )
        .default(Receiver::BATCH as i64),
    )
    .input(Port::of::<Complex32>("input", "The sum of the users' packets"))
    .input(Port::of::<Gain>("gains", "Each user's gain, symbol after symbol"))
    .output(Port::of::<Bit>("output", "The information bits of each user in turn"))
}

/// The decoder, its frames in one user's packet, and the stream that is left once it has run.
fn outer_code(setup: &Setup, hopping: &Hopping) -> Result<(DecoderStage, usize, Stream)> {
    let input = setup.input("input")?;
    let mut coded = Stream::new(ItemType::of::<Llr>());
    coded.history = input.history.clone();
    for operation in [HOPPING, PACKET_INTERLEAVING] {
        coded.history.undo(operation, false);
    }
    let packet = input.frame.and_then(|samples| whole(samples / hopping.sps() as f64));
    let is_bch = coded.history.pending().next_back().is_none_or(|code| code.operation == BCH_CODE);
    let (decoder, frames, decoded) = if is_bch && !setup.is_stated("outer") {
        coded.history.undo(BCH_CODE, false).into_iter().for_each(|warning| setup.warn(warning));
        (DecoderStage::new(BchStage::new(&bch_code(setup)?)), setup.get("words")?, coded)
    } else {
        let (decoder, decoded) = DecoderStage::named(setup, "outer", &coded)?;
        let frames = packet.map_or(1, |packet| (packet / decoder.code_bits()).max(1));
        (decoder, frames, decoded)
    };
    if let Some(applied) = setup.applied(PACKET_INTERLEAVING)
        && let Some(packet) = packet.filter(|&packet| packet != frames * decoder.code_bits())
    {
        let (own, name) = (frames * decoder.code_bits(), if is_bch { "words" } else { "outer" });
        let reason = format!(
            "it decodes packets of {own} bits, but those of {} have {packet}",
            applied.origin
        );
        setup.contradiction(name, applied, reason)?;
    }
    Ok((decoder, frames, decoded))
}

/// Warns where the detector, or the noise that it assumes, is known to do badly.
fn warn_of_weak_settings(setup: &Setup, hopping: &Hopping, settings: &Settings) -> Result<()> {
    let users = hopping.users().len();
    if users == 1 || settings.detection == Detection::Joint {
        return Ok(());
    }
    let is_fg = settings.detection == Detection::FactorGraph;
    if is_fg && hopping.is_crowded() && users >= 5 {
        let reason = format!(
            "`fg` does not converge with {users} users on correlated indices; use `indices = \
             \"independent\"`, or fewer users"
        );
        setup.warn_of("detector", reason);
    }
    let access = setup.input("input")?.attached::<Access>();
    let gains = access.map(|access| access.channel.gains(Seed::new(0), 0)).unwrap_or_default();
    let levels = || gains.iter().map(|gain| 20.0 * gain.norm().log10());
    let spread = levels().fold(f32::MIN, f32::max) - levels().fold(f32::MAX, f32::min);
    if hopping.is_crowded() && settings.assumed_noise.is_none() && spread > 1.0 {
        let reason = "the users' powers differ, and the automatic noise level is tuned for equal \
                      ones, so it may be too high; try `damping = 0` with an `assumed_noise` near \
                      0.8";
        setup.warn_of("assumed_noise", reason);
    } else if is_fg && settings.damping > 0.0 && spread > 9.99 {
        let reason = format!(
            "it misleads `fg` where the users' powers differ by {spread:.0} dB; set it to 0"
        );
        setup.warn_of("damping", reason);
    }
    Ok(())
}

fn plan(setup: &Setup) -> Result<Plan> {
    let input = setup.input("input")?;
    if input.attached::<Access>().is_some_and(|access| !access.channel.is_synchronous()) {
        return Err(BadInput::new(
            "it takes synchronous users, and the channel delays some; set the channel's `delays` \
             to 0",
        )
        .into());
    }
    let (hopping, seed) = super::hopping(setup)?;
    let (decoder, frames, decoded) = outer_code(setup, &hopping)?;
    let mut settings = Settings::default();
    settings.detection = setup.choice("detector", &DETECTORS)?;
    settings.schedule = setup.choice("schedule", &SCHEDULES)?;
    settings.damping = setup.get("damping")?;
    settings.iterations = setup.get("iterations")?;
    settings.posterior = setup.choice("feedback", &FEEDBACK)?;
    settings.assumed_noise = setup.optional("assumed_noise")?;
    warn_of_weak_settings(setup, &hopping, &settings)?;
    let receiver = move || Receiver::with_decoder(&hopping, decoder.build(), frames, settings);
    let (sizes, batch) = (receiver()?, setup.get::<usize>("batch")?);
    let (noise_power, bits) = (setup.optional("noise_power")?.or(input.noise_power), sizes.bits());
    Ok(Plan::plain(move |launch| {
        MultiuserReceiver::try_new(receiver()?, seed.draws(launch.run_seed()), noise_power, batch)
    })
    .rate("input", sizes.samples())
    .rate("gains", sizes.gains())
    .rate("output", bits)
    .delay(batch - 1)
    .note(BitsAtOnce((Receiver::BATCH * bits) as u64))
    .describe("output", move |stream| {
        (stream.bits_per_item, stream.symbol, stream.frame) = (Some(1.0), None, Some(bits as f64));
        (stream.history, stream.open_end) = (decoded.history, decoded.open_end);
    }))
}
