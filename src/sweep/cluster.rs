//! One sweep across the ranks of an MPI job.
//!
//! Rank 0 directs, and alone prints and writes. The other ranks lend it their threads. Only a
//! batch's address and its counts travel, as JSON.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, MatchedReceiveVec, Source};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::coordinator::{Progress, coordinate};
use super::results::Sums;
use super::study::Batch;
use super::workers::{Outcome, Threads, WorkerPool};
use super::{Results, Study};
use crate::refuse;

/// MPI's blocking calls spin, and would take a core from the workers.
const POLL: Duration = Duration::from_millis(1);

#[derive(Serialize, Deserialize)]
enum Order {
    Run(usize, Batch),
    Cancel(usize, usize),
    Stop,
}

#[derive(Serialize, Deserialize)]
enum Answer {
    /// A rank's first message: its sweep's identity and its threads, or why it has no sweep.
    Ready(Result<(String, usize), String>),
    Done(usize, Batch, Result<Option<Sums>, String>),
    /// A rank's last message.
    Stopped,
}

/// What all ranks must agree on.
fn identity(study: &Study) -> String {
    format!("{} {:?}", study.fingerprint, study.grid.levels)
}

/// This process's part in the job. When rank 0 drops it, the other ranks stop.
pub struct Cluster {
    world: SimpleCommunicator,
    _universe: Universe,
}

impl Cluster {
    /// Joins the job of so many `tasks` that a launcher has started.
    pub fn join(tasks: usize) -> Result<Self> {
        const ADVICE: &str =
            "so each task would run the whole sweep; start it with mpirun, or with srun --mpi=pmix";
        let is_set = |name| std::env::var_os(name).is_some();
        if !["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK"].into_iter().any(is_set) {
            refuse!("the launcher has not set up MPI, {ADVICE}");
        }
        let (universe, granted) = mpi::initialize_with_threading(mpi::Threading::Funneled)
            .context("MPI has been started already")?;
        let world = universe.world();
        if world.size() as usize != tasks {
            refuse!(
                "the launcher has started {tasks} tasks, but MPI sees {}, {ADVICE}",
                world.size()
            );
        }
        if granted < mpi::Threading::Funneled {
            refuse!(
                "this MPI library allows no threads beside the main one, and a sweep needs them"
            );
        }
        Ok(Self { world, _universe: universe })
    }

    pub fn ranks(&self) -> usize {
        self.world.size() as usize
    }

    pub fn is_coordinator(&self) -> bool {
        self.world.rank() == 0
    }

    /// [`super::run`] on rank 0, with the threads of all ranks.
    pub fn run(
        &self,
        study: &Study,
        stored: Option<&Results>,
        threads: usize,
        stop: impl Fn() -> bool,
        report: impl FnMut(&Progress, bool) -> Result<()>,
    ) -> Result<Results> {
        let mut remote = Vec::new();
        for rank in 1..self.world.size() {
            match self.wait(Some(rank)) {
                Answer::Ready(Ok((theirs, threads))) if theirs == identity(study) => {
                    remote.extend((0..threads).map(|thread| (rank, thread)));
                }
                Answer::Ready(Err(reason)) => refuse!("on rank {rank}: {reason}"),
                _ => refuse!(
                    "rank {rank} has a different sweep; all ranks need the same options and \
                     flowgraph files"
                ),
            }
        }
        Threads::with(study, threads, |local| {
            coordinate(study, stored, &mut Ranks { cluster: self, local, remote }, stop, report)
        })
    }

