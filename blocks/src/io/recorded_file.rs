//! One file of a recording, with its header and metadata.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::input::is_stream;
use super::location::{Location, suffixed};
use super::output::Output;
use super::sigmf::{self, Description, Sidecar};
use super::{SampleFormat, SinkOptions, bad_file, wav};

/// A WAV file must state a rate, even where none is known.
const NOMINAL_WAV_RATE_HZ: f64 = 48_000.0;

enum Container {
    Raw,
    Wav { rate_hz: u32 },
    Recording(Sidecar),
    Archive,
}

/// One file of samples, with some of the antennas.
pub(super) struct RecordedFile {
    pub path: PathBuf,
    container: Container,
    pub antennas: Range<usize>,
    pub description: Description,
    output: Option<Output>,
    samples: u64,
}

impl RecordedFile {
    pub fn new(
        location: &Location,
        antennas: Range<usize>,
        options: &SinkOptions,
    ) -> Result<Option<Self>> {
        let mut format = options.format.unwrap_or(SampleFormat::CF32);
        let (path, container) = match location {
            Location::Null | Location::Collection(_) | Location::Radio(_) => return Ok(None),
            Location::Raw(path, _) if antennas.len() > 1 && !is_stream(path) => {
                let remedy = format!(
                    "give {} files with commas between them, or a SigMF name",
                    antennas.len()
                );
                return Err(bad_file(path, format!("a raw file holds one antenna; {remedy}")));
            }
            Location::Raw(path, raw) => {
                format = *raw;
                (path.clone(), Container::Raw)
            }
            Location::Wav(path) => {
                let rate_hz = options.sample_rate_hz.unwrap_or(NOMINAL_WAV_RATE_HZ);
                if !wav::can_hold(format) {
                    return Err(bad_file(path, format!("a WAV file cannot hold {format}")));
                } else if f64::from(rate_hz as u32) != rate_hz {
                    return Err(bad_file(path, format!("a WAV file cannot state {rate_hz} Hz")));
                }
                (path.clone(), Container::Wav { rate_hz: rate_hz as u32 })
            }
            Location::Recording(base) => {
                let sidecar = Sidecar::new(suffixed(base, ".sigmf-meta"));
                (suffixed(base, ".sigmf-data"), Container::Recording(sidecar))
            }
            Location::Archive(path) if is_stream(path) => {
                return Err(bad_file(path, "an archive cannot be written to a pipe"));
            }
            Location::Archive(path) => (path.clone(), Container::Archive),
        };
        if !format.complex {
            return Err(bad_file(
                &path,
                format!("{format} is real, and would lose half the signal"),
            ));
        }
        let (sample_rate_hz, frequency_hz) = (options.sample_rate_hz, options.tuning.frequency_hz);
        let description = Description {
            format,
            channels: antennas.len(),
            sample_rate_hz,
            frequency_hz,
            captures: options.captures.clone(),
        };
        Ok(Some(Self { path, container, antennas, description, output: None, samples: 0 }))
    }

    pub fn sidecar(&self) -> Option<&Sidecar> {
        if let Container::Recording(sidecar) = &self.container { Some(sidecar) } else { None }
    }

    /// Whether its metadata lists the bursts.
    pub fn annotates(&self) -> bool {
        matches!(self.container, Container::Recording(_) | Container::Archive)
    }

    /// Whether the files are only the shell that a run of ours without samples has left, as when
    /// its input was faulty. They count as empty.
    pub fn is_shell(&self) -> bool {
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

    pub fn open(&mut self, comparing: bool) -> Result<()> {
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

    pub fn write(&mut self, bytes: &[u8], samples: usize) -> Result<()> {
        let total = self.data_bytes() + bytes.len() as u64;
        if matches!(self.container, Container::Wav { .. }) && total > wav::MAX_DATA_BYTES {
            bail!("{} is full: a WAV file holds 4 GiB; use SigMF", self.path.display());
        }
        self.output.as_mut().map_or(Ok(()), |output| output.write(bytes))?;
        self.samples += samples as u64;
        Ok(())
    }

    /// Makes the metadata agree with the samples that were written.
    pub fn close(&mut self, bursts: &[Range<u64>], complete: bool) -> Result<()> {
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
