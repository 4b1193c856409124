//! The folder that `--out` names.

use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::refuse;

/// A results folder, locked against other runs.
pub struct Folder {
    path: PathBuf,
    /// Whether results of a different run may be replaced.
    pub force: bool,
    _lock: Option<File>,
}

impl Folder {
    pub fn open(path: &Path, force: bool) -> Result<Self> {
        if path.exists() && !path.is_dir() {
            refuse!("--out {}: this is a file, not a folder", path.display());
        }
        fs::create_dir_all(path).with_context(|| format!("cannot create {}", path.display()))?;
        // Where folders cannot be locked, the run goes on without.
        let lock = File::open(path).ok();
        if let Some(Err(TryLockError::WouldBlock)) = lock.as_ref().map(File::try_lock) {
            refuse!(
                "another run is writing to {}; wait for it, or choose another folder",
                path.display()
            );
        }
        Ok(Self { path: path.into(), force, _lock: lock })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// A file's bytes, if it exists.
    pub fn read(&self, name: &str) -> Result<Option<Vec<u8>>> {
        match fs::read(self.path(name)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            other => Ok(Some(
                other.with_context(|| format!("cannot read {}", self.path(name).display()))?,
            )),
        }
    }

    /// [`replace_file`] within it.
    pub fn replace(&self, name: &str, contents: &str) -> Result<()> {
        replace_file(&self.path(name), contents.as_bytes())
    }

    /// Writes `files`, unless one would replace the result of a different run.
    pub fn write_new(&self, files: &[(impl AsRef<str>, String)]) -> Result<()> {
        let files = files.iter().map(|(name, contents)| (name.as_ref(), contents));
        for (name, contents) in files.clone() {
            if !self.force && self.read(name)?.is_some_and(|old| old != contents.as_bytes()) {
                return Err(self.occupied(name, "holds a different result"));
            }
        }
        files.clone().try_for_each(|(name, contents)| self.replace(name, contents))?;
        self.announce(files.map(|file| file.0));
        Ok(())
    }

    /// The refusal to replace `name`.
    pub fn occupied(&self, name: &str, why: &str) -> anyhow::Error {
        let path = self.path(name);
        crate::blocks::registry::BadInput::new(format!(
            "{} {why}; choose another --out, or pass --force to replace it",
            path.display()
        ))
        .into()
    }

    pub fn announce<'a>(&self, names: impl IntoIterator<Item = &'a str>) {
        let paths: Vec<_> =
            names.into_iter().map(|name| self.path(name).display().to_string()).collect();
        super::log(format!("wrote {}", paths.join(", ")));
    }
}

/// Replaces a file in one step, so that a kill or a full disk leaves the old one whole.
pub fn replace_file(path: &Path, contents: &[u8]) -> Result<()> {
    let name = path.file_name().unwrap_or_default();
    let draft = path.with_file_name(format!(".{}.part", name.display()));
    let written = File::create(&draft).and_then(|mut file| {
        file.write_all(contents)?;
        file.sync_data()?;
        fs::rename(&draft, path)
    });
    written
        .inspect_err(|_| drop(fs::remove_file(&draft)))
        .with_context(|| format!("cannot write {}", path.display()))
}
