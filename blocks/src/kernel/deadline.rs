//! A limit on how long a block waits for more input.

use std::pin::Pin;
use std::time::{Duration, Instant};

use anyhow::Result;
use futuresdr::runtime::Timer;

use crate::registry::{Param, Setup};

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

/// The parameter that [`latency`] reads.
pub(crate) fn latency_param(help: &'static str) -> Param {
    Param::number("latency_s", 0.0..=3600.0, help).default(0.1).or_word("none")
}

pub(crate) fn latency(setup: &Setup) -> Result<Option<Duration>> {
    Ok(setup.optional("latency_s")?.map(Duration::from_secs_f64))
}
