use std::ops::Range;

use fsdr_spacetime_dsp::multiuser::{Draws, Spreading};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::users::Spread;
use crate::items::Bit;
use crate::kernel::{Packets, reader, writer};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup};

/// Sends each bit as several chips: the bit plus its user's random code, modulo 2.
///
/// # Stream inputs
///
/// `input`: [`Bit`]s, a packet of each user in turn.
///
/// # Stream outputs
///
/// `output`: their chips, as [`Bit`]s.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Bit, multiuser::Spreader};
/// use fsdr_spacetime_dsp::{multiuser::{Draws, Spreading}, random::Seed};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<Bit>::new(vec![Bit(0), Bit(1)]);
/// let spreader = Spreader::try_new(Spreading::short(4)?, 0..1, 2, Draws::fixed(Seed::new(1)))?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
/// connect!(fg, source > spreader > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// // A short code repeats with each bit, and a 1 inverts it.
/// assert!((0..4).all(|chip| output[chip] != output[4 + chip]));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct Spreader {
    #[input]
    input: DefaultCpuReader<Bit>,
    #[output]
    output: DefaultCpuWriter<Bit>,
    spreading: Spreading,
    users: Range<usize>,
    frame: usize,
    draws: Draws,
    rounds: Packets<u8, u8>,
}

impl Spreader {
    /// A spreader for `users`, numbered from 0, with packets of `frame` bits.
    pub fn try_new(
        spreading: Spreading,
        users: Range<usize>,
        frame: usize,
        draws: Draws,
    ) -> Result<Self> {
        BadInput::check_counts([("users", users.len()), ("frame", frame)])?;
        #[expect(deprecated)]
        Ok(Self::new(spreading, users, frame, draws))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(spreading: Spreading, users: Range<usize>, frame: usize, draws: Draws) -> Self {
        let (users, frame) = (users.start..users.end.max(users.start + 1), frame.max(1));
        let (bits, chips) = (users.len() * frame, users.len() * frame * spreading.chips());
        Self {
            input: reader(bits),
            output: writer(chips),
            spreading,
            users,
            frame,
            draws,
            rounds: Packets::new(bits, chips),
        }
    }
}

impl Kernel for Spreader {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.rounds.work(&mut self.input, &mut self.output, io, |packet, bits, chips| {
            for (user, bits) in self.users.clone().zip(bits.chunks(self.frame)) {
                self.spreading.spread(&self.draws, packet, user, bits, chips);
            }
        });
        Ok(())
    }
}

const CODES: [(&str, bool); 2] = [("long", true), ("short", false)];

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "spreader",
        "Sends each bit as several chips: the bit plus its user's random code",
        plan,
    )
    .details(
        "Downstream, a symbol is still one bit long: Es, delays and bandwidths refer to bits, not \
         chips.",
    )
    .param(Param::integer("chips", 1..=1024, "Chips per bit").default(3))
    .param(Param::choice(
        "code",
        &CODES,
        "A fresh code bit for every chip, or one code that repeats with each bit of a packet",
    ))
    .applies(super::SPREADING)
    .params(super::user_params())
    .param(super::packet_param())
    .input(Port::of::<Bit>("input", "A packet of each user in turn"))
    .output(Port::of::<Bit>("output", "The chips"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let ((users, seed), frame, chips) =
        (super::users(setup)?, super::packet(setup)?, setup.get("chips")?);
    let spreading = if setup.choice("code", &CODES)? {
        Spreading::long(chips)
    } else {
        Spreading::short(chips)
    }?;
    let spread = Spread { spreading, seed, first_user: users.start };
    Ok(Plan::plain(move |launch| {
        Spreader::try_new(spreading, users.clone(), frame, seed.draws(launch.run_seed()))
    })
    .rates_of_ports()?
    .describe("output", move |stream| {
        (stream.symbol, stream.frame) = (Some(chips as f64), Some((frame * chips) as f64));
        stream.attach(spread);
    }))
}
