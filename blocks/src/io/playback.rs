//! Reading samples from files and pipes.

use std::collections::VecDeque;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use tracing::warn;

use super::SampleFormat;
use super::input::Input;
use super::sigmf::{self, Capture};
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
    pub captures: Vec<Capture>,
    /// The SHA-512 that these bytes of the file should have, in hexadecimal.
    pub checksum: Option<(Range<u64>, String)>,
    /// What to tell the user when it is read.
    pub warnings: Vec<String>,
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
            captures: Vec::new(),
            checksum: None,
            warnings: Vec::new(),
        }
    }
}

enum Bytes {
    File(Input),
    /// One that is open, and past its header.
    Pipe(Box<dyn Read + Send>),
}

struct TrackReader {
    input: Bytes,
    name: PathBuf,
    checksum: Option<(Range<u64>, String)>,
    warnings: Vec<String>,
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
        Ok(Self::of(track, input.name().into(), Bytes::File(input)))
    }

    fn of(track: &Track, name: PathBuf, input: Bytes) -> Self {
        let bytes = vec![0; (CHUNK / track.channels).max(1) * track.channels * track.format.size()];
        let (lanes, checksum, warnings) =
            (vec![Vec::new(); track.channels], track.checksum.clone(), track.warnings.clone());
        Self { input, name, checksum, warnings, format: track.format, bytes, partial: 0, lanes }
    }

    fn connect(&mut self) -> Result<()> {
        self.warnings.iter().for_each(|warning| warn!("{}: {warning}", self.name.display()));
        if let Bytes::File(input) = &mut self.input { input.connect() } else { Ok(()) }
    }

    /// Reads until samples are waiting, or the track ends. Returns how many wait.
    fn fill(&mut self) -> Result<usize> {
        while self.lanes[0].is_empty() {
            let count = match &mut self.input {
                Bytes::File(input) => input.read(&mut self.bytes[self.partial..])?,
                Bytes::Pipe(pipe) => pipe.read(&mut self.bytes[self.partial..])?,
            };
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

    fn warn_of_rest(&self) -> Result<()> {
        let (name, partial) = (self.name.display(), self.partial);
        if !self.lanes[0].is_empty() {
            warn!("{name} is longer than another antenna's file; its tail is not used");
        } else if partial > 0 {
            warn!("{name} ends in a partial sample; its last {partial} byte(s) are not used");
        }
        if let Some((bytes, stated)) = &self.checksum
            && !sigmf::sha512(Input::new(&self.name)?.within(std::slice::from_ref(bytes)))?
                .eq_ignore_ascii_case(stated.trim())
        {
            warn!("{name} does not match its `core:sha512`, so it has been changed or damaged");
        }
        Ok(())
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

    /// Plays `bytes`, which hold only samples.
    pub fn of_pipe(
        track: &Track,
        name: &Path,
        bytes: Box<dyn Read + Send>,
        channels: &[usize],
    ) -> Self {
        let tracks = vec![TrackReader::of(track, name.into(), Bytes::Pipe(bytes))];
        Self { tracks, channels: channels.into(), packets: VecDeque::new(), position: 0 }
    }
}

impl Endpoint<Complex32> for Playback {
    /// A writer opens the pipes of all antennas before it writes to any.
    fn open(&mut self) -> Result<()> {
        self.tracks.iter_mut().try_for_each(TrackReader::connect)
    }

    fn transfer(&mut self, chunk: &mut Chunk<Complex32>, _: &AtomicBool) -> Result<()> {
        let waiting = self.tracks.iter_mut().map(TrackReader::fill).collect::<Result<Vec<_>>>()?;
        let count = waiting.into_iter().min().unwrap_or(0);
        chunk.last = count == 0;
        if chunk.last {
            self.tracks.iter().try_for_each(TrackReader::warn_of_rest)?;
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
        self.tracks
            .iter()
            .any(|track| !matches!(&track.input, Bytes::File(input) if !input.may_stall()))
    }
}
