//! Writing samples to files and pipes.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use anyhow::{Result, bail};
use fsdr_spacetime_dsp::Complex32;

use super::end::{End, suffixed};
use super::format::warn_of_clipping;
use super::input::is_stream;
use super::output::{Output, is_occupied};
use super::sigmf::{self, Description, Sidecar};
use super::worker::{CHUNK, Chunk, Endpoint};
use super::{SampleFormat, SinkOptions, bad_file, wav};
use crate::registry::BadInput;

/// A WAV file must state a rate, even where none is known.
const NOMINAL_WAV_RATE_HZ: f64 = 48_000.0;
/// With a pipe per antenna, each gets less than it can hold before the next has its turn.
const PIPE_TURN: usize = 1024;

enum Container {
    Raw,
    Wav { rate_hz: u32 },
    Recording(Sidecar),
    Archive,
}

/// One file of samples, with some of the antennas.
struct Take {
    path: PathBuf,
    container: Container,
    antennas: Range<usize>,
    description: Description,
    output: Option<Output>,
    samples: u64,
}

impl Take {
    fn new(end: &End, antennas: Range<usize>, options: &SinkOptions) -> Result<Option<Self>> {
        let mut format = options.format.unwrap_or(SampleFormat::CF32);
        let (path, container) = match end {
            End::Null | End::Collection(_) | End::Radio(_) => return Ok(None),
            End::Raw(path, _) if antennas.len() > 1 && !is_stream(path) => {
                let remedy = format!("give {} files, or a SigMF name", antennas.len());
                return Err(bad_file(path, format!("a raw file holds one antenna; {remedy}")));
            }
            End::Raw(path, raw) => {
                format = *raw;
                (path.clone(), Container::Raw)
            }
            End::Wav(path) => {
                let rate_hz = options.sample_rate_hz.unwrap_or(NOMINAL_WAV_RATE_HZ);
                if !wav::can_hold(format) {
                    return Err(bad_file(path, format!("a WAV file cannot hold {format}")));
                } else if f64::from(rate_hz as u32) != rate_hz {
                    return Err(bad_file(path, format!("a WAV file cannot state {rate_hz} Hz")));
                }
                (path.clone(), Container::Wav { rate_hz: rate_hz as u32 })
            }
            End::Recording(base) => {
                let sidecar = Sidecar::new(suffixed(base, ".sigmf-meta"));
                (suffixed(base, ".sigmf-data"), Container::Recording(sidecar))
            }
            End::Archive(path) if is_stream(path) => {
                return Err(bad_file(path, "an archive cannot be written to a pipe"));
            }
            End::Archive(path) => (path.clone(), Container::Archive),
        };
        if !format.complex {
            return Err(bad_file(
                &path,
                format!("{format} is real, and would lose half the signal"),
            ));
        }
        let (sample_rate_hz, frequency_hz) = (options.sample_rate_hz, options.tuning.frequency_hz);
        let description =
            Description { format, channels: antennas.len(), sample_rate_hz, frequency_hz };
        Ok(Some(Self { path, container, antennas, description, output: None, samples: 0 }))
    }

    fn sidecar(&self) -> Option<&Sidecar> {
        if let Container::Recording(sidecar) = &self.container { Some(sidecar) } else { None }
    }

    /// Whether the files are only the shell that a run of ours without samples has left, as when
    /// its input was faulty. They count as empty.
    fn is_shell(&self) -> bool {
        let small = |path: &Path| {
            let file = path.metadata().ok().filter(|file| file.is_file() && file.len() <= 4096);
            file.and_then(|_| std::fs::read(path).ok())
        };
        let Some(data) = small(&self.path) else { return false };
        match &self.container {
            Container::Raw => data.is_empty(),
            Container::Wav { .. } => self.header(Some(0)).is_ok_and(|header| data == header),
            Container::Archive => {
                self.header(Some(0)).is_ok_and(|header| data.starts_with(&header))
            }
            Container::Recording(sidecar) => {
                let empty = self.description.metadata(&[], 0).ok();
                data.is_empty() && small(sidecar.path()) == empty
            }
        }
    }

    fn data_bytes(&self) -> u64 {
        self.samples * (self.antennas.len() * self.description.format.size()) as u64
    }

    fn header(&self, data_bytes: Option<u64>) -> Result<Vec<u8>> {
        let Description { format, channels, .. } = self.description;
        Ok(match self.container {
            Container::Wav { rate_hz } => {
                wav::header(format, channels, rate_hz, data_bytes.map(|bytes| bytes as u32))
            }
            Container::Archive => sigmf::archive_header(&self.path, data_bytes.unwrap_or(0))?,
            Container::Raw | Container::Recording(_) => Vec::new(),
        })
    }

    fn open(&mut self, comparing: bool) -> Result<()> {
        let mut output = match comparing && !is_stream(&self.path) {
            true => Output::compare(&self.path)?,
            false => Output::create(&self.path, true)?,
        };
        output.draft_header(&self.header(None)?)?;
        self.output = Some(output);
        // From here on the recording can be read, even after a kill.
        match &mut self.container {
            Container::Recording(sidecar) if !comparing => {
                sidecar.save(&self.description.metadata(&[], 0)?, false)
            }
            _ => Ok(()),
        }
    }

    fn write(&mut self, bytes: &[u8], samples: usize) -> Result<()> {
        let total = self.data_bytes() + bytes.len() as u64;
        if matches!(self.container, Container::Wav { .. }) && total > wav::MAX_DATA_BYTES {
            bail!("{} is full: a WAV file holds 4 GiB; use SigMF", self.path.display());
        }
        self.output.as_mut().map_or(Ok(()), |output| output.write(bytes))?;
        self.samples += samples as u64;
        Ok(())
    }

