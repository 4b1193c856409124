use fsdr_spacetime_dsp::modulation::Constellation;
use futuresdr::runtime::dev::prelude::*;

use crate::items::{Metric, RailMetrics};
use crate::kernel::{Turn, roomy_reader, writer};
use crate::registry::{BlockType, Plan, Port, Setup};

/// Adds the metrics of I and Q into the log-likelihood of each point of a constellation.
///
/// # Stream inputs
///
/// `input`: [`RailMetrics`].
///
/// # Stream outputs
///
/// `output`: one [`Metric`] for each label of each symbol.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::{Combined, Metric}, modulation::{LabelMetrics, RailMetrics}};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<Combined>::new([0.5].map(|x| Complex32::from(x).into()).to_vec());
/// let (rails, labels) = (RailMetrics::new(1.0), LabelMetrics::new("bpsk".parse()?));
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Metric>::new(0));
/// connect!(fg, source > rails > labels > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// // The squared distances from -1 and from 1 differ by 2.
/// assert!((output[1].0 - output[0].0 - 2.0).abs() < 1e-3);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct LabelMetrics {
    #[input]
    input: DefaultCpuReader<RailMetrics>,
    #[output]
    output: DefaultCpuWriter<Metric>,
    constellation: Constellation,
}

impl LabelMetrics {
    /// A soft demapper for `constellation`.
    pub fn new(constellation: Constellation) -> Self {
        Self { input: roomy_reader(), output: writer(constellation.points().len()), constellation }
    }
}

impl Kernel for LabelMetrics {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let labels = self.constellation.points().len();
        let turn = Turn::default().input(&mut self.input, 1).output(&mut self.output, labels);
        let metrics = bytemuck::cast_slice_mut(self.output.slice());
        self.constellation.metrics(&self.input.slice()[..turn.steps()], metrics);
        self.input.consume(turn.steps());
        self.output.produce(turn.steps() * labels);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "label_metrics",
        "Adds the metrics of I and Q into the log-likelihood of each point",
        plan,
    )
    .undoes(super::CONSTELLATION)
    .param(super::constellation_param())
    .input(Port::of::<RailMetrics>("input", "From `rail_metrics`, or a de-interleaver after it"))
    .output(Port::of::<Metric>("output", "One for each label of each symbol"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let constellation = super::received_constellation(setup)?;
    let labels = constellation.points().len();
    Ok(Plan::plain(move |_| Ok(LabelMetrics::new(constellation.clone())))
        .rates_of_ports()?
        .describe("output", move |stream| stream.detected(labels)))
}
