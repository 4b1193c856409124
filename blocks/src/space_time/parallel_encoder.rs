use fsdr_spacetime_dsp::space_time::ParallelCode;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::CPM;
use crate::kernel::{Turn, produce};
use crate::registry::{BadInput, BlockType, Plan, Port, Setup, whole};

/// Spreads CPM over two antennas with the parallel L2-orthogonal code.
///
/// # Stream inputs
///
/// `input`: CPM samples.
///
/// # Stream outputs
///
/// `output[0]`, `output[1]`: each antenna's samples, at half the power.
#[derive(Block)]
pub struct ParallelEncoder {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: [DefaultCpuWriter<Complex32>; 2],
    code: ParallelCode,
}

impl ParallelEncoder {
    /// A block around `code`.
    pub fn new(code: ParallelCode) -> Self {
        Self { input: Default::default(), output: Default::default(), code }
    }
}

impl Kernel for ParallelEncoder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().input(&mut self.input, 1).outputs(&mut self.output, 1);
        self.code.encode(
            &self.input.slice()[..turn.steps()],
            self.output.each_mut().map(|port| port.slice()),
        );
        self.input.consume(turn.steps());
        produce(&mut self.output, turn.steps());
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "parallel_encoder",
        "Spreads CPM over two antennas with the parallel L2-orthogonal code",
        plan,
    )
    .applies(super::PARALLEL)
    .follows(CPM)
    .params(super::parallel_params())
    .input(Port::of::<Complex32>("input", "The CPM signal"))
    .output(Port::of::<Complex32>("output", "Two antennas, each at half the power").group())
}

fn plan(setup: &Setup) -> Result<Plan> {
    let code = super::parallel_code(setup)?;
    let block = 2.0 * setup.get::<f64>("sps")?;
    let is_endless = setup.applied(CPM).is_some_and(|cpm| cpm.value("frame") == Some(&None));
    if !is_endless
        && setup.input("input")?.frame.is_some_and(|frame| whole(frame / block).is_none())
    {
        return Err(BadInput::new(
            "a frame must hold whole blocks of two symbols; make `frame` even",
        )
        .into());
    }
    let analysed = code.clone();
    Ok(Plan::new(move |_| Ok(ParallelEncoder::new(code.clone())))
        .describe("output", |stream| stream.width = 2)
        .distance(move || Ok(super::diversity_figures(analysed.diversity()?))))
}
