//! Options that several commands share.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use clap::Args;

use super::Context;
use crate::blocks::registry::FromValue;
use crate::flowgraph::{Document, Graph, Setting};
use crate::report::{self, Folder};
use crate::sweep::{Axis, MAX_THREADS, default_threads, parse_levels, parse_vary};

#[derive(Args)]
pub struct Target {
    /// A bundled flowgraph's name, or the path of a TOML file
    #[arg(value_name = "FG")]
    pub flowgraph: String,
    /// Override a parameter; may repeat
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = parse_setting)]
    pub settings: Vec<Setting>,
}

impl Target {
    /// The flowgraph, which must be a whole one.
    pub fn runnable(&self, context: &Context) -> Result<Arc<Document>> {
        context.library.runnable(&self.flowgraph)
    }

    /// The planned flowgraph. Its warnings go to the log.
    pub fn graph(&self, context: &Context) -> Result<Graph> {
        let graph = Graph::plan(context.library.expand(&self.runnable(context)?, &self.settings)?)?;
        report::warn_of(&graph);
        Ok(graph)
    }
}

#[derive(Args)]
pub struct Curves {
    /// Eb/N0 in dB: start:step:stop, or a comma list
    #[arg(long, value_name = "LEVELS", value_parser = parse_levels, allow_hyphen_values = true)]
    #[arg(required_unless_present = "esn0")]
    ebn0: Option<std::vec::Vec<f64>>,
    /// Es/N0 in dB, instead of Eb/N0
    #[arg(long, value_name = "LEVELS", value_parser = parse_levels, allow_hyphen_values = true)]
    #[arg(conflicts_with = "ebn0")]
    esn0: Option<std::vec::Vec<f64>>,
    /// One curve per value; may repeat. Put ; between values that are lists
    #[arg(long, value_name = "NAME=A,B", value_parser = parse_vary)]
    pub vary: Vec<std::vec::Vec<Setting>>,
}

impl Curves {
    pub fn levels(&self) -> (Axis, Vec<f64>) {
        match &self.esn0 {
            Some(levels) => (Axis::Esn0, levels.clone()),
            None => (Axis::Ebn0, self.ebn0.clone().unwrap_or_default()),
        }
    }
}

#[derive(Args)]
pub struct Effort {
    /// The seed of all random data, gains and noise
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// Threads to run on [default: one per core for many runs, as in a sweep; else one]
    #[arg(long, value_parser = clap::value_parser!(u64).range(1..=MAX_THREADS))]
    threads: Option<u64>,
}

impl Effort {
    pub fn threads(&self) -> usize {
        self.threads_or(default_threads())
    }

    pub fn threads_or(&self, default: usize) -> usize {
        self.threads.map_or(default, |threads| threads as usize)
    }
}

#[derive(Args)]
pub struct Output {
    /// The folder for the result files
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace the results of a different run
    #[arg(long)]
    force: bool,
}

impl Output {
    pub fn folder(&self) -> Result<Option<Folder>> {
        self.out.as_ref().map(|path| Folder::open(path, self.force)).transpose()
    }
}

pub fn parse_setting(text: &str) -> Result<Setting, String> {
    let (name, value) = text.split_once('=').ok_or("write name=value")?;
    Ok(Setting::from_option("--set", name.trim(), value))
}

pub fn parse_positive(text: &str) -> Result<f64, String> {
    Some(f64::from_value(&text.into())?)
        .filter(|&number| number > 0.0)
        .ok_or_else(|| "it must be above 0".into())
}
