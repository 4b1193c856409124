//! What the `path` of a signal source or sink names.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::input::is_stream;
use super::{SampleFormat, bad_file};
use crate::registry::{BadInput, Param, Setup, Value};

pub(super) const RATE_HZ: RangeInclusive<f64> = 1e-6..=1e12;

/// Where samples come from or go to.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Location {
    Null,
    Raw(PathBuf, SampleFormat),
    Wav(PathBuf),
    /// A SigMF recording, by its path without the extension.
    Recording(PathBuf),
    Collection(PathBuf),
    Archive(PathBuf),
    /// A radio, by seify's device arguments.
    Radio(String),
}

impl Location {
    pub fn all(paths: &[impl AsRef<Path>], format: Option<SampleFormat>) -> Result<Vec<Self>> {
        let wrong = |reason: String| Err(BadInput::parameter("path", reason).into());
        let mut locations = Vec::new();
        for path in paths.iter().map(AsRef::as_ref) {
            locations.push(Self::new(path, format)?);
        }
        match locations.len() {
            0 => wrong("no file is named".into()),
            count if count > super::MAX_CHANNELS => wrong(format!("{count} files are too many")),
            2.. if locations.iter().any(|location| matches!(location, Self::Radio(_))) => {
                wrong("one radio serves all antennas, so name it once, and alone".into())
            }
            _ => Ok(locations),
        }
    }

    fn new(path: &Path, format: Option<SampleFormat>) -> Result<Self> {
        if let Some(location) = Self::by_name(path, format) {
            return Ok(location);
        }
        let name = path.to_string_lossy().to_lowercase();
        if [".gz", ".xz", ".zip", ".bz2", ".zst"].iter().any(|end| name.ends_with(end)) {
            return Err(bad_file(path, "compressed files are not supported; unpack it first"));
        }
        match format {
            Some(format) => Ok(Self::Raw(path.into(), format)),
            None if is_stream(path) => Ok(Self::Raw(path.into(), SampleFormat::CF32)),
            None if !path.is_file() && suffixed(path, ".sigmf-meta").is_file() => {
                Ok(Self::Recording(path.into()))
            }
            None if path.is_dir() => Err(bad_file(path, "it is a folder, not a file")),
            None => {
                let reason = format!(
                    "the name {} does not tell the sample format; set `format` (cf32, cs16, cs8, \
                     cu8, …), or end the name in one of those, .wav or .sigmf-meta",
                    path.display()
                );
                Err(BadInput::parameter("path", reason).into())
            }
        }
    }

    fn by_name(path: &Path, format: Option<SampleFormat>) -> Option<Self> {
        if path == "null" {
            return Some(Self::Null);
        }
        if let Some(arguments) = path.to_str().and_then(|path| path.strip_prefix("sdr:")) {
            return Some(Self::Radio(arguments.into()));
        }
        Some(match &*path.extension()?.to_str()?.to_lowercase() {
            "wav" => Self::Wav(path.into()),
            "sigmf-meta" | "sigmf-data" => Self::Recording(path.with_extension("")),
            "sigmf-collection" => Self::Collection(path.into()),
            "sigmf" => Self::Archive(path.into()),
            other => Self::Raw(path.into(), format.unwrap_or(other.parse().ok()?)),
        })
    }
}

/// `path` with more after its last character. Names such as `433.92M` hold dots of their own.
pub(super) fn suffixed(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// The parameter `path`. Text is one path, commas and all, unless it plainly lists signal files.
pub(super) fn paths(setup: &Setup) -> Result<Vec<PathBuf>> {
    let text = match setup.get("path")? {
        Value::List(_) => return setup.get("path"),
        single => single.to_string(),
    };
    let parts: Vec<PathBuf> = text.split(',').map(|part| part.trim().into()).collect();
    let listed = parts.len() > 1
        && !text.starts_with("sdr:")
        && !Path::new(&text).exists()
        && parts.iter().all(|part| Location::by_name(part, None).is_some());
    Ok(if listed { parts } else { vec![text.into()] })
}

pub(super) fn format_param(help: &'static str) -> Param {
    Param::text("format", help).or_word("auto")
}

pub(super) fn format(setup: &Setup) -> Result<Option<SampleFormat>> {
    Ok(setup.optional::<String>("format")?.map(|name| name.parse()).transpose()?)
}
