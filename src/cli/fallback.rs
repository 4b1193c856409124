//! Keeps the files that a forced run replaces, until it is clear that the run has not failed.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::blocks::registry::host::{Reads, Writes};
use crate::flowgraph::Graph;
use crate::{refuse, report};

/// Each file's path, and the second name under which it survives. Dropping it lets them go.
pub struct Fallback(Vec<(PathBuf, PathBuf)>);

impl Fallback {
    /// Refuses a graph that would replace its own input. With `force`, keeps what it will replace.
    pub fn new(graph: &Graph, force: bool) -> Result<Self> {
        let sources = graph.blocks().filter(|(_, stage, _)| !stage.outputs.is_empty());
        let named = sources.flat_map(|(node, ..)| node.paths()).map(PathBuf::from);
        let samples = graph.notes::<Reads>().flat_map(|(_, files)| files.0.clone());
        let read: Vec<_> = named.chain(samples).filter_map(|path| stored(&path)).collect();
        let written = graph.notes::<Writes>().flat_map(|(_, files)| &files.0);
        let existing: Vec<_> = written.filter_map(|path| Some((path, stored(path)?))).collect();
        if let Some((path, _)) = existing.iter().find(|(_, file)| read.contains(file)) {
            refuse!("{} is an input too; give the output another name", path.display());
        }
        let keep = |(_, file): (_, PathBuf)| {
            let kept = file.with_file_name(format!(".{}.old", file.file_name()?.display()));
            let _ = fs::remove_file(&kept);
            // Sinks unlink a file rather than truncate it, so a link keeps it whole.
            fs::hard_link(&file, &kept).or_else(|_| fs::rename(&file, &kept)).ok()?;
            Some((file, kept))
        };
        Ok(Self(existing.into_iter().filter(|_| force).filter_map(keep).collect()))
    }

    /// Puts the earlier files back if `outcome` is a failure.
    pub fn unless_failed<T>(mut self, outcome: Result<T>) -> Result<T> {
        if outcome.is_err() {
            self.0.retain(|(file, kept)| {
                let lost = |error: &_| {
                    report::log(format!(
                        "the earlier {} is now {}: {error}",
                        file.display(),
                        kept.display()
                    ))
                };
                fs::rename(kept, file).inspect_err(lost).is_ok()
            });
        }
        outcome
    }
}

impl Drop for Fallback {
    fn drop(&mut self) {
        self.0.iter().for_each(|(_, kept)| drop(fs::remove_file(kept)));
    }
}

/// The true name of an ordinary file that holds something.
fn stored(path: &Path) -> Option<PathBuf> {
    let is_special =
        path == "-" || path == "null" || path.starts_with("/dev") || path.starts_with("/proc");
    let holds = path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0);
    (holds && !is_special).then(|| path.canonicalize().ok()).flatten()
}
