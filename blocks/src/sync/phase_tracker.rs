use fsdr_spacetime_dsp::space_time::{Alamouti, BurstAlamouti};
use fsdr_spacetime_dsp::sync::{BurstPhaseTracker, PhaseTracking, SymbolPhaseTracker};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::channel::{TransmitAntennas, unfit_gains};
use crate::facts::cpm::{CPM, burst_param, received_scheme, receiver_params};
use crate::facts::linear::{constellation, constellation_param};
use crate::facts::noise_param;
use crate::items::Gain;
use crate::kernel::{Turn, consume, produce, reader, readers, slices, slices_mut, writers};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup, whole};

/// Takes phase noise off packets whose channel gains are known, from its own decisions.
///
/// # Stream inputs
///
/// `input[r]`: the samples of each receive antenna.
///
/// `gains`: one matrix of [`Gain`]s per symbol.
///
/// # Stream outputs
///
/// `output[r]`: the samples, with the phase that the gains state.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Gain, sync::PhaseTracker};
/// use fsdr_spacetime_dsp as dsp;
/// use fsdr_spacetime_dsp::space_time::Alamouti;
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<Complex32>::new(vec![Complex32::cis(0.3); 100]);
/// let gains = VectorSource::<Gain>::new(vec![Gain(Complex32::ONE); 100]);
/// let tracker = dsp::sync::SymbolPhaseTracker::new(&"bpsk".parse()?, Alamouti::new(1)?, 0.01);
/// let tracker = PhaseTracker::new(tracker, 1, 100)?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > input[0].tracker.output[0] > sink; gains > gains.tracker);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert!(output.iter().all(|x| x.arg().abs() < 1e-6));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct PhaseTracker {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    #[input]
    gains: DefaultCpuReader<Gain>,
    #[output]
    output: Vec<DefaultCpuWriter<Complex32>>,
    tracker: Box<dyn PhaseTracking>,
    frame: usize,
}

impl PhaseTracker {
    /// A block around `tracker`, for `rx` antennas and frames of so many symbols.
    pub fn new(tracker: impl PhaseTracking + 'static, rx: usize, frame: usize) -> Result<Self> {
        BadInput::check_counts([("rx", rx), ("frame", frame)])?;
        let (sps, tx) = tracker.sizes();
        let (input, gains, output) =
            (readers(rx, frame * sps), reader(frame * rx * tx), writers(rx, frame * sps));
        Ok(Self { input, gains, output, tracker: Box::new(tracker), frame })
    }
}

impl Kernel for PhaseTracker {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (sps, tx) = self.tracker.sizes();
        let (frame, gains) = (self.frame * sps, self.frame * self.input.len() * tx);
        let turn = Turn::default().inputs(&mut self.input, frame).input(&mut self.gains, gains);
        let turn = turn.outputs(&mut self.output, frame);
        for _ in 0..turn.steps() {
            let mut rooms: Vec<_> =
                slices_mut(&mut self.output).into_iter().map(|room| &mut room[..frame]).collect();
            rooms
                .iter_mut()
                .zip(slices(&mut self.input, frame))
                .for_each(|(room, x)| room.copy_from_slice(x));
            self.tracker.track(&mut rooms, bytemuck::cast_slice(&self.gains.slice()[..gains]));
            consume(&mut self.input, frame);
            self.gains.consume(gains);
            produce(&mut self.output, frame);
        }
        io.finished = turn.is_last();
        Ok(())
    }
}

fn with_ports(block: BlockType) -> BlockType {
    block
        .details(
            "It goes straight after `burst_synchroniser`. A packet whose phase does not wander \
             passes bit for bit. While none does, it looks at one packet in 32.",
        )
        .input(Port::of::<Complex32>("input", "One stream per receive antenna").group())
        .input(Port::of::<Gain>("gains", "One matrix per symbol"))
        .output(
            Port::of::<Complex32>("output", "The same, with the phase that the gains state")
                .group(),
        )
}

pub(super) fn symbol_type() -> BlockType {
    let summary = "Takes phase noise off packets of linear modulation, from its own decisions";
    let block = BlockType::new("symbol_phase_tracker", summary, |setup| {
        setup.expect_sps(1)?;
        let code =
            Alamouti::new(setup.input("gains")?.attached().map_or(1, |TransmitAntennas(tx)| *tx))?;
        plan(setup, SymbolPhaseTracker::new(&constellation(setup)?, code, setup.noise_power()?), 1)
    });
    with_ports(block).params([constellation_param(), noise_param()])
}

pub(super) fn burst_type() -> BlockType {
    let summary = "Takes phase noise off packets of burst Alamouti CPM, from its own decisions";
    let block = BlockType::new("burst_alamouti_phase_tracker", summary, |setup| {
        let (burst, negate) = (setup.get::<usize>("burst")?, setup.get("negate")?);
        let tracker =
            BurstPhaseTracker::new(&BurstAlamouti::new(&received_scheme(setup)?, burst, negate)?)?;
        plan(setup, tracker, burst * if negate { 4 } else { 2 })
    });
    let negate = Param::flag("negate", "Whether every second frame is negated").default(true);
    with_ports(block).follows(CPM).params(receiver_params()).params([burst_param(), negate])
}

/// The tracker takes a `multiple` of so many symbols at a time.
fn plan(
    setup: &Setup,
    tracker: impl PhaseTracking + Clone + Sync + 'static,
    multiple: usize,
) -> Result<Plan> {
    let (input, (sps, tx)) = (setup.input("input")?, tracker.sizes());
    let Some(symbols) =
        input.packet.or(input.frame).and_then(|samples| whole(samples / sps as f64))
    else {
        return Err(BadInput::new(
            "`input` has neither packets nor frames; take it from a burst_synchroniser",
        )
        .into());
    };
    let (rx, frame) = (input.width, num_integer::lcm(symbols, multiple));
    if let Some(reason) = unfit_gains(setup, rx, tx)? {
        return Err(BadInput::new(reason).into());
    }
    let plan = Plan::plain(move |_| PhaseTracker::new(tracker.clone(), rx, frame));
    plan.rates_of_ports()
}
