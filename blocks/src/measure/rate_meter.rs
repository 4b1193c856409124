use fsdr_spacetime_dsp::channel::MultipleAccess;
use fsdr_spacetime_dsp::cpm::{Cpm, Start};
use fsdr_spacetime_dsp::measure::{RateEstimator, RateTally};
use fsdr_spacetime_dsp::random::Seed;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::users::{Access, Signal, Spread};
use crate::kernel::{Shared, Turn, pmt_map, reader};
use crate::registry::host::shared_seed;
use crate::registry::{BadInput, BlockType, Plan, Port, Setup, whole};

/// The least symbols in a packet of a signal without frames.
const ENDLESS_PACKET: usize = 1024;

/// Measures the first user's information rate, for a receiver that takes the other users for
/// noise. In a flowgraph file it learns the signal and the channel from the blocks upstream.
///
/// # Stream inputs
///
/// `input`: the received samples.
///
/// `sent`: the modulator's samples.
///
/// # Message ports
///
/// `rate`: reads the rate so far.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{basic::{BitsToSymbols, RandomBits}, channel::Awgn};
/// use fsdr_spacetime_blocks::{cpm::CpmModulator, measure::RateMeter};
/// use fsdr_spacetime_dsp::{Labelling, Labels, cpm::{Cpm, Modulator, Start}, random::Seed};
/// use futuresdr::prelude::*;
///
/// let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
/// let source = RandomBits::new(Seed::new(1), Some(4000));
/// let mapper = BitsToSymbols::new(Labels::new(2, Labelling::Natural)?);
/// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, Some(1000))?);
/// let noise = Awgn::new(12.0, cpm.bit_energy(), Seed::new(2));
/// let meter = RateMeter::new(&cpm, Start::Rest, 1000, noise.noise_power())?;
/// let monitor = meter.monitor();
/// let mut fg = Flowgraph::new();
/// connect!(fg, source > mapper > modulator > noise > meter; modulator > sent.meter);
/// Runtime::new().run(fg)?;
/// // With so little noise, each symbol carries its whole bit.
/// assert!(monitor.tally().rate().is_some_and(|rate| (rate.bits - 1.0).abs() < 0.01));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
#[message_inputs(rate)]
pub struct RateMeter {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[input]
    sent: DefaultCpuReader<Complex32>,
    link: Link,
    seed: Seed,
    /// The latest packet's scheme, and its estimator.
    latest: Option<(Cpm, RateEstimator)>,
    monitor: RateMonitor,
    packets: std::ops::Range<u64>,
}

/// What the blocks upstream do.
#[derive(Clone)]
struct Link {
    signal: Signal,
    spread: Option<Spread>,
    channel: Option<MultipleAccess>,
    users: usize,
    /// Samples per packet.
    length: usize,
}

/// Lets the host read a rate meter during or after its run.
#[derive(Debug, Clone)]
pub struct RateMonitor(Shared<RateTally>);

impl RateMonitor {
    /// The packets so far.
    pub fn tally(&self) -> RateTally {
        self.0.lock().clone()
    }
}

impl Link {
    fn scheme(&self, seed: Seed, packet: u64) -> Result<(Cpm, Start)> {
        Ok(match &self.signal {
            Signal::Fixed(cpm, start) => (cpm.clone(), *start),
            Signal::Hopped(hopping, own) => {
                (hopping.cpm(&own.draws(seed), packet, hopping.users().start)?, Start::Lowest)
            }
        })
    }

    fn chips(&self) -> usize {
        self.spread.map_or(1, |spread| spread.spreading.chips())
    }
}

impl RateMeter {
    /// A meter for one user of `cpm`, who starts afresh every `frame` symbols, in noise of this
    /// power per sample.
    pub fn new(cpm: &Cpm, start: Start, frame: usize, noise_power: f64) -> Result<Self> {
        let (length, shortest) = (frame * cpm.sps(), RateEstimator::new(cpm, start, 1)?.shortest());
        if length < shortest {
            let reason = format!("a frame needs at least {} symbols", shortest.div_ceil(cpm.sps()));
            return Err(BadInput::parameter("frame", reason).into());
        }
        let signal = Signal::Fixed(cpm.clone(), start);
        let link = Link { signal, spread: None, channel: None, users: 1, length };
        Ok(Self::around(link, RateTally::new(noise_power / cpm.sps() as f64, 0.0), Seed::new(0)))
    }

    /// A handle that reads the rate during or after the run.
    pub fn monitor(&self) -> RateMonitor {
        self.monitor.clone()
    }

