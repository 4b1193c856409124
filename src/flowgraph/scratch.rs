//! The temporary folder, in which FutureSDR keeps each stream buffer as a mapped file.
//!
//! FutureSDR panics if it cannot create one, and the system kills a process that touches a
//! mapped page for which the disk has no room. So the folder is tried first.

use std::io;
use std::path::Path;

use anyhow::{Result, anyhow};

/// Fails unless the folder can take buffers of `bytes` in all.
pub fn check_room(bytes: u64) -> Result<()> {
    let folder = std::env::temp_dir();
    try_folder(&folder, bytes).map_err(|error| {
        let folder = folder.display();
        anyhow!("cannot keep the stream buffers in {folder}: {error}; set TMPDIR to another folder")
    })
}

fn try_folder(folder: &Path, bytes: u64) -> io::Result<()> {
    let file = tempfile::tempfile_in(folder)?;
    file.set_len(bytes)?;
    #[cfg(unix)]
    if let Ok(disk) = rustix::fs::fstatvfs(&file)
        // A file system with no limit reports no blocks at all.
        && disk.f_blocks > 0
        && disk.f_bavail.saturating_mul(disk.f_frsize) < bytes
    {
        let needed = format!("the disk is full, and they need {} kB", bytes.div_ceil(1000));
        return Err(io::Error::new(io::ErrorKind::StorageFull, needed));
    }
    Ok(())
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_missing_or_too_small_folder_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        try_folder(folder.path(), 1000).unwrap();
        assert!(try_folder(&folder.path().join("missing"), 1000).is_err());
        let disk = rustix::fs::statvfs(folder.path()).unwrap();
        let too_much = disk.f_blocks * disk.f_frsize + 1;
        assert!(disk.f_blocks == 0 || try_folder(folder.path(), too_much).is_err());
    }
}
