//! Error rate against signal-to-noise ratio.
//!
//! A point is a sequence of batches, each one run of the real flowgraph. The size and the seed of
//! a batch depend only on its place in the sequence, and the stop rule sees the batches in order.
//! The counts are therefore the same on any number of threads, and after any interruption.

#[cfg_attr(not(feature = "mpi"), path = "without_mpi.rs")]
mod cluster;
mod coordinator;
mod grid;
mod rare;
mod results;
mod rule;
mod schedule;
mod study;
mod workers;

pub use cluster::Cluster;
pub use coordinator::{Progress, run};
pub use grid::{Axis, Grid, LEVEL, MAX_CURVES, parse_count, parse_levels, parse_vary};
pub use results::{Figure, Rate, Results};
pub use rule::{MIN_FRAME_ERRORS, Rule};
pub use study::Study;

pub const MAX_THREADS: u64 = 1024;

/// One thread for each core.
pub fn default_threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The processes that a launcher has started, if this is one of several: Open MPI's, MPICH's or
/// Slurm's.
pub fn launched_tasks() -> Option<usize> {
    let size = |name| std::env::var(name).ok()?.parse().ok();
    let names = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
    names.into_iter().find_map(size).filter(|&tasks| tasks > 1)
}
