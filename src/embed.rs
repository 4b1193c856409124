//! The engine inside another program. It joins this crate to the Python package, and may change.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::Sender;

use anyhow::Result;
use serde_json::Value;

use crate::blocks::registry::Registry;
use crate::flowgraph::{Document, Edit, Library};
use crate::{cli, interrupt, report};

/// The name and the text of a flowgraph that need not be a file.
pub type Text = (String, String);

/// Runs a command line, given without the program's name. It takes over the thread: the log goes
/// to `log`, and `stop` acts as Ctrl-C. A result, as JSON and as text, may come with a failure.
pub fn execute(
    registry: Registry,
    (words, text): (&[String], Option<Text>),
    log: Sender<String>,
    stop: Arc<AtomicBool>,
) -> (Option<(Value, String)>, Result<()>) {
    interrupt::leave_to_host(stop);
    report::log_to_host(log);
    let library = Library::new(registry);
    match text.map(|(name, text)| Document::from_text(name.into(), text)) {
        None => cli::hosted(library, words),
        Some(Ok(document)) => cli::hosted(library.with(document), words),
        Some(Err(error)) => (None, Err(error)),
    }
}

/// A flowgraph's text after the editor's `edits`, which are JSON, and its outline then.
pub fn edit(registry: Registry, (name, text): Text, edits: &str) -> Result<(String, Value)> {
    let (library, edits) = (Library::new(registry), serde_json::from_str::<Vec<Edit>>(edits)?);
    let text = library.edited(&*Document::from_text(name.clone().into(), text)?, &edits)?;
    let outline = library.outline(&Document::from_text(name.into(), text.clone())?, &[])?;
    Ok((text, serde_json::to_value(outline)?))
}
