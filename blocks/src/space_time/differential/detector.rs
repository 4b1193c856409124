use fsdr_spacetime_dsp::space_time::{self, DifferentialRule};
use futuresdr::runtime::dev::prelude::*;

use crate::items::Symbol;
use crate::kernel::{Outbox, Turn, consume, readers, slices};
use crate::modulation::{OverlappingPulses, check_sps};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup, whole};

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
    let block_type = BlockType::new(
        "differential_detector",
        "Detects a differential code without knowing the channel",
        |setup| {
            let (detector, rx, batch) = parts(setup, setup.choice("detector", &RULES)?)?;
            let built = detector.clone();
            let plan = Plan::new(move |_| Ok(DifferentialDetector::new(built.clone(), rx, batch)));
            complete(plan, setup, &detector)
        },
    )
    .details("Give it the encoder's parameters. The signal's level does not matter.")
    .param(Param::choice(
        "detector",
        &RULES,
        "`plain` is for a code without an offset, and the others for offset QPSK",
    ));
    detector_type(block_type)
}

/// Adds what every detector of a differential code has.
pub(super) fn detector_type(block_type: BlockType) -> BlockType {
    let batch = "Frames to wait for: 16 is the fastest, and 1 has the least delay";
    let input = "One stream per receive antenna: a sample per symbol, or the chips of offset QPSK";
    block_type
        .params(super::code_params())
        .param(crate::channel::rx_param())
        .param(Param::integer("batch", 1..=BATCH as i64, batch).default(BATCH as i64))
        .input(Port::of::<Complex32>("input", input).group())
        .output(Port::of::<Symbol>("output", "One label per data block"))
}

/// The detector, its receive antennas and its batch, checked against the input.
pub(super) fn parts(
    setup: &Setup,
    rule: DifferentialRule,
) -> Result<(space_time::DifferentialDetector, usize, usize)> {
    let (offset, input) = (rule != DifferentialRule::Plain, setup.input("input")?);
    let code = super::code(setup, offset)?;
    check_sps(setup, 1 + usize::from(offset))?;
    if let Some(OverlappingPulses(true)) = input.attached() {
        return Err(
            BadInput::new("`input` takes chips; set the matched filter's `span` to chip").into()
        );
    }
    let detector = space_time::DifferentialDetector::new(&code, rule)?;
    let expected = detector.frame_samples();
    if let Some(frame) = input.frame.filter(|&frame| whole(frame) != Some(expected)) {
        let reason = format!(
            "a frame would have {expected} samples, and those at `input` have {frame}; match the encoder's `frame` and `offset`"
        );
        return Err(BadInput::parameter("frame", reason).into());
    }
    Ok((detector, setup.antennas("input", "rx")?, setup.get("batch")?))
}

/// Adds the rates and facts that every detector of a differential code has.
pub(super) fn complete(
    plan: Plan,
    setup: &Setup,
    detector: &space_time::DifferentialDetector,
) -> Result<Plan> {
    let code = detector.code().clone();
    let (labels, block) = (code.frame(), code.group().antennas() << usize::from(code.is_offset()));
    let bits = setup.input("input")?.bits_per_item.map(|bits| bits * block as f64);
    Ok(plan
        .rate("input", detector.frame_samples())
        .rate("output", labels)
        .delay(setup.get("batch")?)
        .describe("output", move |stream| {
            (stream.symbol, stream.frame, stream.bits_per_item) =
                (Some(1.0), Some(labels as f64), bits);
        })
        .distance(move || Ok(super::figures(&code))))
}
