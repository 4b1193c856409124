//! Error rate against signal-to-noise ratio.
//!
//! A point is a sequence of batches, each one run of the real flowgraph. The size and the seed of
//! a batch depend only on its place in the sequence, and the stop rule sees the batches in order.
//! The counts are therefore the same on any number of threads, and after any interruption.

mod grid;
mod results;
mod rule;
mod schedule;
mod study;
mod workers;

pub use grid::{Axis, Grid, parse_levels, parse_vary};
pub use results::Results;
pub use rule::Rule;
pub use study::Study;
pub use workers::{Progress, run};
