use fsdr_spacetime_dsp::coding::bit_metrics;
use fsdr_spacetime_dsp::{Labelling, Labels};
use futuresdr::runtime::dev::prelude::*;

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
#[derive(Block)]
pub struct BitDemapper {
    #[input]
    input: DefaultCpuReader<Metric>,
    #[output]
    output: DefaultCpuWriter<Llr>,
    bits: usize,
}

impl BitDemapper {
    /// A soft demapper for labels of 1 to 8 `bits`.
    pub fn new(bits: usize) -> Self {
        let bits = bits.clamp(1, 8);
        Self { input: reader(1 << bits), output: writer(bits), bits }
    }
}

impl Kernel for BitDemapper {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (bits, labels) = (self.bits, 1 << self.bits);
        let turn = Turn::default().input(&mut self.input, labels).output(&mut self.output, bits);
        let metrics = bytemuck::cast_slice(&self.input.slice()[..turn.steps() * labels]);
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
    .input(Port::of::<Metric>("input", "One for each label of each symbol"))
    .output(Port::of::<Llr>("output", "ln P(0)/P(1) for each bit of a label, the highest first"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let known = setup.optional("m")?.or(setup.input("input")?.whole_symbol());
    let m = known
        .ok_or_else(|| BadInput::parameter("m", "the input does not tell its labels; set `m`"))?;
    let bits = Labels::new(m, Labelling::Natural)?.bits();
    Ok(Plan::new(move |_| Ok(BitDemapper::new(bits)))
        .rate("input", m)
        .rate("output", bits)
        .describe("output", move |stream| stream.symbol = Some(bits as f64)))
}
