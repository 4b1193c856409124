use std::sync::Arc;

use bytemuck::Pod;
use fsdr_spacetime_dsp::LANES;
use fsdr_spacetime_dsp::soft::{OnePassDetector, Stage};
use futuresdr::runtime::dev::prelude::*;

use super::feed::{Feed, top_up};
use super::stages::{Builder, DetectorStage};
use crate::facts::noise_param;
use crate::items::{Gain, Item, Metric};
use crate::kernel::{Outbox, readers};
use crate::registry::host::CopiesInput;
use crate::registry::{BadInput, BlockType, Plan, Port, Setup};

/// Runs any detector once over each frame, with soft values in and out.
///
/// # Stream inputs
///
/// `input[r]`: what each antenna has received, as the stage takes it.
///
/// `priors`: one [`Metric`] for each value of each symbol. A `NullSource` makes all equally likely.
///
/// `gains[0]`: the [`Gain`]s, if the stage takes any.
///
/// # Stream outputs
///
/// `output`: the extrinsic [`Metric`] of each value of each symbol, up to sixteen frames late.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{basic::MetricsToSymbols, cpm::CpmModulator, soft::SoftDetector};
/// use fsdr_spacetime_blocks::items::{Metric, Symbol};
/// use fsdr_spacetime_dsp::cpm::{Cpm, Modulator, Start};
/// use futuresdr::{blocks::{NullSource, VectorSink, VectorSource}, prelude::*};
///
/// let (mut fg, sent) = (Flowgraph::new(), [3, 0, 2, 1, 1].map(Symbol));
/// let cpm = Cpm::new(4, "1/4".parse()?, "2rc".parse()?)?;
/// let source = VectorSource::<Symbol>::new(sent.into());
/// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, None)?);
/// let detector = SoftDetector::<Complex32>::new(cpm.soft_detector(Start::Rest, None, 0.1)?, 1)?;
/// let (priors, decider) = (NullSource::<Metric>::new(), MetricsToSymbols::likeliest(4)?);
/// let sink = VectorSink::<Symbol>::new(5);
/// connect!(fg, source > modulator > input[0].detector > decider > sink; priors > priors.detector);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &sent);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct SoftDetector<T: Item + Pod> {
    #[input]
    input: Vec<DefaultCpuReader<T>>,
    #[input]
    priors: DefaultCpuReader<Metric>,
    #[input]
    gains: Vec<DefaultCpuReader<Gain>>,
    #[output]
    output: DefaultCpuWriter<Metric>,
    detector: OnePassDetector,
    feed: Feed,
    given: Vec<f32>,
    found: Outbox<f32>,
}

impl<T: Item + Pod> SoftDetector<T> {
    /// A block around `stage`, with so many input streams.
    pub fn new(stage: impl Stage + 'static, antennas: usize) -> Result<Self> {
        Self::around(Box::new(stage), antennas)
    }

    fn around(stage: Box<dyn Stage>, antennas: usize) -> Result<Self> {
        BadInput::check_counts([("antennas", antennas)])?;
        let shape = stage.shape();
        Ok(Self {
            input: readers(antennas, 1),
            priors: Default::default(),
            gains: Feed::gains_port(shape),
            output: Default::default(),
            detector: OnePassDetector::new(stage)?,
            feed: Feed::new::<T>(shape, antennas, LANES),
            given: Vec::new(),
            found: Outbox::default(),
        })
    }
}

impl<T: Item + Pod> Kernel for SoftDetector<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if !self.found.deliver(&mut self.output, io) {
            return Ok(());
        }
        let is_ready = self.feed.fill(&mut self.input, &mut self.gains);
        let values = self.feed.backlog.symbols(LANES) * self.detector.shape().m;
        if !(top_up(&mut self.priors, &mut self.given, values) && is_ready) {
            return Ok(());
        }
        self.detector.detect(&mut self.feed.backlog, &self.given, &mut self.found.items);
        self.found.items.truncate(self.given.len());
        self.found.closed = self.feed.is_spent() || self.given.len() < values;
        self.given.clear();
        io.call_again = self.found.deliver(&mut self.output, io);
        Ok(())
    }
}

/// Makes `block_type` a soft detector, whose planner ends with [`detector_plan`].
///
/// It gets the group `input`, the ports `priors` and `output`, and the parameter `noise_power`
/// for [`Setup::noise_power`]. If its stage takes gains, add an input `gains` afterwards.
pub fn detector_type(block_type: BlockType, input: Port) -> BlockType {
    block_type
        .stage()
        .states_facts()
        .param(noise_param())
        .input(input.group())
        .input(Port::of::<Metric>("priors", "One for each value of each symbol").optional())
        .output(Port::of::<Metric>(
            "output",
            "Likewise, and extrinsic: add the priors for the posteriors",
        ))
}

/// The plan of a [`detector_type`], whose `stage` takes items of type `T`.
pub fn detector_plan<T: Item + Pod>(
    setup: &Setup,
    stage: impl Stage + Clone + Sync + 'static,
) -> Result<Plan> {
    let build: Builder = Arc::new(move || Box::new(stage.clone()));
    let (shape, antennas) = (OnePassDetector::new(build())?.shape(), setup.input("input")?.width);
    anyhow::ensure!(
        setup.is_connected("gains") == (shape.gains > 0),
        "its stage and its ports disagree about the gains"
    );
    if let Some(values) = setup.input("priors")?.whole_symbol().filter(|&values| values != shape.m)
    {
        return Err(BadInput::new(format!(
            "`priors` takes {} metrics per symbol, and gets {values}",
            shape.m
        ))
        .into());
    }
    let stage = DetectorStage::new::<T>(build.clone());
    let plan = Plan::plain(move |_| SoftDetector::<T>::around(build(), antennas));
    let plan = if shape.gains > 0 { plan.rate("gains", shape.gains) } else { plan };
    Ok(plan
        .rate("input", shape.items)
        .rate("priors", shape.values())
        .rate("output", shape.values())
        .listed("gains")
        .delay(LANES + 1)
        .note(CopiesInput)
        .note(stage)
        .describe("output", move |stream| stream.detected(shape.m)))
}
