use std::f64::consts::FRAC_1_SQRT_2;

use fsdr_spacetime_dsp::space_time::ParallelCode;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::CPM;
use crate::kernel::{Turn, consume};
use crate::registry::{BlockType, Plan, Port};

/// Undoes the parallel L2-orthogonal code, so that a CPM detector can decide slot by slot.
///
/// # Stream inputs
///
/// `input[0]`, `input[1]`: the outputs of a [`MatchedCombiner`](super::MatchedCombiner).
///
/// # Stream outputs
///
/// `output`: samples for a [`CpmDetector`](crate::cpm::CpmDetector).
#[derive(Block)]
pub struct ParallelDecoder {
    #[input]
    input: [DefaultCpuReader<Complex32>; 2],
    #[output]
    output: DefaultCpuWriter<Complex32>,
    code: ParallelCode,
}

impl ParallelDecoder {
    /// A block around `code`.
    pub fn new(code: ParallelCode) -> Self {
        Self { input: Default::default(), output: Default::default(), code }
    }
}

impl Kernel for ParallelDecoder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().inputs(&mut self.input, 1).output(&mut self.output, 1);
        self.code.decode(
            self.input.each_mut().map(|port| &port.slice()[..turn.steps()]),
            self.output.slice(),
        );
        consume(&mut self.input, turn.steps());
        self.output.produce(turn.steps());
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "parallel_decoder",
        "Undoes the parallel code, so that a CPM detector can decide slot by slot",
        |setup| {
            super::expect_matched_pair(setup)?;
            let code = super::parallel_code(setup)?;
            // Each antenna has sent with the amplitude √½.
            Ok(Plan::new(move |_| Ok(ParallelDecoder::new(code.clone())))
                .describe("output", |stream| stream.gain *= FRAC_1_SQRT_2))
        },
    )
    .undoes(super::PARALLEL)
    .follows(CPM)
    .params(super::parallel_params())
    .input(Port::of::<Complex32>("input", "The two outputs of a matched combiner").group())
    .output(Port::of::<Complex32>("output", "The signal for a CPM detector"))
}
