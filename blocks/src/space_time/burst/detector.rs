use fsdr_spacetime_dsp::space_time::BurstDetector;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::CPM;
use crate::facts::subspace::{BATCH, describe_data, eager_param, follow};
use crate::items::{Coordinate, Gain, Symbol};
use crate::kernel::{Outbox, Turn, consume, reader, readers, slices};
use crate::registry::host::{CopiesInput, NeedsRebuild};
use crate::registry::{BadInput, BlockType, Plan, Port, Setup};
use crate::soft::{detector_plan, detector_type};

/// Finds the most likely pair of bursts in each frame, given the gains, in any subspace.
///
/// # Stream inputs
///
/// `input[i]`: [`Coordinate`]s, projected or not.
///
/// `gains`: one matrix of [`Gain`]s per symbol.
///
/// # Stream outputs
///
/// `output`: the data [`Symbol`]s of burst A, then of burst B, up to sixteen frames late.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{channel::FixedChannel, cpm::TerminatedCpmModulator, items::Symbol};
/// use fsdr_spacetime_blocks::signal_space::SignalSpaceFilter;
/// use fsdr_spacetime_blocks::space_time::{BurstAlamoutiDetector, BurstAlamoutiEncoder};
/// use fsdr_spacetime_dsp::{channel::Matrix, cpm::{TerminatedModulator, Cpm}};
/// use fsdr_spacetime_dsp::signal_space::{MatchedFilter, Projector, SignalSpace};
/// use fsdr_spacetime_dsp::space_time::{BurstAlamouti, BurstDetector, BurstEncoder};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
/// let code = BurstAlamouti::new(&cpm, 6, false)?;
/// let sent = [1, 0, 1, 1, 0, 0, 0, 1, 1, 0].map(Symbol);
/// let source = VectorSource::<Symbol>::new(sent.to_vec());
/// let modulator = TerminatedCpmModulator::new(TerminatedModulator::new(code.bursts())?);
/// let encoder = BurstAlamoutiEncoder::new(BurstEncoder::new(&code));
/// let (shape, gains) = (Matrix { rx: 1, tx: 2 }, vec![Complex32::ONE, Complex32::I]);
/// let channel = FixedChannel::new(shape, gains, cpm.sps())?;
/// let filter = SignalSpaceFilter::new(MatchedFilter::new(&cpm)?);
/// let whole = Projector::identity(&SignalSpace::new(&cpm)?);
/// let detector = BurstAlamoutiDetector::try_new(BurstDetector::new(&code, &whole)?, 1, false)?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
/// connect!(fg,
///     source > modulator > encoder;
///     encoder.output[0] > input[0].channel;
///     encoder.output[1] > input[1].channel;
///     channel.output[0] > filter > input[0].detector > sink;
///     channel.gains > gains.detector;
/// );
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, sent);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct BurstAlamoutiDetector {
    #[input]
    input: Vec<DefaultCpuReader<Coordinate>>,
    #[input]
    gains: DefaultCpuReader<Gain>,
    #[output]
    output: DefaultCpuWriter<Symbol>,
    detector: BurstDetector,
    frame_gains: usize,
    eager: bool,
    decided: Outbox<u8>,
}

impl BurstAlamoutiDetector {
    /// A block around `detector`, for `rx` receive antennas. If `eager`, it keeps no frame
    /// waiting for others.
    pub fn try_new(detector: BurstDetector, rx: usize, eager: bool) -> Result<Self> {
        BadInput::check_streams(rx, detector.antennas_per_stream())?;
        #[expect(deprecated)]
        Ok(Self::new(detector, rx, eager))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(detector: BurstDetector, rx: usize, eager: bool) -> Self {
        let (coordinates, symbols) = detector.frame_sizes();
        let streams = rx.div_ceil(detector.antennas_per_stream()).max(1);
        let frame_gains = symbols * 2 * streams * detector.antennas_per_stream();
        Self {
            input: readers(streams, coordinates),
            gains: reader(frame_gains),
            output: Default::default(),
            detector,
            frame_gains,
            eager,
            decided: Outbox::default(),
        }
    }
}

impl Kernel for BurstAlamoutiDetector {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if !self.decided.deliver(&mut self.output, io) {
            return Ok(());
        }
        let (frame, symbols) = (self.detector.frame_sizes().0, &mut self.decided.items);
        let turn = (Turn::default().inputs(&mut self.input, frame))
            .input(&mut self.gains, self.frame_gains);
        let (change, steps) = follow(&mut self.input[0], frame, turn.steps());
        if let Some(projector) = change {
            self.detector.retune(&projector, symbols)?;
        }
        let inputs: Vec<_> =
            slices(&mut self.input, steps * frame).into_iter().map(bytemuck::cast_slice).collect();
        let gains = bytemuck::cast_slice(&self.gains.slice()[..steps * self.frame_gains]);
        self.detector.push(&inputs, gains, symbols);
        consume(&mut self.input, steps * frame);
        self.gains.consume(steps * self.frame_gains);
        io.call_again = steps < turn.steps();
        self.decided.closed = turn.is_last() && !io.call_again;
        if self.eager || self.decided.closed {
            self.detector.flush(symbols);
        }
        self.decided.deliver(&mut self.output, io);
        Ok(())
    }
}

pub(in crate::space_time) fn block_type() -> BlockType {
    let summary = "Finds the most likely pair of bursts of Alamouti's code, in any subspace";
    super::receiver_type(
        BlockType::new("burst_alamouti_detector", summary, plan).input(super::input_port()),
    )
    .undoes(CPM)
    .details(
        "It searches both bursts' trellises jointly, so it needs no orthogonality, and the gains \
         may move within a frame.",
    )
    .param(eager_param())
    .output(Port::of::<Symbol>("output", "The decisions for A, then for B, without the tails"))
}

pub(in crate::space_time) fn soft_type() -> BlockType {
    let summary = "Finds the probability of each symbol of a pair of bursts of Alamouti's code, \
                   in any subspace";
    let block_type = BlockType::new("burst_alamouti_soft_detector", summary, soft_plan);
    super::receiver_type(detector_type(block_type, super::input_port()))
        .details(
            "It takes a tail's symbols as free, which is exact where only one tail leads to the \
             burst's end, as in MSK.",
        )
        .undoes(CPM)
}

fn soft_plan(setup: &Setup) -> Result<Plan> {
    let (code, projector, rx) = super::receiver(setup)?;
    setup.expect_known_gains();
    let stage = BurstDetector::new(&code, &projector)?.soft(rx, setup.noise_power()? as f32)?;
    Ok(detector_plan::<Coordinate>(setup, stage)?
        .note(NeedsRebuild)
        .distance(super::analysis::analyser(setup, &projector)?)
        .describe("output", move |stream| describe_data(stream, code.bursts())))
}

fn plan(setup: &Setup) -> Result<Plan> {
    setup.expect_known_gains();
    let ((code, projector, rx), eager) = (super::receiver(setup)?, setup.get("eager")?);
    let detector = BurstDetector::new(&code, &projector)?;
    let (coordinates, symbols) = detector.frame_sizes();
    Ok(Plan::plain(move |_| BurstAlamoutiDetector::try_new(detector.clone(), rx, eager))
        .rate("input", coordinates)
        .rate("gains", symbols * 2 * rx)
        .rate("output", 2 * code.bursts().data())
        .delay(BATCH)
        .note(CopiesInput)
        .distance(super::analysis::analyser(setup, &projector)?)
        .describe("output", move |stream| describe_data(stream, code.bursts())))
}
