use fsdr_spacetime_dsp::Error;
use fsdr_spacetime_dsp::space_time::{DifferentialCode, DifferentialDetector, DifferentialRule};
use futuresdr::runtime::dev::prelude::*;

use super::detector::{complete, described, hard_type, parts, soft_detector_type};
use crate::items::{Gain, Symbol};
use crate::kernel::{Outbox, Turn, consume, reader, readers, slices};
use crate::registry::{BadInput, BlockType, Plan, Port, Setup, whole};
use crate::soft::detector_plan;

/// Finds the most likely labels of a differential code on offset QPSK, given the gains.
///
/// # Stream inputs
///
/// `input[r]`: each receive antenna's chips, at the level that the gains give them.
///
/// `gains`: a whole number of matrices of [`Gain`]s per symbol.
///
/// # Stream outputs
///
/// `output`: the label of each data block, as a [`Symbol`].
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{channel::FixedChannel, items::Symbol};
/// use fsdr_spacetime_blocks::modulation::{OqpskMatchedFilter, OqpskModulator};
/// use fsdr_spacetime_blocks::space_time::{DifferentialEncoder, KnownChannelDetector};
/// use fsdr_spacetime_dsp::{channel::Matrix, modulation::Oqpsk, random::Seed};
/// use fsdr_spacetime_dsp::space_time::DifferentialCode;
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let code = DifferentialCode::new("quaternion".parse()?, None, 4)?.for_oqpsk()?;
/// let sent = [3, 0, 2, 1].map(Symbol);
/// let source = VectorSource::<Symbol>::new(sent.to_vec());
/// let encoder = DifferentialEncoder::new(&code, Seed::new(1));
/// let [one, two] = [Oqpsk::new(4)?, Oqpsk::new(4)?].map(OqpskModulator::new);
/// let (shape, gains) = (Matrix { rx: 1, tx: 2 }, vec![Complex32::ONE, Complex32::I]);
/// let channel = FixedChannel::new(shape, gains, 4)?;
/// let filter = OqpskMatchedFilter::new(4)?;
/// let detector = KnownChannelDetector::try_new(&code, 1, 1, 1)?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
/// connect!(fg,
///     source > encoder;
///     encoder.output[0] > one > input[0].channel;
///     encoder.output[1] > two > input[1].channel;
///     channel.output[0] > filter > input[0].detector > sink;
///     channel.gains > gains.detector;
/// );
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, sent);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct KnownChannelDetector {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    #[input]
    gains: DefaultCpuReader<Gain>,
    #[output]
    output: DefaultCpuWriter<Symbol>,
    detector: DifferentialDetector,
    matrices_per_symbol: usize,
    chip_gains: Vec<Complex32>,
    batch: usize,
    decided: Outbox<u8>,
}

impl KnownChannelDetector {
    /// A detector of `code` for `rx` antennas, which waits until it has `batch` frames.
    pub fn try_new(
        code: &DifferentialCode,
        rx: usize,
        matrices_per_symbol: usize,
        batch: usize,
    ) -> Result<Self> {
        BadInput::check_counts([("rx", rx), ("matrices_per_symbol", matrices_per_symbol)])?;
        BadInput::check_count("batch", batch, DifferentialDetector::BATCH)?;
        #[expect(deprecated)]
        Ok(Self::new(code, rx, matrices_per_symbol, batch)?)
    }

    /// As [`Self::try_new`], without its checks of the numbers.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(
        code: &DifferentialCode,
        rx: usize,
        matrices_per_symbol: usize,
        batch: usize,
    ) -> Result<Self, Error> {
        let detector = DifferentialDetector::new(code, DifferentialRule::KnownChannel)?;
        let (rx, matrices_per_symbol) = (rx.max(1), matrices_per_symbol.max(1));
        let batch = batch.clamp(1, DifferentialDetector::BATCH);
        let chips = batch * detector.frame_samples();
        Ok(Self {
            input: readers(rx, chips),
            gains: reader(chips * matrices_per_symbol * rx),
            output: Default::default(),
            detector,
            matrices_per_symbol,
            chip_gains: Vec::new(),
            batch,
            decided: Outbox::default(),
        })
    }
}

