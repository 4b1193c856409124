use fsdr_spacetime_dsp::MAX_USERS;
use fsdr_spacetime_dsp::channel::{self, PerUser};
use fsdr_spacetime_dsp::random::Seed;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::users::{Access, Signal};
use crate::items::Gain;
use crate::kernel::{Packets, Turn, reader, writer};
use crate::registry::host::SharedBy;
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup, whole};

/// Adds up one packet of each user, each with its own delay, phase and power.
///
/// # Stream inputs
///
/// `input`: the samples of a packet of each user in turn.
///
/// # Stream outputs
///
/// `output`: one packet, their sum.
///
/// `gains`: each user's [`Gain`], symbol after symbol.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{channel::MultipleAccess, items::Gain};
/// use fsdr_spacetime_dsp as dsp;
/// use fsdr_spacetime_dsp::{channel::PerUser, random::Seed};
/// use futuresdr::{blocks::{NullSink, VectorSink, VectorSource}, prelude::*};
///
/// // A packet of two samples from each of two users.
/// let input = [1.0, 2.0, 10.0, 20.0].map(Complex32::from).to_vec();
/// let source = VectorSource::<Complex32>::new(input);
/// let users = dsp::channel::MultipleAccess::new(2, 2)?.with_phases(PerUser::Given(vec![0.0; 2]))?;
/// let channel = MultipleAccess::try_new(users, 2, Seed::new(1))?;
/// let unused = NullSink::<Gain>::new();
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > channel > sink; channel.gains > unused);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [11.0, 22.0].map(Complex32::from));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct MultipleAccess {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    #[output]
    gains: DefaultCpuWriter<Gain>,
    channel: channel::MultipleAccess,
    symbols: usize,
    seed: Seed,
    rounds: Packets<Complex32, Complex32>,
}

