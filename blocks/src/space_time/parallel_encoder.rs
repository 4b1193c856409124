use fsdr_spacetime_dsp::space_time::ParallelCode;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::CPM;
use crate::kernel::{Turn, produce};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup, whole};

/// Spreads CPM over two to four antennas with the parallel L2-orthogonal code.
///
/// # Stream inputs
///
/// `input`: CPM samples.
///
/// # Stream outputs
///
/// `output[t]`: each antenna's samples, with an equal share of the power.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{cpm::CpmModulator, items::Symbol, space_time::ParallelEncoder};
/// use fsdr_spacetime_dsp::{cpm::{Cpm, Modulator, Start}, space_time::{ParallelCode, Ramp}};
/// use futuresdr::{blocks::{NullSink, VectorSink, VectorSource}, prelude::*};
///
/// let cpm = Cpm::new(4, "1/2".parse()?, "2rec".parse()?)?;
/// let source = VectorSource::<Symbol>::new([3, 0, 2, 1].map(Symbol).to_vec());
/// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, None)?);
/// let encoder = ParallelEncoder::new(ParallelCode::new(&cpm, Ramp::Linear));
/// let other = NullSink::<Complex32>::new();
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > modulator > input.encoder.output[1] > sink; encoder.output[0] > other);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// // Each antenna has a constant envelope, and half the power.
/// assert_eq!(output.len(), 4 * cpm.sps());
/// assert!(output.iter().all(|x| (x.norm_sqr() - 0.5).abs() < 1e-3));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct ParallelEncoder<const TX: usize = 2> {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: [DefaultCpuWriter<Complex32>; TX],
    code: ParallelCode,
}

impl ParallelEncoder {
    /// A block around a `code` on two antennas.
    pub fn new(code: ParallelCode) -> Self {
        Self::with_antennas(code).expect("every code can have two antennas")
    }
}

impl<const TX: usize> ParallelEncoder<TX> {
    /// A block around `code`, on `TX` antennas.
    pub fn with_antennas(code: ParallelCode) -> Result<Self> {
        Ok(Self {
            input: Default::default(),
            output: std::array::from_fn(|_| Default::default()),
            code: code.with_antennas(TX)?,
        })
    }
}

impl<const TX: usize> Kernel for ParallelEncoder<TX> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().input(&mut self.input, 1).outputs(&mut self.output, 1);
        self.code.spread(
            &self.input.slice()[..turn.steps()],
            &mut self.output.each_mut().map(|port| port.slice()),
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
        "Spreads CPM over two to four antennas with the parallel L2-orthogonal code",
        plan,
    )
    .applies(super::PARALLEL)
    .follows(CPM)
    .params(super::parallel_params())
    .param(Param::integer("antennas", 2..=4, "Transmit antennas").default(2))
    .input(Port::of::<Complex32>("input", "The CPM signal"))
    .output(Port::of::<Complex32>("output", "The antennas, with equal shares of the power").group())
}

fn plan(setup: &Setup) -> Result<Plan> {
    let code = super::parallel_code(setup)?.with_antennas(setup.get("antennas")?)?;
    let tx = code.antennas();
    let block = tx as f64 * setup.get::<f64>("sps")?;
    let is_endless = setup.applied(CPM).is_some_and(|cpm| cpm.value("frame") == Some(&None));
    if !is_endless
        && setup.input("input")?.frame.is_some_and(|frame| whole(frame / block).is_none())
    {
        let remedy = if tx == 2 { "even".into() } else { format!("a multiple of {tx}") };
        return Err(BadInput::new(format!(
            "a frame must hold whole blocks of {tx} symbols; make `frame` {remedy}"
        ))
        .into());
    }
    let (analysed, sent) = (code.clone(), code.clone());
    let plan = match tx {
        2 => Plan::plain(move |_| ParallelEncoder::<2>::with_antennas(code.clone())),
        3 => Plan::plain(move |_| ParallelEncoder::<3>::with_antennas(code.clone())),
        _ => Plan::plain(move |_| ParallelEncoder::<4>::with_antennas(code.clone())),
    };
    Ok(plan
        .detail(sent)
        .describe("output", move |stream| stream.width = tx)
        .distance(move || Ok(super::diversity_figures(analysed.diversity()?))))
}
