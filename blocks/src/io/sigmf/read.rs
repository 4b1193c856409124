//! Finding the samples of other people's recordings.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Component, Path, PathBuf};

use anyhow::Result;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::{Capture, PACKET_LABEL};
use crate::io::location::suffixed;
use crate::io::playback::Track;
use crate::io::text::{decode_all, too_large};
use crate::io::{MAX_CHANNELS, SampleFormat, bad_file, input};

const MAX_METADATA_BYTES: u64 = 256 << 20;
const MAX_MEMBERS: usize = 10_000;

type Object = Map<String, Value>;

#[derive(Deserialize)]
#[serde(expecting = "an object with `global`")]
struct Metadata {
    global: Object,
    captures: Option<Vec<Object>>,
    annotations: Option<Vec<Annotation>>,
}

#[derive(Default, Deserialize)]
#[serde(default, expecting = "an annotation")]
struct Annotation {
    #[serde(rename = "core:sample_start")]
    start: Value,
    #[serde(rename = "core:sample_count")]
    count: Value,
    #[serde(rename = "core:label")]
    label: Value,
}

impl Annotation {
    /// Its first sample and length, in a dataset that starts at `offset`, if it marks a packet.
    fn packet(&self, offset: u64) -> Option<(u64, usize)> {
        self.label.as_str().filter(|label| label.starts_with(PACKET_LABEL))?;
        Some((self.start.as_u64()?.checked_sub(offset)?, self.count.as_u64()?.try_into().ok()?))
    }
}

#[derive(Deserialize)]
#[serde(expecting = "an object with `collection`")]
struct Collection {
    collection: Object,
}

/// The recording whose files are `base` with SigMF's extensions.
pub fn recording(base: &Path) -> Result<Track> {
    Store::Disk.recording(base)
}

pub fn collection(path: &Path) -> Result<Vec<Track>> {
    Store::Disk.collection(path)
}

/// The one collection in an archive, or else its one recording.
pub fn archive(path: &Path) -> Result<Vec<Track>> {
    let members = list(path)?;
    let store = Store::Archive(path, &members);
    let named = |extension: &str| -> Vec<&Path> {
        // macOS adds a `._` twin of each file.
        let is_twin = |name: &Path| name.to_string_lossy().rsplit('/').any(|x| x.starts_with("._"));
        let names = members.iter().map(|member| &*member.0).filter(|name| !is_twin(name));
        names.filter(|name| name.extension().is_some_and(|x| x == extension)).collect()
    };
    match (&named("sigmf-collection")[..], &named("sigmf-meta")[..]) {
        ([index], all) => {
            let mut tracks = store.collection(index)?;
            if let others @ 1.. = all.len().saturating_sub(tracks.len()) {
                tracks[0].warnings.push(format!(
                    "{others} recording(s) in it are not in its collection, and are not used"
                ));
            }
            Ok(tracks)
        }
        ([], [metadata]) => Ok(vec![store.recording(&metadata.with_extension(""))?]),
        (_, []) => Err(bad_file(path, "it holds no .sigmf-meta file")),
        (_, several) => Err(bad_file(
            path,
            format!("it holds {} recordings; unpack it with tar, and name one", several.len()),
        )),
    }
}

/// The name and the bytes of each file in a tar archive.
fn list(path: &Path) -> Result<Vec<(PathBuf, Range<u64>)>> {
    let file = seekable(path)?;
    let length = file.metadata()?.len();
    let damaged = |_| bad_file(path, "it is not a SigMF archive (a plain tar file), or is damaged");
    let mut members = Vec::new();
    for entry in tar::Archive::new(file).entries_with_seek().map_err(damaged)? {
        let entry = entry.map_err(damaged)?;
        let (name, start) = (entry.path().map_err(damaged)?, entry.raw_file_position());
        let end = start.saturating_add(entry.size());
        if members.len() == MAX_MEMBERS {
            return Err(bad_file(path, format!("it holds over {MAX_MEMBERS} files")));
        } else if entry.header().entry_type().is_file() && end > length {
            return Err(bad_file(path, format!("it is cut off within {}", name.display())));
        } else if entry.header().entry_type().is_file() {
            let name = name.components().filter(|part| *part != Component::CurDir).collect();
            members.push((name, start..end));
        }
    }
    Ok(members)
}

