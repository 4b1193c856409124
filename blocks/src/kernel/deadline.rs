//! A limit on how long a block waits for more input.

use std::pin::Pin;
use std::time::{Duration, Instant};

use futuresdr::runtime::Timer;

pub(crate) struct Deadline {
    latency: Option<Duration>,
    due: Option<Instant>,
    timer: Option<Timer>,
}

impl Deadline {
    /// Without a `latency`, it is never due.
    pub fn new(latency: Option<Duration>) -> Self {
        Self { latency, due: None, timer: None }
    }

    /// Starts the wait, unless it has begun.
    pub fn start(&mut self) {
        self.due = self.due.or_else(|| Some(Instant::now() + self.latency?));
    }

    pub fn cancel(&mut self) {
        self.due = None;
    }

    pub fn is_due(&self) -> bool {
        self.due.is_some_and(|due| Instant::now() >= due)
    }

    /// What wakes the block in time. One that is overdue, and cannot act yet, is woken again.
    pub fn timer(&mut self) -> Option<Pin<&mut Timer>> {
        let left = self.due?.saturating_duration_since(Instant::now());
        Some(Pin::new(self.timer.insert(Timer::after(left.max(Duration::from_millis(10))))))
    }
}
