use futuresdr::runtime::dev::prelude::*;

use crate::kernel::{Turn, writer};
use crate::registry::{BadInput, BlockType, Param, Plan, Port};

/// Holds each symbol for a number of samples.
///
/// # Stream inputs
///
/// `input`: one sample per symbol.
///
/// # Stream outputs
///
/// `output`: `sps` copies of each.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::modulation::RectangularPulse;
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE, Complex32::I]);
/// let pulse = RectangularPulse::try_new(2)?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > pulse > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [Complex32::ONE, Complex32::ONE, Complex32::I, Complex32::I]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct RectangularPulse {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    sps: usize,
}

impl RectangularPulse {
    /// Pulses of `sps` samples.
    pub fn try_new(sps: usize) -> Result<Self> {
        BadInput::check_counts([("sps", sps)])?;
        #[expect(deprecated)]
        Ok(Self::new(sps))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(sps: usize) -> Self {
        let sps = sps.max(1);
        Self { input: Default::default(), output: writer(sps), sps }
    }
}

impl Kernel for RectangularPulse {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().input(&mut self.input, 1).output(&mut self.output, self.sps);
        let symbols = &self.input.slice()[..turn.steps()];
        for (pulse, symbol) in self.output.slice().chunks_exact_mut(self.sps).zip(symbols) {
            pulse.fill(*symbol);
        }
        self.input.consume(turn.steps());
        self.output.produce(turn.steps() * self.sps);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("rectangular_pulse", "Holds each symbol for a number of samples", |setup| {
        let sps = setup.get("sps")?;
        setup.expect_sps(1)?;
        Ok(Plan::plain(move |_| RectangularPulse::try_new(sps))
            .applies(super::RECTANGULAR_PULSE, sps == 1)
            .rates_of_ports()?
            .describe("output", move |stream| stream.symbol = Some(sps as f64)))
    })
    .param(Param::integer("sps", 1..=1024, "Samples per symbol").default(4))
    .input(Port::of::<Complex32>("input", "One sample per symbol"))
    .output(Port::of::<Complex32>("output", "`sps` samples per symbol"))
    .per_antenna()
}
