use fsdr_spacetime_dsp::random::Seed;
use fsdr_spacetime_dsp::space_time::{self, DifferentialCode};
use futuresdr::runtime::dev::prelude::*;

use crate::items::Symbol;
use crate::kernel::{Turn, produce, reader, slices_mut, writers};
use crate::registry::{BlockType, Param, Plan, Port, Setup};

/// Sends each label as a step through a group of unitary matrices: C_k = C_(k−1)·G_k.
///
/// # Stream inputs
///
/// `input`: [`Symbol`]s, which label the group's members. The last frame may be short.
///
/// # Stream outputs
///
/// `output[t]`: each antenna's frames, one sample per symbol, of unit power in all.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Symbol, space_time::DifferentialEncoder};
/// use fsdr_spacetime_dsp::{random::Seed, space_time::DifferentialCode};
/// use futuresdr::{blocks::{NullSink, VectorSink, VectorSource}, prelude::*};
///
/// let code = DifferentialCode::new("quaternion".parse()?, None, 4)?;
/// let sent = [3, 0, 2, 1].map(Symbol);
/// let source = VectorSource::<Symbol>::new(sent.to_vec());
/// let encoder = DifferentialEncoder::new(&code, Seed::new(1));
/// let other = NullSink::<Complex32>::new();
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > input.encoder.output[0] > sink; encoder.output[1] > other);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// // A reference block goes before the four others, and each has two symbols.
/// assert_eq!(output.len(), 2 * 5);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct DifferentialEncoder {
    #[input]
    input: DefaultCpuReader<Symbol>,
    #[output]
    output: Vec<DefaultCpuWriter<Complex32>>,
    encoder: space_time::DifferentialEncoder,
}

impl DifferentialEncoder {
    /// An encoder for `code`. `seed` draws the block that closes a frame of offset QPSK.
    pub fn new(code: &DifferentialCode, seed: Seed) -> Self {
        Self {
            input: reader(code.frame()),
            output: writers(code.group().antennas(), code.symbols(code.frame())),
            encoder: space_time::DifferentialEncoder::new(code, seed),
        }
    }
}

impl Kernel for DifferentialEncoder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let code = self.encoder.code();
        let turn = (Turn::default().input_with_tail(&mut self.input, code.frame()))
            .outputs(&mut self.output, code.symbols(code.frame()));
        let labels = self.input.slice();
        let count = labels.len().min(turn.steps() * code.frame());
        let symbols = code.symbols(count);
        self.encoder
            .encode(bytemuck::cast_slice(&labels[..count]), &mut slices_mut(&mut self.output))?;
        self.input.consume(count);
        produce(&mut self.output, symbols);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(in crate::space_time) fn block_type() -> BlockType {
    let offset = "Frames the code for `oqpsk_modulator`, with a guard block at either end";
    BlockType::new(
        "differential_encoder",
        "Sends each label as a step through a group of unitary matrices",
        plan,
    )
    .details(
        "Each frame starts with the reference block C0, which Eb does not count. If the group's \
         size is no power of two, only its first members carry data.",
    )
    .applies(super::DIFFERENTIAL)
    .params(super::code_params())
    .param(Param::flag("offset", offset).default(false))
    .input(Port::of::<Symbol>("input", "One label per block"))
    .output(
        Port::of::<Complex32>(
            "output",
            "One stream per row of the matrices, one sample per symbol",
        )
        .group(),
    )
}

fn plan(setup: &Setup) -> Result<Plan> {
    let code = super::code(setup, setup.get("offset")?)?;
    let (antennas, symbols) = (code.group().antennas(), code.symbols(code.frame()));
    let bits = setup.input("input")?.bits_per_item.map(|bits| bits / antennas as f64);
    setup.expect_alphabet("group", code.group().labels())?;
    let padded_length =
        setup.input("input")?.padded_length.map(|labels| code.symbols(labels as usize) as f64);
    let analysed = code.clone();
    Ok(Plan::plain(move |launch| Ok(DifferentialEncoder::new(&code, launch.seed())))
        .detail(analysed.clone())
        .rates_of_ports()?
        .describe("output", move |stream| {
            stream.modulated(1);
            (stream.width, stream.frame, stream.bits_per_item) =
                (antennas, Some(symbols as f64), bits);
            stream.padded_length = padded_length;
        })
        .distance(move || Ok(super::figures(&analysed))))
}
