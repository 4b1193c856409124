use fsdr_spacetime_dsp::cpm::{Modulator, Start};
use futuresdr::runtime::dev::prelude::*;

use crate::items::Symbol;
use crate::kernel::{Turn, writer};
use crate::registry::{Analysis, BlockType, Param, Plan, Port, Setup};

/// Modulates symbols as CPM of unit amplitude.
///
/// # Stream inputs
///
/// `input`: [`Symbol`]s.
///
/// # Stream outputs
///
/// `output`: `sps` samples for each.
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

const STARTS: [(&str, Start); 2] = [("rest", Start::Rest), ("lowest", Start::Lowest)];

pub(super) fn block_type() -> BlockType {
    BlockType::new("cpm_modulator", "Modulates symbols as CPM of unit amplitude", plan)
        .details("Index u has the amplitude 2u − (m − 1). The pulses of a frame's last symbols are cut short.")
        .params(super::scheme_params())
        .param(Param::choice("start", &STARTS, "What precedes a frame: nothing, or symbols of index 0"))
        .param(super::frame_param())
        .input(Port::of::<Symbol>("input", "The symbols"))
        .output(Port::of::<Complex32>("output", "`sps` samples per symbol"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (cpm, frame) = (super::scheme(setup)?, setup.optional("frame")?);
    let modulator = Modulator::new(&cpm, setup.choice("start", &STARTS)?, frame)?;
    let analysed = cpm.clone();
    Ok(Plan::new(move |_| Ok(CpmModulator::new(modulator.clone())))
        .rate("output", cpm.sps())
        .describe("output", move |stream| super::describe_signal(stream, cpm, frame))
        .distance(move || {
            let meaning = "Smallest squared Euclidean distance over 2·Eb; 2 for MSK";
            Ok(Analysis::default().figure(
                "min_squared_distance",
                analysed.min_squared_distance()?,
                meaning,
            ))
        }))
}
