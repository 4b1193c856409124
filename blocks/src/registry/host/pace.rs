//! Keeps a flowgraph to a share of one core.
//!
//! The cost of a bit differs a thousandfold between systems, so no fixed rate would suit them all.
//! The clock earns credit, the blocks' work spends it, and a source may put out as many items as
//! the credit pays for at the cost seen so far.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use futuresdr::runtime::Timer;

use super::Run;

const TICK: Duration = Duration::from_millis(20);
/// The bounds of the credit, in seconds of work. They limit bursts and pauses.
const MOST_CREDIT: f64 = 0.03;
const MOST_DEBT: f64 = 1.0;

pub(crate) struct Pace {
    run: Arc<Run>,
    load: f64,
    ticked: Instant,
    /// The seconds of work that have been paid for.
    paid: f64,
    credit: f64,
    passed: u64,
    /// The items that may pass until the next tick.
    allowance: usize,
    /// Set while items are held back.
    timer: Option<Timer>,
}

impl Pace {
    pub fn new(run: Arc<Run>, load: f64) -> Self {
        run.is_timed.store(true, Relaxed);
        let ticked = Instant::now();
        Self { run, load, ticked, paid: 0.0, credit: 0.0, passed: 0, allowance: 0, timer: None }
    }

    /// How many of the `waiting` items may pass now.
    pub fn allow(&mut self, waiting: usize) -> usize {
        if self.ticked.elapsed() >= TICK {
            let elapsed = std::mem::replace(&mut self.ticked, Instant::now()).elapsed();
            let busy = self.run.busy_ns.load(Relaxed) as f64 * 1e-9;
            let balance = self.load * elapsed.as_secs_f64() - (busy - self.paid);
            self.credit = (self.credit + balance).clamp(-MOST_DEBT, MOST_CREDIT);
            self.paid = busy;
            let items_per_second = (self.passed + waiting as u64) as f64 / busy;
            self.allowance = (self.credit * items_per_second).ceil() as usize;
        }
        let count = waiting.min(self.allowance);
        self.allowance -= count;
        self.passed += count as u64;
        self.wait((count < waiting).then(|| TICK.saturating_sub(self.ticked.elapsed())));
        count
    }

    pub fn timer(&mut self) -> Option<&mut Timer> {
        self.timer.as_mut()
    }

    /// A flowgraph that is held back has not stalled, so it counts as awake.
    fn wait(&mut self, time: Option<Duration>) {
        self.run.set_waiting(self.timer.is_some(), time.is_some());
        self.timer = time.map(Timer::after);
    }
}

impl Drop for Pace {
    fn drop(&mut self) {
        self.wait(None);
    }
}
