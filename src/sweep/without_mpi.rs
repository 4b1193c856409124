//! What stands for the MPI job in a build without MPI.

use anyhow::Result;

use super::{Progress, Results, Study};
use crate::refuse;

/// No value of it exists: joining a job is refused.
pub enum Cluster {}

impl Cluster {
    pub fn join(_tasks: usize) -> Result<Self> {
        refuse!(
            "this build has no MPI, so every rank would run the whole sweep; build with \
             --features mpi"
        )
    }

    pub fn ranks(&self) -> usize {
        match *self {}
    }

    pub fn is_coordinator(&self) -> bool {
        match *self {}
    }

    pub fn run(
        &self,
        _: &Study,
        _: Option<&Results>,
        _: usize,
        _: impl Fn() -> bool,
        _: impl FnMut(&Progress, bool) -> Result<()>,
    ) -> Result<Results> {
        match *self {}
    }

    pub fn serve(&self, _: Result<Study>, _: usize) -> Result<()> {
        match *self {}
    }
}
