use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::modulation::{DemapperInput, DemapperStage};

use crate::facts::interleaving::lane_length;
use crate::items::{Combined, RailMetrics};
use crate::registry::{BlockType, Plan, Port, Setup};
use crate::soft::{detector_plan, detector_type};

/// The fewest symbols in a lane that are fast. Symbols have no memory, so this changes no result.
pub(super) const SHORTEST: usize = 64;

pub(super) fn block_type() -> BlockType {
    let input = Port::of::<Combined>(
        "input",
        "From `alamouti_combiner` or `rail_metrics`, or one sample per symbol",
    );
    let summary = "Finds the exact log-likelihood of each point of a constellation";
    detector_type(
        BlockType::new("soft_demapper", summary, plan),
        input.or::<Complex32>().or::<RailMetrics>(),
    )
    .undoes(super::CONSTELLATION)
    .param(super::constellation_param())
}

fn plan(setup: &Setup) -> Result<Plan> {
    setup.expect_ports(1, "one stream, as from an `alamouti_combiner`")?;
    let (constellation, input) = (super::received_constellation(setup)?, setup.input("input")?);
    let length = lane_length(setup, constellation.points().len().ilog2() as usize, SHORTEST);
    let stage = |input| DemapperStage::new(&constellation, input, length);
    if input.item.is::<RailMetrics>() {
        detector_plan::<RailMetrics>(setup, stage(DemapperInput::Rails))
    } else if input.item.is::<Combined>() {
        detector_plan::<Combined>(setup, stage(DemapperInput::Combined(setup.relative_noise()?)))
    } else {
        detector_plan::<Complex32>(setup, stage(DemapperInput::Samples(setup.relative_noise()?)))
    }
}
