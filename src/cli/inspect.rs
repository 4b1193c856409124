//! `check` and `graph`: a flowgraph, without running it.

use std::fmt::Write;

use anyhow::Result;
use clap::Args;
use serde::Serialize;
use serde_json::json;

use super::Context;
use super::options::Target;
use crate::flowgraph::{Graph, Netlist};
use crate::report::facts::{Energy, Facts};
use crate::report::{self, Table};

/// The netlist, and its plan unless it is a part, whose input streams are unknown.
fn load(target: &Target, context: &Context) -> Result<(Netlist, Option<Graph>)> {
    let document = context.library.open(&target.flowgraph)?;
    let netlist = context.library.expand(&document, &target.settings)?;
    let graph = (!document.is_part()).then(|| Graph::plan(netlist.clone())).transpose()?;
    graph.iter().for_each(report::warn_of);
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
        let (wiring, energies) =
            (blocks_of(&netlist, graph.as_ref())?, Energy::all(graph.as_ref()));
        let warnings = graph.as_ref().map(Graph::warnings).unwrap_or_default();
        let result = json!({
            "format": 1, "flowgraph": name, "ok": true, "blocks": blocks,
            "params": report::params(&netlist),
            "warnings": warnings, "wiring": wiring, "energies": energies,
        });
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
            let warned = if warnings.is_empty() {
                String::new()
            } else {
                format!(", {}", report::count(warnings.len(), "warning"))
            };
            let streams = if graph.is_some() {
                format!("\n{}{}", streams(&wiring), lines(&energies))
            } else {
                String::new()
            };
            format!("{name}: ok, {blocks} blocks{warned}{rest}\n{params}{streams}")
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
    /// The values that it has taken from its input.
    inherited: report::Params,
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
    /// `None` in a part.
    stream: Option<Facts>,
}

impl Link {
    fn label(&self) -> String {
        if self.width > 1 { format!("{} ×{}", self.item, self.width) } else { self.item.into() }
    }

    fn facts(&self) -> Vec<String> {
        self.stream.as_ref().map(|facts| facts.words(self.item)).unwrap_or_default()
    }
}

impl Draw {
    pub fn execute(self, context: &Context) -> Result<()> {
        let (netlist, graph) = load(&self.target, context)?;
        let (blocks, energies) =
            (blocks_of(&netlist, graph.as_ref())?, Energy::all(graph.as_ref()));
        let result = json!({
            "format": 1, "flowgraph": self.target.flowgraph, "blocks": blocks,
            "energies": energies,
        });
        context.print(&result, || {
            if self.dot { dot(&blocks) } else { tree(&blocks) + &lines(&energies) }
        })
    }
}

fn blocks_of(netlist: &Netlist, graph: Option<&Graph>) -> Result<Vec<Block>> {
    Ok(netlist.order()?.into_iter().map(|node| block(netlist, graph, node)).collect())
}

fn lines(energies: &[Energy]) -> String {
    let lines: String = energies.iter().map(Energy::line).collect();
    if lines.is_empty() { lines } else { format!("\n{lines}") }
}

/// Each output once, with what it carries.
fn streams(blocks: &[Block]) -> String {
    let mut table = Table::new(["Output", "Carries", "Derived"]);
    for block in blocks.iter().filter(|block| block.type_name != "wire") {
        let first = |(at, link): &(usize, &Link)| {
            block.wires[..*at].iter().all(|other| other.port != link.port)
        };
        for (_, link) in block.wires.iter().enumerate().filter(first) {
            table.push([
                format!("{}.{}", block.name, link.port),
                link.label(),
                link.facts().join(", "),
            ]);
        }
    }
    table.text()
}

fn block(netlist: &Netlist, graph: Option<&Graph>, at: usize) -> Block {
    let node = &netlist.nodes[at];
    let port = |name: String| name.rsplit('.').next().unwrap_or_default().to_owned();
    let wires = netlist.wires.iter().filter(|wire| wire.from.node == at).map(|wire| {
        let stream = graph.map(|graph| &graph.flow(wire.from).stream);
        let stream = stream
            .map(|stream| if wire.from.index.is_some() { stream.port() } else { stream.clone() });
        let item =
            stream.as_ref().map(|stream| stream.item).or(node.outputs()[wire.from.port].item);
        Link {
            port: port(netlist.output_name(wire.from)),
            to_block: netlist.nodes[wire.to.node].name.clone(),
            to_port: port(netlist.input_name(wire.to)),
            item: item.map_or("any", |item| item.name()),
            width: stream.as_ref().map_or(1, |stream| stream.width),
            stream: stream.as_ref().map(Facts::of),
        }
    });
    let planned = graph.and_then(|graph| graph.stage(at)?.planned.as_ref());
    let inherited = planned.into_iter().flat_map(|planned| &planned.inherited);
    let inherited =
        inherited.map(|(name, value)| ((*name).into(), value.as_str().into())).collect();
    Block {
        name: node.name.clone(),
        type_name: node.type_name().into(),
        inherited,
        wires: wires.collect(),
    }
}

fn tree(blocks: &[Block]) -> String {
    let mut text = String::new();
    for block in blocks {
        let values: Vec<_> = block
            .inherited
            .iter()
            .map(|(name, value)| format!("{name} = {}", report::plain(value)))
            .collect();
        let inherited = if values.is_empty() {
            String::new()
        } else {
            format!(", inheriting {}", values.join(", "))
        };
        let _ = writeln!(text, "{} ({}){inherited}", block.name, block.type_name);
        for (at, link) in block.wires.iter().enumerate() {
            let corner = if at + 1 == block.wires.len() { '└' } else { '├' };
            let facts = Some(link.facts().join(", ")).filter(|facts| !facts.is_empty());
            let facts = facts.map_or(String::new(), |facts| format!("  [{facts}]"));
            let _ = writeln!(
                text,
                "  {corner}─ {} ──{}──▶ {}.{}{facts}",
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
        "digraph {\n  node [shape=box, fontname=Helvetica]\n  edge [fontname=Helvetica, \
         fontsize=11]\n",
    );
    for Block { name, type_name, wires, .. } in blocks {
        let _ = writeln!(text, "  \"{name}\" [label=\"{name}\\n{type_name}\"]");
        for link in wires {
            let _ = writeln!(
                text,
                "  \"{name}\" -> \"{}\" [label=\" {} to {}\\l{}\"]",
                link.to_block,
                link.label(),
                link.to_port,
                link.facts().iter().map(|fact| format!(" {fact}\\l")).collect::<String>()
            );
        }
    }
    text + "}\n"
}
