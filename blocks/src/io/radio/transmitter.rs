//! The stream to a radio, burst by burst.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::signal::Resampler;

use super::feed::{Feed, GUARD, GiveUp, ZEROS};
use super::{DEPTH, Radio};
use crate::io::format::{clips, warn_of_clipping};
use crate::io::worker::{CHUNK, Chunk, Endpoint};

/// How long a stop tries to end the burst.
const LAST_CHANCE: Duration = Duration::from_millis(500);
/// The zeros that push a burst's last sample out of a resampler, and its echo after it.
const RESAMPLER_SPAN: usize = 40;

pub(super) struct Transmitter {
    feed: Feed,
    width: usize,
    /// One for each channel, with its output, if the radio runs at another rate.
    resamplers: Vec<(Resampler, Vec<Complex32>)>,
    /// The samples that the tagged burst still has to come.
    left: usize,
    in_burst: bool,
    /// Zeros between bursts. They wait for the next burst, so that the radio rests meanwhile.
    silence: usize,
    clipped: usize,
}

impl Transmitter {
    pub fn new(radio: &Radio, resampler: Option<Resampler>) -> Result<Self> {
        let (width, (left, in_burst, silence, clipped)) =
            (radio.channels.len(), Default::default());
        let resamplers =
            resampler.map_or(Vec::new(), |resampler| vec![(resampler, Vec::new()); width]);
        Ok(Self { feed: Feed::new(radio)?, width, resamplers, left, in_burst, silence, clipped })
    }

    fn write(&mut self, lanes: &[&[Complex32]], give_up: GiveUp) -> Result<()> {
        self.in_burst = true;
        if self.resamplers.is_empty() {
            return self.feed.write(lanes, give_up);
        }
        self.resamplers
            .iter_mut()
            .zip(lanes)
            .for_each(|((resampler, _), lane)| resampler.push(lane));
        loop {
            for (resampler, output) in &mut self.resamplers {
                output.clear();
                resampler.pull(CHUNK, output);
            }
            let outputs: Vec<_> = self.resamplers.iter().map(|(_, output)| &output[..]).collect();
            self.feed.write(&outputs, give_up)?;
            if outputs[0].len() < CHUNK {
                return Ok(());
            }
        }
    }

    fn end_burst(&mut self, give_up: GiveUp) -> Result<()> {
        if self.in_burst && !self.resamplers.is_empty() {
            self.write(&vec![&ZEROS[..RESAMPLER_SPAN]; self.width], give_up)?;
        }
        self.in_burst = false;
        self.feed.end_burst(give_up)
    }

    /// Sends a `part` of the lanes, within which no burst starts or ends.
    fn send(
        &mut self,
        lanes: &[Vec<Complex32>],
        part: Range<usize>,
        give_up: GiveUp,
    ) -> Result<()> {
        let lanes: Vec<_> = lanes.iter().map(|lane| &lane[part.clone()]).collect();
        let is_silent = || lanes.iter().copied().flatten().all(|&x| x == Complex32::ZERO);
        if !self.in_burst && self.left == 0 && self.silence < CHUNK && is_silent() {
            self.silence += part.len();
            return Ok(());
        }
        while self.silence > 0 {
            let count = self.silence.min(GUARD);
            self.write(&vec![&ZEROS[..count]; self.width], give_up)?;
            self.silence -= count;
        }
        self.write(&lanes, give_up)
    }
}

impl Endpoint<Complex32> for Transmitter {
    fn open(&mut self) -> Result<()> {
        self.feed.activate()
    }

    fn transfer(&mut self, chunk: &mut Chunk<Complex32>, stopping: &AtomicBool) -> Result<()> {
        let give_up = || stopping.load(Relaxed);
        self.clipped += chunk.lanes.iter().flatten().filter(|sample| clips(sample)).count();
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
        if chunk.last {
            self.end_burst(&give_up)?;
            self.feed.drain(&give_up)?;
        }
        Ok(())
    }

    fn pause(&self) -> Option<Duration> {
        Some(Duration::from_millis(20))
    }

    fn rest(&mut self, stopping: &AtomicBool) -> Result<()> {
        self.feed.rest(&|| stopping.load(Relaxed))
    }

    fn close(&mut self, _: bool) -> Result<()> {
        let start = Instant::now();
        let ended = self.end_burst(&|| start.elapsed() > LAST_CHANCE);
        warn_of_clipping(self.clipped);
        ended.and(self.feed.deactivate())
    }

    fn may_stall(&self) -> bool {
        true
    }

    fn depth(&self) -> usize {
        DEPTH
    }
}
