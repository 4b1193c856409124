use fsdr_spacetime_dsp::cpm::SoftDetector;
use futuresdr::runtime::dev::prelude::*;

use super::modulator::STARTS;
use crate::items::Metric;
use crate::kernel::{Turn, reader, writer};
use crate::registry::{BlockType, Param, Plan, Port, Setup, whole};

/// Finds the probability of each CPM symbol, given priors, the carrier phase and the timing.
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
    BlockType::new("cpm_soft_detector", "Finds the probability of each CPM symbol, given priors, the carrier phase and the timing", plan)
        .details("The results are extrinsic: add the priors for the posteriors. A null_source of metrics makes all symbols equally likely.")
        .params(super::scheme_params())
        .param(Param::choice("start", &STARTS, "The modulator's start"))
        .param(Param::integer("frame", 1..=1 << 20, "Symbols after which the transmitter starts afresh; by default the input's frame").optional())
        .param(Param::number("noise_power", 0.0..=1e20, "Mean |x|² of the noise; by default that of the blocks upstream").optional())
        .input(Port::of::<Complex32>("input", "`sps` samples per symbol, of a signal of unit amplitude"))
        .input(Port::of::<Metric>("priors", "One for each value of each symbol"))
        .output(Port::of::<Metric>("output", "One for each value of each symbol"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (cpm, input) = (super::scheme(setup)?, setup.input("input")?);
    let known = input.frame.and_then(|samples| whole(samples / cpm.sps() as f64));
    let frame = setup.stated_or("frame", known)?;
    let noise_power = setup.stated_or("noise_power", input.noise_power)?;
    let (detector, m) = (SoftDetector::new(&cpm, setup.choice("start", &STARTS)?, frame)?, cpm.m());
    Ok(Plan::new(move |_| Ok(CpmSoftDetector::new(detector.clone(), noise_power as f32)))
        .rate("input", cpm.sps())
        .rate("priors", m)
        .rate("output", m)
        .delay(SoftDetector::BATCH * frame)
        .describe("output", move |stream| {
            (stream.symbol, stream.frame) = (Some(m as f64), Some((frame * m) as f64))
        }))
}
