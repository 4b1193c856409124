use fsdr_spacetime_dsp::cpm::{Cpm, Modulator, Start};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::{
    CPM, Precoded, describe_signal, modulator_params, sent_frame, sent_frame_params, sent_scheme,
};
use crate::facts::users::Signal;
use crate::items::Symbol;
use crate::kernel::{Turn, writer};
use crate::registry::host::ExactSpectra;
use crate::registry::{Analysis, BlockType, Param, Plan, Port, Setup, Value};

/// Modulates symbols as CPM of unit amplitude.
///
/// # Stream inputs
///
/// `input`: [`Symbol`]s.
///
/// # Stream outputs
///
/// `output`: `sps` samples for each.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{cpm::CpmModulator, items::Symbol};
/// use fsdr_spacetime_dsp::cpm::{Cpm, Modulator, Start};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let cpm = Cpm::new(4, "1/4".parse()?, "2rc".parse()?)?;
/// let source = VectorSource::<Symbol>::new([3, 0, 2, 1].map(Symbol).to_vec());
/// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, None)?);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > modulator > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), 4 * cpm.sps());
/// assert!(output.iter().all(|x| (x.norm() - 1.0).abs() < 1e-3));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct CpmModulator {
    #[input]
    input: DefaultCpuReader<Symbol>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    modulator: Modulator,
}

impl CpmModulator {
    /// A block around `modulator`.
    pub fn new(modulator: Modulator) -> Self {
        Self { input: Default::default(), output: writer(modulator.sps()), modulator }
    }
}

impl Kernel for CpmModulator {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let sps = self.modulator.sps();
        let turn = Turn::default().input(&mut self.input, 1).output(&mut self.output, sps);
        self.modulator.modulate(
            bytemuck::cast_slice(&self.input.slice()[..turn.steps()]),
            self.output.slice(),
        )?;
        self.input.consume(turn.steps());
        self.output.produce(turn.steps() * sps);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) const STARTS: [(&str, Start); 2] = [("rest", Start::Rest), ("lowest", Start::Lowest)];

pub(super) fn block_type() -> BlockType {
    BlockType::new("cpm_modulator", "Modulates symbols as CPM of unit amplitude", plan)
        .details(
            "Index u has the amplitude 2u − (m − 1). The pulses of a frame's last symbols are cut \
             short.",
        )
        .applies(CPM)
        .params(modulator_params())
        .param(Param::choice(
            "start",
            &STARTS,
            "What precedes a frame: nothing, or symbols of index 0",
        ))
        .params(sent_frame_params())
        .input(Port::of::<Symbol>("input", "The symbols"))
        .output(Port::of::<Complex32>("output", "`sps` samples per symbol"))
}

/// Warns if the highest and the lowest symbol's frequencies lie a sample rate apart.
fn warn_of_aliasing(setup: &Setup, cpm: &Cpm) {
    let largest = (0..cpm.h().count()).map(|n| cpm.h().value(n as i64)).fold(0.0, f64::max);
    let (spread, sps) = (largest * (cpm.m() - 1) as f64, cpm.sps());
    if spread >= sps as f64 {
        setup.warn_of(
            "sps",
            format!(
                "the CPM signal's frequencies span {spread:.1} symbol rates, so it aliases at \
                 `sps` = {sps}; raise `sps`"
            ),
        );
    }
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (cpm, frame) = (sent_scheme(setup)?, sent_frame(setup)?);
    let start = setup.choice("start", &STARTS)?;
    let modulator = Modulator::new(&cpm, start, frame)?;
    let equivalent =
        setup.input("input")?.attached().and_then(|Precoded(equivalent)| equivalent(&cpm));
    let (analysed, signal) =
        (equivalent.unwrap_or_else(|| cpm.clone()), Signal::Fixed(cpm.clone(), start));
    warn_of_aliasing(setup, &cpm);
    let mut plan = Plan::plain(move |_| Ok(CpmModulator::new(modulator.clone())))
        .resolved("frame", frame.map(Value::count));
    // Symbols are independent and equally likely only if they carry all the bits they can.
    let bits = setup.input("input")?.bits_per_item;
    if bits.is_some_and(|bits| (bits.exp2() - analysed.m() as f64).abs() < 1e-9) {
        let cpm = analysed.clone();
        plan = plan.note(ExactSpectra(Box::new(move |_, _, take| take(cpm.spectrum()?))));
    }
    Ok(plan
        .rates_of_ports()?
        .describe("output", move |stream| {
            describe_signal(stream, cpm, frame);
            stream.attach(signal);
        })
        .distance(move || {
            let meaning = "Smallest squared Euclidean distance over 2·Eb; 2 for MSK";
            Ok(Analysis::default().figure(
                "min_squared_distance",
                analysed.min_squared_distance()?,
                meaning,
            ))
        }))
}
