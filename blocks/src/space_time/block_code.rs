use fsdr_spacetime_dsp::space_time::{BlockCode, BlockDetector, BlockEncoder, BlockRule};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::channel::{Hold, expect_gains};
use crate::facts::interleaving::lane_length;
use crate::facts::linear::{CONSTELLATION, constellation_param, sent_constellation};
use crate::facts::space_time::BlockSlots;
use crate::facts::{noise_param, rx_param};
use crate::items::{Gain, Symbol};
use crate::kernel::{Turn, produce, reader, slices_mut, writers};
use crate::registry::{Analysis, BlockType, Operation, Param, Plan, Port, Setup, Value};
use crate::soft::{HardDetector, detector_plan, detector_type};

/// Its detail is the code.
const BLOCK_CODE: Operation = Operation::new("block code").unchecked(&["code"]);
const RULES: [(&str, BlockRule); 3] = [
    ("ml", BlockRule::MaximumLikelihood),
    ("zf", BlockRule::ZeroForcing),
    ("mmse", BlockRule::Mmse),
];
/// The fewest blocks in a lane that are fast.
pub(super) const SHORTEST: usize = 8;

/// Spreads symbols over antennas and time slots with any linear block code.
///
/// [`HardDetector`] and [`SoftDetector`](crate::soft::SoftDetector) run its detectors.
///
/// # Stream inputs
///
/// `input`: one sample per symbol. Zeros complete the last block.
///
/// # Stream outputs
///
/// `output[t]`: each antenna's samples, one per time slot. Together they have the input's power.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::space_time::BlockCodeEncoder;
/// use fsdr_spacetime_dsp::space_time::BlockEncoder;
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let (mut fg, j) = (Flowgraph::new(), Complex32::I);
/// let encoder = BlockCodeEncoder::new(BlockEncoder::new(&"s1, 0; 0, s1*".parse()?, &"8psk".parse()?)?);
/// let source = VectorSource::<Complex32>::new(vec![j]);
/// let (first, second) = (VectorSink::<Complex32>::new(2), VectorSink::<Complex32>::new(2));
/// connect!(fg, source > input.encoder.output[0] > first; encoder.output[1] > second);
/// let fg = Runtime::new().run(fg)?;
/// assert!((fg.block(&second)?.items()[1] + j).norm() < 1e-6);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct BlockCodeEncoder {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: Vec<DefaultCpuWriter<Complex32>>,
    encoder: BlockEncoder,
}

impl BlockCodeEncoder {
    /// A block around `encoder`.
    pub fn new(encoder: BlockEncoder) -> Self {
        let code = encoder.code();
        Self {
            input: reader(code.symbols()),
            output: writers(code.antennas(), code.slots()),
            encoder,
        }
    }
}

impl Kernel for BlockCodeEncoder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (symbols, slots) = (self.encoder.code().symbols(), self.encoder.code().slots());
        let turn = Turn::default()
            .input_with_tail(&mut self.input, symbols)
            .outputs(&mut self.output, slots);
        let points = self.input.slice();
        let count = points.len().min(turn.steps() * symbols);
        self.encoder.encode(&points[..count], &mut slices_mut(&mut self.output));
        self.input.consume(count);
        produce(&mut self.output, turn.steps() * slots);
        io.finished = turn.is_last();
        Ok(())
    }
}

fn code_params() -> [Param; 2] {
    let help = "alamouti, g3, g4, h3, h4, jafarkhani, golden, multiplex-1 to multiplex-8, or a \
                matrix such as `s1, s2; -s2*, s1*`";
    [Param::text("code", help).default("alamouti"), constellation_param()]
}

fn code(setup: &Setup) -> Result<BlockCode> {
    // A list holds the rows, each as text or as a list of entries.
    let text = match setup.get("code")? {
        Value::List(rows) => rows.iter().map(|row| format!("{row};")).collect(),
        other => other.to_string(),
    };
    Ok(text.parse()?)
}

pub(super) fn encoder_type() -> BlockType {
    BlockType::new(
        "block_code_encoder",
        "Spreads symbols over up to eight antennas with any linear block code",
        encoder_plan,
    )
    .details(
        "In the matrix, `;` separates time slots and `,` antennas. It is scaled to keep the mean \
         power of the constellation. Zeros complete the last block.",
    )
    .applies(BLOCK_CODE)
    .follows(CONSTELLATION)
    .params(code_params())
    .input(Port::of::<Complex32>("input", "One sample per symbol"))
    .output(Port::of::<Complex32>("output", "One stream per transmit antenna").group())
}

