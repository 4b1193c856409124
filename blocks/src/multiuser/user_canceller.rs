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
#[derive(Block)]
struct UserCanceller {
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
    BlockType::new("user_canceller", "Subtracts the bursts of other users, who keep their own time and frequency", plan)
        .details("It decodes each as `multiuser_receiver` would, the strong ones first. User u's bursts have the `code` u. Its cost grows with `users`.")
        .param(Param::integer("users", 1..=most, "Users 1 to this are subtracted").default(1))
        .param(Param::integer("user", 1..=super::MAX_USERS as i64, "The user to leave").default(1))
        .param(Param::integer("seed", 0..=i64::MAX, "The number that fixes each user's random choices").default(1))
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
    Ok(Plan::new(move |_| {
        let stage = |(canceller, hopping): &(Canceller, Hopping)| {
            let receiver = Receiver::new(hopping, &code, words, Settings::default())?;
            Ok((
                canceller.clone(),
                User { hopping: hopping.clone(), code: code.clone(), draws, receiver },
            ))
        };
        Ok(UserCanceller {
            input: Default::default(),
            output: Default::default(),
            stages: stages.iter().map(stage).collect::<Result<_>>()?,
            cleaned: Outbox::default(),
            deadline: Deadline::new(latency),
        })
    })
    .delay(delay)
    .note(CopiesInput))
}
