//! Keeps the workers busy until a sweep is complete.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::schedule::{Schedule, Tally};
use super::study::Batch;
use super::workers::{Threads, WorkerPool};
use super::{Results, Study};

const TICK: Duration = Duration::from_millis(50);
const REPORT_INTERVAL: Duration = Duration::from_millis(250);

/// A sweep under way.
pub struct Progress {
    pub results: Results,
    /// About how much of the work is done, from 0 to 1.
    pub share: f64,
}

/// Runs what `stored` lacks of `study` on `threads` threads, until it is complete or `stop` says
/// so.
///
/// `report` is called a few times a second, and once at the end even if a batch fails.
pub fn run(
    study: &Study,
    stored: Option<&Results>,
    threads: usize,
    stop: impl Fn() -> bool,
    report: impl FnMut(&Progress, bool) -> Result<()>,
) -> Result<Results> {
    Threads::with(study, threads, |pool| coordinate(study, stored, pool, stop, report))
}

/// As [`run`], with any workers.
pub(super) fn coordinate(
    study: &Study,
    stored: Option<&Results>,
    pool: &mut impl WorkerPool,
    stop: impl Fn() -> bool,
    mut report: impl FnMut(&Progress, bool) -> Result<()>,
) -> Result<Results> {
    let mut schedule = Schedule::new(study, Results::tallies(study, stored));
    let outcome =
        hand_out(&mut schedule, pool, stop, |schedule| report(&progress(study, schedule), false));
    let last = progress(study, &schedule);
    let reported = report(&last, true);
    outcome.and(reported).map(|()| last.results)
}

#[derive(Clone, Copy)]
enum Worker {
    Idle,
    Running(Batch),
    Cancelled,
}

fn hand_out(
    schedule: &mut Schedule,
    pool: &mut impl WorkerPool,
    stop: impl Fn() -> bool,
    mut report: impl FnMut(&Schedule) -> Result<()>,
) -> Result<()> {
    let mut workers = vec![Worker::Idle; pool.workers()];
    let (mut clock, mut reported) = (Instant::now(), Instant::now());
    while !schedule.is_done() && !stop() {
        for (number, worker) in workers.iter_mut().enumerate() {
            match *worker {
                Worker::Idle => {
                    if let Some(batch) = schedule.next() {
                        pool.assign(number, batch)?;
                        *worker = Worker::Running(batch);
                    }
                }
                Worker::Running(batch) if !schedule.is_open(batch.point) => {
                    pool.cancel(number, batch.point);
                    *worker = Worker::Cancelled;
                }
                _ => {}
            }
        }
        if reported.elapsed() >= REPORT_INTERVAL {
            report(schedule)?;
            reported = Instant::now();
        }
        let outcome = pool.receive(TICK);
        schedule.advance_clock(std::mem::replace(&mut clock, Instant::now()).elapsed());
        if let Some((worker, batch, counts)) = outcome {
            workers[worker] = Worker::Idle;
            schedule.finish(batch, counts?);
        }
    }
    Ok(())
}

fn progress(study: &Study, schedule: &Schedule) -> Progress {
    let share = |tally: Option<Tally>| match tally {
        Some(tally) if tally.ending.is_none() => study.rule.progress(&tally.counts),
        _ => 1.0,
    };
    let share = schedule.tallies().map(share).sum::<f64>() / study.grid.points() as f64;
    Progress { results: Results::new(study, schedule), share }
}
