//! Bytes from a file or a pipe.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::bad_file;

/// Whether `path` is `-`, a named pipe or a device: it can block, and cannot be read twice.
pub(super) fn is_stream(path: &Path) -> bool {
    path == "-" || path.metadata().is_ok_and(|kind| !kind.is_file() && !kind.is_dir())
}

/// Standard input or output without its buffer and lock, which a stalled call would keep.
#[cfg(unix)]
pub(super) fn unbuffered(stream: impl std::os::fd::AsFd) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}

#[cfg(windows)]
pub(super) fn unbuffered(stream: impl std::os::windows::io::AsHandle) -> io::Result<File> {
    Ok(stream.as_handle().try_clone_to_owned()?.into())
}

/// Opens a file that the user named.
pub(super) fn open(path: &Path) -> Result<File> {
    if path.is_dir() {
        return Err(bad_file(path, "it is a folder, not a file"));
    }
    let file = if path == "-" { unbuffered(io::stdin()) } else { File::open(path) };
    file.map_err(|error| bad_file(path, format!("cannot open it: {error}")))
}

/// A file, some parts of one, or a pipe.
pub(super) struct Input {
    path: PathBuf,
    /// Opening a named pipe blocks, so that waits for the first read.
    file: Option<File>,
    spans: VecDeque<Range<u64>>,
    /// The bytes left of the current span.
    left: u64,
}

impl Input {
    /// All of a file; `-` is standard input.
    pub fn new(path: &Path) -> Result<Self> {
        let file = if is_stream(path) { None } else { Some(open(path)?) };
        Ok(Self { path: path.into(), file, spans: VecDeque::new(), left: u64::MAX })
    }

    /// Only these ranges of bytes.
    pub fn within(self, spans: &[Range<u64>]) -> Self {
        Self { spans: spans.iter().cloned().collect(), left: 0, ..self }
    }

    /// What messages call it.
    pub fn name(&self) -> &Path {
        if self.path == Path::new("-") { Path::new("standard input") } else { &self.path }
    }

    pub fn may_stall(&self) -> bool {
        is_stream(&self.path)
    }

    /// Waits until a named pipe has a writer. The first read does so too.
    pub fn connect(&mut self) -> Result<()> {
        self.file = Some(self.take_file()?);
        Ok(())
    }

    fn take_file(&mut self) -> Result<File> {
        self.file.take().map_or_else(|| open(&self.path), Ok)
    }

    /// Reads what is there, waiting for at least one byte. Returns 0 at the end.
    pub fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let file = self.take_file()?;
        let count = self.read_from(&file, buffer);
        self.file = Some(file);
        count.with_context(|| format!("cannot read {}", self.name().display()))
    }

    fn read_from(&mut self, mut file: &File, buffer: &mut [u8]) -> io::Result<usize> {
        while self.left == 0 {
            let Some(span) = self.spans.pop_front() else { return Ok(0) };
            file.seek(SeekFrom::Start(span.start))?;
            self.left = span.end.saturating_sub(span.start);
        }
        let most = self.left.min(buffer.len() as u64) as usize;
        loop {
            match file.read(&mut buffer[..most]) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                count => return count.inspect(|&count| self.left -= count as u64),
            }
        }
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        Self::read(self, buffer).map_err(|error| io::Error::other(format!("{error:#}")))
    }
}
