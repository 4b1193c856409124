use fsdr_spacetime_dsp::space_time;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::{
    WANG_XIA, describe_signal, modulator_params, sent_frame, sent_frame_params, sent_scheme,
};
use crate::items::Symbol;
use crate::kernel::{Turn, produce, reader, writer};
use crate::registry::{BlockType, Plan, Port, Setup, Value};

/// Modulates symbols onto two antennas with the Wang-Xia L2-orthogonal code.
///
/// # Stream inputs
///
/// `input`: [`Symbol`]s. One of index 0 completes a last half block.
///
/// # Stream outputs
///
/// `output[0]`, `output[1]`: each antenna's samples, at half the power.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Symbol, space_time::WangXiaModulator};
/// use fsdr_spacetime_dsp as dsp;
/// use fsdr_spacetime_dsp::{cpm::Cpm, space_time::{Correction, WangXiaCode}};
/// use futuresdr::{blocks::{NullSink, VectorSink, VectorSource}, prelude::*};
///
/// let cpm = Cpm::new(4, "1/2".parse()?, "2rec".parse()?)?;
/// let code = WangXiaCode::new(&cpm, Correction::Full)?;
/// let source = VectorSource::<Symbol>::new([3, 0, 2, 1].map(Symbol).to_vec());
/// let encoder = WangXiaModulator::new(dsp::space_time::WangXiaModulator::new(&code, None)?);
/// let other = NullSink::<Complex32>::new();
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > input.encoder.output[1] > sink; encoder.output[0] > other);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// // Each antenna has a constant envelope, and half the power.
/// assert_eq!(output.len(), 4 * cpm.sps());
/// assert!(output.iter().all(|x| (x.norm_sqr() - 0.5).abs() < 1e-3));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct WangXiaModulator {
    #[input]
    input: DefaultCpuReader<Symbol>,
    #[output]
    output: [DefaultCpuWriter<Complex32>; 2],
    modulator: space_time::WangXiaModulator,
}

impl WangXiaModulator {
    /// A block around `modulator`.
    pub fn new(modulator: space_time::WangXiaModulator) -> Self {
        Self { input: reader(2), output: [(); 2].map(|()| writer(2 * modulator.sps())), modulator }
    }
}

impl Kernel for WangXiaModulator {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let block = 2 * self.modulator.sps();
        let turn =
            Turn::default().input_with_tail(&mut self.input, 2).outputs(&mut self.output, block);
        let symbols = self.input.slice();
        let count = symbols.len().min(2 * turn.steps());
        self.modulator.modulate(
            bytemuck::cast_slice(&symbols[..count]),
            self.output.each_mut().map(|port| port.slice()),
        )?;
        self.input.consume(count);
        produce(&mut self.output, turn.steps() * block);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "wang_xia_modulator",
        "Modulates symbols onto two antennas with the Wang-Xia L2-orthogonal code",
        plan,
    )
    .details("Symbols of index 0 precede each frame, and one completes a last half block.")
    .applies(WANG_XIA)
    .params(modulator_params())
    .param(super::correction_param())
    .params(sent_frame_params())
    .input(Port::of::<Symbol>("input", "The symbols"))
    .output(Port::of::<Complex32>("output", "Two antennas, each at half the power").group())
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (cpm, frame) = (sent_scheme(setup)?, sent_frame(setup)?);
    let code = super::wang_xia_code(setup, &cpm)?;
    let modulator = space_time::WangXiaModulator::new(&code, frame)?;
    Ok(Plan::plain(move |_| Ok(WangXiaModulator::new(modulator.clone())))
        .resolved("frame", frame.map(Value::count))
        .rates_of_ports()?
        .describe("output", move |stream| {
            stream.width = 2;
            describe_signal(stream, cpm, frame);
        })
        .distance(move || Ok(super::diversity_figures(code.diversity()?))))
}
