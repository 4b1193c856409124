//! Bytes to a file or a pipe, without harm to what is already there.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};

use super::bad_file;
use super::input::{is_stream, unbuffered};

/// Whether a file at `path` holds anything.
pub(super) fn is_occupied(path: &Path) -> bool {
    path != "-" && path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0)
}

/// The true name of the file that writing to `path` would replace. One that is reached through
/// a descriptor, as with `/dev/stdout`, belongs to whoever opened it.
pub fn replaced_file(path: &Path) -> Option<PathBuf> {
    let descriptors = ["/dev/fd", "/dev/stdin", "/dev/stdout", "/dev/stderr", "/proc"];
    let is_own = path != "null"
        && is_occupied(path)
        && !descriptors.iter().any(|start| path.starts_with(start));
    is_own.then(|| path.canonicalize().ok()).flatten()
}

/// The error for a file that is in the way.
pub(super) fn refusal(path: &Path) -> anyhow::Error {
    bad_file(path, "it exists, and this run would change it; use another name, or --force")
}

/// A file being written; or, if one is there already, being compared with what would be written.
/// So the same run can be repeated, and a different one is refused.
pub(super) struct Output {
    path: PathBuf,
    file: File,
    comparing: bool,
    position: u64,
}

impl Output {
    /// `-` is standard output. It blocks until a named pipe has a reader.
    pub fn create(path: &Path, overwrite: bool) -> Result<Self> {
        if is_occupied(path) && !overwrite {
            return Self::compare(path);
        }
        let file = if path == "-" { unbuffered(io::stdout()) } else { replace(path) };
        let file = file.map_err(|error| match error.kind() {
            ErrorKind::NotFound => bad_file(path, "its folder does not exist"),
            ErrorKind::IsADirectory => bad_file(path, "it is a folder, not a file"),
            ErrorKind::NotADirectory | ErrorKind::InvalidFilename => bad_file(path, error),
            _ => anyhow!("cannot create {}: {error}", path.display()),
        })?;
        Ok(Self { path: path.into(), file, comparing: false, position: 0 })
    }

    /// Changes nothing, and refuses unless the file is what would be written.
    pub fn compare(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|_| refusal(path))?;
        Ok(Self { path: path.into(), file, comparing: true, position: 0 })
    }

    pub fn is_comparing(&self) -> bool {
        self.comparing
    }

    /// The bytes of all writes that have succeeded.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Appends all of `bytes`. If it fails, a file keeps none of them.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.put(bytes).inspect_err(|_| {
            if !self.comparing && !is_stream(&self.path) {
                let _ = self.file.set_len(self.position);
                let _ = self.seek(self.position);
            }
        })?;
        self.position += bytes.len() as u64;
        Ok(())
    }

    /// Starts the file with a header that [`Self::amend_header`] will complete.
    pub fn draft_header(&mut self, header: &[u8]) -> Result<()> {
        if !self.comparing {
            return self.write(header);
        }
        self.position = header.len() as u64;
        self.seek(self.position)
    }

    /// A pipe keeps the draft.
    pub fn amend_header(&mut self, header: &[u8]) -> Result<()> {
        if is_stream(&self.path) {
            return Ok(());
        }
        self.seek(0)?;
        self.put(header)?;
        self.seek(self.position)
    }

    /// Ends a run that was not cut short.
    pub fn complete(&mut self) -> Result<()> {
        if self.comparing && self.file.metadata()?.len() != self.position {
            return Err(refusal(&self.path));
        }
        Ok(())
    }

    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        if !self.comparing {
            return self.file.write_all(bytes).map_err(|error| self.failure(error));
        }
        let mut existing = Vec::with_capacity(bytes.len());
        let read = (&self.file).take(bytes.len() as u64).read_to_end(&mut existing);
        if read.is_ok() && existing == bytes { Ok(()) } else { Err(refusal(&self.path)) }
    }

    fn seek(&mut self, position: u64) -> Result<()> {
        self.file.seek(SeekFrom::Start(position)).map(drop).map_err(|error| self.failure(error))
    }

    fn failure(&self, error: io::Error) -> anyhow::Error {
        let name =
            if self.path == Path::new("-") { "standard output".as_ref() } else { &*self.path };
        let reason = match error.kind() {
            ErrorKind::BrokenPipe => "the reader has closed the pipe".into(),
            ErrorKind::StorageFull => "the disk is full".into(),
            _ => error.to_string(),
        };
        anyhow!("cannot write to {}: {reason}", name.display())
    }
}

/// Unlinks rather than truncates, so that the old file stays whole for whoever holds or links it.
fn replace(path: &Path) -> io::Result<File> {
    let Some(old) = replaced_file(path) else { return File::create(path) };
    let permissions = File::options().write(true).open(path)?.metadata()?.permissions();
    let _ = fs::remove_file(old);
    let file = File::create(path)?;
    let _ = file.set_permissions(permissions);
    Ok(file)
}
