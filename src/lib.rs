//! Space-time coded and constant-envelope radio links, as FutureSDR flowgraphs.
//!
//! This crate is the `spacetime` command as a library. Add blocks of your own to a
//! [`Registry`], and your program has all of its commands, with your blocks in its flowgraph
//! files:
//!
//! ```no_run
//! use fsdr_spacetime::blocks::registry::Registry;
//!
//! fn main() -> std::process::ExitCode {
//!     let registry = Registry::standard();
//!     // registry.add(my_block_type)
//!     fsdr_spacetime::command_line(registry, std::env::args_os())
//! }
//! ```
//!
//! To wire blocks by hand with `connect!`, use [`blocks`] and [`dsp`]. A [`Part`] puts the blocks
//! of a flowgraph file among your own, and a [`Sweep`] measures error rates without the command
//! line.
//!
//! [`Registry`]: blocks::registry::Registry

mod api;
mod cli;
#[doc(hidden)]
pub mod embed;
mod exit_chart;
mod fallback;
mod flowgraph;
mod interrupt;
mod mutex;
mod occupancy;
mod rate;
mod report;
mod reproduce;
mod sweep;
mod web;

pub use api::{Curve, Part, Point, Sweep};
pub use cli::command_line;
pub use {fsdr_spacetime_blocks as blocks, fsdr_spacetime_dsp as dsp};

/// Refuses the user's input: exit status 2.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::blocks::registry::BadInput::new(format!($($message)*)).into())
    };
}
use refuse;
