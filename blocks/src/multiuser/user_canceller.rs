use std::pin::Pin;

use fsdr_spacetime_dsp::coding::ExtendedBch;
use fsdr_spacetime_dsp::multiuser::{Draws, Hopping, Receiver, Settings};
use fsdr_spacetime_dsp::random::Seed;
use fsdr_spacetime_dsp::sync::{BurstFormat, BurstSettings, Canceller, Synchroniser};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::coding::{bch_code, bch_params, words_param};
use crate::facts::packets::{
    chips_param, latency, latency_param, max_offset_param, pilot_param, search, search_params,
};
use crate::kernel::{Deadline, Outbox};
use crate::registry::host::CopiesInput;
use crate::registry::{BlockType, Param, Plan, Port, Setup};

/// A burst with this Es/N0, the others counting as noise, outweighs them and decodes well.
const DOMINANT_DB: f64 = 7.0;
/// The most users that it subtracts.
const MAX_CANCELLED: usize = 16;

/// Decodes the bursts of other users, who keep their own time and frequency, and subtracts them.
///
/// # Stream inputs
///
/// `input`: samples.
///
/// # Stream outputs
///
/// `output`: the same, without those bursts.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{channel::Awgn, coding::BchEncoder, items::Bit};
/// use fsdr_spacetime_blocks::multiuser::{HopModulator, PacketInterleaver, UserCanceller};
/// use fsdr_spacetime_blocks::sync::BurstFramer;
/// use fsdr_spacetime_dsp::{coding::ExtendedBch, multiuser::{Draws, Hopping, Hops}, random::Seed};
/// use fsdr_spacetime_dsp::sync::{BurstFormat, BurstSettings, Canceller};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let hopping = Hopping::new(Hops::independent(8, 16, 39.0 / 8.0)?, "2rc".parse()?, 8, 0..1)?;
/// let (code, draws) = (ExtendedBch::new(64, 51)?, Draws::fixed(Seed::new(1)));
/// let sent: Vec<_> = (0..51).map(|n| Bit((n % 3 == 0).into())).collect();
/// let source = VectorSource::<Bit>::new(sent.clone());
/// let encoder = BchEncoder::new(code.clone());
/// let interleaver = PacketInterleaver::try_new(0..1, 64, draws)?;
/// let modulator = HopModulator::try_new(hopping.clone(), 64, draws)?;
/// let format = BurstFormat::new(BurstSettings::new(64, 8))?;
/// let (framer, noise) = (BurstFramer::new(&format, 1000), Awgn::new(20.0, 1.0, Seed::new(2)));
/// let others = [(Canceller::new(&format, 0.01, 0.0)?, hopping)];
/// let canceller = UserCanceller::new(&others, &code, 1, draws)?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg,
///     source > encoder > interleaver > modulator > input[0].framer;
///     framer.output[0] > noise > canceller > sink;
/// );
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// // Little but the noise is left of a burst of unit power.
/// let energy: f32 = output[..format.samples()].iter().map(|x| x.norm_sqr()).sum();
/// assert!(energy < 0.05 * format.samples() as f32);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct UserCanceller {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    stages: Vec<(Canceller, User)>,
    cleaned: Outbox<Complex32>,
    deadline: Deadline,
}

/// One user's receiver and transmitter.
struct User {
    hopping: Hopping,
    code: ExtendedBch,
    draws: Draws,
    receiver: Receiver,
}

impl User {
    fn rebuild(&mut self, body: &mut Vec<Complex32>, gains: &[Complex32]) {
        let (user, mut bits) = (self.hopping.users().start, Vec::new());
        self.receiver.receive(&self.draws, 0, body, gains, Some(1.0), &mut bits);
        let order = self.draws.interleaver(0, user, self.receiver.gains());
        body.clear();
        for frame in bits.chunks(self.receiver.bits()) {
            let mut words = Vec::new();
            frame.chunks(self.code.k()).for_each(|bits| self.code.encode(bits, &mut words));
            let sent: Vec<_> = order.sources().iter().map(|&from| words[from as usize]).collect();
            self.hopping.modulate(&self.draws, 0, user, &sent, body);
        }
    }
}

