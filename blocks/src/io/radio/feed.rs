//! The writes to a radio: their sizes and times, and what it still has to send.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fsdr_spacetime_dsp::Complex32;

use super::Radio;
use super::driver::{Mishap, Writer};
use super::monitor::Monitor;
use super::quirks::Flush;

/// The zeros that flush a radio's filters. Without them its converter may hold the last sample,
/// and so leave a carrier on.
pub(super) const GUARD: usize = 512;
pub(super) static ZEROS: [Complex32; GUARD] = [Complex32::ZERO; GUARD];
/// Some drivers convert without a clamp, so that +1 wraps round to −1 in twelve bits.
const FULL_SCALE: f32 = 2047.0 / 2048.0;
/// How far ahead of the radio's clock a timed burst lies, at first and at most.
const LEAD_NS: [i64; 2] = [20_000_000, 500_000_000];
/// A part of a buffer is filled up when the radio has less than this to send before it.
const LOW_WATER: Duration = Duration::from_millis(100);
/// The buffers that can be under way between the driver's queue and the antenna.
const BUFFERS_IN_FLIGHT: usize = 6;
/// How much slower than stated a radio's clock can run.
const SLOW_CLOCK: f64 = 1.0001;

/// Whether to stop trying.
pub(super) type GiveUp<'a> = &'a dyn Fn() -> bool;

pub(super) struct Feed {
    stream: Box<dyn Writer>,
    monitor: Monitor,
    mtu: usize,
    /// The samples that do not fill a granule.
    pending: Vec<Vec<Complex32>>,
    /// Whether samples have gone out since the last end-of-burst.
    keyed: bool,
    /// The samples that have gone out, and whether the radio may be holding some of them back.
    written: usize,
    holds_back: bool,
    /// When it will have sent them all.
    idle_at: Instant,
    /// The same on the radio's clock, for timed bursts.
    idle_at_ns: i64,
}

impl Feed {
    pub fn new(radio: &Radio) -> Result<Self> {
        let stream = radio.driver.transmitter(&radio.channels).context("cannot transmit")?;
        Ok(Self {
            mtu: stream.mtu().clamp(1, 1 << 20),
            stream,
            monitor: Monitor::new(radio.clone()),
            pending: vec![Vec::new(); radio.channels.len()],
            keyed: false,
            written: 0,
            holds_back: false,
            idle_at: Instant::now(),
            idle_at_ns: i64::MIN,
        })
    }

    pub fn activate(&mut self) -> Result<()> {
        self.stream.activate().context("cannot start transmitting")
    }

    pub fn write(&mut self, lanes: &[&[Complex32]], give_up: GiveUp) -> Result<()> {
        let clamp = |x: f32| if x.is_nan() { 0.0 } else { x.clamp(-FULL_SCALE, FULL_SCALE) };
        let mut pending = std::mem::take(&mut self.pending);
        for (pending, lane) in pending.iter_mut().zip(lanes) {
            pending.extend(lane.iter().map(|x| Complex32::new(clamp(x.re), clamp(x.im))));
        }
        let count = pending[0].len() - pending[0].len() % self.monitor.radio.quirks.granule;
        let outcome = self.put(
            &pending.iter().map(|lane| &lane[..count]).collect::<Vec<_>>(),
            false,
            give_up,
        );
        pending.iter_mut().for_each(|lane| drop(lane.drain(..count)));
        self.pending = pending;
        self.holds_back = self.monitor.radio.quirks.flush != Flush::Mark;
        outcome
    }

    pub fn end_burst(&mut self, give_up: GiveUp) -> Result<()> {
        let (quirks, part) = (self.monitor.radio.quirks, self.pending[0].len());
        if part > 0 {
            self.write(&vec![&ZEROS[..quirks.granule - part]; self.pending.len()], give_up)?;
        }
        if self.keyed {
            self.mark(GUARD, give_up)?;
            // The mark of a burst sends a whole buffer, or takes no longer than one.
            self.idle_at +=
                self.airtime(if quirks.flush == Flush::Mark { self.mtu.min(1 << 14) } else { 0 });
        }
        if quirks.flush == Flush::FullBuffer { self.rest(give_up) } else { Ok(()) }
    }

    /// Between bursts, makes the last one leave before the radio runs dry.
    pub fn rest(&mut self, give_up: GiveUp) -> Result<()> {
        let is_low = self.backlog() < LOW_WATER + self.airtime(self.written % self.mtu);
        if is_low && !self.keyed { self.flush(give_up) } else { self.hear_news() }
    }

