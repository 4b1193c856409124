//! The threads that run a sweep's batches.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use anyhow::{Result, anyhow};

use super::Study;
use super::study::Batch;
use crate::dsp::measure::ErrorCounts;
use crate::flowgraph::{Graph, Runner};

/// A worker's number, its batch, and the counts unless the batch was cut short.
pub type Outcome = (usize, Batch, Result<Option<ErrorCounts>>);

/// Numbered workers, each of which runs one batch at a time.
pub trait WorkerPool {
    fn workers(&self) -> usize;
    fn assign(&mut self, worker: usize, batch: Batch) -> Result<()>;
    /// Cuts short the batch of `worker`, whose point needs no more.
    fn cancel(&mut self, worker: usize, point: usize);
    /// Waits at most `timeout` for a worker to finish.
    fn receive(&mut self, timeout: Duration) -> Option<Outcome>;
}

/// Workers in this process.
pub struct Threads<'a> {
    orders: Vec<Sender<Batch>>,
    outcomes: Receiver<Outcome>,
    /// One flag per point.
    cancelled: &'a [AtomicBool],
}

impl Threads<'_> {
    /// Keeps `count` threads at hand while `coordinate` runs.
    pub fn with<T>(study: &Study, count: usize, coordinate: impl FnOnce(&mut Threads) -> T) -> T {
        let cancelled: Vec<_> = (0..study.grid.points()).map(|_| AtomicBool::new(false)).collect();
        std::thread::scope(|scope| {
            let (sender, outcomes) = mpsc::channel();
            let spawn = |number| {
                let (orders, batches) = mpsc::channel();
                let (sender, cancelled) = (sender.clone(), &cancelled);
                scope.spawn(move || work(study, number, &batches, &sender, cancelled));
                orders
            };
            coordinate(&mut Threads {
                orders: (0..count).map(spawn).collect(),
                outcomes,
                cancelled: &cancelled,
            })
        })
    }
}

impl Drop for Threads<'_> {
    fn drop(&mut self) {
        self.cancelled.iter().for_each(|flag| flag.store(true, Relaxed));
    }
}

impl WorkerPool for Threads<'_> {
    fn workers(&self) -> usize {
        self.orders.len()
    }

    fn assign(&mut self, worker: usize, batch: Batch) -> Result<()> {
        Ok(self.orders[worker].send(batch)?)
    }

    fn cancel(&mut self, _: usize, point: usize) {
        self.cancelled[point].store(true, Relaxed);
    }

    fn receive(&mut self, timeout: Duration) -> Option<Outcome> {
        self.outcomes.recv_timeout(timeout).ok()
    }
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
        let run = || {
            let graph = match planned.take() {
                Some((point, graph)) if point == batch.point => graph,
                _ => study.plan(batch.point)?,
            };
            study.run(&runner, &planned.insert((batch.point, graph)).1, batch, || {
                cancelled[batch.point].load(Relaxed)
            })
        };
        let outcome = catch_unwind(AssertUnwindSafe(run))
            .unwrap_or_else(|_| Err(anyhow!("a worker panicked")));
        let _ = outcomes.send((number, batch, outcome));
    }
}