fn seekable(path: &Path) -> Result<std::fs::File> {
    if input::is_stream(path) {
        return Err(bad_file(path, "SigMF metadata cannot be read from a pipe"));
    }
    input::open(path)
}

/// Where files are looked up by name.
#[derive(Clone, Copy)]
enum Store<'a> {
    Disk,
    Archive(&'a Path, &'a [(PathBuf, Range<u64>)]),
}

impl Store<'_> {
    /// What messages call the file.
    fn title(self, name: &Path) -> PathBuf {
        match self {
            Self::Disk => name.into(),
            Self::Archive(path, _) => suffixed(path, &format!(" ({})", name.display())),
        }
    }

    /// The file on disk that holds `name`, and the bytes of it that do.
    fn locate(self, name: &Path) -> Result<(PathBuf, Range<u64>)> {
        match self {
            Self::Disk => Ok((name.into(), 0..seekable(name)?.metadata()?.len())),
            Self::Archive(path, members) => match members.iter().find(|member| member.0 == name) {
                Some(member) => Ok((path.into(), member.1.clone())),
                None => Err(bad_file(path, format!("it lacks {}", name.display()))),
            },
        }
    }

    /// The only recording of this name in an archive, in whichever folder.
    fn anywhere(self, name: &str) -> Option<PathBuf> {
        let Self::Archive(_, members) = self else { return None };
        let mut found = members
            .iter()
            .filter(|member| member.0.ends_with(suffixed(name.as_ref(), ".sigmf-meta")));
        found.next().filter(|_| found.next().is_none()).map(|member| member.0.with_extension(""))
    }

    fn json<T: DeserializeOwned>(self, name: &Path) -> Result<T> {
        let ((path, span), title) = (self.locate(name)?, self.title(name));
        if span.end - span.start > MAX_METADATA_BYTES {
            return Err(too_large(&title, MAX_METADATA_BYTES));
        }
        let mut file = input::open(&path)?;
        file.seek(SeekFrom::Start(span.start))?;
        // A legacy code page spoils only free text, which is not used.
        let (text, _) = decode_all(file.take(span.end - span.start), &title, MAX_METADATA_BYTES)?;
        serde_json::from_str(&text).map_err(|error| bad_file(&title, format!("not SigMF: {error}")))
    }

    fn collection(self, path: &Path) -> Result<Vec<Track>> {
        let index: Collection = self.json(path)?;
        let wrong = || {
            let reason = format!("`core:streams` must name from 1 to {MAX_CHANNELS} recordings");
            bad_file(&self.title(path), reason)
        };
        let streams = index.collection.get("core:streams").and_then(Value::as_array);
        let streams = streams.filter(|all| (1..=MAX_CHANNELS).contains(&all.len()));
        let track = |stream: &Value| {
            // Before version 1.2 a stream was a pair of name and hash.
            let name = stream["name"].as_str().or(stream[0].as_str()).ok_or_else(wrong)?;
            let name = name.strip_suffix(".sigmf-meta").unwrap_or(name);
            let beside = path.with_file_name(name);
            // In an archive each recording may have a folder of its own.
            let bases = [beside.clone(), beside.join(name), Path::new(name).join(name)];
            let mut bases = bases.iter().take(if matches!(self, Self::Disk) { 2 } else { 3 });
            let found = bases.find(|base| self.locate(&suffixed(base, ".sigmf-meta")).is_ok());
            self.recording(&found.cloned().or_else(|| self.anywhere(name)).unwrap_or(beside))
        };
        streams.ok_or_else(wrong)?.iter().map(track).collect()
    }

    fn recording(self, base: &Path) -> Result<Track> {
        let name = suffixed(base, ".sigmf-meta");
        let metadata: Metadata = self.json(&name)?;
        let wrong = |reason| bad_file(&self.title(&name), reason);
        let data = match metadata.global.get("core:dataset").and_then(Value::as_str) {
            Some(dataset) => name.with_file_name(dataset),
            None => suffixed(base, ".sigmf-data"),
        };
        // Some programs set this to say that the samples are in a file of another kind.
        let is_named = metadata.global.contains_key("core:dataset") && self.locate(&data).is_ok();
        if metadata.global.get("core:metadata_only") == Some(&Value::Bool(true)) && !is_named {
            return Err(wrong("it is metadata only, without samples".into()));
        }
        let track = metadata.track(&data).map_err(wrong)?;
        if matches!(self, Self::Disk) && input::is_stream(&data) {
            return Ok(track);
        }
        let (path, bytes) = self.locate(&data)?;
        let checksum = metadata
            .global
            .get("core:sha512")
            .and_then(Value::as_str)
            .map(|hash| (bytes.clone(), hash.into()));
        let spans = metadata.spans(bytes, track.channels * track.format.size()).map_err(wrong)?;
        Ok(Track { path, spans: Some(spans), checksum, ..track })
    }
}

