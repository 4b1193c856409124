use fsdr_spacetime_dsp::cpm::{Detector, Start};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::{CPM, framing, framing_params, receiver_params};
use crate::items::Symbol;
use crate::kernel::Outbox;
use crate::registry::host::CopiesInput;
use crate::registry::{BlockType, Param, Plan, Port, Setup};

/// Finds the most likely CPM symbols, knowing the carrier phase and the timing.
///
/// # Stream inputs
///
/// `input`: samples, at any level.
///
/// # Stream outputs
///
/// `output`: one [`Symbol`] per `sps` samples, up to [`Detector::delay`] symbols late.
#[derive(Block)]
pub struct CpmDetector {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Symbol>,
    detector: Detector,
    decided: Outbox<u8>,
}

impl CpmDetector {
    /// A block around `detector`.
    pub fn new(detector: Detector) -> Self {
        Self {
            input: Default::default(),
            output: Default::default(),
            detector,
            decided: Outbox::default(),
        }
    }
}

impl Kernel for CpmDetector {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if !self.decided.deliver(&mut self.output, io) {
            return Ok(());
        }
        let samples = self.input.slice();
        let count = samples.len();
        self.detector.push(samples, &mut self.decided.items);
        self.input.consume(count);
        if self.input.finished() {
            let left_over = self.detector.finish(&mut self.decided.items);
            if left_over > 0 {
                warn!("the signal ends with {left_over} samples that make no whole symbol");
            }
            self.decided.closed = true;
        }
        self.decided.deliver(&mut self.output, io);
        Ok(())
    }
}

const STARTS: [(&str, Option<Start>); 3] =
    [("rest", Some(Start::Rest)), ("lowest", Some(Start::Lowest)), ("any", None)];

pub(super) fn block_type() -> BlockType {
    BlockType::new("cpm_detector", "Finds the most likely CPM symbols, knowing the carrier phase and the timing", plan)
        .details("The signal's level does not matter. A sample that is zero or not finite is an erasure.")
        .undoes(CPM)
.params(receiver_params())
        .param(Param::choice("start", &STARTS, "The modulator's start; `any` doubles the trellis, and also finds its way into a running stream"))
        .params(framing_params())
        .input(Port::of::<Complex32>("input", "`sps` samples per symbol"))
        .output(Port::of::<Symbol>("output", "The decisions"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let cpm = super::detected_scheme(setup)?;
    let detector = Detector::new(&cpm, setup.choice("start", &STARTS)?, framing(setup)?)?;
    let delay = detector.delay();
    Ok(Plan::new(move |_| Ok(CpmDetector::new(detector.clone())))
        .rate("input", cpm.sps())
        .delay(delay)
        .note(CopiesInput)
        .describe("output", move |stream| stream.detected(cpm.m())))
}
