//! The detectors that need no carrier phase.

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::cpm::{Cpm, NoncoherentDetector};

use super::detector::Kind;
use super::modulator::STARTS;
use crate::facts::cpm::{CPM, frame_param, receiver_params, soft_frame, soft_frame_param};
use crate::items::Symbol;
use crate::registry::{BlockType, Param, Port, Setup};
use crate::soft::{detector_plan, detector_type};

fn with_params(block: BlockType) -> BlockType {
    let memory =
        "Symbols for which the phase must hold; by default up to 6, as far as 1024 branches allow";
    block
        .undoes(CPM)
        .params(receiver_params())
        .param(Param::choice("start", &STARTS, "The modulator's start"))
        .param(Param::integer("memory", 1..=16, memory).or_word("auto"))
}

fn scheme(setup: &Setup) -> Result<(Cpm, usize)> {
    let cpm = super::started_scheme(setup)?;
    let memory = setup.optional("memory")?.unwrap_or(cpm.noncoherent_memory());
    Ok((cpm, memory))
}

pub(super) fn hard_type() -> BlockType {
    let block = BlockType::new(
        "cpm_noncoherent_detector",
        "Finds CPM symbols at any carrier phase, knowing the timing",
        |setup| {
            let (cpm, memory) = scheme(setup)?;
            let detector = NoncoherentDetector::new(
                &cpm,
                setup.choice("start", &STARTS)?,
                setup.optional("frame")?,
                memory,
            )?;
            Ok(Kind::Noncoherent(detector).plan(&cpm))
        },
    );
    with_params(block)
        .details(
            "The symbols before each one serve as its phase reference. A longer `memory` comes \
             nearer to the coherent detector, and a shorter one bears a faster change of phase. \
             The trellis has m^(L + memory − 2) states, whatever the index.",
        )
        .param(frame_param())
        .input(Port::of::<Complex32>("input", "`sps` samples per symbol, at any level"))
        .output(Port::of::<Symbol>("output", "The decisions"))
}

pub(super) fn soft_type() -> BlockType {
    let summary = "Finds the probability of each CPM symbol at any carrier phase, given priors \
                   and the timing";
    let block = BlockType::new("cpm_noncoherent_soft_detector", summary, |setup| {
        setup.expect_ports(1, "one stream")?;
        let (cpm, memory) = scheme(setup)?;
        let (start, frame) = (setup.choice("start", &STARTS)?, soft_frame(setup, CPM, cpm.sps())?);
        let stage = cpm.noncoherent_soft_detector(start, frame, setup.relative_noise()?, memory)?;
        Ok(super::in_frames(detector_plan::<Complex32>(setup, stage)?, frame, cpm.m()))
    });
    with_params(detector_type(
        block,
        Port::of::<Complex32>("input", "One stream, with `sps` samples per symbol"),
    ))
    .details(
        "It runs the BCJR algorithm on the metrics of `cpm_noncoherent_detector`, which \
         approximate the likelihoods.",
    )
    .param(soft_frame_param())
}
