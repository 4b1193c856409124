//! The mishaps that a stream outlives.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use tracing::warn;

use super::Radio;
use super::driver::{Direction, Mishap};

/// A radio that has moved no sample for so long gets a warning.
const STALL: Duration = Duration::from_secs(5);

/// Tells mishaps from failures, and counts them.
pub(super) struct Monitor {
    pub radio: Radio,
    /// The bursts that the radio has dropped, since their time had passed.
    pub late: u64,
    /// Since when no sample has moved, and whether the user has been told.
    stalled: Option<(Instant, bool)>,
}

impl Monitor {
    pub fn new(radio: Radio) -> Self {
        Self { radio, late: 0, stalled: None }
    }

    pub fn count(&mut self, mishap: Mishap) -> Result<()> {
        match mishap {
            Mishap::Timeout => drop(self.radio.timeouts.fetch_add(1, Relaxed)),
            Mishap::Gap => drop(self.radio.gaps.fetch_add(1, Relaxed)),
            Mishap::Late => self.late += 1,
            Mishap::Failure(reason) => bail!("the radio has failed: {reason}"),
        }
        Ok(())
    }

    /// The samples that a read or a write has moved.
    pub fn moved(&mut self, outcome: Result<usize, Mishap>) -> Result<usize> {
        match outcome {
            Ok(0) => self.count(Mishap::Timeout)?,
            Ok(count) => {
                self.stalled = None;
                return Ok(count);
            }
            Err(mishap) => self.count(mishap)?,
        }
        let Some((since, told)) = &mut self.stalled else {
            self.stalled = Some((Instant::now(), false));
            return Ok(0);
        };
        if since.elapsed() > STALL && !std::mem::replace(told, true) {
            warn!("the radio has moved no samples for {STALL:?}; still trying");
        }
        // Not every driver waits out its timeout.
        std::thread::sleep(Duration::from_micros(200));
        Ok(0)
    }

    pub fn report(&self) {
        let Radio { gaps, timeouts, direction, .. } = &self.radio;
        let (gaps, timeouts) = (gaps.load(Relaxed), timeouts.load(Relaxed));
        let kind = if *direction == Direction::Transmit { "underflow" } else { "overflow" };
        if gaps + timeouts > 0 {
            warn!("the radio reported {gaps} {kind}(s) and {timeouts} timeout(s)");
        }
    }
}
