//! What the blocks of one run share with their host.

use std::any::Any;
use std::panic::AssertUnwindSafe;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use fsdr_spacetime_dsp::channel::DeepFades;
use fsdr_spacetime_dsp::measure::ErrorTally;
use fsdr_spacetime_dsp::random::Seed;
use futuresdr::runtime::{BlockId, Pmt};

use crate::kernel::lock;

type Handle = Arc<dyn Any + Send + Sync>;

/// What the fading and the error counter do in a run with importance sampling.
#[derive(Debug, Clone)]
pub struct Sampling {
    pub gains: DeepFades,
    pub tally: ErrorTally,
}

/// One run of a flowgraph.
pub struct Run {
    pub(in crate::registry) seed: Seed,
    pub(in crate::registry) budget: Option<u64>,
    pub(in crate::registry) overwrite: bool,
    /// It never changes, so a panic cannot leave it broken.
    pub(in crate::registry) sampling: AssertUnwindSafe<Option<Sampling>>,
    /// Calls into blocks that have returned.
    pub(in crate::registry) calls: AtomicU64,
    /// Blocks that are in a call, or that wait on something outside the flowgraph.
    pub(in crate::registry) awake: AtomicUsize,
    /// Whether anything reads `busy_ns`. The clock would cost a fast sweep 2% of its speed.
    pub(in crate::registry) is_timed: AtomicBool,
    /// The time that blocks have spent in calls.
    pub(in crate::registry) busy_ns: AtomicU64,
    /// Message ports, by block and name, and what each answered as its block ended.
    last_answers: Mutex<Vec<(String, &'static str, Option<Pmt>)>>,
    failure: Mutex<Option<(String, anyhow::Error)>>,
    handles: Mutex<Vec<(String, Handle)>>,
    type_names: Mutex<Vec<(BlockId, &'static str)>>,
}

/// See [`Launch::shared_seed`](crate::registry::Launch::shared_seed).
pub(crate) fn shared_seed(run: Seed, name: &str) -> Seed {
    run.named("").named(name)
}

impl Run {
    /// With a `budget`, sources are endless and the measuring block ends the run.
    pub fn new(seed: Seed, budget: Option<u64>, overwrite: bool) -> Arc<Self> {
        Self::with(seed, budget, overwrite, None)
    }

    /// A run with importance sampling, for so many of the tally's trials.
    pub fn sampled(seed: Seed, budget: u64, sampling: Sampling) -> Arc<Self> {
        Self::with(seed, Some(budget), false, Some(sampling))
    }

    fn with(
        seed: Seed,
        budget: Option<u64>,
        overwrite: bool,
        sampling: Option<Sampling>,
    ) -> Arc<Self> {
        let (calls, awake, is_timed, busy_ns, last_answers, failure, handles, type_names) =
            Default::default();
        Arc::new(Self {
            seed,
            budget,
            overwrite,
            sampling: AssertUnwindSafe(sampling),
            calls,
            awake,
            is_timed,
            busy_ns,
            last_answers,
            failure,
            handles,
            type_names,
        })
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

    /// Has these message ports read once more as their blocks end, when no message can reach them.
    pub fn keep_last(&self, ports: Vec<(String, &'static str)>) {
        *lock(&self.last_answers) =
            ports.into_iter().map(|(block, port)| (block, port, None)).collect();
    }

    pub fn last_answer(&self, block: &str, port: &str) -> Option<Pmt> {
        self.last_slot(block, port, |answer| answer.clone())?
    }

    /// Hands `visit` the place for a port's last answer, if that is to be kept.
    pub(in crate::registry) fn last_slot<T>(
        &self,
        block: &str,
        port: &str,
        visit: impl FnOnce(&mut Option<Pmt>) -> T,
    ) -> Option<T> {
        let mut slots = lock(&self.last_answers);
        slots
            .iter_mut()
            .find(|slot| slot.0 == block && slot.1 == port)
            .map(|slot| visit(&mut slot.2))
    }

    /// Records whether a block waits on something outside the flowgraph, given whether it `was`.
    pub(in crate::registry) fn set_waiting(&self, was: bool, waiting: bool) {
        match (was, waiting) {
            (false, true) => self.awake.fetch_add(1, Relaxed),
            (true, false) => self.awake.fetch_sub(1, Relaxed),
            _ => 0,
        };
    }

    pub(in crate::registry) fn publish(&self, block: &str, handle: Handle) {
        lock(&self.handles).push((block.into(), handle));
    }

    /// The name of a block's kernel. FutureSDR knows only that of the run loop which it shares.
    pub fn type_name(&self, block: BlockId) -> Option<&'static str> {
        lock(&self.type_names).iter().find(|named| named.0 == block).map(|named| named.1)
    }

    pub(in crate::registry) fn name_type(&self, block: BlockId, name: &'static str) {
        lock(&self.type_names).push((block, name));
    }

    pub(in crate::registry) fn fail(&self, block: &str, error: anyhow::Error) {
        lock(&self.failure).get_or_insert((block.into(), error));
    }
}
