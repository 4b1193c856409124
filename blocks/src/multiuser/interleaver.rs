use std::ops::Range;

use fsdr_spacetime_dsp::multiuser::Draws;
use futuresdr::runtime::dev::prelude::*;

use crate::items::Bit;
use crate::kernel::{Packets, reader, writer};
use crate::registry::{BadInput, BlockType, Plan, Port, Setup, Value};

/// Reorders the bits of each user's packet at random.
///
/// # Stream inputs
///
/// `input`: [`Bit`]s, a packet of each user in turn.
///
/// # Stream outputs
///
/// `output`: the same packets, reordered.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Bit, multiuser::PacketInterleaver};
/// use fsdr_spacetime_dsp::{multiuser::Draws, random::Seed};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let sent = [[Bit(0); 8], [Bit(1); 8]].concat();
/// let source = VectorSource::<Bit>::new(sent.clone());
/// let interleaver = PacketInterleaver::try_new(0..1, 16, Draws::fixed(Seed::new(1)))?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
/// connect!(fg, source > interleaver > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert!(output != sent && output.iter().filter(|bit| bit.0 == 1).count() == 8);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct PacketInterleaver {
    #[input]
    input: DefaultCpuReader<Bit>,
    #[output]
    output: DefaultCpuWriter<Bit>,
    users: Range<usize>,
    frame: usize,
    draws: Draws,
    rounds: Packets<u8, u8>,
}

impl PacketInterleaver {
    /// An interleaver for `users`, numbered from 0, with packets of `frame` bits.
    pub fn try_new(users: Range<usize>, frame: usize, draws: Draws) -> Result<Self> {
        BadInput::check_counts([("users", users.len()), ("frame", frame)])?;
        #[expect(deprecated)]
        Ok(Self::new(users, frame, draws))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(users: Range<usize>, frame: usize, draws: Draws) -> Self {
        let (users, frame) = (users.start..users.end.max(users.start + 1), frame.max(1));
        let round = users.len() * frame;
        Self {
            input: reader(round),
            output: writer(round),
            users,
            frame,
            draws,
            rounds: Packets::new(round, round),
        }
    }
}

impl Kernel for PacketInterleaver {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.rounds.work(&mut self.input, &mut self.output, io, |packet, bits, output| {
            for (user, bits) in self.users.clone().zip(bits.chunks(self.frame)) {
                let order = self.draws.interleaver(packet, user, self.frame);
                output.extend(order.sources().iter().map(|&source| bits[source as usize]));
            }
        });
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("packet_interleaver", "Reorders the bits of each user's packet at random", plan)
        .applies(super::PACKET_INTERLEAVING)
        .params(super::user_params())
        .param(super::packet_param())
        .input(Port::of::<Bit>("input", "A packet of each user in turn"))
        .output(Port::of::<Bit>("output", "The same packets, reordered"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let ((users, seed), frame) = (super::users(setup)?, super::packet(setup)?);
    Ok(Plan::plain(move |launch| {
        PacketInterleaver::try_new(users.clone(), frame, seed.draws(launch.run_seed()))
    })
    .resolved("frame", Some(Value::count(frame)))
    .rates_of_ports()?
    .describe("output", move |stream| stream.frame = Some(frame as f64)))
}
