use fsdr_spacetime_dsp::modulation::Constellation;
use futuresdr::runtime::dev::prelude::*;

use crate::items::Symbol;
use crate::kernel::Turn;
use crate::registry::{Analysis, BlockType, Param, Plan, Port, Setup};

/// Maps symbols to the points of a constellation.
///
/// # Stream inputs
///
/// `input`: [`Symbol`]s, which are the labels.
///
/// # Stream outputs
///
/// `output`: one sample for each, of unit mean power.
#[derive(Block)]
pub struct Mapper {
    #[input]
    input: DefaultCpuReader<Symbol>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    constellation: Constellation,
}

impl Mapper {
    /// A mapper onto `constellation`.
    pub fn new(constellation: Constellation) -> Self {
        Self { input: Default::default(), output: Default::default(), constellation }
    }
}

impl Kernel for Mapper {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().input(&mut self.input, 1).output(&mut self.output, 1);
        let symbols = bytemuck::cast_slice(&self.input.slice()[..turn.steps()]);
        self.constellation.map(symbols, self.output.slice())?;
        self.input.consume(turn.steps());
        self.output.produce(turn.steps());
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("mapper", "Maps symbols to the points of a constellation", plan)
        .details("A symbol's index is its label, so group bits with `labels = \"natural\"`. The points are scaled to unit mean energy.")
        .param(super::constellation_param())
        .param(Param::integer("frame", 1..=100_000_000, "Symbols that the blocks downstream take as a frame; by default the input's").optional())
        .input(Port::of::<Symbol>("input", "The labels"))
        .output(Port::of::<Complex32>("output", "One sample per symbol"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let constellation = super::constellation(setup)?;
    let (attached, distance) = (constellation.clone(), constellation.min_squared_distance());
    let coded = crate::coding::mapped_code(setup.input("input")?, &constellation)?;
    let frame: Option<f64> = setup.optional("frame")?;
    let meaning = "Smallest squared distance between two points, at unit mean energy";
    Ok(Plan::new(move |_| Ok(Mapper::new(constellation.clone())))
        .describe("output", move |stream| {
            stream.frame = frame.or(stream.frame);
            (stream.power, stream.noise_power, stream.symbol) = (Some(1.0), None, Some(1.0));
            stream.attach(attached);
        })
        .distance(move || match &coded {
            Some(analyse) => analyse(),
            None => Ok(Analysis::default().figure("min_squared_distance", distance, meaning)),
        }))
}
