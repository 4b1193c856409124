//! The edited file on disk.

use std::fs;
use std::io::{ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Context, Result};

use crate::blocks::io::{decode_text, encode_like};
use crate::flowgraph::MAX_FILE_BYTES;
use crate::mutex::lock;
use crate::{refuse, report};

pub struct Disk {
    /// As the user gave it.
    pub path: PathBuf,
    saving: Mutex<()>,
}

pub struct Stored {
    /// With plain line ends.
    pub text: String,
    /// Changes with the file's bytes.
    pub version: String,
    bytes: Vec<u8>,
}

fn version(bytes: &[u8]) -> String {
    let text: String = bytes.iter().map(|&byte| char::from(byte)).collect();
    format!("{:016x}", report::fingerprint(&text))
}

fn folder_of(path: &Path) -> PathBuf {
    Path::new(".").join(path.parent().unwrap_or(path))
}

impl Disk {
    pub fn new(path: PathBuf) -> Result<Self> {
        if !folder_of(&path).is_dir() {
            refuse!("the folder of {} does not exist", path.display());
        }
        Ok(Self { path, saving: Mutex::default() })
    }

    /// The file that a link leads to, so that saving leaves the link in place.
    fn target(&self) -> PathBuf {
        self.path.canonicalize().unwrap_or_else(|_| self.path.clone())
    }

    /// What tells this file from others of the same name.
    pub fn identity(&self) -> String {
        let path = std::path::absolute(&self.path).unwrap_or_default();
        version(path.as_os_str().as_encoded_bytes())
    }

    /// `None` if there is no such file.
    pub fn read(&self) -> Result<Option<Stored>> {
        let name = self.path.display();
        match fs::metadata(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            Ok(metadata) if !metadata.is_file() => refuse!("{name} is not a plain file"),
            _ => {}
        }
        let mut bytes = Vec::new();
        fs::File::open(&self.path)
            .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
            .with_context(|| format!("cannot read {name}"))?;
        let text = decode_text(&bytes, &self.path, MAX_FILE_BYTES)?;
        Ok(Some(Stored { text, version: version(&bytes), bytes }))
    }

    /// Replaces the file in one step, in the encoding and with the line ends that it has. Returns
    /// its new version, or `None` if it is no longer of the version `seen`.
    pub fn save(&self, text: &str, seen: Option<&str>) -> Result<Option<String>> {
        let _saving = lock(&self.saving);
        let stored = self.read()?;
        let bytes = match stored {
            Some(stored) if stored.text == text => return Ok(Some(stored.version)),
            Some(stored) if Some(stored.version.as_str()) != seen => return Ok(None),
            Some(stored) => encode_like(text, &stored.bytes),
            None => text.into(),
        };
        self.write(&bytes).with_context(|| format!("cannot save {}", self.path.display()))?;
        Ok(Some(version(&bytes)))
    }

    fn write(&self, bytes: &[u8]) -> Result<()> {
        let target = self.target();
        let permissions = fs::metadata(&target).ok().map(|metadata| metadata.permissions());
        if permissions.as_ref().is_some_and(fs::Permissions::readonly) {
            refuse!("it is read-only");
        }
        // A file made in this way has the permissions of any other new one.
        let mut new = (tempfile::Builder::new().prefix(".spacetime"))
            .make_in(folder_of(&target), |path| fs::File::create_new(path))?;
        new.write_all(bytes)?;
        new.as_file().sync_all()?;
        match permissions {
            Some(permissions) => {
                new.as_file().set_permissions(permissions)?;
                new.persist(target)?
            }
            None => new.persist_noclobber(target)?,
        };
        Ok(())
    }
}
