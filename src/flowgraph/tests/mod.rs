//! Tests that need blocks of their own, or a look inside a run.

mod chains;
mod failures;
mod hostile;
mod pieces;

use std::sync::Arc;

use anyhow::Result;

use super::{Graph, Library, Netlist, Runner, Setting};
use crate::blocks::registry::host::Run;
use crate::dsp::random::Seed;

/// The netlist of a bundled flowgraph or of a file's text, with `name=value` words for its
/// parameters.
fn netlist(library: &Library, flowgraph: &str, settings: &str) -> Result<Netlist> {
    let file = tempfile::Builder::new().suffix(".toml").tempfile()?;
    std::fs::write(&file, flowgraph)?;
    let document = library.open(if flowgraph.contains('\n') {
        file.path().to_str().unwrap()
    } else {
        flowgraph
    })?;
    let pairs = settings.split_whitespace().filter_map(|word| word.split_once('='));
    library.expand(
        &document,
        &pairs.map(|(name, value)| Setting::from_option("--set", name, value)).collect::<Vec<_>>(),
    )
}

fn run(netlist: Netlist) -> Result<Arc<Run>> {
    futuresdr::runtime::config::set("log_level", "off");
    let run = Run::new(Seed::new(1), None, false);
    Runner::new(1).run(&Graph::plan(netlist)?, &run, || false)?;
    Ok(run)
}
