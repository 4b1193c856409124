use fsdr_spacetime_dsp::Labels;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::grouping::Grouping;
use crate::items::{Bit, Symbol};
use crate::kernel::{Turn, reader};
use crate::registry::{BlockType, Plan, Port};

/// Groups bits into symbol indices. Zeros complete the last symbol.
///
/// # Stream inputs
///
/// `input`: [`Bit`]s.
///
/// # Stream outputs
///
/// `output`: one [`Symbol`] per group.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{basic::BitsToSymbols, items::{Bit, Symbol}};
/// use fsdr_spacetime_dsp::{Labelling, Labels};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<Bit>::new([1, 1, 0, 1].map(Bit).to_vec());
/// let mapper = BitsToSymbols::new(Labels::new(4, Labelling::Gray)?);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
/// connect!(fg, source > mapper > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [2, 1].map(Symbol));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct BitsToSymbols {
    #[input]
    input: DefaultCpuReader<Bit>,
    #[output]
    output: DefaultCpuWriter<Symbol>,
    labels: Labels,
}

impl BitsToSymbols {
    /// A mapper with these labels.
    pub fn new(labels: Labels) -> Self {
        Self { input: reader(labels.bits()), output: Default::default(), labels }
    }
}

impl Kernel for BitsToSymbols {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default()
            .input_with_tail(&mut self.input, self.labels.bits())
            .output(&mut self.output, 1);
        let bits = self.input.slice();
        let count = bits.len().min(turn.steps() * self.labels.bits());
        let symbols = &mut self.output.slice()[..turn.steps()];
        self.labels
            .to_symbols(bytemuck::cast_slice(&bits[..count]), bytemuck::cast_slice_mut(symbols));
        self.input.consume(count);
        self.output.produce(turn.steps());
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("bits_to_symbols", "Groups bits into symbol indices", |setup| {
        let grouping = Grouping::to_symbols(setup, super::size(setup)?)?;
        let labels = grouping.labels()?;
        grouping
            .record(Plan::plain(move |_| Ok(BitsToSymbols::new(labels.clone()))))
            .rates_of_ports()
    })
    .details("Zeros complete the last symbol.")
    .converts()
    .params(super::label_params())
    .input(Port::of::<Bit>("input", "The bits"))
    .output(Port::of::<Symbol>("output", "One index per group of bits"))
}
