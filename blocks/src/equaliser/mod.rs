//! Equalisers, which take the signal and the channel from the blocks upstream.

mod names;

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::cpm::Start;
use fsdr_spacetime_dsp::equaliser::{self, TrellisSignal};
use fsdr_spacetime_dsp::modulation::Constellation;
use fsdr_spacetime_dsp::space_time::{ParallelCode, SpaceTimeTrellisCode};
pub use names::{Equaliser, SoftEqualiser};

use crate::facts::channel::{AllPaths, Echoes, MULTIPATH};
use crate::facts::cpm::CPM;
use crate::facts::linear::{CONSTELLATION, RECTANGULAR_PULSE};
use crate::facts::space_time::{PARALLEL, TRELLIS_CODE};
use crate::items::{Gain, Symbol};
use crate::registry::{Applied, BadInput, BlockType, Operation, Plan, Port, Setup, Value};
use crate::soft::{HardDetector, detector_plan, detector_type};

const SIGNALS: &str = "It takes a constellation with or without rectangular pulses, CPM with or \
                       without the parallel code, or a space-time trellis code. The channel must \
                       be a `multipath_channel` with `guard`. The trellis may have up to 32768 \
                       branches.";

pub(crate) fn block_types() -> Vec<BlockType> {
    let samples = Port::of::<Complex32>("input", "One stream per receive antenna");
    let hard = BlockType::new(
        "equaliser",
        "Finds the most likely symbols of each frame through a multipath channel",
        |setup| {
            let (equaliser, undone) = equaliser(setup)?;
            Ok(complete(HardDetector::plan(equaliser.hard()?, setup.input("input")?.width), undone))
        },
    );
    let soft = BlockType::new(
        "soft_equaliser",
        "Finds the exact probability of each symbol through a multipath channel",
        |setup| {
            let (equaliser, undone) = equaliser(setup)?;
            let stage = equaliser.soft(setup.noise_power()? as f32)?;
            Ok(complete(detector_plan::<Complex32>(setup, stage)?, undone))
        },
    );
    let hard =
        hard.input(samples.clone().group()).output(Port::of::<Symbol>("output", "The decisions"));
    let gains = Port::of::<Gain>("gains", "The channel's `paths`");
    [hard, detector_type(soft, samples)]
        .map(|own| own.details(SIGNALS).undoes(MULTIPATH).input(gains.clone()))
        .into()
}

fn complete(plan: Plan, undone: Vec<Operation>) -> Plan {
    let has_tail = undone.contains(&TRELLIS_CODE);
    plan.undoes(undone).describe("output", move |stream| {
        if has_tail {
            stream.tail = 0.0;
        }
    })
}

fn refuse<T>(reason: impl Into<String>) -> Result<T> {
    Err(BadInput::new(reason).into())
}

/// The equaliser, and the operations that it undoes besides the multipath.
fn equaliser(setup: &Setup) -> Result<(equaliser::Equaliser, Vec<Operation>)> {
    let (input, gains) = (setup.input("input")?, setup.input("gains")?);
    let mut pending = input.history.pending().rev();
    let channel = pending.next().and_then(|applied| Some((applied, applied.detail::<Echoes>()?)));
    let Some((channel, Echoes { delays, guarded_frame })) = channel else {
        return refuse(
            "it takes the output of a `multipath_channel` with `guard = true`, and only noise may \
             come between",
        );
    };
    let Some(frame) = *guarded_frame else {
        return refuse(format!(
            "it needs silence around each frame; set `guard = true` in {}",
            channel.origin
        ));
    };
    let (signal, undone) = signal(setup, &pending.collect::<Vec<_>>(), delays.sps(), frame)?;
    let size = input.width * delays.paths() * signal.antennas();
    if gains.attached::<AllPaths>().is_none() || gains.whole_symbol() != Some(size) {
        return refuse(format!(
            "`gains` takes the `paths` of {}, with all its antennas",
            channel.origin
        ));
    }
    setup.expect_sps(delays.sps())?;
    setup.expect_known_gains();
    Ok((equaliser::Equaliser::new(&signal, frame, delays, input.width)?, undone))
}

/// What the `applied` operations send, of which the latest comes first, and those that this takes
/// in.
fn signal(
    setup: &Setup,
    applied: &[&Applied],
    sps: usize,
    frame: usize,
) -> Result<(TrellisSignal, Vec<Operation>)> {
    let Some(latest) = applied.first() else {
        return refuse(format!("the blocks upstream do not tell the modulation. {SIGNALS}"));
    };
    let wraps = [PARALLEL, RECTANGULAR_PULSE].contains(&latest.operation) && applied.len() > 1;
    let (modulator, operations) =
        (applied[usize::from(wraps)], applied[..=usize::from(wraps)].iter());
    let operations: Vec<_> = operations.map(|applied| applied.operation).collect();
    let is_cpm = modulator.operation == CPM
        && modulator.value("burst").is_none()
        && latest.operation != RECTANGULAR_PULSE;
    let signal = if let Some(points) = modulator
        .detail::<Constellation>()
        .filter(|_| modulator.operation == CONSTELLATION && latest.operation != PARALLEL)
    {
        TrellisSignal::linear(points, sps)
    } else if let Some(code) = latest.detail::<SpaceTimeTrellisCode>() {
        TrellisSignal::trellis_code(code)
    } else if let Some(cpm) = setup.input("input")?.attached().filter(|_| is_cpm) {
        if modulator.value("frame") != Some(&Some(Value::count(frame))) {
            return refuse(format!(
                "it needs CPM that starts afresh with each frame; set `frame = {frame}` in {}",
                modulator.origin
            ));
        }
        let is_lowest = modulator.value("start") == Some(&Some("lowest".into()));
        let signal = TrellisSignal::cpm(cpm, if is_lowest { Start::Lowest } else { Start::Rest })?;
        match latest.detail::<ParallelCode>() {
            Some(code) => signal.spread(code)?,
            None => signal,
        }
    } else {
        return refuse(format!("it cannot undo {modulator}. {SIGNALS}"));
    };
    Ok((signal, operations))
}
