//! Runs a sweep's batches on threads.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::schedule::Schedule;
use super::study::Batch;
use super::{Results, Study};
use crate::dsp::measure::ErrorCounts;
use crate::flowgraph::{Graph, Runner};

const TICK: Duration = Duration::from_millis(50);
const REPORT_INTERVAL: Duration = Duration::from_millis(250);

/// A worker's number, its batch, and what came of it.
type Outcome = (usize, Batch, Result<Option<ErrorCounts>>);

/// A sweep under way.
pub struct Progress {
    pub results: Results,
    /// About how much of the work is done, from 0 to 1.
    pub share: f64,
}

/// Runs what `stored` lacks of `study`, until it is complete or `stop` says so.
///
/// `report` is called a few times a second, and once at the end even if a batch fails.
pub fn run(
    study: &Study,
    stored: Option<&Results>,
    threads: usize,
    stop: impl Fn() -> bool,
    mut report: impl FnMut(&Progress, bool) -> Result<()>,
) -> Result<Results> {
    let mut schedule = Schedule::new(study, Results::tallies(study, stored));
    let cancelled: Vec<_> = (0..study.points()).map(|_| AtomicBool::new(false)).collect();
    let outcome = std::thread::scope(|scope| {
        let (outcomes, finished) = mpsc::channel();
        let spawn = |number| {
            let (sender, batches) = mpsc::channel();
            let (outcomes, cancelled) = (outcomes.clone(), &cancelled);
            scope.spawn(move || work(study, number, &batches, &outcomes, cancelled));
            sender
        };
        let workers: Vec<_> = (0..threads).map(spawn).collect();
        let outcome =
            direct(study, &mut schedule, (&workers, &finished), &cancelled, &stop, &mut report);
        cancelled.iter().for_each(|flag| flag.store(true, Relaxed));
        outcome
    });
    let last = progress(study, &schedule);
    let reported = report(&last, true);
    outcome.and(reported).map(|()| last.results)
}

fn direct(
    study: &Study,
    schedule: &mut Schedule,
    (workers, finished): (&[Sender<Batch>], &Receiver<Outcome>),
    cancelled: &[AtomicBool],
    stop: &impl Fn() -> bool,
    report: &mut impl FnMut(&Progress, bool) -> Result<()>,
) -> Result<()> {
    let mut assigned: Vec<Option<Batch>> = vec![None; workers.len()];
    let (mut clock, mut reported) = (Instant::now(), Instant::now());
    while !schedule.is_done() && !stop() {
        for (worker, batch) in workers.iter().zip(&mut assigned) {
            match batch {
                Some(batch) => {
                    cancelled[batch.point].store(!schedule.is_open(batch.point), Relaxed)
                }
                None => {
                    *batch = schedule
                        .next()
                        .map(|batch| worker.send(batch).map(|()| batch))
                        .transpose()?
                }
            }
        }
        if reported.elapsed() >= REPORT_INTERVAL {
            report(&progress(study, schedule), false)?;
            reported = Instant::now();
        }
        let outcome = finished.recv_timeout(TICK);
        schedule.advance_clock(std::mem::replace(&mut clock, Instant::now()).elapsed());
        if let Ok((worker, batch, counts)) = outcome {
            assigned[worker] = None;
            schedule.finish(batch, counts?);
        }
    }
    Ok(())
}

/// Each worker has a runtime of one thread, so a batch's samples stay in one core's cache.
fn work(
    study: &Study,
    number: usize,
    batches: &Receiver<Batch>,
    outcomes: &Sender<Outcome>,
    cancelled: &[AtomicBool],
) {
    let runner = Runner::new(1);
    let mut planned: Option<(usize, Graph)> = None;
    for batch in batches {
        let mut run = || {
            let graph = match planned.take() {
                Some((point, graph)) if point == batch.point => graph,
                _ => study.plan(batch.point)?,
            };
            study.run(&runner, &planned.insert((batch.point, graph)).1, batch, || {
                cancelled[batch.point].load(Relaxed)
            })
        };
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(&mut run));
        let _ = outcomes.send((
            number,
            batch,
            outcome.unwrap_or_else(|_| Err(anyhow::anyhow!("a worker panicked"))),
        ));
    }
}

fn progress(study: &Study, schedule: &Schedule) -> Progress {
    let share = |tally: Option<super::schedule::Tally>| match tally {
        Some(tally) if tally.ending.is_none() => study.rule.progress(&tally.counts),
        _ => 1.0,
    };
    let share = schedule.tallies().map(share).sum::<f64>() / study.points() as f64;
    Progress { results: Results::new(study, schedule), share }
}