    /// Works for rank 0 until it says stop. A fault in `study` is for rank 0 to report.
    pub fn serve(&self, study: Result<Study>, threads: usize) -> Result<()> {
        let ready = study.as_ref().map(|study| (identity(study), threads));
        self.send(0, &Answer::Ready(ready.map_err(|error| format!("{error:#}"))));
        let Ok(study) = study else {
            let _stop: Order = self.wait(Some(0));
            return Ok(());
        };
        Threads::with(&study, threads, |pool| {
            loop {
                match self.poll(Some(0)) {
                    Some((_, Order::Run(worker, batch))) => pool.assign(worker, batch)?,
                    Some((_, Order::Cancel(worker, point))) => pool.cancel(worker, point),
                    Some((_, Order::Stop)) => return Ok(()),
                    None => {
                        if let Some((worker, batch, counts)) = pool.receive(POLL) {
                            let counts = counts
                                .map(|counts| counts.map(Sums::from))
                                .map_err(|error| format!("{error:#}"));
                            self.send(0, &Answer::Done(worker, batch, counts));
                        }
                    }
                }
            }
        })
    }

    fn send(&self, rank: i32, message: &impl Serialize) {
        let bytes = serde_json::to_vec(message).expect("messages are plain data");
        self.world.process_at_rank(rank).send(&bytes[..]);
    }

    /// A message that has arrived, from `rank` or from any, and its sender.
    fn poll<T: DeserializeOwned>(&self, rank: Option<i32>) -> Option<(i32, T)> {
        let matched = match rank {
            Some(rank) => self.world.process_at_rank(rank).immediate_matched_probe(),
            None => self.world.any_process().immediate_matched_probe(),
        }?;
        let (bytes, status) = matched.matched_receive_vec::<u8>();
        let Ok(message) = serde_json::from_slice(&bytes) else {
            crate::report::log("error: the ranks do not run the same release of spacetime");
            self.world.abort(1);
        };
        Some((status.source_rank(), message))
    }

    fn wait<T: DeserializeOwned>(&self, rank: Option<i32>) -> T {
        loop {
            match self.poll(rank) {
                Some((_, message)) => return message,
                None => std::thread::sleep(POLL),
            }
        }
    }
}

impl Drop for Cluster {
    /// MPI can end only once every message has been received.
    fn drop(&mut self) {
        if !self.is_coordinator() {
            return self.send(0, &Answer::Stopped);
        }
        (1..self.world.size()).for_each(|rank| self.send(rank, &Order::Stop));
        for _ in 1..self.world.size() {
            while !matches!(self.wait(None), Answer::Stopped) {}
        }
    }
}

/// Rank 0's own threads, then those of the other ranks.
struct Ranks<'a, 'b> {
    cluster: &'a Cluster,
    local: &'a mut Threads<'b>,
    /// Each worker's rank, and its number there.
    remote: Vec<(i32, usize)>,
}

impl Ranks<'_, '_> {
    fn locate(&self, worker: usize) -> Option<(i32, usize)> {
        worker.checked_sub(self.local.workers()).map(|remote| self.remote[remote])
    }
}

impl WorkerPool for Ranks<'_, '_> {
    fn workers(&self) -> usize {
        self.local.workers() + self.remote.len()
    }

    fn assign(&mut self, worker: usize, batch: Batch) -> Result<()> {
        let Some((rank, worker)) = self.locate(worker) else {
            return self.local.assign(worker, batch);
        };
        self.cluster.send(rank, &Order::Run(worker, batch));
        Ok(())
    }

    fn cancel(&mut self, worker: usize, point: usize) {
        match self.locate(worker) {
            Some((rank, worker)) => self.cluster.send(rank, &Order::Cancel(worker, point)),
            None => self.local.cancel(worker, point),
        }
    }

    fn receive(&mut self, timeout: Duration) -> Option<Outcome> {
        let started = Instant::now();
        while started.elapsed() < timeout {
            if let Some((rank, Answer::Done(worker, batch, counts))) = self.cluster.poll(None) {
                let number =
                    self.local.workers() + self.remote.binary_search(&(rank, worker)).ok()?;
                let counts = counts
                    .map(|counts| counts.map(Into::into))
                    .map_err(|reason| anyhow!("on rank {rank}: {reason}"));
                return Some((number, batch, counts));
            }
            if let Some(outcome) = self.local.receive(POLL) {
                return Some(outcome);
            }
        }
        None
    }
}
