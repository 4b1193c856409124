//! Expands one file block by block and wire by wire, and goes on where one of them is refused.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;

use super::Problem;
use crate::flowgraph::chain::Hop;
use crate::flowgraph::connection::{Connector, Instance, Side};
use crate::flowgraph::expand::{Expander, MAX_BLOCKS, MAX_WIRES, exported, texts};
use crate::flowgraph::params::Scope;
use crate::flowgraph::table::Table;
use crate::flowgraph::tree::{Content, Entry, Tree};
use crate::flowgraph::{Document, Library, Netlist, Place, Setting};
use crate::refuse;

pub struct Sheet {
    pub document: Arc<Document>,
    /// What the names of its nodes start with.
    prefix: String,
    /// Its `params` are those of this file.
    pub netlist: Netlist,
    pub blocks: Vec<Placed>,
    /// The ports of each of the `blocks`.
    pub instances: Vec<Instance>,
    pub wires: Vec<Drawn>,
    pub exported: Instance,
    pub(super) problems: Vec<Problem>,
}

/// An entry of `[blocks]`.
pub struct Placed {
    pub entry: Entry,
    /// Its type, or its flowgraph.
    pub kind: String,
    pub part: Option<Arc<Document>>,
    pub nodes: Range<usize>,
    /// If it was refused, its nodes only stand in for its ports.
    pub is_refused: bool,
}

/// A hop of a connection, with both ports named, and the wires of the netlist that it makes.
pub struct Drawn {
    pub hop: Hop,
    /// As the chain at `place` has it.
    pub written: Hop,
    pub place: Place,
    pub wires: Range<usize>,
}

impl Placed {
    pub fn help(&self, library: &Library) -> String {
        match (&self.part, library.registry.get(&self.kind)) {
            (Some(part), _) => part.description.clone(),
            (None, Some(block_type)) => block_type.summary().into(),
            (None, None) => String::new(),
        }
    }
}

impl Sheet {
    pub fn of(library: &Library, document: &Arc<Document>) -> Self {
        Self::new(library, document, String::new(), &[])
    }

    fn new(library: &Library, document: &Arc<Document>, prefix: String, set: &[Setting]) -> Self {
        let mut expander = Expander::inside(library, document);
        let mut problems = Vec::new();
        let declarations =
            noted(&mut problems, expander.declarations(document)).unwrap_or_default();
        let bind = |all| Scope::bind(document.name(), all, set, !prefix.is_empty());
        let scope = noted(&mut problems, bind(declarations.clone()))
            .or_else(|| bind(declarations.iter().map(|it| it.lenient()).collect()).ok())
            .unwrap_or_default();

        let (mut blocks, mut instances) = (Vec::new(), Vec::new());
        for entry in document.blocks.iter().take(MAX_BLOCKS) {
            let (placed, instance) =
                place(&mut expander, document, (&scope, &prefix), entry, &mut problems);
            blocks.push(placed);
            instances.push(instance);
        }
        let mut export = |entries: &[Entry], side| -> Vec<_> {
            let port = |it: &Entry| Ok((it.key.clone(), exported(&scope, &instances, it, side)?));
            entries.iter().filter_map(|entry| noted(&mut problems, port(entry))).collect()
        };
        let (inputs, outputs) =
            (export(&document.inputs, Side::Input), export(&document.outputs, Side::Output));
        let mut sheet = Self {
            document: document.clone(),
            prefix,
            netlist: Netlist { params: scope, ..expander.netlist },
            blocks,
            instances,
            wires: Vec::new(),
            exported: Instance { name: String::new(), inputs, outputs },
            problems,
        };
        for tree in &document.connect {
            let chains = noted(&mut sheet.problems, texts(&sheet.netlist.params, tree));
            chains.into_iter().flatten().for_each(|(text, place)| sheet.connect(&text, &place));
        }
        sheet
    }

