//! `check` and `graph`: a flowgraph, without running it.

use std::fmt::Write;

use anyhow::Result;
use clap::Args;
use serde::Serialize;
use serde_json::json;

use super::Context;
use super::options::Target;
use crate::flowgraph::{Graph, Netlist};
use crate::report::{self, Table};

/// The netlist, and its plan unless it is a part, whose input streams are unknown.
fn load(target: &Target, context: &Context) -> Result<(Netlist, Option<Graph>)> {
    let document = context.library.open(&target.flowgraph)?;
    let netlist = context.library.expand(&document, &target.settings)?;
    let graph = (!document.is_part()).then(|| Graph::plan(netlist.clone())).transpose()?;
    Ok((netlist, graph))
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    target: Target,
}

impl Check {
    pub fn execute(self, context: &Context) -> Result<()> {
        let (netlist, graph) = load(&self.target, context)?;
        let (name, blocks) = (&self.target.flowgraph, netlist.nodes.len());
        let result = json!({"format": 1, "flowgraph": name, "ok": true, "blocks": blocks, "params": report::params(&netlist)});
        context.print(&result, || {
            let rest = if graph.is_some() {
                ""
            } else {
                "; as a part, its rates and sizes are checked where it is used"
            };
            let mut table = Table::new(["Parameter", "Value", "Meaning"]);
            for (declaration, value) in netlist.params.iter() {
                let choices = if declaration.choices.is_empty() {
                    String::new()
                } else {
                    format!(" [{}]", declaration.choices.join(", "))
                };
                table.push([
                    declaration.name.clone(),
                    value.map(ToString::to_string).unwrap_or_default(),
                    declaration.help.clone() + &choices,
                ]);
            }
            let params = if netlist.params.iter().next().is_some() {
                format!("\n{}", table.text())
            } else {
                String::new()
            };
            format!("{name}: ok, {blocks} blocks{rest}\n{params}")
        })
    }
}

#[derive(Args)]
pub struct Draw {
    #[command(flatten)]
    target: Target,
    /// Print the graph for Graphviz
    #[arg(long)]
    dot: bool,
}

#[derive(Serialize)]
struct Block {
    name: String,
    #[serde(rename = "type")]
    type_name: String,
    wires: Vec<Link>,
}

#[derive(Serialize)]
struct Link {
    port: String,
    to_block: String,
    to_port: String,
    #[serde(rename = "type")]
    item: &'static str,
    width: usize,
}

impl Link {
    fn label(&self) -> String {
        if self.width > 1 { format!("{} ×{}", self.item, self.width) } else { self.item.into() }
    }
}

impl Draw {
    pub fn execute(self, context: &Context) -> Result<()> {
        let (netlist, graph) = load(&self.target, context)?;
        let blocks: Vec<_> = netlist
            .order()?
            .into_iter()
            .map(|node| block(&netlist, graph.as_ref(), node))
            .collect();
        let result = json!({"format": 1, "flowgraph": self.target.flowgraph, "blocks": blocks});
        context.print(&result, || if self.dot { dot(&blocks) } else { tree(&blocks) })
    }
}

fn block(netlist: &Netlist, graph: Option<&Graph>, at: usize) -> Block {
    let node = &netlist.nodes[at];
    let port = |name: String| name.rsplit('.').next().unwrap_or_default().to_owned();
    let wires = netlist.wires.iter().filter(|wire| wire.from.node == at).map(|wire| {
        let stream = graph.map(|graph| &graph.flow(wire.from).stream);
        let item = stream.map(|stream| stream.item).or(node.outputs()[wire.from.port].item);
        Link {
            port: port(netlist.output_name(wire.from)),
            to_block: netlist.nodes[wire.to.node].name.clone(),
            to_port: port(netlist.input_name(wire.to)),
            item: item.map_or("any", |item| item.name()),
            width: stream.filter(|_| wire.from.index.is_none()).map_or(1, |stream| stream.width),
        }
    });
    Block { name: node.name.clone(), type_name: node.type_name().into(), wires: wires.collect() }
}

fn tree(blocks: &[Block]) -> String {
    let mut text = String::new();
    for block in blocks {
        let _ = writeln!(text, "{} ({})", block.name, block.type_name);
        for (at, link) in block.wires.iter().enumerate() {
            let corner = if at + 1 == block.wires.len() { '└' } else { '├' };
            let _ = writeln!(
                text,
                "  {corner}─ {} ──{}──▶ {}.{}",
                link.port,
                link.label(),
                link.to_block,
                link.to_port
            );
        }
    }
    text
}

/// Names hold no quotes or backslashes, so they need no escaping.
fn dot(blocks: &[Block]) -> String {
    let mut text = String::from(
        "digraph {\n  node [shape=box, fontname=Helvetica]\n  edge [fontname=Helvetica, fontsize=11]\n",
    );
    for Block { name, type_name, wires } in blocks {
        let _ = writeln!(text, "  \"{name}\" [label=\"{name}\\n{type_name}\"]");
        for link in wires {
            let _ = writeln!(
                text,
                "  \"{name}\" -> \"{}\" [label=\" {} to {}\"]",
                link.to_block,
                link.label(),
                link.to_port
            );
        }
    }
    text + "}\n"
}
