use fsdr_spacetime_dsp::modulation::Constellation;
use futuresdr::runtime::dev::prelude::*;

use crate::items::{Combined, Symbol};
use crate::kernel::{Converter, Turn};
use crate::registry::{BlockType, Plan, Port, Setup};

/// Decides on the most likely point of a constellation.
///
/// # Stream inputs
///
/// `input`: [`Combined`] symbols.
///
/// # Stream outputs
///
/// `output`: the label of each, as a [`Symbol`].
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::{Combined, Symbol}, modulation::Demapper};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let input = [-0.8, 1.3].map(|x| Complex32::from(x).into()).to_vec();
/// let source = VectorSource::<Combined>::new(input);
/// let demapper = Demapper::new("bpsk".parse()?);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
/// connect!(fg, source > demapper > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [Symbol(0), Symbol(1)]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct Demapper {
    #[input]
    input: DefaultCpuReader<Combined>,
    #[output]
    output: DefaultCpuWriter<Symbol>,
    constellation: Constellation,
}

impl Demapper {
    /// A demapper for `constellation`.
    pub fn new(constellation: Constellation) -> Self {
        Self { input: Default::default(), output: Default::default(), constellation }
    }
}

impl Kernel for Demapper {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().input(&mut self.input, 1).output(&mut self.output, 1);
        let symbols = bytemuck::cast_slice_mut(self.output.slice());
        self.constellation.demap(&self.input.slice()[..turn.steps()], symbols);
        self.input.consume(turn.steps());
        self.output.produce(turn.steps());
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("demapper", "Decides on the most likely point of a constellation", plan)
        .undoes(super::CONSTELLATION)
        .param(super::constellation_param())
        .input(
            Port::of::<Combined>("input", "From `alamouti_combiner`, or one sample per symbol")
                .or::<Complex32>(),
        )
        .output(Port::of::<Symbol>("output", "The labels"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let constellation = super::received_constellation(setup)?;
    let m = constellation.points().len();
    let plan = match setup.input("input")?.item.is::<Combined>() {
        true => Plan::plain(move |_| Ok(Demapper::new(constellation.clone()))),
        false => Plan::plain(move |_| {
            let constellation = constellation.clone();
            Ok(Converter::with_rates(
                [1, 1],
                move |samples: &[Complex32], symbols: &mut [Symbol]| {
                    let combined: Vec<Combined> = samples.iter().map(|&x| x.into()).collect();
                    constellation.demap(&combined, bytemuck::cast_slice_mut(symbols));
                },
            ))
        }),
    };
    Ok(plan.describe("output", move |stream| stream.labelled(m)))
}
