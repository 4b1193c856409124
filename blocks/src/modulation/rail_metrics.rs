use std::ops::RangeInclusive;

use fsdr_spacetime_dsp::modulation::rail_metrics;
use futuresdr::runtime::dev::prelude::*;

use crate::items::{self, Combined};
use crate::kernel::{Turn, live_number, roomy_reader};
use crate::registry::{BlockType, Param, Plan, Port, Setup};

const NOISE_POWER: RangeInclusive<f64> = 0.0..=1e30;

/// Finds the log-likelihoods of each symbol's I and Q amplitudes.
///
/// # Stream inputs
///
/// `input`: [`Combined`] symbols.
///
/// # Stream outputs
///
/// `output`: the [`items::RailMetrics`] of each.
///
/// # Message ports
///
/// `noise_power`: reads or sets N0.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items, items::Combined, modulation::RailMetrics};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<Combined>::new([0.5].map(|x| Complex32::from(x).into()).to_vec());
/// let rails = RailMetrics::new(1.0);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<items::RailMetrics>::new(0));
/// connect!(fg, source > rails > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert!(output[0].i.linear > 0.0 && output[0].q.linear == 0.0);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
#[message_inputs(noise_power)]
pub struct RailMetrics {
    #[input]
    input: DefaultCpuReader<Combined>,
    #[output]
    output: DefaultCpuWriter<items::RailMetrics>,
    noise_power: f64,
}

impl RailMetrics {
    /// `noise_power` is the mean |x|² of the noise at each receive antenna.
    pub fn new(noise_power: f64) -> Self {
        Self { input: roomy_reader(), output: Default::default(), noise_power }
    }

    async fn noise_power(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        Ok(live_number(&mut self.noise_power, NOISE_POWER, &message))
    }
}

impl Kernel for RailMetrics {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().input(&mut self.input, 1).output(&mut self.output, 1);
        let received = &self.input.slice()[..turn.steps()];
        rail_metrics(received, self.noise_power as f32, self.output.slice());
        self.input.consume(turn.steps());
        self.output.produce(turn.steps());
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    let help = "N0: the mean |x|² of the noise at each receive antenna; by default that of the \
                `awgn` upstream";
    BlockType::new(
        "rail_metrics",
        "Finds the log-likelihoods of each symbol's I and Q amplitudes",
        plan,
    )
    .details(
        "The two rails stay apart, so that they can be de-interleaved apart. A symbol that is not \
         finite is an erasure.",
    )
    .param(Param::number("noise_power", NOISE_POWER, help).optional().live())
    .input(Port::of::<Combined>("input", "From `alamouti_combiner`"))
    .output(Port::of::<items::RailMetrics>("output", "2y/N0 and D/N0 for each rail"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let noise_power = setup.noise_power()?;
    setup.expect_level();
    Ok(Plan::new(move |_| Ok(RailMetrics::new(noise_power))))
}
