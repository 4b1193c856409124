use fsdr_spacetime_dsp::cpm::SoftDetector;
use futuresdr::runtime::dev::prelude::*;

use super::modulator::STARTS;
use crate::facts::cpm::{CPM, receiver_params, soft_frame, soft_frame_param};
use crate::items::Metric;
use crate::kernel::{Turn, reader, writer};
use crate::registry::{BlockType, Param, Plan, Port, Setup};
use crate::soft::{detector_plan, detector_type};

/// Finds the probability of each CPM symbol, given priors, the carrier phase and the timing.
///
/// [`SoftDetector`](crate::soft::SoftDetector) does the same for any stage, and for endless signals
/// too.
///
/// # Stream inputs
///
/// `input`: samples of a signal of unit amplitude.
///
/// `priors`: one [`Metric`] for each value of each symbol.
///
/// # Stream outputs
///
/// `output`: the extrinsic [`Metric`] of each value of each symbol.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{basic::MetricsToSymbols, cpm::{CpmModulator, CpmSoftDetector}};
/// use fsdr_spacetime_blocks::items::{Metric, Symbol};
/// use fsdr_spacetime_dsp as dsp;
/// use fsdr_spacetime_dsp::cpm::{Cpm, Modulator, Start};
/// use futuresdr::{blocks::{NullSource, VectorSink, VectorSource}, prelude::*};
///
/// let cpm = Cpm::new(4, "1/4".parse()?, "2rc".parse()?)?;
/// let sent = [3, 0, 2, 1].map(Symbol);
/// let source = VectorSource::<Symbol>::new(sent.to_vec());
/// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, None)?);
/// let detector = CpmSoftDetector::new(dsp::cpm::SoftDetector::new(&cpm, Start::Rest, 4)?, 0.1);
/// let (priors, decider) = (NullSource::<Metric>::new(), MetricsToSymbols::likeliest(4)?);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
/// connect!(fg, source > modulator > detector > decider > sink; priors > priors.detector);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, sent);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct CpmSoftDetector {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[input]
    priors: DefaultCpuReader<Metric>,
    #[output]
    output: DefaultCpuWriter<Metric>,
    detector: SoftDetector,
    noise_power: f32,
    results: Vec<f32>,
}

impl CpmSoftDetector {
    /// A block around `detector`, for noise with this mean |x|².
    pub fn new(detector: SoftDetector, noise_power: f32) -> Self {
        let symbols = SoftDetector::BATCH * detector.frame();
        Self {
            input: reader(symbols * detector.sps()),
            priors: reader(symbols * detector.m()),
            output: writer(symbols * detector.m()),
            detector,
            noise_power,
            results: Vec::new(),
        }
    }
}

impl Kernel for CpmSoftDetector {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (sps, m) = (self.detector.sps(), self.detector.m());
        let turn = Turn::default()
            .input(&mut self.input, sps)
            .input(&mut self.priors, m)
            .output(&mut self.output, m);
        let batch = SoftDetector::BATCH * self.detector.frame();
        let symbols = turn.steps_in_batches(batch);
        let priors = bytemuck::cast_slice(&self.priors.slice()[..symbols * m]);
        self.results.clear();
        self.detector.detect(
            &self.input.slice()[..symbols * sps],
            self.noise_power,
            priors,
            &mut self.results,
        );
        self.output.slice()[..symbols * m].copy_from_slice(bytemuck::cast_slice(&self.results));
        self.input.consume(symbols * sps);
        self.priors.consume(symbols * m);
        self.output.produce(symbols * m);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    let summary =
        "Finds the probability of each CPM symbol, given priors, the carrier phase and the timing";
    detector_type(
        BlockType::new("cpm_soft_detector", summary, plan),
        Port::of::<Complex32>("input", "One stream, with `sps` samples per symbol"),
    )
    .details(
        "It is exact for a signal in frames. An endless one is cut into windows that overlap, and \
         priors do not reach from one to the next.",
    )
    .undoes(CPM)
    .params(receiver_params())
    .param(Param::choice("start", &STARTS, "The modulator's start"))
    .param(soft_frame_param())
}

fn plan(setup: &Setup) -> Result<Plan> {
    setup.expect_ports(1, "one stream, as from a `matched_combiner` or a `parallel_decoder`")?;
    let cpm = super::detected_scheme(setup)?;
    let (start, frame) = (setup.choice("start", &STARTS)?, soft_frame(setup, CPM, cpm.sps())?);
    let plan = detector_plan::<Complex32>(
        setup,
        cpm.soft_detector(start, frame, setup.relative_noise()?)?,
    )?;
    Ok(super::in_frames(plan, frame, cpm.m()))
}
