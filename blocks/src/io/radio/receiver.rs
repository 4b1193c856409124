//! The stream from a radio.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use fsdr_spacetime_dsp::Complex32;

use super::driver::{Mishap, Reader};
use super::monitor::Monitor;
use super::{DEPTH, Radio};
use crate::io::worker::{CHUNK, Chunk, Endpoint};

/// How long a chunk gathers samples, at a rate too low to fill it.
const LATENCY: Duration = Duration::from_millis(20);
/// USB drivers read whole transfers only.
const SHORTEST_READ: usize = 1024;
/// How far ahead a timed start lies, at each try.
const LEADS_NS: [i64; 3] = [50_000_000, 250_000_000, 1_000_000_000];
/// Timestamps that skip fewer samples than this may only be inexact.
const SHORTEST_GAP: f64 = 256.0;

pub(super) struct Receiver {
    stream: Box<dyn Reader>,
    monitor: Monitor,
    /// The tries that are left for a timed start that has brought no sample yet.
    leads_ns: &'static [i64],
    /// When the next sample is due, unless a gap has been counted since.
    due_ns: Option<i64>,
}

impl Receiver {
    pub fn new(radio: &Radio) -> Result<Self> {
        let stream = radio.driver.receiver(&radio.channels).context("cannot receive")?;
        let leads_ns: &[i64] = if radio.quirks.needs_time { &LEADS_NS } else { &[] };
        Ok(Self { stream, monitor: Monitor::new(radio.clone()), leads_ns, due_ns: None })
    }

    fn activate(&mut self) -> Result<()> {
        let at = self
            .leads_ns
            .split_off_first()
            .and_then(|lead| Some(self.monitor.radio.driver.time_ns()? + lead));
        if at.is_some() && self.stream.activate(at).is_ok() {
            return Ok(());
        }
        self.leads_ns = &[];
        self.stream.activate(None).context("cannot start receiving")
    }

    fn read(&mut self, room: &mut [&mut [Complex32]]) -> Result<usize> {
        let outcome = self.stream.read(room);
        match outcome {
            // The command to start has reached the radio after its time.
            Err(Mishap::Failure(_) | Mishap::Late) if !self.leads_ns.is_empty() => {
                self.stream.deactivate()?;
                return self.activate().map(|()| 0);
            }
            Err(Mishap::Gap) => self.due_ns = None,
            Ok(count @ 1..) => {
                // Some drivers tell of an overflow only as stream status, which the soapysdr crate
                // does not offer for a receiver. Their timestamps show it.
                let (time, sample_ns) = (self.stream.time_ns(), 1e9 / self.monitor.radio.rate_hz());
                let skip = time.zip(self.due_ns).map_or(0, |(time, due)| time.saturating_sub(due));
                if skip as f64 > SHORTEST_GAP * sample_ns {
                    self.monitor.count(Mishap::Gap)?;
                }
                self.due_ns =
                    time.map(|time| time.saturating_add((count as f64 * sample_ns) as i64));
                self.leads_ns = &[];
            }
            _ => {}
        }
        self.monitor.moved(outcome)
    }
}

impl Endpoint<Complex32> for Receiver {
    fn open(&mut self) -> Result<()> {
        self.activate()
    }

    fn transfer(&mut self, chunk: &mut Chunk<Complex32>, stopping: &AtomicBool) -> Result<()> {
        chunk.lanes.iter_mut().for_each(|lane| lane.resize(CHUNK, Complex32::ZERO));
        let (start, mut count) = (Instant::now(), 0);
        while !stopping.load(Relaxed) && count + SHORTEST_READ <= CHUNK {
            let mut room: Vec<_> = chunk.lanes.iter_mut().map(|lane| &mut lane[count..]).collect();
            count += self.read(&mut room)?;
            if start.elapsed() > LATENCY {
                break;
            }
        }
        chunk.lanes.iter_mut().for_each(|lane| lane.truncate(count));
        Ok(())
    }

    fn close(&mut self, _: bool) -> Result<()> {
        self.monitor.report();
        self.stream.deactivate().context("cannot stop receiving")
    }

    fn may_stall(&self) -> bool {
        true
    }

    fn depth(&self) -> usize {
        DEPTH
    }
}
