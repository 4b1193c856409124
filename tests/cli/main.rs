//! The `spacetime` command, tested from outside. Long runs are in `tests/reference`.

#[path = "../common/mod.rs"]
mod common;

mod commands;
mod cpm;
mod faults;
mod l2_cpm;
mod sweep;
