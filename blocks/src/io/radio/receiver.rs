//! The stream from a radio.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use fsdr_spacetime_dsp::Complex32;
use futuresdr::seify::DynRxStreamer;

use super::device::{DEPTH, Monitor, TIMEOUT_US};
use crate::io::worker::{CHUNK, Chunk, Endpoint};

/// How long a chunk gathers samples, at a rate too low to fill it.
const LATENCY: Duration = Duration::from_millis(20);
/// USB drivers read whole transfers only.
const SHORTEST_READ: usize = 1024;

pub(super) struct Receiver {
    stream: DynRxStreamer,
    monitor: Monitor,
}

impl Receiver {
    pub fn new(stream: DynRxStreamer, monitor: Monitor) -> Self {
        Self { stream, monitor }
    }
}

impl Endpoint<Complex32> for Receiver {
    fn open(&mut self) -> Result<()> {
        self.stream.activate().context("cannot start receiving")
    }

    fn transfer(&mut self, chunk: &mut Chunk<Complex32>, stopping: &AtomicBool) -> Result<()> {
        chunk.lanes.iter_mut().for_each(|lane| lane.resize(CHUNK, Complex32::ZERO));
        let (start, mut count) = (Instant::now(), 0);
        while !stopping.load(Relaxed) && count + SHORTEST_READ <= CHUNK {
            let mut room: Vec<_> = chunk.lanes.iter_mut().map(|lane| &mut lane[count..]).collect();
            count += self.monitor.moved(self.stream.read(&mut room, TIMEOUT_US))?;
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
