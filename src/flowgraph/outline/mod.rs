//! A flowgraph as an editor shows it: one file's blocks and wires, with all that the loader can
//! tell of them, however unfinished the file is.

pub(super) mod fields;
mod findings;
mod ports;
mod sheet;

use std::sync::Arc;

use anyhow::Result;
use serde::Serialize;

use self::fields::{Field, inline};

use self::findings::Findings;
use self::ports::Port;
pub(super) use self::sheet::Sheet;
use self::sheet::{Drawn, Placed};
use super::chain::{self, End};
use super::connection::{Connector, Side};
use super::{Document, Library, expand};
use crate::blocks::registry::Stream;
use crate::report::facts::Facts;

#[derive(Serialize)]
pub struct Outline {
    /// The file or the bundled flowgraph that is shown.
    name: String,
    description: String,
    params: Vec<Field>,
    blocks: Vec<Block>,
    wires: Vec<Wire>,
    /// A part's own inputs and outputs.
    exports: Vec<Export>,
    problems: Vec<Problem>,
}

#[derive(Serialize)]
struct Block {
    name: String,
    /// Its type, or its flowgraph.
    kind: String,
    is_part: bool,
    help: String,
    position: Option<[f64; 2]>,
    /// Its whole table on one line, from which a copy can be made.
    table: String,
    inputs: Vec<Port>,
    outputs: Vec<Port>,
    fields: Vec<Field>,
}

#[derive(Serialize)]
struct Wire {
    from: End,
    to: End,
    /// The output under which a running flowgraph plots it.
    stream: Option<String>,
    item: Option<&'static str>,
    width: Option<usize>,
    facts: Vec<String>,
}

#[derive(Serialize)]
struct Export {
    name: String,
    is_input: bool,
    ends: Vec<End>,
}

#[derive(Clone, Serialize)]
pub struct Problem {
    is_warning: bool,
    message: String,
    /// The block at fault, if it is among those shown.
    block: Option<String>,
    /// The place in [`Outline::wires`] of the wire at fault.
    wire: Option<usize>,
}

impl Problem {
    pub fn of(error: &anyhow::Error) -> Self {
        Self { is_warning: false, message: format!("{error:#}"), block: None, wire: None }
    }
}

impl Library {
    /// The outline of `document`, or of the part within it to which the blocks `inside` lead.
    pub fn outline(&self, document: &Arc<Document>, inside: &[String]) -> Result<Outline> {
        let mut sheet = Sheet::of(self, document);
        let findings = Findings::of(self, &sheet);
        for name in inside {
            sheet = sheet.open(self, name)?;
        }
        let block = |(placed, instance): (&Placed, &super::connection::Instance)| {
            let ports = |ports: &[_], side| -> Vec<_> {
                ports.iter().map(|port| Port::of(&sheet, &findings, port, side)).collect()
            };
            Block {
                name: instance.name.clone(),
                kind: placed.kind.clone(),
                is_part: placed.part.is_some(),
                help: placed.help(self),
                position: sheet.document.position(&instance.name),
                table: inline(&placed.entry.value).to_string(),
                inputs: ports(&instance.inputs, Side::Input),
                outputs: ports(&instance.outputs, Side::Output),
                fields: fields::of_block(self, &sheet, placed, Some(&findings)),
            }
        };
        Ok(Outline {
            name: sheet.document.name().into(),
            description: sheet.document.description.clone(),
            params: fields::of_flowgraph(&sheet),
            blocks: sheet.blocks.iter().zip(&sheet.instances).map(block).collect(),
            wires: sheet.wires.iter().map(|drawn| Wire::of(&sheet, &findings, drawn)).collect(),
            exports: exports(&sheet),
            problems: findings.problems(&sheet),
        })
    }
}

impl Wire {
    fn of(sheet: &Sheet, findings: &Findings, drawn: &Drawn) -> Self {
        let from = sheet.netlist.wires[drawn.wires.start].from;
        let found = findings.output(&sheet.netlist, from);
        let stream: Option<Stream> = found
            .as_ref()
            .map(|(_, all)| if from.index.is_some() { all.port() } else { (*all).clone() });
        let item = stream.as_ref().map(|stream| stream.item).or(ports::given(&sheet.netlist, from));
        Self {
            from: drawn.hop.from.clone(),
            to: drawn.hop.to.clone(),
            stream: found.map(|(name, _)| name),
            item: item.map(|item| item.name()),
            width: stream.as_ref().map(|stream| stream.width),
            facts: stream.map(|it| Facts::of(&it).words(it.item.name())).unwrap_or_default(),
        }
    }
}

fn exports(sheet: &Sheet) -> Vec<Export> {
    let mut exports = Vec::new();
    for (entries, side) in
        [(&sheet.document.inputs, Side::Input), (&sheet.document.outputs, Side::Output)]
    {
        for entry in entries {
            let connector = Connector { instances: &sheet.instances, place: &entry.place };
            let named = |(text, _): (String, _)| {
                let end = chain::end(&text).ok()?;
                Some(End { port: Some(connector.port(&end, side).ok()?.0.clone()), ..end })
            };
            let texts = expand::texts(&sheet.netlist.params, &entry.value).unwrap_or_default();
            let ends = texts.into_iter().filter_map(named).collect();
            exports.push(Export { name: entry.key.clone(), is_input: side == Side::Input, ends });
        }
    }
    exports
}