impl UserCanceller {
    /// Subtracts the `others` in their order. Each is a search for one user's bursts, and that
    /// user's modulation. A packet holds so many `words` of `code`.
    pub fn new(
        others: &[(Canceller, Hopping)],
        code: &ExtendedBch,
        words: usize,
        draws: Draws,
    ) -> Result<Self> {
        let stage = |(canceller, hopping): &(Canceller, Hopping)| {
            let receiver = Receiver::new(hopping, code, words, Settings::default())?;
            let user = User { hopping: hopping.clone(), code: code.clone(), draws, receiver };
            Ok((canceller.clone(), user))
        };
        let stages = others.iter().map(stage).collect::<Result<_>>()?;
        let (input, output, cleaned) = Default::default();
        Ok(Self { input, output, stages, cleaned, deadline: Deadline::new(None) })
    }
}

impl Kernel for UserCanceller {
    type BlockOn = Timer;

    fn block_on(&mut self) -> Option<Pin<&mut Timer>> {
        self.deadline.timer()
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if !self.cleaned.deliver(&mut self.output, io) {
            return Ok(());
        }
        let (samples, ended) = (&mut self.cleaned.items, self.input.finished());
        samples.extend_from_slice(self.input.slice());
        self.input.consume(samples.len());
        let hurry = samples.is_empty() && self.deadline.is_due();
        if hurry || !samples.is_empty() {
            self.deadline.cancel();
        }
        if !samples.is_empty() {
            self.deadline.start();
        }
        for (canceller, user) in &mut self.stages {
            if ended {
                canceller.finish();
            }
            canceller.cancel(samples, hurry, |body, gains| user.rebuild(body, gains));
        }
        self.cleaned.closed = ended;
        self.cleaned.deliver(&mut self.output, io);
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    let most = MAX_CANCELLED as i64;
    BlockType::new(
        "user_canceller",
        "Subtracts the bursts of other users, who keep their own time and frequency",
        plan,
    )
    .details(
        "It decodes each as `multiuser_receiver` would, the strong ones first. User u's bursts \
         have the `code` u. Its cost grows with `users`.",
    )
    .param(Param::integer("users", 1..=most, "Users 1 to this are subtracted").default(1))
    .param(Param::integer("user", 1..=super::MAX_USERS as i64, "The user to leave").default(1))
    .param(
        Param::integer("seed", 0..=i64::MAX, "The number that fixes each user's random choices")
            .default(1),
    )
    .params(super::hop_params())
    .params(bch_params())
    .param(words_param())
    .param(Param::integer("frames", 1..=1 << 12, "Frames in a burst").default(1))
    .params([pilot_param(), chips_param(), max_offset_param()])
    .params(search_params())
    .param(latency_param("Seconds without input after which the samples that it holds go on"))
    .input(Port::of::<Complex32>("input", "The signal"))
    .output(Port::of::<Complex32>("output", "The same, without the others"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (code, words, own) =
        (bch_code(setup)?, setup.get::<usize>("words")?, setup.get::<usize>("user")?);
    let draws = Draws::fixed(Seed::new(setup.get("seed")?));
    let mut settings =
        BurstSettings::new(setup.get::<usize>("frames")? * words * code.n(), setup.get("sps")?);
    (settings.pilot_every, settings.chips) = (setup.get("pilot_every")?, setup.get("chips")?);
    // Nobody knows who is strongest. So the dominant go first, then the rest in reverse order.
    let others: Vec<_> = (1..=setup.get("users")?).filter(|&user| user != own).collect();
    let first = others.iter().take(others.len().saturating_sub(1)).map(|user| (user, DOMINANT_DB));
    let (mut stages, mut delay, search) = (Vec::new(), 0, search(setup)?);
    for (&user, min_snr_db) in first.chain(others.iter().rev().map(|user| (user, f64::MIN))) {
        settings.code = user as u16;
        let format = BurstFormat::new(settings)?;
        let canceller =
            Canceller::new(&format, setup.get("max_offset")?, min_snr_db)?.with_wide_search(search);
        stages.push((canceller, super::hopping_of(setup, user - 1..user)?));
        delay +=
            (2 + if search > 0.0 { Synchroniser::NARROW_BURSTS } else { 0 }) * format.samples();
    }
    let latency = latency(setup)?;
    Ok(Plan::plain(move |_| {
        let block = UserCanceller::new(&stages, &code, words, draws)?;
        Ok(UserCanceller { deadline: Deadline::new(latency), ..block })
    })
    .delay(delay)
    .note(CopiesInput))
}
