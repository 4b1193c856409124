use fsdr_spacetime_dsp::Labels;
use fsdr_spacetime_dsp::coding::bit_metrics;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::grouping::{Grouping, labels_param};
use crate::items::{Llr, Metric};
use crate::kernel::{Turn, reader, writer};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup};

/// Sums the likelihoods of the labels into an exact LLR for each of their bits.
///
/// # Stream inputs
///
/// `input`: one [`Metric`] for each label of each symbol.
///
/// # Stream outputs
///
/// `output`: one [`Llr`] for each bit of each symbol, the highest first.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::{Llr, Metric}, modulation::BitMetrics};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// // The label 10 is far likelier than the other three.
/// let source = VectorSource::<Metric>::new([-20.0, -20.0, 0.0, -20.0].map(Metric).to_vec());
/// let bits = BitMetrics::try_new(2)?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Llr>::new(0));
/// connect!(fg, source > bits > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert!(output[0].0 < -19.0 && output[1].0 > 19.0);
/// assert!(BitMetrics::try_new(12).is_err());
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct BitMetrics {
    #[input]
    input: DefaultCpuReader<Metric>,
    #[output]
    output: DefaultCpuWriter<Llr>,
    bits: usize,
    /// The symbol that carries each label, unless it is the label itself.
    symbols: Option<Vec<u8>>,
    by_label: Vec<f32>,
}

impl BitMetrics {
    /// A soft demapper for labels of 1 to 8 `bits`.
    pub fn try_new(bits: usize) -> Result<Self> {
        BadInput::check_count("bits", bits, 8)?;
        #[expect(deprecated)]
        Ok(Self::new(bits))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(bits: usize) -> Self {
        let bits = bits.clamp(1, 8);
        Self {
            input: reader(1 << bits),
            output: writer(bits),
            bits,
            symbols: None,
            by_label: Vec::new(),
        }
    }

    /// A soft demapper for the metrics of symbols with these labels.
    #[expect(deprecated, reason = "labels have from 1 to 8 bits")]
    pub fn with_labels(labels: &Labels) -> Self {
        let is_natural = labels.symbols().is_sorted();
        Self {
            symbols: (!is_natural).then(|| labels.symbols().to_vec()),
            ..Self::new(labels.bits())
        }
    }
}

impl Kernel for BitMetrics {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (bits, labels) = (self.bits, 1 << self.bits);
        let turn = Turn::default().input(&mut self.input, labels).output(&mut self.output, bits);
        let mut metrics: &[f32] =
            bytemuck::cast_slice(&self.input.slice()[..turn.steps() * labels]);
        if let Some(symbols) = &self.symbols {
            self.by_label.clear();
            for metrics in metrics.chunks(labels) {
                self.by_label.extend(symbols.iter().map(|&symbol| metrics[usize::from(symbol)]));
            }
            metrics = &self.by_label;
        }
        let llrs = bytemuck::cast_slice_mut(&mut self.output.slice()[..turn.steps() * bits]);
        bit_metrics(bits, metrics, llrs);
        self.input.consume(turn.steps() * labels);
        self.output.produce(turn.steps() * bits);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "bit_metrics",
        "Sums the likelihoods of the labels into an exact LLR for each of their bits",
        plan,
    )
    .param(
        Param::integer("m", 2..=256, "Labels, a power of two; by default those of the input")
            .optional(),
    )
    .param(labels_param("natural"))
    .converts()
    .input(Port::of::<Metric>("input", "One for each label of each symbol"))
    .output(Port::of::<Llr>("output", "ln P(0)/P(1) for each bit of a label, the highest first"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let grouping = Grouping::to_bits(setup, setup.optional("m")?.map(|m| ("m", m)))?;
    let labels = grouping.labels()?;
    let plan = Plan::plain(move |_| Ok(BitMetrics::with_labels(&labels)));
    grouping.record(plan).note(grouping).rates_of_ports()
}
