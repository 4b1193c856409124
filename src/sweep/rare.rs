//! `sweep --rare`: the trials of importance sampling, the probe that finds them, and their weights.
//!
//! Only the fading block and the error counter take part. A trial's errors must depend on its own
//! gains alone, which the probe finds out by experiment.

use anyhow::{Context, Result, bail, ensure};
use num_integer::lcm;

use crate::blocks::measure::ErrorMonitor;
use crate::blocks::registry::host::{CountedStream, RandomGains, Run, Sampling};
use crate::dsp::channel::{Bias, DeepFades, Fades};
use crate::dsp::measure::{ErrorCounts, ErrorTally, FailedTrial, WeightedErrors};
use crate::dsp::random::Seed;
use crate::flowgraph::{Graph, Runner};
use crate::refuse;

/// The least symbols in a unit of a stream that has no frames.
const UNFRAMED_SYMBOLS: f64 = 100.0;
const MAX_UNIT_BITS: u64 = 1 << 20;
const PROBE_TRIALS: u64 = 256;
/// The units in a trial, and how many of the probe's counts may then differ.
const LAYOUTS: [(u64, usize); 2] = [(1, 0), (3, 2)];

/// How one curve is cut into trials. A unit is the fewest whole frames that hold whole fades.
#[derive(Debug, Clone)]
pub struct Trials {
    fades: Fades,
    /// The matrices in a unit, its frames, and the bits of each with those of them that count.
    matrices: u64,
    frames: u64,
    frame: (u64, u64),
    /// The units in a trial, of which the middle one is counted.
    units: u64,
}

fn whole(x: f64) -> Option<u64> {
    (x >= 0.5 && (x - x.round()).abs() < 1e-9 * x).then_some(x.round() as u64)
}

/// Whether `graph` has the one kind of fading that importance sampling can bias.
pub fn applies_to(graph: &Graph) -> bool {
    Trials::of(graph).is_ok()
}

impl Trials {
    /// Those of `graph`, which is planned at `ebn0_db`. Refuses a link that has none.
    pub fn probe(graph: &Graph, ebn0_db: f64, seed: Seed) -> Result<Self> {
        let (mut trials, runner, mut differing) = (Self::of(graph)?, Runner::new(1), 0);
        for (units, tolerated) in LAYOUTS {
            trials.units = units;
            let odd_errors = |bias| {
                let gains = trials.gains(ebn0_db, bias, seed)?;
                let Some(failures) = trials.failures(
                    &runner,
                    graph,
                    gains,
                    (seed, PROBE_TRIALS),
                    crate::interrupt::requested,
                )?
                else {
                    bail!("interrupted");
                };
                let mut errors = [0; PROBE_TRIALS as usize / 2];
                for failure in failures.1.iter().filter(|failure| failure.number % 2 == 1) {
                    errors[failure.number as usize / 2] = failure.bit_errors;
                }
                anyhow::Ok(errors)
            };
            let (alone, together) = (odd_errors(Bias::WeakOdd)?, odd_errors(Bias::WeakAll)?);
            differing = alone.iter().zip(together).filter(|&(&a, b)| a != b).count();
            if differing <= tolerated {
                return Ok(trials);
            }
        }
        refuse!(
            "--rare: the link remembers more than a frame or a fade, so its errors cannot be \
             weighted: in {differing} of {} trials of {} bits they changed with the gains two \
             such lengths away; give the link frames that start afresh",
            PROBE_TRIALS / 2,
            trials.frames * trials.frame.0
        )
    }