impl MultipleAccess {
    /// A channel that gives the gains `symbols` times in each packet.
    pub fn try_new(channel: channel::MultipleAccess, symbols: usize, seed: Seed) -> Result<Self> {
        BadInput::check_counts([("symbols", symbols)])?;
        #[expect(deprecated)]
        Ok(Self::new(channel, symbols, seed))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(channel: channel::MultipleAccess, symbols: usize, seed: Seed) -> Self {
        let (users, length, symbols) = (channel.users(), channel.length(), symbols.max(1));
        Self {
            input: reader(users * length),
            output: writer(length),
            gains: writer(users * symbols),
            channel,
            symbols,
            seed,
            rounds: Packets::new(users * length, length),
        }
    }
}

impl Kernel for MultipleAccess {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let per_packet = self.channel.users() * self.symbols;
        let turn = Turn::default().output(&mut self.gains, per_packet);
        let (input, output) = (&mut self.input, &mut self.output);
        self.rounds.work_within(turn, input, output, io, |packet, samples, sum| {
            self.channel.add(self.seed, packet, samples, sum);
            let gains = self.channel.gains(self.seed, packet);
            for room in self.gains.slice()[..per_packet].chunks_exact_mut(gains.len()) {
                room.copy_from_slice(bytemuck::cast_slice(&gains));
            }
            self.gains.produce(per_packet);
        });
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    let each = |name, help| Param::list(name, help).or_word("random");
    BlockType::new(
        "multiple_access",
        "Adds up one packet of each user, each with its own delay, phase and power",
        plan,
    )
    .details(
        "Lists hold one value for all users, or one for each; random values are uniform, and \
         drawn for every packet. Time counts from the first user's arrival, and a delay wraps \
         around the packet. Eb/N0 refers to one user at 0 dB.",
    )
    .param(
        Param::integer(
            "users",
            1..=MAX_USERS as i64,
            "Users, whose packets take turns in the input; by default the modulator's",
        )
        .optional(),
    )
    .param(each("delays", "Delays in symbols; random ones are below 1").default(0))
    .param(each("phases_deg", "Carrier phases"))
    .param(Param::list("powers_db", "Received powers").default(0))
    .input(Port::of::<Complex32>("input", "A frame of each user in turn"))
    .output(Port::of::<Complex32>("output", "One frame: their sum"))
    .output(Port::of::<Gain>("gains", "Each user's gain, symbol after symbol").optional())
    .channel()
}

fn plan(setup: &Setup) -> Result<Plan> {
    let input = setup.input("input")?;
    let sent = match input.attached::<Signal>() {
        Some(Signal::Hopped(hopping, _)) => Some(hopping.users().len()),
        _ => None,
    };
    let users = setup.stated_or("users", sent)?;
    if let Some(sent) = sent.filter(|&sent| sent != users) {
        let reason = format!("it says {users} users, but the modulator has {sent}");
        return Err(BadInput::parameter("users", reason).into());
    }
    let framed = input
        .frame
        .zip(input.symbol)
        .and_then(|(frame, sps)| Some((whole(frame)?, whole(frame / sps)?, sps)));
    let Some((length, symbols, sps)) = framed else {
        return Err(BadInput::new(
            "the input has no frames of whole symbols to take as packets; give the modulator a \
             `frame`",
        )
        .into());
    };
    let per_user = |name, unit: f64| -> Result<_> {
        let given = setup.optional::<Vec<f64>>(name)?;
        Ok(given.map_or(PerUser::Random, |values| {
            PerUser::Given(values.iter().map(|value| value / unit).collect())
        }))
    };
    let channel = channel::MultipleAccess::new(users, length)?
        .with_delays(per_user("delays", 1.0)?, sps)?
        .with_phases(per_user("phases_deg", 360.0)?)?
        .with_powers_db(&setup.get::<Vec<f64>>("powers_db")?)?;
    let fades = setup
        .optional::<Vec<f64>>("phases_deg")?
        .is_none_or(|phases| phases.iter().any(|&phase| phase != 0.0));
    let (access, bits_per_item) = (Access { channel: channel.clone() }, input.bits_per_item);
    Ok(Plan::plain(move |launch| {
        MultipleAccess::try_new(channel.clone(), symbols, launch.shared_seed(Access::SEED))
    })
    .rates_of_ports()?
    .note(SharedBy(users))
    .describe("output", move |stream| {
        // The facts stay those of one user.
        (stream.bits_per_item, stream.symbol, stream.frame) =
            (bits_per_item, Some(sps), Some(length as f64));
        stream.faded = fades;
        stream.attach(access);
    })
    .describe("gains", move |stream| {
        (stream.symbol, stream.frame) = (Some(users as f64), Some((users * symbols) as f64));
    }))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use futuresdr::blocks::{NullSink, NullSource};

    use super::*;
    use crate::registry::host::{self, Run};

    /// Never reads its input.
    #[derive(Block)]
    struct Stuck {
        #[input]
        input: DefaultCpuReader<Gain>,
    }

    impl Kernel for Stuck {}

    #[test]
    fn the_channel_rests_while_its_gains_have_no_room() -> Result<()> {
        let _ = tracing::subscriber::set_global_default(tracing::subscriber::NoSubscriber::new());
        let described = BlockType::new("channel", "Two users", |_| {
            let channel = channel::MultipleAccess::new(2, 64)?;
            Ok(Plan::plain(move |_| MultipleAccess::try_new(channel.clone(), 8, Seed::new(1))))
        });
        let (mut fg, run) = (Flowgraph::new(), Run::new(Seed::new(1), None, false));
        let (registry, place) =
            (&crate::registry::Registry::standard(), std::sync::Arc::new("here"));
        let site = host::Site {
            registry,
            name: "channel",
            place,
            given: Vec::new(),
            inputs: Vec::new(),
            counted: false,
        };
        let channel = host::plan(&described, &site)?.add(&mut fg, &run, "channel", 0, &[])?;
        let source = fg.add(NullSource::<Complex32>::new())?.id();
        let sink = fg.add(NullSink::<Complex32>::new())?.id();
        let stuck = fg.add(Stuck { input: Default::default() })?.id();
        fg.stream_dyn(source, "output", channel, "input")?;
        fg.stream_dyn(channel, "output", sink, "input")?;
        fg.stream_dyn(channel, "gains", stuck, "input")?;

        let runtime = Runtime::new();
        let running = runtime.start(fg)?;
        let rests = (0..50).any(|_| {
            let calls = run.idle_at().filter(|&calls| calls > 1);
            std::thread::sleep(Duration::from_millis(200));
            calls.is_some() && run.idle_at() == calls
        });
        block_on(running.stop_and_wait())?;
        assert!(rests);
        Ok(())
    }
}
