use fsdr_spacetime_dsp::space_time::{self, DifferentialCode, DifferentialRule};
use futuresdr::runtime::dev::prelude::*;

use super::DIFFERENTIAL;
use crate::facts::linear::OverlappingPulses;
use crate::facts::rx_param;
use crate::items::Symbol;
use crate::kernel::{Outbox, Turn, consume, readers, slices};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup, Stream, Value, whole};
use crate::soft::{self, detector_plan};

const BATCH: usize = space_time::DifferentialDetector::BATCH;

/// Detects a differential code without knowing the channel.
///
/// # Stream inputs
///
/// `input[r]`: each receive antenna's frames, at any level: one sample per symbol, or for offset
/// QPSK one per chip. The last frame may be short.
///
/// # Stream outputs
///
/// `output`: the label of each data block, as a [`Symbol`].
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{channel::FixedChannel, items::{Gain, Symbol}};
/// use fsdr_spacetime_blocks::space_time::{DifferentialDetector, DifferentialEncoder};
/// use fsdr_spacetime_dsp as dsp;
/// use fsdr_spacetime_dsp::{channel::Matrix, random::Seed};
/// use fsdr_spacetime_dsp::space_time::{DifferentialCode, DifferentialRule};
/// use futuresdr::{blocks::{NullSink, VectorSink, VectorSource}, prelude::*};
///
/// let code = DifferentialCode::new("quaternion".parse()?, None, 4)?;
/// let sent = [3, 0, 2, 1].map(Symbol);
/// let source = VectorSource::<Symbol>::new(sent.to_vec());
/// let encoder = DifferentialEncoder::new(&code, Seed::new(1));
/// let (shape, gains) = (Matrix { rx: 1, tx: 2 }, vec![Complex32::ONE, Complex32::I]);
/// let channel = FixedChannel::new(shape, gains, 1)?;
/// let unused = NullSink::<Gain>::new();
/// let detector = dsp::space_time::DifferentialDetector::new(&code, DifferentialRule::Plain)?;
/// let detector = DifferentialDetector::try_new(detector, 1, 1)?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
/// connect!(fg,
///     source > encoder;
///     encoder.output[0] > input[0].channel;
///     encoder.output[1] > input[1].channel;
///     channel.output[0] > input[0].detector > sink;
///     channel.gains > unused;
/// );
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, sent);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct DifferentialDetector {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    #[output]
    output: DefaultCpuWriter<Symbol>,
    detector: space_time::DifferentialDetector,
    batch: usize,
    decided: Outbox<u8>,
}

impl DifferentialDetector {
    /// A block around `detector` for `rx` antennas, which waits until it has `batch` frames.
    pub fn try_new(
        detector: space_time::DifferentialDetector,
        rx: usize,
        batch: usize,
    ) -> Result<Self> {
        BadInput::check_counts([("rx", rx)])?;
        BadInput::check_count("batch", batch, BATCH)?;
        #[expect(deprecated)]
        Ok(Self::new(detector, rx, batch))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(detector: space_time::DifferentialDetector, rx: usize, batch: usize) -> Self {
        let batch = batch.clamp(1, BATCH);
        Self {
            input: readers(rx.max(1), batch * detector.frame_samples()),
            output: Default::default(),
            detector,
            batch,
            decided: Outbox::default(),
        }
    }
}

impl Kernel for DifferentialDetector {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if !self.decided.deliver(&mut self.output, io) {
            return Ok(());
        }
        let frame = self.detector.frame_samples();
        let turn = Turn::default().inputs_with_tail(&mut self.input, frame);
        let antennas = slices(&mut self.input, turn.steps_in_batches(self.batch) * frame);
        let count = antennas[0].len();
        self.detector.detect(&antennas, &[], &mut self.decided.items);
        consume(&mut self.input, count);
        self.decided.closed = turn.is_last();
        self.decided.deliver(&mut self.output, io);
        Ok(())
    }
}

const RULES: [(&str, DifferentialRule); 8] = [
    ("plain", DifferentialRule::Plain),
    ("glrt", DifferentialRule::Glrt),
    ("psp", DifferentialRule::PerSurvivor),
    ("q-only", DifferentialRule::QOnly),
    ("p-only", DifferentialRule::POnly),
    ("combined", DifferentialRule::Combined),
    ("combined-squared", DifferentialRule::CombinedSquared),
    ("pinv", DifferentialRule::Pinv),
];

pub(in crate::space_time) fn block_type() -> BlockType {
    let summary = "Detects a differential code without knowing the channel";
    hard_type(BlockType::new("differential_detector", summary, plan).param(rule_param()))
        .details("The signal's level does not matter.")
}

pub(in crate::space_time) fn soft_type() -> BlockType {
    let summary = "Weighs each label of a differential code without knowing the channel";
    soft_detector_type(
        BlockType::new("differential_soft_detector", summary, soft_plan).param(rule_param()),
    )
    .details(
        "The values are approximate. `psp` runs the BCJR algorithm on the branch metrics of its \
         survivors. The other rules give each label the cost of its best hypothesis, scaled as at \
         a high signal-to-noise ratio, and take no priors into account.",
    )
}

