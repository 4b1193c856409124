use fsdr_spacetime_dsp::cpm::{TerminatedBlocks, TerminatedModulator};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::{
    CPM, burst_param, bursts, describe_signal, ends_param, modulator_params, sent_scheme,
};
use crate::items::Symbol;
use crate::kernel::{Turn, reader, writer};
use crate::registry::{BlockType, Plan, Port, Setup};

/// Modulates symbols as bursts of CPM, each with a tail that ends it at a chosen phase. Zeros
/// complete the last frame.
///
/// # Stream inputs
///
/// `input`: [`Symbol`]s.
///
/// # Stream outputs
///
/// `output`: `sps` samples of unit amplitude for each symbol, tails included.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{cpm::TerminatedCpmModulator, items::Symbol};
/// use fsdr_spacetime_dsp::cpm::{TerminatedModulator, TerminatedBlocks, Cpm};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
/// let bursts = TerminatedBlocks::new(&cpm, 10, &[0.0])?;
/// let source = VectorSource::<Symbol>::new(vec![Symbol(1); bursts.data()]);
/// let modulator = TerminatedCpmModulator::new(TerminatedModulator::new(&bursts)?);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > modulator > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), 10 * cpm.sps());
/// assert!(output.iter().all(|x| (x.norm() - 1.0).abs() < 1e-3));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct TerminatedCpmModulator {
    #[input]
    input: DefaultCpuReader<Symbol>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    modulator: TerminatedModulator,
}

impl TerminatedCpmModulator {
    /// A block around `modulator`.
    pub fn new(modulator: TerminatedModulator) -> Self {
        let (data, samples) = frame_sizes(modulator.bursts());
        Self { input: reader(data), output: writer(samples), modulator }
    }
}

/// The data symbols and the samples of a frame.
fn frame_sizes(bursts: &TerminatedBlocks) -> (usize, usize) {
    (bursts.count() * bursts.data(), bursts.count() * bursts.length() * bursts.cpm().sps())
}

impl Kernel for TerminatedCpmModulator {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (data, samples) = frame_sizes(self.modulator.bursts());
        let turn = Turn::default()
            .input_with_tail(&mut self.input, data)
            .output(&mut self.output, samples);
        let symbols: &[u8] = bytemuck::cast_slice(self.input.slice());
        let (count, made) = (symbols.len().min(turn.steps() * data), turn.steps() * samples);
        self.modulator.modulate(&symbols[..count], &mut self.output.slice()[..made])?;
        self.input.consume(count);
        self.output.produce(made);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    let summary =
        "Modulates symbols as bursts of CPM that start at phase 0 and end at chosen phases";
    BlockType::new("terminated_cpm_modulator", summary, plan)
        .details(
            "The tail is the shortest that gets there from every state, and does not count \
             towards Eb. Zeros complete the last frame.",
        )
        .applies(CPM)
        .params(modulator_params())
        .params([burst_param(), ends_param()])
        .input(Port::of::<Symbol>("input", "The data symbols"))
        .output(Port::of::<Complex32>("output", "`sps` samples per symbol"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let cpm = sent_scheme(setup)?;
    let bursts = bursts(setup, &cpm)?;
    let modulator = TerminatedModulator::new(&bursts)?;
    let with_tail = bursts.length() as f64 / bursts.data() as f64;
    Ok(Plan::plain(move |_| Ok(TerminatedCpmModulator::new(modulator.clone())))
        .rates_of_ports()?
        .describe("output", move |stream| {
            stream.bits_per_item = stream.bits_per_item.map(|bits| bits * with_tail);
            let (open_end, tail) = (stream.open_end, (bursts.length() - bursts.data()) * cpm.sps());
            describe_signal(stream, cpm, Some(bursts.count() * bursts.length()));
            (stream.open_end, stream.tail) = (open_end, tail as f64);
            stream.attach(bursts);
        }))
}