    fn around(link: Link, tally: RateTally, seed: Seed) -> Self {
        let (input, sent) = (reader(link.length), reader(link.users * link.length));
        let monitor = RateMonitor(Shared::new(tally));
        Self { input, sent, link, seed, latest: None, monitor, packets: 0..u64::MAX }
    }

    fn measure(&mut self, packet: u64) -> Result<()> {
        let (link, seed) = (&self.link, self.seed);
        let (cpm, start) = link.scheme(seed, packet)?;
        let bits = link.length / cpm.sps() / link.chips();
        let estimator = match self.latest.take() {
            Some((latest, estimator)) if latest == cpm => estimator,
            _ => RateEstimator::new(&cpm, start, link.chips())?,
        };
        let gain = (link.channel.as_ref()).map_or(Complex32::ONE, |channel| {
            channel.gains(shared_seed(seed, Access::SEED), packet)[0]
        });
        let code = link.spread.map(|spread| {
            spread.spreading.code(&spread.seed.draws(seed), packet, spread.first_user, bits)
        });
        let (sent, received) = (&self.sent.slice()[..link.length], self.input.slice());
        let (_, estimator) = self.latest.insert((cpm, estimator));
        estimator.measure(
            sent,
            gain,
            received,
            &code.unwrap_or_default(),
            &mut self.monitor.0.lock(),
        );
        Ok(())
    }

    async fn rate(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        if message != Pmt::Null {
            return Ok(Pmt::InvalidValue);
        }
        let Some(rate) = self.monitor.tally().rate() else { return Ok(Pmt::Null) };
        Ok(pmt_map([
            ("rate", Pmt::F64(rate.bits)),
            ("rate_standard_error", Pmt::F64(rate.standard_error)),
            ("interference", Pmt::F64(rate.interference)),
            ("packets", Pmt::U64(rate.packets)),
        ]))
    }
}

impl Kernel for RateMeter {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (length, round) = (self.link.length, self.link.users * self.link.length);
        let turn = Turn::default().input(&mut self.input, length).input(&mut self.sent, round);
        for _ in 0..turn.steps() {
            let Some(packet) = self.packets.next() else { break };
            self.measure(packet)?;
            self.input.consume(length);
            self.sent.consume(round);
        }
        io.finished = self.packets.is_empty() || turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "rate_meter",
        "Measures the first user's information rate, for a receiver that takes the other users \
         for noise",
        plan,
    )
    .details(
        "The rate is in bits per symbol, at the best level of assumed interference. Only \
         multiple_access and awgn may lie between the CPM modulator and `input`.",
    )
    .input(Port::of::<Complex32>("input", "The received signal"))
    .input(Port::of::<Complex32>("sent", "The modulator's output"))
    .reading("rate", "The rate, its standard error, and the best assumed interference")
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (input, sent) = (setup.input("input")?, setup.input("sent")?);
    let refuse = |reason: String| Err(BadInput::new(reason).into());
    let (Some(signal), Some(noise_power), Some(symbol), None) =
        (sent.attached::<Signal>(), input.noise_power, input.symbol, input.coherence)
    else {
        return refuse(
            "it measures the signal of a cpm_modulator or a hop_modulator in white noise, without \
             fading"
                .into(),
        );
    };
    let channel = input.attached::<Access>().map(|access| access.channel.clone());
    let (users, interference) =
        channel.as_ref().map_or((1, 0.0), |channel| (channel.users(), channel.interference()));
    let length = match (sent.frame.and_then(whole), signal) {
        (_, Signal::Hopped(hopping, _)) if hopping.users().len() != users => {
            return refuse(
                "the users never meet; put a multiple_access channel after the modulator".into(),
            );
        }
        (Some(frame), _) => frame,
        (None, Signal::Fixed(cpm, _)) => {
            ENDLESS_PACKET.next_multiple_of(2 * cpm.h().count()) * cpm.sps()
        }
        (None, _) => return refuse("the signal's packets are not known".into()),
    };
    let link =
        Link { signal: signal.clone(), spread: sent.attached().copied(), channel, users, length };
    let (cpm, start) = link.scheme(Seed::new(0), 0)?;
    let shortest = RateEstimator::new(&cpm, start, link.chips())?.shortest();
    if length < shortest {
        return refuse(format!(
            "a rate needs frames of {} symbols or more; raise `frame`",
            shortest as f64 / symbol
        ));
    }
    let tally = RateTally::new(noise_power / symbol, interference);
    Plan::new(move |launch| {
        let meter = RateMeter::around(link.clone(), tally.clone(), launch.run_seed());
        launch.publish(meter.monitor());
        Ok(RateMeter { packets: 0..launch.budget().unwrap_or(u64::MAX), ..meter })
    })
    .rates_of_ports()
}
