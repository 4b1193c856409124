use fsdr_spacetime_dsp::modulation::Constellation;
use fsdr_spacetime_dsp::space_time::Alamouti;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::coding::mapped_code;
use crate::kernel::{Turn, produce, reader, slices_mut, writers};
use crate::registry::{Analysis, BadInput, BlockType, Param, Plan, Port, Setup, whole};

/// Spreads pairs of symbols over two antennas with Alamouti's code.
///
/// # Stream inputs
///
/// `input`: one sample per symbol. Zero completes the last pair.
///
/// # Stream outputs
///
/// `output[t]`: each antenna's samples. Together they have the input's power.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::space_time::AlamoutiEncoder;
/// use fsdr_spacetime_dsp::space_time::Alamouti;
/// use futuresdr::{blocks::{NullSink, VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE, Complex32::I]);
/// let encoder = AlamoutiEncoder::new(Alamouti::new(2)?);
/// let other = NullSink::<Complex32>::new();
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > input.encoder.output[0] > sink; encoder.output[1] > other);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// // The first antenna sends s1 and then -s2*, at half the power.
/// assert!((output[1] * 2_f32.sqrt() - Complex32::I).norm() < 1e-6);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct AlamoutiEncoder {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: Vec<DefaultCpuWriter<Complex32>>,
    code: Alamouti,
}

impl AlamoutiEncoder {
    /// A block around `code`.
    pub fn new(code: Alamouti) -> Self {
        Self { input: reader(code.tx()), output: writers(code.tx(), code.tx()), code }
    }
}

impl Kernel for AlamoutiEncoder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let block = self.code.tx();
        let turn = Turn::default()
            .input_with_tail(&mut self.input, block)
            .outputs(&mut self.output, block);
        let symbols = self.input.slice();
        let count = symbols.len().min(turn.steps() * block);
        self.code.encode(&symbols[..count], &mut slices_mut(&mut self.output));
        self.input.consume(count);
        produce(&mut self.output, turn.steps() * block);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "alamouti_encoder",
        "Spreads pairs of symbols over two antennas with Alamouti's code",
        plan,
    )
    .details(
        "The antennas send (x1, −conj x2)/√2 and (x2, conj x1)/√2. Zero completes the last pair.",
    )
    .param(Param::integer("tx", 1..=2, "Transmit antennas; 1 passes the symbols on").default(2))
    .input(Port::of::<Complex32>("input", "One sample per symbol"))
    .output(Port::of::<Complex32>("output", "One stream per transmit antenna").group())
}

fn plan(setup: &Setup) -> Result<Plan> {
    let code = Alamouti::new(setup.get("tx")?)?;
    let block = code.tx();
    if setup.input("input")?.frame.and_then(whole).is_some_and(|frame| frame % block != 0) {
        let reason = "a frame must hold whole pairs of symbols; make `frame` even";
        return Err(BadInput::new(reason).into());
    }
    setup.expect_sps(1)?;
    let plan = Plan::plain(move |_| Ok(AlamoutiEncoder::new(code)))
        .rates_of_ports()?
        .applies(super::ALAMOUTI, block == 1)
        .describe("output", move |stream| stream.width = block);
    let input = setup.input("input")?;
    Ok(match input.attached::<Constellation>() {
        // A trellis code upstream has the distances that matter, and reports them itself.
        Some(points) if mapped_code(input, points)?.is_none() => {
            let distance = points.min_squared_distance();
            plan.distance(move || Ok(figures(distance, block)))
        }
        _ => plan,
    })
}

/// The code is orthogonal, so an error's Gram matrix is its squared distance over `tx`, times I.
fn figures(distance: f64, tx: usize) -> Analysis {
    Analysis::default()
        .figure(
            "min_squared_distance",
            distance,
            "Smallest squared distance between two points, at unit mean energy",
        )
        .figure(
            "min_rank",
            tx as i64,
            "Smallest rank of an error's Gram matrix: the transmit diversity",
        )
        .figure(
            "min_determinant",
            (distance / tx as f64).powi(tx as i32),
            "Its smallest determinant, at unit total power",
        )
}
