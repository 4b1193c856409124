//! Space-time encoders, combiners and detectors.

mod alamouti_combiner;
mod alamouti_encoder;
mod block_code;
mod burst;
mod differential;
mod matched_combiner;
mod names;
mod parallel_decoder;
mod parallel_encoder;
mod trellis_code;
mod wang_xia_detector;
mod wang_xia_modulator;

pub use alamouti_combiner::AlamoutiCombiner;
pub use alamouti_encoder::AlamoutiEncoder;
use anyhow::Result;
pub use block_code::BlockCodeEncoder;
pub use burst::{BurstAlamoutiCombiner, BurstAlamoutiDetector, BurstAlamoutiEncoder};
pub use differential::{DifferentialDetector, DifferentialEncoder, KnownChannelDetector};
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::cpm::Cpm;
use fsdr_spacetime_dsp::space_time::{Correction, Diversity, ParallelCode, Ramp, WangXiaCode};
pub use matched_combiner::MatchedCombiner;
pub use names::{
    BlockCodeDetector, BlockCodeSoftDetector, BurstAlamoutiSoftDetector, DifferentialSoftDetector,
    KnownChannelSoftDetector, SttcDetector, SttcSoftDetector, WangXiaSoftDetector,
};
pub use parallel_decoder::ParallelDecoder;
pub use parallel_encoder::ParallelEncoder;
pub use trellis_code::SttcEncoder;
pub use wang_xia_detector::WangXiaDetector;
pub use wang_xia_modulator::WangXiaModulator;

use crate::facts::channel::{TransmitAntennas, expect_flat_gains};
use crate::facts::cpm::{received_scheme, receiver_params};
use crate::facts::space_time::PARALLEL;
use crate::registry::{Analysis, BadInput, BlockType, Fact, Operation, Param, Port, Setup};

const ALAMOUTI: Operation = Operation::new("Alamouti code");

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![
        alamouti_encoder::block_type(),
        alamouti_combiner::block_type(),
        block_code::encoder_type(),
        block_code::hard_type(),
        block_code::soft_type(),
        trellis_code::encoder_type(),
        trellis_code::hard_type(),
        trellis_code::soft_type(),
        burst::encoder::block_type(),
        burst::combiner::block_type(),
        burst::detector::block_type(),
        burst::detector::soft_type(),
        differential::encoder::block_type(),
        differential::detector::block_type(),
        differential::known_channel::block_type(),
        differential::detector::soft_type(),
        differential::known_channel::soft_type(),
        parallel_encoder::block_type(),
        wang_xia_modulator::block_type(),
        matched_combiner::block_type(),
        parallel_decoder::block_type(),
        wang_xia_detector::block_type(),
        wang_xia_detector::soft_type(),
    ]
}

const RAMPS: [(&str, Ramp); 2] =
    [("linear", Ramp::Linear), ("offset-alphabet", Ramp::OffsetAlphabet)];
const CORRECTIONS: [(&str, Correction); 2] =
    [("full", Correction::Full), ("reduced", Correction::Reduced)];

fn parallel_params() -> impl Iterator<Item = Param> {
    let ramp = Param::choice("ramp", &RAMPS, "How antenna 2 gains its half cycle per symbol");
    receiver_params().into_iter().chain([ramp])
}

fn parallel_code(setup: &Setup) -> Result<ParallelCode> {
    Ok(ParallelCode::new(&received_scheme(setup)?, setup.choice("ramp", &RAMPS)?))
}

fn correction_param() -> Param {
    Param::choice(
        "correction",
        &CORRECTIONS,
        "Antenna 2's phase correction: whole, or modulo one cycle",
    )
}

fn wang_xia_code(setup: &Setup, cpm: &Cpm) -> Result<WangXiaCode> {
    Ok(WangXiaCode::new(cpm, setup.choice("correction", &CORRECTIONS)?)?)
}

/// The input of the detectors of block codes and of trellis codes.
fn slots_port() -> Port {
    Port::of::<Complex32>("input", "One stream per receive antenna, one sample per time slot")
}

/// The parameter `tx` of a combiner, by default that of the channel that its gains come from.
fn transmit_antennas(setup: &Setup) -> Result<usize> {
    expect_flat_gains(setup)?;
    let known = setup.input("gains")?.attached::<TransmitAntennas>().map(|antennas| antennas.0);
    let tx = setup.stated_or("tx", known)?;
    match known.filter(|&known| known != tx) {
        Some(known) => {
            let origin = setup.input("gains")?.origin(Fact::Symbol);
            let reason = format!(
                "it says {tx} transmit antennas, but the gains of {origin} are for {known}"
            );
            Err(BadInput::parameter("tx", reason).into())
        }
        None => Ok(tx),
    }
}

fn diversity_figures(diversity: Diversity) -> Analysis {
    Analysis::default()
        .figure(
            "min_rank",
            diversity.rank as i64,
            "Smallest rank of an error event's Gram matrix: the transmit diversity",
        )
        .figure(
            "min_determinant",
            diversity.determinant,
            "Its smallest determinant, for unit-amplitude signals",
        )
}
