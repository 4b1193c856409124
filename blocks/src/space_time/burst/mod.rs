//! Alamouti's code on bursts of CPM.

mod analysis;
pub(super) mod combiner;
pub(super) mod detector;
pub(super) mod encoder;

use anyhow::Result;
pub use combiner::BurstAlamoutiCombiner;
pub use detector::BurstAlamoutiDetector;
pub use encoder::BurstAlamoutiEncoder;
use fsdr_spacetime_dsp::signal_space::Projector;
use fsdr_spacetime_dsp::space_time::BurstAlamouti;

use crate::facts::channel::unfit_gains;
use crate::facts::cpm::burst_param;
use crate::facts::rx_param;
use crate::facts::subspace::input_projector;
use crate::items::{Coordinate, Gain};
use crate::registry::{BadInput, BlockType, Operation, Param, Port, Setup};

const BURST_ALAMOUTI: Operation = Operation::new("burst Alamouti code").exactly(&["negate"]);

fn negate_param() -> Param {
    let help = "Whether every second frame is negated, which keeps the phase continuous";
    Param::flag("negate", help).default(true)
}

fn input_port() -> Port {
    Port::of::<Coordinate>("input", "From the matched filters or the projector").group()
}

/// Adds what the combiner and the joint detectors share, after their first input.
fn receiver_type(block_type: BlockType) -> BlockType {
    block_type
        .undoes(BURST_ALAMOUTI)
        .params([burst_param(), negate_param(), analysis::definition_param()])
        .param(rx_param())
        .input(Port::of::<Gain>("gains", "One matrix per symbol"))
}

/// The code, the projector at the input, and the number of receive antennas.
fn receiver(setup: &Setup) -> Result<(BurstAlamouti, Projector, usize)> {
    let projector = input_projector(setup)?.clone();
    let rx = setup.input("input")?.width * projector.span().antennas;
    if let Some(stated) = setup.optional::<usize>("rx")?.filter(|&stated| stated != rx) {
        let reason = format!("it says {stated} antennas, but `input` comes from {rx}");
        return Err(BadInput::parameter("rx", reason).into());
    }
    if let Some(reason) = unfit_gains(setup, rx, 2)? {
        return Err(BadInput::new(reason).into());
    }
    let code =
        BurstAlamouti::new(projector.space().cpm(), setup.get("burst")?, setup.get("negate")?)?;
    Ok((code, projector, rx))
}

#[cfg(test)]
mod tests;
