//! `list`, `show` and `blocks`: what there is to build with.

use anyhow::Result;
use clap::Args;
use serde_json::json;

use super::Context;
use crate::blocks::registry::BlockType;
use crate::blocks::registry::host::{self, PortInfo, suggestion};
use crate::refuse;
use crate::report::Table;

const REFERENCE_HEADING: &str = "# Block reference

This page is the output of `spacetime blocks --all`. A live parameter is also a message port of \
                                 the same name.
";

pub fn list(context: &Context) -> Result<()> {
    let documents = context.library.bundled()?;
    let entries: Vec<_> = (documents.iter())
        .map(|document| {
            json!({
                "name": document.name(), "description": document.description,
                "part": document.is_part(),
            })
        })
        .collect();
    context.print(&json!({"format": 1, "flowgraphs": entries}), || {
        let table = |heading, parts| {
            let mut table = Table::new([heading, ""]);
            for document in documents.iter().filter(|document| document.is_part() == parts) {
                table.push([document.name(), &document.description]);
            }
            table.text()
        };
        format!("{}\n{}", table("Flowgraphs:", false), table("Parts:", true))
    })
}

#[derive(Args)]
pub struct Show {
    /// A bundled flowgraph's name, or the path of a TOML file
    #[arg(value_name = "FG")]
    flowgraph: String,
}

impl Show {
    pub fn execute(self, context: &Context) -> Result<()> {
        let document = context.library.open(&self.flowgraph)?;
        let text = &document.source.text;
        context.print(&json!({"format": 1, "flowgraph": document.name(), "toml": text}), || {
            text.clone()
        })
    }
}

#[derive(Args)]
pub struct Blocks {
    /// The type to describe
    #[arg(id = "block_type", value_name = "TYPE")]
    name: Option<String>,
    /// Describe every type, as Markdown
    #[arg(long, conflicts_with = "block_type")]
    all: bool,
}

impl Blocks {
    pub fn execute(self, context: &Context) -> Result<()> {
        let registry = &context.library.registry;
        let types: Vec<_> = registry
            .types()
            .filter(|block| self.name.as_ref().is_none_or(|name| name == block.name()))
            .collect();
        if let Some(name) = self.name.as_ref().filter(|_| types.is_empty()) {
            refuse!(
                "unknown block type `{name}`; {}",
                suggestion(name, registry.types().map(BlockType::name))
            );
        }
        let described: Vec<_> = types.iter().map(|block_type| describe(block_type)).collect();
        context.print(&json!({"format": 1, "blocks": described}), || {
            if self.all || self.name.is_some() {
                let heading = self.all.then(|| REFERENCE_HEADING.to_owned());
                let entries = types.iter().map(|block_type| block_type.reference());
                return heading.into_iter().chain(entries).collect::<Vec<_>>().join("\n");
            }
            let mut table = Table::new(["Type", "From", "To", "Summary"]);
            for block_type in &types {
                let items = |ports: Vec<PortInfo>| {
                    ports.iter().map(item_name).collect::<Vec<_>>().join(", ")
                };
                table.push([
                    block_type.name(),
                    &items(host::inputs(block_type)),
                    &items(host::outputs(block_type)),
                    block_type.summary(),
                ]);
            }
            table.text()
        })
    }
}

fn item_name(port: &PortInfo) -> &'static str {
    port.item.map_or("any", |item| item.name())
}

fn describe(block_type: &BlockType) -> serde_json::Value {
    let ports = |ports: Vec<PortInfo>| -> Vec<_> {
        ports
            .iter()
            .map(|port| json!({"name": port.name, "type": item_name(port), "group": port.group}))
            .collect()
    };
    let params: Vec<_> = (host::params(block_type))
        .map(|param| {
            json!({
                "name": param.name, "help": param.help, "default": param.default,
                "live": param.live,
            })
        })
        .collect();
    json!({
        "type": block_type.name(),
        "summary": block_type.summary(),
        "inputs": ports(host::inputs(block_type)),
        "outputs": ports(host::outputs(block_type)),
        "params": params,
    })
}
