//! A pipe that holds either raw samples or a WAV file, as its first bytes tell.

use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use anyhow::{Context, Result};
use fsdr_spacetime_dsp::Complex32;
use tracing::warn;

use super::header::{self, Heading};
use crate::io::input::Input;
use crate::io::playback::{Playback, Track};
use crate::io::resampled::{Resampled, resampler};
use crate::io::worker::{Chunk, Endpoint};
use crate::io::{SourceOptions, bad_file};

/// No chunk beside the samples is larger than this.
const LARGEST_NOTE: u32 = 1 << 24;

pub struct Pipe {
    /// The pipe as raw samples, if it may hold those.
    raw: Track,
    must_be_wav: bool,
    channels: Vec<usize>,
    options: SourceOptions,
    source: Option<Box<dyn Endpoint<Complex32>>>,
}

impl Pipe {
    pub fn new(raw: &Track, channels: &[usize], options: &SourceOptions) -> Self {
        let must_be_wav = raw.path.extension().is_some_and(|name| name.eq_ignore_ascii_case("wav"));
        Self {
            raw: raw.clone(),
            must_be_wav,
            channels: channels.into(),
            options: options.clone(),
            source: None,
        }
    }

    fn connect(&self) -> Result<Box<dyn Endpoint<Complex32>>> {
        let (mut input, mut start) = (Input::new(&self.raw.path)?, Vec::new());
        let name = input.name().to_owned();
        while start.len() < 12
            && header::may_start(&start)
            && (&mut input).take(1).read_to_end(&mut start)? > 0
        {}
        let is_wav = self.must_be_wav || (start.len() == 12 && header::may_start(&start));
        let mut bytes = Cursor::new(start).chain(input);
        let (track, bytes): (_, Box<dyn Read + Send>) = if is_wav {
            let (track, size) = header::read(&mut bytes, &name)?;
            (track, Box::new(Samples::new(bytes, size, &name)))
        } else {
            (self.raw.clone(), Box::new(bytes))
        };
        let is_chosen = self.options.channels.is_some() && track.channels > self.raw.channels;
        if track.channels != self.raw.channels && !is_chosen {
            let reason = format!(
                "it holds {0} antenna(s), not {1}; say so, as with --set rx={0} or `antennas`",
                track.channels, self.raw.channels
            );
            return Err(bad_file(&name, reason));
        }
        let recorded = self.options.recorded_rate_hz.or(track.rate_hz);
        if recorded.is_none() && self.options.needs_rate {
            return Err(bad_file(&name, crate::io::NO_RATE));
        }
        let playback = Box::new(Playback::of_pipe(&track, &name, bytes, &self.channels));
        Ok(match resampler(recorded, self.options.sample_rate_hz)? {
            Some(resampler) => Box::new(Resampled::new(playback, resampler, self.channels.len())),
            None => playback,
        })
    }
}

impl Endpoint<Complex32> for Pipe {
    fn open(&mut self) -> Result<()> {
        self.source = Some(self.connect()?);
        Ok(())
    }

    fn transfer(&mut self, chunk: &mut Chunk<Complex32>, stopping: &AtomicBool) -> Result<()> {
        self.source.as_mut().context("the pipe is not open")?.transfer(chunk, stopping)
    }

    fn may_stall(&self) -> bool {
        true
    }
}

/// The bytes of all chunks of samples, from the first on.
struct Samples<R> {
    rest: R,
    name: PathBuf,
    /// What is left of this chunk, and whether a byte pads it.
    left: u64,
    is_odd: bool,
    /// Bytes that were taken for a heading, but are samples.
    mistaken: Cursor<Vec<u8>>,
}

impl<R: Read> Samples<R> {
    fn new(rest: R, size: Option<u64>, name: &Path) -> Self {
        let left = size.unwrap_or(u64::MAX);
        Self { rest, name: name.into(), left, is_odd: left % 2 == 1, mistaken: Cursor::default() }
    }

    /// Goes on to the next chunk of samples. Returns whether there is more to read.
    fn advance(&mut self) -> io::Result<bool> {
        let (mut bytes, padding) = (Vec::new(), u64::from(std::mem::take(&mut self.is_odd)));
        (&mut self.rest).take(8 + padding).read_to_end(&mut bytes)?;
        let heading =
            bytes.get(padding as usize..).and_then(|bytes| bytes.try_into().ok()).map(Heading::new);
        match heading {
            _ if bytes.len() as u64 <= padding => return Ok(false),
            Some(Heading { id: [b'd', b'a', b't', b'a'], size }) => {
                (self.left, self.is_odd) = (size.into(), size % 2 == 1)
            }
            Some(heading) if heading.is_named() && heading.size < LARGEST_NOTE => {
                let skipped =
                    io::copy(&mut (&mut self.rest).take(heading.padded()), &mut io::sink())?;
                if skipped < heading.size.into() {
                    warn!(
                        "{}: its last {} bytes are no whole chunk, and are not used",
                        self.name.display(),
                        skipped + 8
                    );
                }
            }
            _ => {
                warn!(
                    "{}: more samples follow than its header states; all are read",
                    self.name.display()
                );
                (self.left, self.mistaken) = (u64::MAX, Cursor::new(bytes));
            }
        }
        Ok(true)
    }
}

impl<R: Read> Read for Samples<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.left == 0 {
            if !self.advance()? {
                return Ok(0);
            }
        }
        let count = (&mut self.mistaken).chain(&mut self.rest).take(self.left).read(buffer)?;
        self.left -= count as u64;
        Ok(count)
    }
}
