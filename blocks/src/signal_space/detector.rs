use fsdr_spacetime_dsp::cpm::TerminatedBlocks;
use fsdr_spacetime_dsp::signal_space;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::{CPM, burst_param, bursts, ends_param};
use crate::facts::subspace::{BATCH, describe_data, eager_param, follow, input_projector};
use crate::items::{Combined, Symbol};
use crate::kernel::{Outbox, Turn, reader};
use crate::registry::host::{CopiesInput, NeedsRebuild};
use crate::registry::{BlockType, Plan, Port, Setup};
use crate::soft::{detector_plan, detector_type};

/// Finds the nearest terminated burst of CPM in a signal space, or in a subspace of it.
///
/// # Stream inputs
///
/// `input`: one [`Combined`] value and gain for each coordinate of each symbol.
///
/// # Stream outputs
///
/// `output`: the data [`Symbol`]s, up to sixteen bursts late.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{cpm::TerminatedCpmModulator, items::{Combined, Coordinate, Symbol}};
/// use fsdr_spacetime_blocks::kernel::Converter;
/// use fsdr_spacetime_blocks::signal_space::{SignalSpaceDetector, SignalSpaceFilter};
/// use fsdr_spacetime_dsp as dsp;
/// use fsdr_spacetime_dsp::cpm::{TerminatedModulator, TerminatedBlocks, Cpm};
/// use fsdr_spacetime_dsp::signal_space::{MatchedFilter, Projector, SignalSpace};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
/// let bursts = TerminatedBlocks::new(&cpm, 10, &[0.5])?;
/// let sent = [1, 0, 1, 1, 0, 0, 0, 1, 1].map(Symbol);
/// let source = VectorSource::<Symbol>::new(sent.to_vec());
/// let modulator = TerminatedCpmModulator::new(TerminatedModulator::new(&bursts)?);
/// let filter = SignalSpaceFilter::new(MatchedFilter::new(&cpm)?);
/// let combiner = Converter::new([1, 1], |input: &[Coordinate], output: &mut [Combined]| {
///     output.iter_mut().zip(input).for_each(|(combined, x)| *combined = x.0.into());
/// })?;
/// let whole = Projector::identity(&SignalSpace::new(&cpm)?);
/// let detector = dsp::signal_space::SignalSpaceDetector::new(&bursts, &whole)?;
/// let detector = SignalSpaceDetector::new(detector, false);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
/// connect!(fg, source > modulator > filter > combiner > detector > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, sent);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct SignalSpaceDetector {
    #[input]
    input: DefaultCpuReader<Combined>,
    #[output]
    output: DefaultCpuWriter<Symbol>,
    detector: signal_space::SignalSpaceDetector,
    eager: bool,
    decided: Outbox<u8>,
}

impl SignalSpaceDetector {
    /// A block around `detector`. If `eager`, it keeps no burst waiting for others.
    pub fn new(detector: signal_space::SignalSpaceDetector, eager: bool) -> Self {
        let input = reader(detector.burst_values());
        Self { input, output: Default::default(), detector, eager, decided: Outbox::default() }
    }
}

impl Kernel for SignalSpaceDetector {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if !self.decided.deliver(&mut self.output, io) {
            return Ok(());
        }
        let (burst, symbols) = (self.detector.burst_values(), &mut self.decided.items);
        let turn = Turn::default().input(&mut self.input, burst);
        let (change, steps) = follow(&mut self.input, burst, turn.steps());
        if let Some(projector) = change {
            self.detector.retune(&projector, symbols)?;
        }
        self.detector.push(&self.input.slice()[..steps * burst], symbols);
        self.input.consume(steps * burst);
        io.call_again = steps < turn.steps();
        self.decided.closed = turn.is_last() && !io.call_again;
        if self.eager || self.decided.closed {
            self.detector.flush(symbols);
        }
        self.decided.deliver(&mut self.output, io);
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    let summary = "Finds the nearest terminated burst of CPM in a signal space or a subspace";
    BlockType::new("signal_space_detector", summary, plan)
        .details(
            "It minimises |y − D·u|² over the projected points u. The scheme and the subspace are \
             those of the blocks upstream.",
        )
        .undoes(CPM)
        .params([burst_param(), ends_param(), eager_param()])
        .input(Port::of::<Combined>("input", "y and D for each coordinate of each symbol"))
        .output(Port::of::<Symbol>("output", "The decisions, without the tails"))
}

pub(super) fn soft_type() -> BlockType {
    let summary = "Finds the probability of each symbol of a terminated burst, in a signal space \
                   or a subspace";
    let input =
        Port::of::<Combined>("input", "One stream: y and D for each coordinate of each symbol");
    detector_type(BlockType::new("signal_space_soft_detector", summary, soft_plan), input)
        .details(
            "It takes a tail's symbols as free, which is exact where only one tail leads to the \
             burst's end, as in MSK. It does not model what one burst leaks into another.",
        )
        .undoes(CPM)
        .params([burst_param(), ends_param()])
}

fn detector(setup: &Setup) -> Result<(signal_space::SignalSpaceDetector, TerminatedBlocks)> {
    let projector = input_projector(setup)?;
    let bursts = bursts(setup, projector.space().cpm())?;
    setup.expect_coherent();
    setup.expect_level();
    Ok((signal_space::SignalSpaceDetector::new(&bursts, projector)?, bursts))
}

fn soft_plan(setup: &Setup) -> Result<Plan> {
    setup.expect_ports(1, "one stream")?;
    let (detector, bursts) = detector(setup)?;
    let plan = detector_plan::<Combined>(setup, detector.soft(setup.noise_power()? as f32)?)?;
    Ok(plan.note(NeedsRebuild).describe("output", move |stream| describe_data(stream, &bursts)))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let ((detector, bursts), eager) = (detector(setup)?, setup.get("eager")?);
    let values = detector.burst_values();
    Ok(Plan::plain(move |_| Ok(SignalSpaceDetector::new(detector.clone(), eager)))
        .rate("input", values)
        .rate("output", bursts.data())
        .delay(BATCH)
        .note(CopiesInput)
        .describe("output", move |stream| describe_data(stream, &bursts)))
}