fn rule_param() -> Param {
    let help = "`plain` is for a code without an offset, and the others for offset QPSK, where \
                the default is `glrt`";
    Param::choice("detector", &RULES, help).derived(|input| {
        let sent = input.history.find(DIFFERENTIAL)?.detail::<DifferentialCode>()?;
        Some(if sent.is_offset() { "glrt" } else { "plain" }.into())
    })
}

fn input_port() -> Port {
    let help = "One stream per receive antenna: a sample per symbol, or the chips of offset QPSK";
    Port::of::<Complex32>("input", help).group()
}

/// Adds what every detector of a differential code has, if it decides.
pub(super) fn hard_type(block_type: BlockType) -> BlockType {
    let batch = "Frames to wait for: 16 is the fastest, and 1 has the least delay";
    (block_type.undoes(DIFFERENTIAL).params(super::code_params()).param(rx_param()))
        .param(Param::integer("batch", 1..=BATCH as i64, batch).default(BATCH as i64))
        .input(input_port())
        .output(Port::of::<Symbol>("output", "One label per data block"))
}

/// The same, if it gives soft values.
pub(super) fn soft_detector_type(block_type: BlockType) -> BlockType {
    soft::detector_type(block_type, input_port())
        .undoes(DIFFERENTIAL)
        .params(super::code_params())
        .param(rx_param())
}

fn plan(setup: &Setup) -> Result<Plan> {
    let ((detector, rx), batch) =
        (parts(setup, setup.choice("detector", &RULES)?)?, setup.get("batch")?);
    let built = detector.clone();
    let plan = Plan::plain(move |_| DifferentialDetector::try_new(built.clone(), rx, batch));
    complete(plan.delay(batch), setup, &detector)
}

fn soft_plan(setup: &Setup) -> Result<Plan> {
    let detector = parts(setup, setup.choice("detector", &RULES)?)?.0;
    let stage = detector.soft(setup.noise_power()? as f32, 0)?;
    described(detector_plan::<Complex32>(setup, stage)?, setup, detector.code())
}

/// Compares a detector's code with the encoder's.
fn check_code(setup: &Setup, own: &DifferentialCode) -> Result<()> {
    let Some(applied) = setup.applied(DIFFERENTIAL) else { return Ok(()) };
    let Some(sent) = applied.detail::<DifferentialCode>() else { return Ok(()) };
    let difference = |name| {
        let show =
            |value: Option<Value>| value.map_or("the default".into(), |value| value.to_string());
        let theirs = show(applied.value(name).cloned().flatten());
        anyhow::Ok(setup.difference(name, show(setup.optional(name)?), applied, theirs))
    };
    if (own.group().size(), own.group().antennas())
        != (sent.group().size(), sent.group().antennas())
    {
        setup.contradiction("group", applied, difference("group")?)?;
    } else if own.group() != sent.group() {
        setup.warn_of("group", difference("group")?);
    } else if own.is_offset() && sent.is_offset() && own != sent {
        setup.warn_of("start", difference("start")?);
    }
    Ok(())
}

/// The detector and its receive antennas, checked against the input.
pub(super) fn parts(
    setup: &Setup,
    rule: DifferentialRule,
) -> Result<(space_time::DifferentialDetector, usize)> {
    let (offset, input) = (rule != DifferentialRule::Plain, setup.input("input")?);
    let code = super::code(setup, offset)?;
    check_code(setup, &code)?;
    setup.expect_sps(1 + usize::from(offset))?;
    if let Some(OverlappingPulses(true)) = input.attached() {
        return Err(
            BadInput::new("`input` takes chips; set the matched filter's `span` to chip").into()
        );
    }
    let detector = space_time::DifferentialDetector::new(&code, rule)?;
    let expected = detector.frame_samples();
    if let Some(frame) = input.frame.filter(|&frame| whole(frame) != Some(expected)) {
        let reason = format!(
            "a frame would have {expected} samples, and those at `input` have {frame}; match the \
             encoder's `frame` and `offset`"
        );
        return Err(BadInput::parameter("frame", reason).into());
    }
    Ok((detector, setup.antennas("input", "rx")?))
}

/// Adds the rates and facts of a detector that decides.
pub(super) fn complete(
    plan: Plan,
    setup: &Setup,
    detector: &space_time::DifferentialDetector,
) -> Result<Plan> {
    let plan = plan.rate("input", detector.frame_samples()).rate("output", detector.code().frame());
    described(plan, setup, detector.code())
}

/// Adds the facts that every detector of a differential code has.
pub(super) fn described(plan: Plan, setup: &Setup, code: &DifferentialCode) -> Result<Plan> {
    let (code, labels, m) = (code.clone(), code.frame() as f64, code.group().labels());
    let block = code.group().antennas() << usize::from(code.is_offset());
    let bits = setup.input("input")?.bits_per_item.map(|bits| bits * block as f64);
    let describe = move |stream: &mut Stream| {
        stream.labelled(m);
        let items = stream.symbol.unwrap_or(1.0);
        (stream.frame, stream.bits_per_item) =
            (Some(labels * items), bits.map(|bits| bits / items));
    };
    Ok(plan.describe("output", describe).distance(move || Ok(super::figures(&code))))
}
