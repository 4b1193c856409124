use bytemuck::Pod;
use fsdr_spacetime_dsp::random::Seed;
use fsdr_spacetime_dsp::soft::{self, ExitTally, Iterations};
use futuresdr::runtime::dev::prelude::*;

use super::feed::{Feed, top_up};
use super::stages::{Stages, with_stages};
use crate::items::{Bit, Gain, Item};
use crate::kernel::{Shared, readers};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup};

/// Measures the transfer curves of an iterative receiver's stages. `spacetime exit-chart` puts it
/// in the receiver's place.
///
/// # Stream inputs
///
/// `input[r]`, `gains[0]`: as for an [`IterativeReceiver`](super::IterativeReceiver).
///
/// `sent`: the code [`Bit`]s, in the encoder's order.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{basic::{RandomBits, SymbolsToBits}, channel::Awgn};
/// use fsdr_spacetime_blocks::{coding::TrellisEncoder, cpm::CpmModulator, soft::ExitMeter};
/// use fsdr_spacetime_dsp as dsp;
/// use fsdr_spacetime_dsp::{Labelling, Labels, coding::{Encoder, TrellisCode, TrellisCodeStage}};
/// use fsdr_spacetime_dsp::{cpm::{Cpm, Modulator, Start}, random::Seed};
/// use fsdr_spacetime_dsp::soft::{Interleaving, Iterations};
/// use futuresdr::prelude::*;
///
/// let code = TrellisCode::from_generators(&[vec!["7", "5"]])?.framed(102, None)?;
/// let cpm = Cpm::new(4, "1/4".parse()?, "2rc".parse()?)?;
/// let detector = cpm.soft_detector(Start::Rest, Some(102), 8.0)?;
/// let receiver = dsp::soft::IterativeReceiver::new(
///     || Box::new(detector.clone()),
///     Labelling::Natural,
///     Interleaving::none(),
///     Box::new(TrellisCodeStage::new(&code)),
///     Iterations::exactly(1),
/// )?;
/// let meter = ExitMeter::<Complex32>::new(receiver, 1, &[0.1, 0.9], Seed::new(1))?;
/// let monitor = meter.monitor();
///
/// let source = RandomBits::new(Seed::new(2), Some(3200));
/// let encoder = TrellisEncoder::new(Encoder::new(&code));
/// let bits = SymbolsToBits::new(Labels::new(4, Labelling::Natural)?, None);
/// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, Some(102))?);
/// let noise = Awgn::new(0.0, 8.0, Seed::new(3));
/// let mut fg = Flowgraph::new();
/// connect!(fg,
///     source > encoder > modulator > noise > input[0].meter;
///     encoder > bits > sent.meter;
/// );
/// Runtime::new().run(fg)?;
/// // Each stage gives more when it is given more.
/// let curves = monitor.tally().extrinsics();
/// assert!(curves[1][0] > curves[0][0] && curves[1][1] > curves[0][1]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct ExitMeter<T: Item + Pod> {
    #[input]
    input: Vec<DefaultCpuReader<T>>,
    #[input]
    gains: Vec<DefaultCpuReader<Gain>>,
    #[input]
    sent: DefaultCpuReader<Bit>,
    receiver: soft::IterativeReceiver,
    feed: Feed,
    bits: Vec<u8>,
    seed: Seed,
    /// The code bits after which it ends the run.
    budget: u64,
    monitor: ExitMonitor,
}

/// Lets the host read an EXIT meter during or after its run.
#[derive(Debug, Clone)]
pub struct ExitMonitor(Shared<ExitTally>);

impl ExitMonitor {
    /// The sums so far.
    pub fn tally(&self) -> ExitTally {
        self.0.lock().clone()
    }
}

impl<T: Item + Pod> ExitMeter<T> {
    /// A meter for the stages of `receiver`, at each mutual information in `priors`.
    pub fn new(
        receiver: soft::IterativeReceiver,
        antennas: usize,
        priors: &[f64],
        seed: Seed,
    ) -> Result<Self> {
        BadInput::check_counts([("antennas", antennas)])?;
        Ok(Self {
            input: readers(antennas, 1),
            gains: Feed::gains_port(receiver.shape()),
            sent: Default::default(),
            feed: Feed::new::<T>(receiver.shape(), antennas, receiver.frames()),
            receiver,
            bits: Vec::new(),
            seed,
            budget: u64::MAX,
            monitor: ExitMonitor(Shared::new(ExitTally::new(priors)?)),
        })
    }

    /// A handle that reads the curves during or after the run.
    pub fn monitor(&self) -> ExitMonitor {
        self.monitor.clone()
    }
}

impl<T: Item + Pod> Kernel for ExitMeter<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (is_ready, batch) =
            (self.feed.fill(&mut self.input, &mut self.gains), self.receiver.batch_bits().0);
        if top_up(&mut self.sent, &mut self.bits, batch) && is_ready {
            let mut tally = self.monitor.0.lock();
            self.receiver.measure(
                &mut self.feed.backlog,
                &self.bits,
                self.seed.child(tally.bits()),
                &mut tally,
            );
            io.finished =
                self.feed.is_spent() || self.bits.len() < batch || tally.bits() >= self.budget;
            io.call_again = !io.finished;
            self.bits.clear();
        }
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    let priors = "The information of the priors at each point, from 0 to 1";
    with_stages(BlockType::new(
        "exit_meter",
        "Measures the transfer curves of an iterative receiver's stages",
        plan,
    ))
    .details(
        "`spacetime exit-chart` puts it in the place of an `iterative_receiver`, and reports the \
         result.",
    )
    .param(Param::list("priors", priors).default("0,0.5,0.9"))
    .input(Port::of::<Bit>("sent", "The code bits as they leave the interleaver"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (stages, priors) = (Stages::plan(setup)?, setup.get::<Vec<f64>>("priors")?);
    ExitTally::new(&priors)?;
    let sizes = stages.receiver(None, Iterations::exactly(1))?;
    let plan = (stages.detector.exit_meter)(stages.clone(), priors);
    Ok(stages.complete(plan, &sizes).rate("sent", sizes.batch_bits().0))
}

pub(super) fn typed_plan<T: Item + Pod>(stages: Stages, priors: Vec<f64>) -> Plan {
    Plan::plain(move |launch| {
        let receiver = stages.receiver(Some(launch), Iterations::exactly(1))?;
        let meter = ExitMeter::<T>::new(receiver, stages.antennas, &priors, launch.seed())?;
        launch.publish(meter.monitor());
        Ok(ExitMeter { budget: launch.budget().unwrap_or(u64::MAX), ..meter })
    })
}
