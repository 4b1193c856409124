use fsdr_spacetime_dsp::Labels;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::grouping::Grouping;
use crate::items::{Bit, Symbol};
use crate::kernel::{Turn, writer};
use crate::registry::{BlockType, Param, Plan, Port, Setup, whole};

/// Turns symbol indices back into bits.
///
/// # Stream inputs
///
/// `input`: [`Symbol`]s.
///
/// # Stream outputs
///
/// `output`: the [`Bit`]s of each.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{basic::SymbolsToBits, items::{Bit, Symbol}};
/// use fsdr_spacetime_dsp::{Labelling, Labels};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<Symbol>::new([2, 1].map(Symbol).to_vec());
/// let demapper = SymbolsToBits::new(Labels::new(4, Labelling::Gray)?, None);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
/// connect!(fg, source > demapper > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [1, 1, 0, 1].map(Bit));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct SymbolsToBits {
    #[input]
    input: DefaultCpuReader<Symbol>,
    #[output]
    output: DefaultCpuWriter<Bit>,
    labels: Labels,
    left: u64,
}

impl SymbolsToBits {
    /// A demapper with these labels. Bits after the first `count` are padding, and are dropped.
    pub fn new(labels: Labels, count: Option<u64>) -> Self {
        Self {
            input: Default::default(),
            output: writer(labels.bits()),
            labels,
            left: count.unwrap_or(u64::MAX),
        }
    }
}

impl Kernel for SymbolsToBits {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn =
            Turn::default().input(&mut self.input, 1).output(&mut self.output, self.labels.bits());
        let count = self.left.min((turn.steps() * self.labels.bits()) as u64) as usize;
        let (symbols, bits) =
            (&self.input.slice()[..turn.steps()], &mut self.output.slice()[..count]);
        self.labels.to_bits(bytemuck::cast_slice(symbols), bytemuck::cast_slice_mut(bits))?;
        self.input.consume(turn.steps());
        self.output.produce(count);
        self.left -= count as u64;
        io.finished = turn.is_last();
        // Dropped padding wakes nobody downstream who would wake this block in turn.
        io.call_again = count == 0 && turn.steps() > 0;
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("symbols_to_bits", "Turns symbol indices back into bits", plan)
        .details("With neither `m` nor `labels` set, the labels of a code give their own bits.")
        .converts()
        .params(super::label_params())
        .param(
            Param::integer(
                "count",
                0..=i64::MAX,
                "Bits to keep, the rest being padding; by default as many as the source sent",
            )
            .optional(),
        )
        .input(Port::of::<Symbol>("input", "The indices"))
        .output(Port::of::<Bit>("output", "Their bits"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let input = setup.input("input")?;
    let size =
        super::size(setup)?.filter(|size| setup.is_stated(size.0) || input.alphabet.is_none());
    let grouping = Grouping::to_bits(setup, size)?;
    let (labels, bits) = (grouping.labels()?, grouping.bits());
    let uncoded = input.bits_per_item.and_then(whole) == Some(bits);
    let sent =
        input.length.filter(|_| uncoded).map(|symbols| (symbols * bits as f64).round() as u64);
    let count = setup.optional("count")?.or(sent);
    let plan = Plan::plain(move |launch| {
        Ok(SymbolsToBits::new(labels.clone(), count.filter(|_| !launch.is_endless())))
    });
    grouping.record(plan).rates_of_ports()
}
