use fsdr_spacetime_dsp::space_time;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::{
    WANG_XIA, framing, framing_params, received_scheme, receiver_params, soft_frame,
    soft_frame_param,
};
use crate::items::Symbol;
use crate::kernel::{Outbox, Turn, consume, reader};
use crate::registry::host::CopiesInput;
use crate::registry::{BlockType, Plan, Port, Setup};
use crate::soft::{detector_plan, detector_type};

/// Finds the most likely symbols of the Wang-Xia code, a block of two at a time.
///
/// # Stream inputs
///
/// `input[0]`, `input[1]`: the outputs of a [`MatchedCombiner`](super::MatchedCombiner).
///
/// # Stream outputs
///
/// `output`: one [`Symbol`] per `sps` samples.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Symbol, space_time::{WangXiaDetector, WangXiaModulator}};
/// use fsdr_spacetime_dsp as dsp;
/// use fsdr_spacetime_dsp::{cpm::Cpm, space_time::{Correction, WangXiaCode}};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let cpm = Cpm::new(4, "1/2".parse()?, "2rec".parse()?)?;
/// let code = WangXiaCode::new(&cpm, Correction::Full)?;
/// let sent = [3, 0, 2, 1].map(Symbol);
/// let source = VectorSource::<Symbol>::new(sent.to_vec());
/// let encoder = WangXiaModulator::new(dsp::space_time::WangXiaModulator::new(&code, None)?);
/// let detector = dsp::space_time::WangXiaDetector::new(&code, Default::default())?;
/// let detector = WangXiaDetector::new(detector);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
/// connect!(fg,
///     source > encoder;
///     encoder.output[0] > input[0].detector;
///     encoder.output[1] > input[1].detector;
///     detector > sink;
/// );
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, sent);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct WangXiaDetector {
    #[input]
    input: [DefaultCpuReader<Complex32>; 2],
    #[output]
    output: DefaultCpuWriter<Symbol>,
    detector: space_time::WangXiaDetector,
    decided: Outbox<u8>,
}

impl WangXiaDetector {
    /// A block around `detector`.
    pub fn new(detector: space_time::WangXiaDetector) -> Self {
        let input = [(); 2].map(|()| reader(detector.sps()));
        Self { input, output: Default::default(), detector, decided: Outbox::default() }
    }
}

impl Kernel for WangXiaDetector {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if !self.decided.deliver(&mut self.output, io) {
            return Ok(());
        }
        let sps = self.detector.sps();
        let turn = Turn::default().inputs(&mut self.input, sps);
        let count = turn.steps() * sps;
        self.detector.push(
            self.input.each_mut().map(|port| &port.slice()[..count]),
            &mut self.decided.items,
        );
        consume(&mut self.input, count);
        if turn.is_last() {
            self.detector.finish(&mut self.decided.items);
            self.decided.closed = true;
        }
        self.decided.deliver(&mut self.output, io);
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "wang_xia_detector",
        "Finds the most likely symbols of the Wang-Xia code, a block of two at a time",
        plan,
    )
    .details("It is exact if the gains hold over each block.")
    .undoes(WANG_XIA)
    .params(receiver_params())
    .param(super::correction_param())
    .params(framing_params())
    .input(Port::of::<Complex32>("input", "The two outputs of a matched combiner").group())
    .output(Port::of::<Symbol>("output", "The decisions"))
}

pub(super) fn soft_type() -> BlockType {
    let summary = "Finds the probability of each symbol of the Wang-Xia code";
    let input = Port::of::<Complex32>("input", "The two outputs of a matched combiner");
    detector_type(BlockType::new("wang_xia_soft_detector", summary, soft_plan), input)
        .details(
            "It is exact if the gains hold over each block, and treats an endless signal as \
             `cpm_soft_detector` does.",
        )
        .undoes(WANG_XIA)
        .params(receiver_params())
        .params([super::correction_param(), soft_frame_param()])
}

/// The code, checked against the input, and its alphabet.
fn code(setup: &Setup) -> Result<(space_time::WangXiaCode, usize)> {
    setup.expect_ports(2, "one stream for each of 2 transmit antennas")?;
    setup.expect_coherent();
    let cpm = received_scheme(setup)?;
    Ok((super::wang_xia_code(setup, &cpm)?, cpm.m()))
}

fn soft_plan(setup: &Setup) -> Result<Plan> {
    let code = code(setup)?.0;
    let frame = soft_frame(setup, WANG_XIA, code.sps())?;
    detector_plan::<Complex32>(setup, code.soft_detector(frame, setup.relative_noise()?)?)
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (code, m) = code(setup)?;
    let detector = space_time::WangXiaDetector::new(&code, framing(setup)?)?;
    let (sps, delay) = (detector.sps(), detector.delay());
    Ok(Plan::plain(move |_| Ok(WangXiaDetector::new(detector.clone())))
        .rate("input", sps)
        .delay(delay)
        .note(CopiesInput)
        .describe("output", move |stream| stream.detected(m)))
}