impl Kernel for KnownChannelDetector {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if !self.decided.deliver(&mut self.output, io) {
            return Ok(());
        }
        let (frame, rx) = (self.detector.frame_samples(), self.input.len());
        // Two chips to a symbol, and two gains to a receive antenna.
        let gains_per_chip = self.matrices_per_symbol * rx;
        let turn = (Turn::default().inputs_with_tail(&mut self.input, frame))
            .input_with_tail(&mut self.gains, frame * gains_per_chip);
        let gains: &[Complex32] = bytemuck::cast_slice(self.gains.slice());
        let chips = (turn.steps_in_batches(self.batch) * frame).min(gains.len() / gains_per_chip);
        let antennas = slices(&mut self.input, chips);
        let count = antennas[0].len();
        if self.matrices_per_symbol != 2 {
            self.chip_gains.clear();
            let used = &gains[..count * gains_per_chip];
            DifferentialDetector::chip_gains(
                used,
                self.matrices_per_symbol,
                rx,
                &mut self.chip_gains,
            );
        }
        let gains = if self.matrices_per_symbol == 2 { gains } else { &self.chip_gains };
        self.detector.detect(&antennas, gains, &mut self.decided.items);
        consume(&mut self.input, count);
        self.gains.consume(count * gains_per_chip);
        self.decided.closed = turn.is_last();
        self.decided.deliver(&mut self.output, io);
        Ok(())
    }
}

pub(in crate::space_time) fn block_type() -> BlockType {
    let summary =
        "Finds the most likely labels of a differential code on offset QPSK, given the gains";
    hard_type(BlockType::new("known_channel_detector", summary, plan))
        .details(
            "It bounds what `differential_detector` can reach. Each chip takes the gains at its \
             middle.",
        )
        .input(Port::of::<Gain>("gains", "One matrix per symbol, or several"))
}

pub(in crate::space_time) fn soft_type() -> BlockType {
    let summary = "Finds the probability of each label of a differential code on offset QPSK, \
                   given the gains";
    soft_detector_type(BlockType::new("known_channel_soft_detector", summary, soft_plan))
        .details(
            "It is exact for the chips of the data blocks. Each chip takes the gains at its \
             middle.",
        )
        .input(Port::of::<Gain>("gains", "One matrix per symbol, or several"))
}

/// The detector, its receive antennas, and the matrices in a symbol.
fn known_parts(setup: &Setup) -> Result<(DifferentialDetector, usize, usize)> {
    let (detector, rx) = parts(setup, DifferentialRule::KnownChannel)?;
    setup.expect_known_gains();
    let matrices =
        setup.input("gains")?.symbol.map_or(Some(1), |gains| whole(gains / (2 * rx) as f64));
    let matrices = matrices.ok_or_else(|| {
        BadInput::new(format!("`gains` needs a whole number of {rx}×2 matrices per symbol"))
    })?;
    Ok((detector, rx, matrices))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let ((detector, rx, matrices), batch) = (known_parts(setup)?, setup.get("batch")?);
    let code = detector.code().clone();
    let plan = Plan::plain(move |_| KnownChannelDetector::try_new(&code, rx, matrices, batch));
    complete(
        plan.delay(batch).rate("gains", detector.frame_samples() * matrices * rx),
        setup,
        &detector,
    )
}

fn soft_plan(setup: &Setup) -> Result<Plan> {
    let (detector, rx, matrices) = known_parts(setup)?;
    let stage = detector.soft(setup.noise_power()? as f32, 2 * rx * matrices)?;
    described(detector_plan::<Complex32>(setup, stage)?, setup, detector.code())
}
