//! The stream to a radio, burst by burst.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fsdr_spacetime_dsp::Complex32;
use futuresdr::seify::DynTxStreamer;

use super::device::{DEPTH, Monitor, TIMEOUT_US};
use crate::io::format::{clips, warn_of_clipping};
use crate::io::worker::{CHUNK, Chunk, Endpoint};

/// The zeros that flush a radio's filters. Without them its converter may hold the last sample,
/// and so leave a carrier on.
const GUARD: usize = 512;
static ZEROS: [Complex32; GUARD] = [Complex32::ZERO; GUARD];
/// How long a stop tries to end the burst.
const LAST_CHANCE: Duration = Duration::from_millis(500);
/// No radio buffers more than this.
const LONGEST_QUEUE: Duration = Duration::from_secs(2);

pub(super) struct Transmitter {
    stream: DynTxStreamer,
    monitor: Monitor,
    width: usize,
    /// The samples that the tagged burst still has to come.
    left: usize,
    /// Whether samples have gone out since the last end-of-burst.
    keyed: bool,
    /// Zeros between bursts. They wait for the next burst, so that the radio rests meanwhile.
    silence: usize,
    /// The samples that the radio has taken since `since`, the last time that it was idle.
    queued: usize,
    since: Instant,
    clipped: usize,
}

impl Transmitter {
    pub fn new(stream: DynTxStreamer, monitor: Monitor, width: usize) -> Self {
        let (left, keyed, silence, queued, clipped) = Default::default();
        Self {
            stream,
            monitor,
            width,
            left,
            keyed,
            silence,
            queued,
            since: Instant::now(),
            clipped,
        }
    }

    /// Writes all of `lanes`, through partial writes and timeouts, unless it is told to give up.
    fn write(
        &mut self,
        lanes: &[&[Complex32]],
        end: bool,
        give_up: &dyn Fn() -> bool,
    ) -> Result<()> {
        let mut sent = 0;
        while sent < lanes[0].len() && !give_up() {
            let rest: Vec<_> = lanes.iter().map(|lane| &lane[sent..]).collect();
            let count = self.monitor.moved(self.stream.write(&rest, None, end, TIMEOUT_US))?;
            (sent, self.queued) = (sent + count, self.queued + count);
            self.keyed |= count > 0;
        }
        self.keyed &= !(end && sent == lanes[0].len());
        Ok(())
    }

    /// Only zeros carry the mark: a driver that honours it after a partial write cuts nothing off.
    fn end_burst(&mut self, give_up: &dyn Fn() -> bool) -> Result<()> {
        if self.keyed { self.write(&vec![&ZEROS[..]; self.width], true, give_up) } else { Ok(()) }
    }

    /// Sends a `part` of the lanes, within which no burst starts or ends.
    fn send(
        &mut self,
        lanes: &[Vec<Complex32>],
        part: Range<usize>,
        give_up: &dyn Fn() -> bool,
    ) -> Result<()> {
        let lanes: Vec<_> = lanes.iter().map(|lane| &lane[part.clone()]).collect();
        let is_silent = || lanes.iter().copied().flatten().all(|&x| x == Complex32::ZERO);
        if !self.keyed && self.left == 0 && self.silence < CHUNK && is_silent() {
            self.silence += part.len();
            return Ok(());
        }
        if self.backlog().is_zero() {
            (self.queued, self.since) = (0, Instant::now());
        }
        while self.silence > 0 {
            let count = self.silence.min(GUARD);
            self.write(&vec![&ZEROS[..count]; self.width], false, give_up)?;
            self.silence -= count;
        }
        self.write(&lanes, false, give_up)
    }

    /// How long the radio needs to send what it has taken.
    fn backlog(&self) -> Duration {
        let seconds = self.queued as f64 / self.monitor.radio.rate_hz();
        let airtime = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        airtime.saturating_sub(self.since.elapsed())
    }

    /// A driver's conversion to integers may wrap round, which would splatter across the band.
    fn clamp(&mut self, lanes: &mut [Vec<Complex32>]) {
        let clamp = |x: f32| if x.is_nan() { 0.0 } else { x.clamp(-1.0, 1.0) };
        for sample in lanes.iter_mut().flatten() {
            self.clipped += usize::from(clips(sample));
            *sample = Complex32::new(clamp(sample.re), clamp(sample.im));
        }
    }
}

impl Endpoint<Complex32> for Transmitter {
    fn open(&mut self) -> Result<()> {
        self.stream.activate().context("cannot start transmitting")
    }

    fn transfer(&mut self, chunk: &mut Chunk<Complex32>, stopping: &AtomicBool) -> Result<()> {
        let give_up = || stopping.load(Relaxed);
        self.clamp(&mut chunk.lanes);
        let (mut bursts, mut at) = (chunk.bursts.iter().peekable(), 0);
        while at < chunk.len() {
            if let Some(&(_, length)) = bursts.next_if(|burst| burst.0 == at) {
                // Bursts that overlap go out as one.
                self.left = self.left.max(length);
            }
            let next = bursts.peek().map_or(chunk.len(), |burst| burst.0);
            let count = if self.left > 0 { self.left.min(next - at) } else { next - at };
            self.send(&chunk.lanes, at..at + count, &give_up)?;
            if self.left == count {
                self.end_burst(&give_up)?;
            }
            (at, self.left) = (at + count, self.left.saturating_sub(count));
        }
        if chunk.last { self.end_burst(&give_up) } else { Ok(()) }
    }

    fn close(&mut self, complete: bool) -> Result<()> {
        let start = Instant::now();
        let ended = self.end_burst(&|| start.elapsed() > LAST_CHANCE);
        if complete {
            // Deactivating discards what the radio still holds.
            std::thread::sleep(self.backlog().min(LONGEST_QUEUE) + Duration::from_millis(50));
        }
        self.monitor.report();
        warn_of_clipping(self.clipped);
        ended.and(self.stream.deactivate().context("cannot stop transmitting"))?;
        ensure!(!self.keyed, "the radio did not take the end of the burst; check that it is off");
        Ok(())
    }

    fn may_stall(&self) -> bool {
        true
    }

    fn depth(&self) -> usize {
        DEPTH
    }
}