impl Metadata {
    fn track(&self, data: &Path) -> Result<Track, String> {
        let datatype = self.global.get("core:datatype").ok_or("`core:datatype` is missing")?;
        let format: SampleFormat = (datatype.as_str().and_then(|name| name.parse().ok()))
            .ok_or_else(|| format!("`core:datatype` is {datatype}, not a type such as cf32_le"))?;
        let channels = count(&self.global, "core:num_channels")?.unwrap_or(1);
        if !(1..=MAX_CHANNELS as u64).contains(&channels) {
            return Err(format!("`core:num_channels` is {channels}, not from 1 to {MAX_CHANNELS}"));
        }
        // Some recorders write 0 for a rate that they do not know.
        let rate_hz = number(&self.global, "core:sample_rate")?.filter(|&rate| rate > 0.0);
        let offset = count(&self.global, "core:offset")?.unwrap_or(0);
        let annotations = self.annotations.iter().flatten();
        let mut packets: Vec<_> = annotations.filter_map(|note| note.packet(offset)).collect();
        packets.sort_unstable();
        let captures: Vec<_> =
            self.captures.iter().flatten().map(|capture| Capture::read(capture, offset)).collect();
        Ok(Track {
            rate_hz,
            packets,
            warnings: Capture::breaks(&captures),
            captures,
            ..Track::new(data, format, channels as usize)
        })
    }

    /// The `bytes` of a dataset, less each capture's header and the trailer.
    fn spans(&self, bytes: Range<u64>, frame: usize) -> Result<Vec<Range<u64>>, String> {
        let trailer = count(&self.global, "core:trailing_bytes")?.unwrap_or(0);
        let offset = count(&self.global, "core:offset")?.unwrap_or(0);
        let (mut spans, mut at, mut sample) = (Vec::new(), bytes.start, 0);
        for capture in self.captures.iter().flatten() {
            let Some(header) = count(capture, "core:header_bytes")?.filter(|&n| n > 0) else {
                continue;
            };
            let start = count(capture, "core:sample_start")?.unwrap_or(0).saturating_sub(offset);
            let before = start.checked_sub(sample).ok_or("its captures are out of order")?;
            let stop = at.saturating_add(before.saturating_mul(frame as u64));
            spans.push(at..stop);
            (at, sample) = (stop.saturating_add(header), start);
        }
        if at.saturating_add(trailer) > bytes.end {
            return Err("its headers and trailer reach past the end of the samples".into());
        }
        spans.push(at..bytes.end - trailer);
        Ok(spans)
    }
}

/// A field that is a number from 0, in quotes or not.
fn number(object: &Object, key: &str) -> Result<Option<f64>, String> {
    let Some(value) = object.get(key).filter(|value| !value.is_null()) else { return Ok(None) };
    let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
    let number = number.filter(|number| (0.0..f64::INFINITY).contains(number));
    number.map(Some).ok_or_else(|| format!("`{key}` is {value}, not a number from 0"))
}

fn count(object: &Object, key: &str) -> Result<Option<u64>, String> {
    match number(object, key)? {
        Some(number) if number.fract() != 0.0 => Err(format!("`{key}` is not a whole number")),
        number => Ok(number.map(|number| number as u64)),
    }
}