    fn connect(&mut self, text: &str, place: &Place) {
        let connector = Connector { instances: &self.instances, place };
        for written in noted(&mut self.problems, connector.hops(text)).into_iter().flatten() {
            let Some(wires) = noted(&mut self.problems, connector.wires(&written)) else {
                continue;
            };
            let first = self.netlist.wires.len();
            if wires.is_empty() || first > MAX_WIRES {
                return;
            }
            self.netlist.wires.extend(wires);
            let mut hop = written.clone();
            for (end, side) in [(&mut hop.from, Side::Output), (&mut hop.to, Side::Input)] {
                end.port = connector.port(end, side).ok().map(|port| port.0.clone());
            }
            let wires = first..self.netlist.wires.len();
            self.wires.push(Drawn { hop, written, place: place.clone(), wires });
        }
    }

    pub fn block(&self, name: &str) -> Result<&Placed> {
        match self.blocks.iter().find(|placed| placed.entry.key == name) {
            Some(placed) => Ok(placed),
            None => refuse!("there is no block `{name}`"),
        }
    }

    /// The sheet of the part that is the block `name`.
    pub fn open(&self, library: &Library, name: &str) -> Result<Self> {
        let placed = self.block(name)?;
        let Some(part) = &placed.part else { refuse!("`{name}` is not a part") };
        let declarations = Expander::inside(library, part).declarations(part)?;
        let names: Vec<_> = declarations.iter().map(|it| it.name.as_str()).collect();
        let settings =
            Table::read(&self.netlist.params, &placed.entry.value).and_then(|mut table| {
                table.take("flowgraph");
                table.for_part(&self.netlist.params, &names)
            });
        let prefix = format!("{}{name}/", self.prefix);
        Ok(Self::new(library, part, prefix, &settings.unwrap_or_default()))
    }
}

fn noted<T>(problems: &mut Vec<Problem>, result: Result<T>) -> Option<T> {
    result.map_err(|error| problems.push(Problem::of(&error))).ok()
}

/// Expands one block. A refused one keeps the ports that its type has, so that its wires stay.
fn place(
    expander: &mut Expander,
    document: &Document,
    (scope, prefix): (&Scope, &str),
    entry: &Entry,
    problems: &mut Vec<Problem>,
) -> (Placed, Instance) {
    let (first, wires) = (expander.netlist.nodes.len(), expander.netlist.wires.len());
    let tables = super::fields::active_tables(scope, &entry.value);
    let stated = |key: &'static str| {
        let tree = tables.iter().rev().find_map(|table| table.get(key))?;
        Some((key, scope.evaluate(key, tree).ok()??))
    };
    let named = stated("type").or_else(|| stated("flowgraph"));
    let only = |key: &str, value| {
        let (place, key) = (entry.place.clone(), key.into());
        let value = Tree { content: Content::Leaf(value), place: place.clone() };
        let content = Content::Table(vec![Entry { key, place: place.clone(), value }]);
        Entry { value: Tree { content, place }, ..entry.clone() }
    };
    let bare = named.as_ref().map(|(key, setting)| only(key, setting.value.clone()));
    let mut refusal = None;
    let tries = [Some(entry.clone()), bare, Some(only("type", "wire".into()))];
    let instance = tries.iter().flatten().find_map(|entry| {
        expander.netlist.nodes.truncate(first);
        expander.netlist.wires.truncate(wires);
        let expanded = expander.block(document, scope, prefix, entry);
        expanded.map_err(|error| _ = refusal.get_or_insert(error)).ok()
    });
    let at_block = |error| Problem { block: Some(entry.key.clone()), ..Problem::of(error) };
    problems.extend(refusal.as_ref().map(at_block));

    let kind = named.as_ref().map(|(_, setting)| setting.value.to_string()).unwrap_or_default();
    let part = (named.filter(|(key, _)| *key == "flowgraph"))
        .and_then(|(_, setting)| expander.library.open_from(&kind, document, &setting.place).ok());
    let nodes = first..expander.netlist.nodes.len();
    let placed = Placed { entry: entry.clone(), kind, part, nodes, is_refused: refusal.is_some() };
    (placed, Instance { name: entry.key.clone(), ..instance.unwrap_or_default() })
}
