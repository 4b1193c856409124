use fsdr_spacetime_dsp::modulation::Oqpsk;
use futuresdr::runtime::dev::prelude::*;

use crate::kernel::{Turn, writer};
use crate::registry::{BlockType, Param, Plan, Port, Setup};

/// Gives symbols rectangular pulses, with the quadrature rail half a symbol late.
///
/// # Stream inputs
///
/// `input`: one sample per symbol.
///
/// # Stream outputs
///
/// `output`: `sps` samples for each.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::modulation::OqpskModulator;
/// use fsdr_spacetime_dsp::modulation::Oqpsk;
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let input = vec![Complex32::new(1.0, 1.0), Complex32::new(-1.0, -1.0)];
/// let source = VectorSource::<Complex32>::new(input);
/// let modulator = OqpskModulator::new(Oqpsk::new(2)?);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > modulator > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// // Q follows half a symbol after I.
/// assert_eq!(output[2..4], [Complex32::new(-1.0, 1.0), Complex32::new(-1.0, -1.0)]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct OqpskModulator {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    modulator: Oqpsk,
}

impl OqpskModulator {
    /// A block around `modulator`.
    pub fn new(modulator: Oqpsk) -> Self {
        Self { input: Default::default(), output: writer(modulator.sps()), modulator }
    }
}

impl Kernel for OqpskModulator {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let sps = self.modulator.sps();
        let turn = Turn::default().input(&mut self.input, 1).output(&mut self.output, sps);
        self.modulator.modulate(&self.input.slice()[..turn.steps()], self.output.slice());
        self.input.consume(turn.steps());
        self.output.produce(turn.steps() * sps);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "oqpsk_modulator",
        "Gives symbols rectangular pulses, with the quadrature rail half a symbol late",
        plan,
    )
    .details("The first quadrature pulse starts half a symbol early, and the last is cut short.")
    .param(Param::integer("sps", 1..=1024, "Samples per symbol, an even number").default(2))
    .input(Port::of::<Complex32>("input", "One sample per symbol"))
    .output(Port::of::<Complex32>("output", "`sps` samples per symbol"))
    .per_antenna()
    .applies(super::OFFSET_PULSE)
}

fn plan(setup: &Setup) -> Result<Plan> {
    let modulator = Oqpsk::new(setup.get("sps")?)?;
    let sps = modulator.sps();
    setup.expect_sps(1)?;
    Ok(Plan::plain(move |_| Ok(OqpskModulator::new(modulator.clone())))
        .rates_of_ports()?
        .describe("output", move |stream| stream.symbol = Some(sps as f64)))
}