    fn of(graph: &Graph) -> Result<Self> {
        let (node, channel) = match graph.notes::<RandomGains>().collect::<Vec<_>>()[..] {
            [] => refuse!(
                "--rare makes deep fades common, so it needs a rayleigh_fading or a \
                 doppler_fading block; this link has none"
            ),
            [only] => only,
            [_, (second, _), ..] => {
                return Err(second
                    .place
                    .refuse("--rare takes one fading block, and this is a second"));
            }
        };
        let refuse = |reason: &str| node.place.refuse(format!("--rare: {reason}"));
        let fades = channel
            .fades
            .ok_or_else(|| refuse("it takes rayleigh_fading or doppler_fading, not multipath"))?;
        let (_, counted) =
            graph.notes::<CountedStream>().next().context("there is no error counter")?;
        let coherence = counted
            .coherence
            .ok_or_else(|| refuse("this block's signal does not reach the error counter"))?;
        let bits_per_matrix = coherence / channel.coherence;
        // The unit holds whole fades, and whole frames both of the transmitter and of the counter.
        let fade = lcm(fades.hold, fades.redraw.unwrap_or(1));
        let frames = channel
            .frame
            .into_iter()
            .chain(counted.frame.map(|frame| frame.0 as f64 / bits_per_matrix));
        let least = frames.clone().reduce(f64::max).unwrap_or(UNFRAMED_SYMBOLS * channel.symbol);
        let lengths =
            ((least / fade as f64 - 1e-9).ceil().max(1.0) as u64..).map(|fades| fades * fade);
        let fits = |&matrices: &u64| {
            frames.clone().all(|frame| whole(matrices as f64 / frame).is_some())
                && whole(matrices as f64 * bits_per_matrix).is_some()
        };
        let matrices = lengths
            .take_while(|&matrices| matrices as f64 * bits_per_matrix <= MAX_UNIT_BITS as f64)
            .find(fits);
        let matrices = matrices.ok_or_else(|| {
            refuse(&format!(
                "whole frames and whole fades do not meet within {MAX_UNIT_BITS} bits; make the \
                 frame a multiple of the fade"
            ))
        })?;
        let bits = (matrices as f64 * bits_per_matrix).round() as u64;
        let frame = counted.frame.unwrap_or((bits, bits));
        Ok(Self { fades, matrices, frames: bits / frame.0, frame, units: 1 })
    }

    /// The bits that count in each trial.
    pub fn bits(&self) -> u64 {
        self.frames * self.frame.1
    }

    /// Runs so many `trials` from `seed`, and weights their errors. Gives `None` if `stop` cut it
    /// short.
    pub fn run(
        &self,
        runner: &Runner,
        graph: &Graph,
        ebn0_db: f64,
        (seed, trials): (Seed, u64),
        stop: impl Fn() -> bool,
    ) -> Result<Option<ErrorCounts>> {
        let mut gains = self.gains(ebn0_db, Bias::Deep, seed)?;
        let Some((trials, failures)) =
            self.failures(runner, graph, gains.clone(), (seed, trials), stop)?
        else {
            return Ok(None);
        };
        let (mut counts, mut weighted) = (ErrorCounts::default(), WeightedErrors::default());
        (counts.trials, counts.frames, counts.bits) =
            (trials, trials * self.frames, trials * self.bits());
        for FailedTrial { number, bit_errors, frame_errors } in failures {
            weighted += WeightedErrors::of_trial(gains.weight(number), bit_errors, frame_errors);
            counts.bit_errors += bit_errors;
            counts.frame_errors += frame_errors;
            counts.trial_errors += 1;
        }
        counts.weighted = Some(weighted);
        Ok(Some(counts))
    }

    fn gains(&self, ebn0_db: f64, bias: Bias, seed: Seed) -> Result<DeepFades> {
        let gains = DeepFades::new(
            self.fades,
            self.units * self.matrices,
            ebn0_db,
            bias,
            seed.named("(deep fades)"),
        );
        gains.or_else(|error| refuse!("--rare: {error}"))
    }

    /// The whole trials that were run, and those of them whose counted unit has errors.
    fn failures(
        &self,
        runner: &Runner,
        graph: &Graph,
        gains: DeepFades,
        (seed, trials): (Seed, u64),
        stop: impl Fn() -> bool,
    ) -> Result<Option<(u64, Vec<FailedTrial>)>> {
        let tally = ErrorTally::try_new(self.frame.0, self.frame.1, self.frames)?.with_log();
        let run = Run::sampled(seed, trials * self.units, Sampling { gains, tally });
        if !runner.run(graph, &run, stop)? {
            return Ok(None);
        }
        let (_, monitor) =
            run.published::<ErrorMonitor>().pop().context("the error counter did not start")?;
        let done = monitor.counts().bits / self.bits() / self.units;
        ensure!(done > 0, "the flowgraph ended before a whole trial reached its error counter");
        let counted = monitor
            .failures()
            .into_iter()
            .filter(|unit| unit.number % self.units == self.units / 2);
        let failures = counted.map(|unit| FailedTrial { number: unit.number / self.units, ..unit });
        Ok(Some((done, failures.filter(|failure| failure.number < done).collect())))
    }
}
