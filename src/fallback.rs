//! Keeps the files that a forced run replaces, until it is clear that the run has not failed.

use std::fs;
use std::path::PathBuf;

use anyhow::Result;

use crate::blocks::io::replaced_file;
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
        let read: Vec<_> = named.chain(samples).filter_map(|path| replaced_file(&path)).collect();
        let written = graph.notes::<Writes>().flat_map(|(_, files)| &files.0);
        let existing: Vec<_> =
            written.filter_map(|path| Some((path, replaced_file(path)?))).collect();
        if let Some((path, _)) = existing.iter().find(|(_, file)| read.contains(file)) {
            refuse!("{} is an input too; give the output another name", path.display());
        }
        let keep = |(_, file): (_, PathBuf)| {
            // A run that was killed has left its own, which may be the only whole copy.
            let name = file.file_name()?.display();
            let kept = (1..)
                .map(|copies| file.with_file_name(format!(".{name}{}", ".old".repeat(copies))))
                .find(|kept| kept.symlink_metadata().is_err())?;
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
