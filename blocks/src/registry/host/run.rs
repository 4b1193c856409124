//! What the blocks of one run share with their host.

use std::any::Any;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use fsdr_spacetime_dsp::random::Seed;

type Handle = Arc<dyn Any + Send + Sync>;

/// One run of a flowgraph.
pub struct Run {
    pub(in crate::registry) seed: Seed,
    pub(in crate::registry) budget: Option<u64>,
    pub(in crate::registry) overwrite: bool,
    /// Calls into blocks that have returned.
    pub(in crate::registry) calls: AtomicU64,
    /// Blocks that are in a call, or that wait on something outside the flowgraph.
    pub(in crate::registry) awake: AtomicUsize,
    failure: Mutex<Option<(String, anyhow::Error)>>,
    handles: Mutex<Vec<(String, Handle)>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Run {
    /// With a `budget`, sources are endless and the measuring block ends the run.
    pub fn new(seed: Seed, budget: Option<u64>, overwrite: bool) -> Arc<Self> {
        let (calls, awake, failure, handles) = Default::default();
        Arc::new(Self { seed, budget, overwrite, calls, awake, failure, handles })
    }

    /// `None` while a block is at work or may wake by itself; else a count that moves with
    /// every call into a block. A count that stays put means a stall.
    pub fn idle_at(&self) -> Option<u64> {
        (self.awake.load(Relaxed) == 0).then(|| self.calls.load(Relaxed))
    }

    /// The first block that failed, and why.
    pub fn take_failure(&self) -> Option<(String, anyhow::Error)> {
        lock(&self.failure).take()
    }

    /// The handles of type `T` that blocks have published, with the blocks' names.
    pub fn published<T: Any + Send + Sync>(&self) -> Vec<(String, Arc<T>)> {
        let handles = lock(&self.handles);
        handles
            .iter()
            .filter_map(|(name, handle)| Some((name.clone(), handle.clone().downcast().ok()?)))
            .collect()
    }

    pub(in crate::registry) fn publish(&self, block: &str, handle: Handle) {
        lock(&self.handles).push((block.into(), handle));
    }

    pub(in crate::registry) fn fail(&self, block: &str, error: anyhow::Error) {
        lock(&self.failure).get_or_insert((block.into(), error));
    }
}
