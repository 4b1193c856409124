use fsdr_spacetime_dsp::space_time::ParallelCode;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::CPM;
use crate::kernel::{Turn, consume};
use crate::registry::{BlockType, Plan, Port, Setup};

/// Undoes the parallel L2-orthogonal code, so that a CPM detector can decide slot by slot.
///
/// # Stream inputs
///
/// `input[t]`: the outputs of a [`MatchedCombiner`](super::MatchedCombiner).
///
/// # Stream outputs
///
/// `output`: samples for a [`CpmDetector`](crate::cpm::CpmDetector).
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{cpm::{CpmDetector, CpmModulator}, items::Symbol};
/// use fsdr_spacetime_blocks::space_time::{ParallelDecoder, ParallelEncoder};
/// use fsdr_spacetime_dsp::{cpm::{Cpm, Detector, Modulator}, cpm::Start};
/// use fsdr_spacetime_dsp::space_time::{ParallelCode, Ramp};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let cpm = Cpm::new(4, "1/2".parse()?, "2rec".parse()?)?;
/// let sent = [3, 0, 2, 1].map(Symbol);
/// let source = VectorSource::<Symbol>::new(sent.to_vec());
/// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, None)?);
/// let code = ParallelCode::new(&cpm, Ramp::Linear);
/// let (encoder, decoder) = (ParallelEncoder::new(code.clone()), ParallelDecoder::new(code));
/// let detector = CpmDetector::new(Detector::new(&cpm, Some(Start::Rest), Default::default())?);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
/// connect!(fg,
///     source > modulator > encoder;
///     encoder.output[0] > input[0].decoder;
///     encoder.output[1] > input[1].decoder;
///     decoder > detector > sink;
/// );
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, sent);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct ParallelDecoder<const TX: usize = 2> {
    #[input]
    input: [DefaultCpuReader<Complex32>; TX],
    #[output]
    output: DefaultCpuWriter<Complex32>,
    code: ParallelCode,
}

impl ParallelDecoder {
    /// A block around a `code` on two antennas.
    pub fn new(code: ParallelCode) -> Self {
        Self::with_antennas(code).expect("every code can have two antennas")
    }
}

impl<const TX: usize> ParallelDecoder<TX> {
    /// A block around `code`, on `TX` antennas.
    pub fn with_antennas(code: ParallelCode) -> Result<Self> {
        Ok(Self {
            input: std::array::from_fn(|_| Default::default()),
            output: Default::default(),
            code: code.with_antennas(TX)?,
        })
    }
}

impl<const TX: usize> Kernel for ParallelDecoder<TX> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().inputs(&mut self.input, 1).output(&mut self.output, 1);
        self.code.gather(
            &self.input.each_mut().map(|port| &port.slice()[..turn.steps()]),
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
        plan,
    )
    .undoes(super::PARALLEL)
    .follows(CPM)
    .params(super::parallel_params())
    .input(Port::of::<Complex32>("input", "The outputs of a matched combiner").group())
    .output(Port::of::<Complex32>("output", "The signal for a CPM detector"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let width = setup.input("input")?.width.clamp(2, 4);
    let sent = setup.applied(super::PARALLEL).and_then(|applied| applied.detail::<ParallelCode>());
    let (tx, code) = (sent.map_or(width, ParallelCode::antennas), super::parallel_code(setup)?);
    setup.expect_ports(tx, &format!("one stream for each of {tx} transmit antennas"))?;
    let plan = match tx {
        2 => Plan::plain(move |_| ParallelDecoder::<2>::with_antennas(code.clone())),
        3 => Plan::plain(move |_| ParallelDecoder::<3>::with_antennas(code.clone())),
        _ => Plan::plain(move |_| ParallelDecoder::<4>::with_antennas(code.clone())),
    };
    // Each antenna has sent with its share of the power.
    Ok(plan.describe("output", move |stream| stream.gain *= (tx as f64).recip().sqrt()))
}