    /// Fills the driver's buffer with zeros.
    fn flush(&mut self, give_up: GiveUp) -> Result<()> {
        if std::mem::take(&mut self.holds_back) {
            self.mark(self.written.next_multiple_of(self.mtu) - self.written, give_up)?;
        }
        Ok(())
    }

    /// Waits until all has been sent, since deactivating discards what the radio still holds.
    pub fn drain(&mut self, give_up: GiveUp) -> Result<()> {
        self.flush(give_up)?;
        self.idle_at = self.idle_at.max(Instant::now())
            + self.airtime(BUFFERS_IN_FLIGHT * self.mtu)
            + LOW_WATER / 2;
        while !self.backlog().is_zero() && !give_up() {
            std::thread::sleep(self.backlog().min(Duration::from_millis(10)));
        }
        self.hear_news()
    }

    pub fn deactivate(&mut self) -> Result<()> {
        self.monitor.report();
        self.stream.deactivate().context("cannot stop transmitting")?;
        ensure!(!self.keyed, "the radio did not take the end of the burst; check that it is off");
        ensure!(
            self.monitor.late == 0,
            "some bursts reached the radio after their time, and were not sent; lower the sample \
             rate or the computer's load"
        );
        Ok(())
    }

    /// Only zeros carry the mark: a driver that honours it after a partial write cuts nothing off.
    fn mark(&mut self, zeros: usize, give_up: GiveUp) -> Result<()> {
        self.put(&vec![&vec![Complex32::ZERO; zeros][..]; self.pending.len()], true, give_up)
    }

    /// Writes all of `lanes`, through partial writes and timeouts, unless it is told to give up.
    fn put(&mut self, lanes: &[&[Complex32]], end: bool, give_up: GiveUp) -> Result<()> {
        let mut sent = 0;
        while sent < lanes[0].len() && !give_up() {
            let rest: Vec<_> = lanes.iter().map(|lane| &lane[sent..]).collect();
            let start = if self.keyed { None } else { self.start_time() };
            let outcome = match self.stream.write(&rest, start.map(|(at, _)| at), end) {
                Ok(count) if Some(count) == self.monitor.radio.quirks.false_count => {
                    Err(Mishap::Failure("it did not take a buffer".into()))
                }
                outcome => outcome,
            };
            let count = self.monitor.moved(outcome)?;
            if count > 0 {
                self.took(count, start);
                sent += count;
            }
        }
        self.keyed &= !(end && sent == lanes[0].len());
        self.hear_news()
    }

    /// When the next burst is to start on the radio's clock, and how long that is from now.
    fn start_time(&self) -> Option<(i64, Duration)> {
        let Monitor { radio, late, .. } = &self.monitor;
        let now = radio.quirks.needs_time.then(|| radio.driver.time_ns())??;
        let at = self.idle_at_ns.max(now + (LEAD_NS[0] << (*late).min(5)).min(LEAD_NS[1]));
        Some((at, Duration::from_nanos((at - now).unsigned_abs())))
    }

    fn took(&mut self, count: usize, start: Option<(i64, Duration)>) {
        let (now, airtime) = (Instant::now(), self.airtime(count));
        let (at_ns, wait) = start.unwrap_or((self.idle_at_ns, Duration::ZERO));
        // The queue's size bounds what the slow clock has added up.
        let latest = now
            + wait.max(Duration::from_nanos(LEAD_NS[1].unsigned_abs()))
            + self.airtime(self.monitor.radio.quirks.queue);
        self.idle_at = (self.idle_at.max(now + wait) + airtime).min(latest);
        self.idle_at_ns = at_ns + airtime.as_nanos() as i64;
        (self.written, self.keyed) = (self.written + count, true);
    }

    fn hear_news(&mut self) -> Result<()> {
        std::iter::from_fn(|| self.stream.status())
            .take(64)
            .try_for_each(|news| self.monitor.count(news))
    }

    fn airtime(&self, samples: usize) -> Duration {
        Duration::try_from_secs_f64(SLOW_CLOCK * samples as f64 / self.monitor.radio.rate_hz())
            .unwrap_or_default()
    }

    /// How long the radio needs to send what it has taken.
    fn backlog(&self) -> Duration {
        self.idle_at.saturating_duration_since(Instant::now())
    }
}
