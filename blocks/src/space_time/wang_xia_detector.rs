use fsdr_spacetime_dsp::space_time;
use futuresdr::runtime::dev::prelude::*;

use crate::cpm::{framing, framing_params};
use crate::items::Symbol;
use crate::kernel::{Outbox, Turn, consume, reader};
use crate::registry::host::CopiesInput;
use crate::registry::{BlockType, Plan, Port, Setup};

/// Finds the most likely symbols of the Wang-Xia code, a block of two at a time.
///
/// # Stream inputs
///
/// `input[0]`, `input[1]`: the outputs of a [`MatchedCombiner`](super::MatchedCombiner).
///
/// # Stream outputs
///
/// `output`: one [`Symbol`] per `sps` samples.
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
    .params(super::wang_xia_params())
    .params(framing_params())
    .input(Port::of::<Complex32>("input", "The two outputs of a matched combiner").group())
    .output(Port::of::<Symbol>("output", "The decisions"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    super::check_two_antennas(setup)?;
    let detector =
        space_time::WangXiaDetector::new(&super::wang_xia_code(setup)?, framing(setup)?)?;
    let (sps, delay) = (detector.sps(), detector.delay());
    Ok(Plan::new(move |_| Ok(WangXiaDetector::new(detector.clone())))
        .rate("input", sps)
        .delay(delay)
        .note(CopiesInput)
        .describe("output", |stream| stream.symbol = Some(1.0)))
}
