//! `distance`: the closest error event of a flowgraph's code.

use anyhow::Result;
use clap::Args;
use serde_json::json;

use super::Context;
use super::options::{Output, Target};
use crate::blocks::registry::Value;
use crate::flowgraph::Graph;
use crate::refuse;
use crate::report::{self, Table};

#[derive(Args)]
pub struct Distance {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    output: Output,
}

impl Distance {
    pub fn execute(self, context: &Context) -> Result<()> {
        let graph = Graph::plan(self.target.netlist(context)?)?;
        // The last block with an analysis sees the most of the code: an encoder after a modulator.
        let Some((node, analysis)) =
            graph.blocks().rev().find_map(|(node, _, planned)| Some((node, planned.distance()?)))
        else {
            refuse!("no block of {} has a distance to report", self.target.flowgraph);
        };
        let analysis = analysis.map_err(|error| node.refuse(&error))?;

        let mut result = json!({"format": 1, "flowgraph": self.target.flowgraph, "params": report::params(&graph.netlist), "block": node.name});
        let mut table = Table::new(["Figure", "Value", "Meaning"]);
        for (key, value, meaning) in analysis.figures() {
            result[key] = json!(value);
            let value = if let Value::Number(number) = value {
                format!("{number:.4}")
            } else {
                value.to_string()
            };
            table.push([key, &value, meaning]);
        }
        context.print(&result, || table.text())?;
        self.output
            .folder()?
            .map_or(Ok(()), |folder| folder.write_new(&[("distance.json", report::json(&result)?)]))
    }
}