fn encoder_plan(setup: &Setup) -> Result<Plan> {
    setup.expect_sps(1)?;
    let code = code(setup)?;
    let (encoder, slots, tx) =
        (BlockEncoder::new(&code, &sent_constellation(setup)?)?, code.slots(), code.antennas());
    Ok(Plan::plain(move |_| Ok(BlockCodeEncoder::new(encoder.clone())))
        .rates_of_ports()?
        .detail(code.clone())
        .describe("output", move |stream| {
            (stream.width, stream.symbol) = (tx, Some(1.0));
            stream.attach(BlockSlots(slots));
        })
        .distance(move || {
            let diversity = code.diversity()?;
            let rank =
                "Smallest rank of a difference whose parts are −1, 0 or 1: the transmit diversity";
            Ok(Analysis::default()
                .figure("min_rank", diversity.rank as i64, rank)
                .figure(
                    "min_determinant",
                    diversity.determinant,
                    "Smallest determinant of its Gram matrix, with the code unscaled",
                )
                .figure(
                    "orthogonal",
                    code.is_orthogonal(),
                    "Whether the symbols can be decided one by one",
                ))
        }))
}

/// Adds what both detectors have, after their port `input`.
fn with_receiver(block_type: BlockType) -> BlockType {
    let rule = "Maximum likelihood, zero forcing, or unbiased minimum mean squared error";
    (block_type.undoes(BLOCK_CODE).undoes(CONSTELLATION))
        .params(code_params())
        .params([Param::choice("detector", &RULES, rule), rx_param()])
        .input(Port::of::<Gain>("gains", "One matrix per time slot"))
}

pub(super) fn hard_type() -> BlockType {
    let block_type = BlockType::new(
        "block_code_detector",
        "Decides on the symbols of a block code, given the gains",
        |setup| {
            let (detector, _) = detector(setup)?;
            let is_mmse = setup.choice("detector", &RULES)? == BlockRule::Mmse;
            let noise = if is_mmse { setup.noise_power()? } else { 0.0 };
            Ok(HardDetector::plan(detector.hard(noise as f32)?, setup.input("input")?.width))
        },
    );
    with_receiver(block_type.input(super::slots_port().group()))
        .details(
            "Maximum likelihood is exact, also where the gains change within a block. It goes \
             symbol by symbol if the code is orthogonal and the gains hold, and otherwise by \
             sphere decoding, for blocks of up to 32 bits.",
        )
        .param(noise_param())
        .output(Port::of::<Symbol>("output", "The labels"))
}

pub(super) fn soft_type() -> BlockType {
    let block_type = BlockType::new(
        "block_code_soft_detector",
        "Finds the probability of each symbol of a block code, given the gains",
        |setup| {
            let (detector, bits) = detector(setup)?;
            let stage =
                detector.soft(setup.noise_power()? as f32, lane_length(setup, bits, SHORTEST))?;
            detector_plan::<Complex32>(setup, stage)
        },
    );
    with_receiver(detector_type(block_type, super::slots_port())).details(
        "Maximum likelihood is exact. Unless the code is orthogonal and the gains hold, it sums \
         over all combinations of a block, of up to 16 bits. The linear detectors take the other \
         symbols for noise, and use no priors.",
    )
}

/// The detector, checked against its inputs, and the bits in a block.
fn detector(setup: &Setup) -> Result<(BlockDetector, usize)> {
    let (code, constellation) = (code(setup)?, sent_constellation(setup)?);
    if let Some(applied) =
        setup.applied(BLOCK_CODE).filter(|applied| applied.detail() != Some(&code))
    {
        let sent = applied.value("code").cloned().flatten().map(|value| value.to_string());
        let reason = setup.difference(
            "code",
            setup.get::<String>("code")?,
            applied,
            sent.unwrap_or_default(),
        );
        setup.contradiction("code", applied, reason)?;
    }
    let rx = setup.antennas("input", "rx")?;
    setup.expect_sps(1)?;
    setup.expect_known_gains();
    expect_gains(setup, rx, code.antennas())?;
    let detector =
        BlockDetector::new(&code, &constellation, rx, setup.choice("detector", &RULES)?)?;
    let holds = setup
        .input("gains")?
        .attached::<Hold>()
        .is_some_and(|hold| hold.0.is_multiple_of(code.slots() as u64));
    let bits = code.symbols() * constellation.points().len().ilog2() as usize;
    Ok((if holds { detector.with_steady_gains() } else { detector }, bits))
}
