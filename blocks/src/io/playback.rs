//! Reading samples from files and pipes.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use tracing::warn;

use super::SampleFormat;
use super::input::Input;
use super::worker::{CHUNK, Chunk, Endpoint};

/// Where a file keeps its samples, and how.
#[derive(Debug, Clone)]
pub(super) struct Track {
    pub path: PathBuf,
    pub format: SampleFormat,
    /// The channels are interleaved.
    pub channels: usize,
    pub rate_hz: Option<f64>,
    /// The bytes that are samples, unless all are.
    pub spans: Option<Vec<Range<u64>>>,
    /// The first sample and the length of each packet, in order.
    pub packets: Vec<(u64, usize)>,
}

impl Track {
    pub fn new(path: &Path, format: SampleFormat, channels: usize) -> Self {
        Self {
            path: path.into(),
            format,
            channels,
            rate_hz: None,
            spans: None,
            packets: Vec::new(),
        }
    }
}

struct TrackReader {
    input: Input,
    format: SampleFormat,
    bytes: Vec<u8>,
    /// The bytes of a sample that has not all come yet.
    partial: usize,
    /// Samples that wait for those of the other tracks.
    lanes: Vec<Vec<Complex32>>,
}

impl TrackReader {
    fn new(track: &Track) -> Result<Self> {
        let mut input = Input::new(&track.path)?;
        if let Some(spans) = &track.spans {
            input = input.within(spans);
        }
        let bytes = vec![0; CHUNK / track.channels * track.channels * track.format.size()];
        let lanes = vec![Vec::new(); track.channels];
        Ok(Self { input, format: track.format, bytes, partial: 0, lanes })
    }

    /// Reads until samples are waiting, or the track ends. Returns how many wait.
    fn fill(&mut self) -> Result<usize> {
        while self.lanes[0].is_empty() {
            let count = self.input.read(&mut self.bytes[self.partial..])?;
            if count == 0 {
                break;
            }
            let held = self.partial + count;
            self.partial = held % (self.lanes.len() * self.format.size());
            let whole = held - self.partial;
            self.format.decode(&mut self.bytes[..whole], &mut self.lanes);
            self.bytes.copy_within(whole..held, 0);
        }
        Ok(self.lanes[0].len())
    }

    fn warn_of_rest(&self) {
        let (name, partial) = (self.input.name().display(), self.partial);
        if !self.lanes[0].is_empty() {
            warn!("{name} is longer than another antenna's file; its tail is not used");
        } else if partial > 0 {
            warn!("{name} ends in a partial sample; its last {partial} byte(s) are not used");
        }
    }
}

/// Reads tracks side by side, to the end of the shortest.
pub(super) struct Playback {
    tracks: Vec<TrackReader>,
    /// For each port, its channel, counted through all tracks.
    channels: Vec<usize>,
    packets: VecDeque<(u64, usize)>,
    position: u64,
}

impl Playback {
    pub fn new(tracks: &[Track], channels: &[usize]) -> Result<Self> {
        let packets = tracks.first().map(|track| track.packets.clone()).unwrap_or_default().into();
        let tracks = tracks.iter().map(TrackReader::new).collect::<Result<_>>()?;
        Ok(Self { tracks, channels: channels.into(), packets, position: 0 })
    }
}

impl Endpoint<Complex32> for Playback {
    /// A writer opens the pipes of all antennas before it writes to any.
    fn open(&mut self) -> Result<()> {
        self.tracks.iter_mut().try_for_each(|track| track.input.connect())
    }

    fn transfer(&mut self, chunk: &mut Chunk<Complex32>, _: &AtomicBool) -> Result<()> {
        let waiting = self.tracks.iter_mut().map(TrackReader::fill).collect::<Result<Vec<_>>>()?;
        let count = waiting.into_iter().min().unwrap_or(0);
        chunk.last = count == 0;
        if chunk.last {
            self.tracks.iter().for_each(TrackReader::warn_of_rest);
        }
        let end = self.position + count as u64;
        while let Some((start, length)) = self.packets.pop_front_if(|packet| packet.0 < end) {
            chunk.bursts.push(((start - self.position) as usize, length));
        }
        self.position = end;
        let lanes = self.tracks.iter_mut().flat_map(|track| &mut track.lanes);
        for (channel, lane) in lanes.enumerate() {
            match self.channels.iter().position(|&chosen| chosen == channel) {
                Some(port) if lane.len() == count => std::mem::swap(lane, &mut chunk.lanes[port]),
                Some(port) => chunk.lanes[port].extend(lane.drain(..count)),
                None => drop(lane.drain(..count)),
            }
        }
        Ok(())
    }

    fn may_stall(&self) -> bool {
        self.tracks.iter().any(|track| track.input.may_stall())
    }
}
