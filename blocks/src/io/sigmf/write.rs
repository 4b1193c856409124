//! Metadata for what we record. It holds no date of its own, so that the same run gives the same
//! files.

use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::Serialize;
use serde_json::{Value, json};

use super::{Captures, PACKET_LABEL, sha512};
use crate::io::SampleFormat;
use crate::io::output::{Output, is_occupied};

const VERSION: &str = "1.2.0";
const TAR_BLOCK: usize = 512;

/// What is known of a recording before it starts.
#[derive(Debug, Clone)]
pub struct Description {
    pub format: SampleFormat,
    pub channels: usize,
    pub sample_rate_hz: Option<f64>,
    pub frequency_hz: Option<f64>,
    pub captures: Captures,
}

#[derive(Serialize)]
struct Metadata {
    global: Value,
    captures: Vec<Value>,
    annotations: Vec<Annotation>,
}

#[derive(Serialize)]
struct Annotation {
    #[serde(rename = "core:sample_start")]
    start: u64,
    #[serde(rename = "core:sample_count")]
    count: u64,
    #[serde(rename = "core:label")]
    label: String,
}

impl Description {
    /// The metadata file, with an annotation for what each burst has in the first `samples`.
    pub fn metadata(&self, bursts: &[Range<u64>], samples: u64) -> Result<Vec<u8>> {
        let mut global = json!({
            "core:datatype": self.format.to_string(),
            "core:version": VERSION,
            "core:num_channels": self.channels,
            "core:recorder": "fsdr-spacetime",
        });
        if let Some(rate) = self.sample_rate_hz {
            global["core:sample_rate"] = rate.into();
        }
        let annotation = |(number, burst): (usize, &Range<u64>)| Annotation {
            start: burst.start,
            count: burst.end.min(samples) - burst.start,
            label: format!("{PACKET_LABEL}{number}"),
        };
        let begun = bursts.iter().take_while(|burst| burst.start < samples);
        let annotations = begun.enumerate().map(annotation).collect();
        pretty(&Metadata {
            global,
            captures: self.captures.json(samples, self.frequency_hz),
            annotations,
        })
    }
}

fn pretty(document: &impl Serialize) -> Result<Vec<u8>> {
    let mut text = serde_json::to_vec_pretty(document)?;
    text.push(b'\n');
    Ok(text)
}

/// A metadata file beside the samples.
pub struct Sidecar {
    path: PathBuf,
    /// The SHA-512 of what was last saved, by which a collection names it.
    hash: String,
}

impl Sidecar {
    pub fn new(path: PathBuf) -> Self {
        Self { path, hash: String::new() }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Writes the file, or only checks that it is already so.
    pub fn save(&mut self, text: &[u8], comparing: bool) -> Result<()> {
        let is_draft = !self.hash.is_empty() && is_occupied(&self.path);
        self.hash = sha512(text)?;
        if is_draft {
            let failed = || format!("cannot write to {}", self.path.display());
            return self.replace_draft(text).with_context(failed);
        }
        let mut output =
            if comparing { Output::compare(&self.path) } else { Output::create(&self.path, true) }?;
        output.write(text)?;
        output.complete()
    }

    /// By renaming, so that on a full disk the draft stays, and the samples can be read.
    fn replace_draft(&self, text: &[u8]) -> std::io::Result<()> {
        let path = self.path.canonicalize()?;
        let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
        file.write_all(text)?;
        file.as_file().set_permissions(path.metadata()?.permissions())?;
        Ok(file.persist(path).map(drop)?)
    }
}

/// The collection file of these recordings.
pub fn collection_of<'a>(members: impl Iterator<Item = &'a Sidecar>) -> Result<Vec<u8>> {
    let stream = |member: &Sidecar| json!({ "name": stem(&member.path), "hash": member.hash });
    let streams: Vec<_> = members.map(stream).collect();
    pretty(&json!({ "collection": { "core:version": VERSION, "core:streams": streams } }))
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into()
}

fn member_header(archive: &Path, extension: &str, size: u64) -> Result<Vec<u8>> {
    let mut header = tar::Header::new_ustar();
    let name = stem(archive);
    if header.set_path(format!("{name}/{name}.{extension}")).is_err() || name.len() > 80 {
        header = tar::Header::new_ustar();
        header.set_path(format!("recording/recording.{extension}"))?;
    }
    header.set_entry_type(tar::EntryType::Regular);
    header.set_mode(0o644);
    header.set_uid(0);
    header.set_gid(0);
    header.set_size(size);
    header.set_cksum();
    Ok(header.as_bytes().into())
}

/// What precedes the samples in an archive.
pub fn archive_header(archive: &Path, data_bytes: u64) -> Result<Vec<u8>> {
    member_header(archive, "sigmf-data", data_bytes)
}

/// What follows the samples in an archive that has `length` bytes so far.
pub fn archive_trailer(archive: &Path, length: u64, metadata: &[u8]) -> Result<Vec<u8>> {
    let padding =
        |length: u64| vec![0; (length.next_multiple_of(TAR_BLOCK as u64) - length) as usize];
    let size = metadata.len() as u64;
    let header = member_header(archive, "sigmf-meta", size)?;
    Ok([&padding(length), &header, metadata, &padding(size), &[0; 2 * TAR_BLOCK]].concat())
}
