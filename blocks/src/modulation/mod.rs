//! Linear modulation.

mod bit_metrics;
mod demapper;
mod label_metrics;
mod mapper;
mod matched_filter;
mod names;
mod oqpsk_modulator;
mod rail_metrics;
mod rectangular_pulse;
mod soft_demapper;

use anyhow::Result;
pub use bit_metrics::BitMetrics;
pub use demapper::Demapper;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::modulation::Constellation;
pub use label_metrics::LabelMetrics;
pub use mapper::Mapper;
pub use matched_filter::RectangularMatchedFilter;
pub use names::{OqpskMatchedFilter, SoftDemapper};
pub use oqpsk_modulator::OqpskModulator;
pub use rail_metrics::RailMetrics;
pub use rectangular_pulse::RectangularPulse;

use crate::facts::linear::{
    CONSTELLATION, RECTANGULAR_PULSE, constellation, constellation_param, sent_constellation,
};
use crate::registry::{BlockType, Operation, Setup};

/// The former name of [`BitMetrics`].
#[deprecated(note = "it is now `BitMetrics`, as in flowgraph files")]
pub type BitDemapper = BitMetrics;

/// The former name of [`LabelMetrics`].
#[deprecated(note = "it is now `LabelMetrics`, as in flowgraph files")]
pub type LabelDemapper = LabelMetrics;

/// The former name of [`RailMetrics`].
#[deprecated(note = "it is now `RailMetrics`, as in flowgraph files")]
pub type RailDemapper = RailMetrics;

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![
        mapper::block_type(),
        demapper::block_type(),
        soft_demapper::block_type(),
        rail_metrics::block_type(),
        label_metrics::block_type(),
        bit_metrics::block_type(),
        rectangular_pulse::block_type(),
        matched_filter::rectangular_type(),
        oqpsk_modulator::block_type(),
        matched_filter::oqpsk_type(),
    ]
}

const OFFSET_PULSE: Operation = Operation::new("offset QPSK pulse");

/// The constellation of a block that undoes a mapper, checked against that and against the input.
fn received_constellation(setup: &Setup) -> Result<Constellation> {
    let own = sent_constellation(setup)?;
    if setup.input("input")?.item.is::<Complex32>() {
        setup.expect_sps(1)?;
    }
    setup.expect_coherent();
    if own.points().iter().any(|point| (point.norm() - 1.0).abs() > 1e-3) {
        setup.expect_level();
    }
    Ok(own)
}
