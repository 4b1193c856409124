//! Results for people and for scripts: tables, CSV, plots, and the folder that holds them.

mod axes;
pub mod bursts;
mod counts;
mod diagnosis;
mod export;
pub mod facts;
mod folder;
mod heat_map;
mod legend;
pub mod mask;
mod packets;
mod plot;
pub mod spectra;
mod table;
mod varied;

use std::cell::{Cell, OnceCell};
use std::collections::BTreeSet;
use std::io::Write;
use std::sync::Mutex;
use std::sync::mpsc::Sender;

use anyhow::{Context, Result};
pub use axes::{Scale, extent};
pub use counts::{COUNT_COLUMNS, count_cells, rate_cell};
pub use export::PictureFormat;
pub use folder::{Folder, replace_file};
pub use heat_map::{edges, heat_map_svg};
pub use packets::{PacketLog, check_reception};
pub use plot::{Chart, Look, Mark, Series};
use serde::Serialize;
pub use table::Table;
pub use varied::{curve_label, title, varied_values};

use crate::blocks::registry::Value;
use crate::flowgraph::{Graph, Netlist};
use crate::mutex::lock;

/// Writes to standard output. Unlike `print!`, it reports a closed pipe as an error.
pub fn print(text: &str) -> Result<()> {
    let mut output = std::io::stdout().lock();
    output
        .write_all(text.as_bytes())
        .and_then(|()| output.flush())
        .context("cannot write to standard output")
}

/// Writes a line to standard error, if it is still there.
pub fn log(line: impl std::fmt::Display) {
    HOSTS_LOG.with(|hosts| match hosts.get() {
        _ if QUIET.get() => {}
        Some(log) => drop(log.send(line.to_string())),
        None => drop(writeln!(std::io::stderr(), "{line}")),
    });
}

/// Sends this thread's [`log`] to the program that hosts its command.
pub fn log_to_host(log: Sender<String>) {
    HOSTS_LOG.with(|own| drop(own.set(log)));
}

pub fn is_hosted() -> bool {
    HOSTS_LOG.with(|log| log.get().is_some())
}

/// Logs a `warning:`, unless this process has logged the same before.
pub fn warn(text: &str) {
    static LOGGED: Mutex<BTreeSet<u64>> = Mutex::new(BTreeSet::new());
    // A host runs many commands, and sorts out repeats itself.
    if is_hosted() || lock(&LOGGED).insert(fingerprint(text)) {
        log(format!("warning: {text}"));
    }
}

pub fn warn_of(graph: &Graph) {
    graph.warnings().iter().for_each(|warning| warn(warning));
}

thread_local! {
    static QUIET: Cell<bool> = const { Cell::new(false) };
    static HOSTS_LOG: OnceCell<Sender<String>> = const { OnceCell::new() };
}

/// Runs `work` without this thread's [`log`].
pub fn quietly<T>(work: impl FnOnce() -> T) -> T {
    let before = QUIET.replace(true);
    let result = work();
    QUIET.set(before);
    result
}

/// The program's name and `words`, quoted for a shell.
pub fn command_line(words: &[impl AsRef<str>]) -> String {
    let is_plain = |word: &str| word.chars().all(|c| c.is_alphanumeric() || "-_=,./:+".contains(c));
    let quote = |word: &str| {
        if is_plain(word) {
            format!(" {word}")
        } else {
            format!(" '{}'", word.replace('\'', r"'\''"))
        }
    };
    words.iter().fold("spacetime".into(), |line, word| line + &quote(word.as_ref()))
}

/// FNV-1a, a hash that stays the same from release to release.
pub fn fingerprint(text: &str) -> u64 {
    text.bytes().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}

pub fn json(value: &impl Serialize) -> Result<String> {
    Ok(serde_json::to_string_pretty(value)? + "\n")
}

/// Parameter values by name, in the order of their declaration.
pub type Params = serde_json::Map<String, serde_json::Value>;

/// A flowgraph's parameters, with numbers from the command line as numbers.
pub fn params(netlist: &Netlist) -> Params {
    let typed = |value: &Value| {
        let number = if let Value::Text(text) = value { text.trim().parse().ok() } else { None };
        number.map_or_else(|| serde_json::json!(value), serde_json::Value::Number)
    };
    netlist
        .params
        .iter()
        .filter_map(|(declaration, value)| Some((declaration.name.clone(), typed(value?))))
        .collect()
}

/// A JSON value as a person would write it.
pub fn plain(value: &serde_json::Value) -> String {
    serde_json::from_value::<Value>(value.clone())
        .map_or_else(|_| value.to_string(), |value| value.to_string())
}

/// A number with its noun: `1 point`, `2 points`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