    /// Makes the metadata agree with the samples that were written.
    fn close(&mut self, bursts: &[Range<u64>], complete: bool) -> Result<()> {
        let output = self.output.take().filter(|output| complete || !output.is_comparing());
        let Some(mut output) = output else { return Ok(()) };
        let header = self.header(Some(self.data_bytes()))?;
        if !header.is_empty() {
            output.amend_header(&header)?;
        }
        let metadata = || self.description.metadata(bursts, self.samples);
        match &mut self.container {
            Container::Recording(sidecar) => sidecar.save(&metadata()?, output.is_comparing())?,
            Container::Archive => {
                output.write(&sigmf::archive_trailer(
                    &self.path,
                    output.position(),
                    &metadata()?,
                )?)?;
            }
            Container::Raw | Container::Wav { .. } => {}
        }
        output.complete()
    }
}

/// Writes all antennas, to one file or to one each.
pub(super) struct Recorder {
    takes: Vec<Take>,
    collection: Option<Sidecar>,
    overwrite: bool,
    comparing: bool,
    bursts: Vec<Range<u64>>,
    samples: u64,
    clipped: usize,
    bytes: Vec<u8>,
}

impl Recorder {
    /// Checks the request, and touches no file.
    pub fn new(ends: &[End], antennas: usize, options: &SinkOptions) -> Result<Self> {
        let wrong = |reason: String| Err(BadInput::parameter("path", reason).into());
        let (ends, collection) = match ends {
            [End::Collection(path)] => {
                let member = |antenna| suffixed(&path.with_extension(""), &format!("-{antenna}"));
                ((0..antennas).map(member).map(End::Recording).collect(), Some(path.clone()))
            }
            _ => (ends.to_vec(), None),
        };
        if ends.len() != 1 && ends.len() != antennas {
            return wrong(format!("{} files are named for {antennas} antenna(s)", ends.len()));
        }
        let (each, mut takes) = (antennas / ends.len(), Vec::<Take>::new());
        for (index, end) in ends.iter().enumerate() {
            if matches!(end, End::Collection(_)) {
                return wrong("a collection holds all antennas, so name it alone".into());
            }
            let Some(take) = Take::new(end, index * each..(index + 1) * each, options)? else {
                continue;
            };
            let place = |take: &Take| std::path::absolute(&take.path).ok();
            if take.path != Path::new("/dev/null") && takes.iter().any(|x| place(x) == place(&take))
            {
                return wrong(format!("{} is named twice", take.path.display()));
            }
            takes.push(take);
        }
        let (comparing, bursts, samples, clipped, bytes) = Default::default();
        let (collection, overwrite) = (collection.map(Sidecar::new), options.overwrite);
        Ok(Self { takes, collection, overwrite, comparing, bursts, samples, clipped, bytes })
    }

    fn sidecars(&self) -> impl Iterator<Item = &Sidecar> {
        self.takes.iter().filter_map(Take::sidecar)
    }
}

impl Endpoint<Complex32> for Recorder {
    /// The files belong together: if one is there already, none is written, and all must match.
    fn open(&mut self) -> Result<()> {
        let sidecars = self.sidecars().chain(&self.collection).map(Sidecar::path);
        let paths: Vec<_> = self.takes.iter().map(|take| &*take.path).chain(sidecars).collect();
        let overwrite = self.overwrite || self.takes.iter().all(Take::is_shell);
        let occupied = paths.iter().find(|path| !overwrite && is_occupied(path));
        if let Some(path) = occupied.filter(|_| paths.iter().any(|path| !path.exists())) {
            return Err(super::output::refusal(path));
        }
        self.comparing = occupied.is_some();
        self.takes.iter_mut().try_for_each(|take| take.open(self.comparing))
    }

    fn transfer(&mut self, chunk: &mut Chunk<Complex32>, _: &AtomicBool) -> Result<()> {
        let annotates =
            |take: &Take| !matches!(take.container, Container::Raw | Container::Wav { .. });
        if self.takes.iter().any(annotates) {
            self.bursts.extend(chunk.bursts.iter().map(|&(index, length)| {
                let start = self.samples + index as u64;
                start..start.saturating_add(length as u64)
            }));
        }
        self.samples += chunk.len() as u64;
        let turn = if self.takes.len() > 1 && self.may_stall() { PIPE_TURN } else { CHUNK };
        for start in (0..chunk.len()).step_by(turn) {
            let part = start..chunk.len().min(start + turn);
            for take in &mut self.takes {
                let lanes = chunk.lanes[take.antennas.clone()].iter();
                let lanes: Vec<_> = lanes.map(|lane| &lane[part.clone()]).collect();
                self.clipped += take.description.format.encode(&lanes, &mut self.bytes);
                take.write(&self.bytes, part.len())?;
            }
        }
        Ok(())
    }

    fn close(&mut self, complete: bool) -> Result<()> {
        warn_of_clipping(self.clipped);
        let closed = self.takes.iter_mut().map(|take| take.close(&self.bursts, complete));
        closed.collect::<Vec<_>>().into_iter().collect::<Result<()>>()?;
        match self.collection.take().filter(|_| complete || !self.comparing) {
            Some(mut index) => index.save(&sigmf::collection_of(self.sidecars())?, self.comparing),
            None => Ok(()),
        }
    }

    fn may_stall(&self) -> bool {
        let sidecars = self.sidecars().chain(&self.collection).map(Sidecar::path);
        self.takes.iter().map(|take| &*take.path).chain(sidecars).any(is_stream)
    }
}
