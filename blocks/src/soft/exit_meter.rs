use bytemuck::Pod;
use fsdr_spacetime_dsp::random::Seed;
use fsdr_spacetime_dsp::soft::{self, ExitTally, Iterations};
use futuresdr::runtime::dev::prelude::*;

use super::feed::{Feed, top_up};
use super::stages::{Stages, with_stages};
use crate::items::{Bit, Gain, Item};
use crate::kernel::{Shared, readers};
use crate::registry::{BlockType, Param, Plan, Port, Setup};

/// Measures the transfer curves of an iterative receiver's stages. `spacetime exit-chart` puts it
/// in the receiver's place.
#[derive(Block)]
struct ExitMeter<T: Item + Pod> {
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
    with_stages(BlockType::new("exit_meter", "Measures the transfer curves of an iterative receiver's stages", plan))
        .details("`spacetime exit-chart` puts it in the place of an `iterative_receiver`, and reports the result.")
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
    Plan::like::<ExitMeter<Complex32>, _>(move |launch| {
        let receiver = stages.receiver(Some(launch), Iterations::exactly(1))?;
        let monitor = ExitMonitor(Shared::new(ExitTally::new(&priors)?));
        launch.publish(monitor.clone());
        Ok(ExitMeter::<T> {
            input: readers(stages.antennas, 1),
            gains: Feed::gains_port(receiver.shape()),
            sent: Default::default(),
            feed: Feed::new::<T>(receiver.shape(), stages.antennas, receiver.frames()),
            receiver,
            bits: Vec::new(),
            seed: launch.seed(),
            budget: launch.budget().unwrap_or(u64::MAX),
            monitor,
        })
    })
}
