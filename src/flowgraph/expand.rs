//! Flattens a file and its sub-flowgraphs into a netlist.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;

use super::connection::{Connector, Instance, Side};
use super::netlist::{Export, Netlist, Node, Terminal, WIRE};
use super::params::{Declaration, Scope, Setting};
use super::table::Table;
use super::tree::{Entry, Tree};
use super::{Document, Library, Place};
use crate::blocks::registry::host::{PortInfo, foreign, suggestion};

const MAX_DEPTH: usize = 16;
pub(super) const MAX_BLOCKS: usize = 1000;
pub(super) const MAX_WIRES: usize = 10_000;
const MAX_PARAMS: usize = 200;

impl Library {
    /// The checked netlist of `document`, with `settings` for its parameters.
    pub fn expand(&self, document: &Arc<Document>, settings: &[Setting]) -> Result<Netlist> {
        let mut expander = Expander::new(self);
        let (exported, scope) =
            expander.flowgraph(document, "", |_| Ok(settings.to_vec()), &document.top())?;
        let netlist = Netlist { params: scope, ..expander.netlist };
        if netlist.nodes.is_empty() {
            return Err(document
                .top()
                .refuse("the flowgraph has no blocks; list them under [blocks]"));
        }
        netlist.nodes.iter().try_for_each(|node| self.check_access(node))?;
        netlist.check(&exported)?;
        Ok(netlist)
    }
}

pub(super) struct Expander<'a> {
    pub library: &'a Library,
    pub netlist: Netlist,
    /// The files being expanded, the outermost first.
    open: Vec<Arc<Document>>,
    /// Blocks and files met so far.
    uses: usize,
}

impl<'a> Expander<'a> {
    fn new(library: &'a Library) -> Self {
        Self { library, netlist: Netlist::new(library.registry.clone()), open: Vec::new(), uses: 0 }
    }

    /// One that is about to expand the blocks of `document`.
    pub fn inside(library: &'a Library, document: &Arc<Document>) -> Self {
        Self { open: vec![document.clone()], ..Self::new(library) }
    }

    /// Runs `inside` with `document`, which `place` names, among the open files.
    fn within<T>(
        &mut self,
        document: &Arc<Document>,
        place: &Place,
        inside: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if let Some(first) = self.open.iter().position(|open| Arc::ptr_eq(open, document)) {
            let chain: Vec<_> =
                self.open[first..].iter().chain([document]).map(|open| open.name()).collect();
            return Err(place.refuse(format!(
                "{} includes itself: {}; remove one of these uses",
                document.name(),
                chain.join(" > ")
            )));
        }
        if self.open.len() == MAX_DEPTH {
            return Err(
                place.refuse(format!("flowgraphs are nested past the limit of {MAX_DEPTH} levels"))
            );
        }
        self.count(place)?;
        self.open.push(document.clone());
        let result = inside(self);
        self.open.pop();
        result
    }

    fn count(&mut self, place: &Place) -> Result<()> {
        self.uses += 1;
        check_limit(place, self.uses, MAX_BLOCKS, "blocks and included files")
    }

    fn flowgraph(
        &mut self,
        document: &Arc<Document>,
        prefix: &str,
        settings: impl FnOnce(&[&str]) -> Result<Vec<Setting>>,
        place: &Place,
    ) -> Result<(Instance, Scope)> {
        self.within(document, place, |expander| {
            let declarations = expander.declarations(document)?;
            let settings =
                settings(&declarations.iter().map(|it| it.name.as_str()).collect::<Vec<_>>())?;
            let is_part = !prefix.is_empty();
            let scope = Scope::bind(document.name(), declarations, &settings, is_part)?;
            if document.top().is_bundled() {
                let chooser = if is_part { place.clone() } else { Place::Option(String::new()) };
                expander.define(&chooser, format_args!("{prefix} {}", document.name()), &settings);
            }
            let block = |entry| expander.block(document, &scope, prefix, entry);
            let instances: Vec<_> = document.blocks.iter().map(block).collect::<Result<_>>()?;
            for tree in &document.connect {
                for (text, place) in texts(&scope, tree)? {
                    expander.define(&place, format_args!("{prefix} {text}"), &[]);
                    expander
                        .netlist
                        .wires
                        .extend(Connector { instances: &instances, place: &place }.chain(&text)?);
                    check_limit(&place, expander.netlist.wires.len(), MAX_WIRES, "connections")?;
                }
            }
            for entry in document.inputs.iter().chain(&document.outputs) {
                for (text, place) in texts(&scope, &entry.value)? {
                    expander.define(&place, format_args!("{prefix}{} = {text}", entry.key), &[]);
                }
            }
            let export = |entries: &[Entry], side| -> Result<_> {
                entries
                    .iter()
                    .map(|entry| {
                        Ok((entry.key.clone(), exported(&scope, &instances, entry, side)?))
                    })
                    .collect()
            };
            let (inputs, outputs) =
                (export(&document.inputs, Side::Input)?, export(&document.outputs, Side::Output)?);
            Ok((Instance { name: String::new(), inputs, outputs }, scope))
        })
    }

    /// The parameters of `document`, those of its `params_from` first.
    pub fn declarations(&mut self, document: &Document) -> Result<Vec<Declaration>> {
        let mut stated = Vec::new();
        for tree in &document.params_from {
            let other = self.library.open_from(&tree.read::<String>()?, document, &tree.place)?;
            stated.extend(
                self.within(&other, &tree.place, |expander| expander.declarations(&other))?,
            );
        }
        let mut merged: Vec<Declaration> = Vec::new();
        for declaration in stated.into_iter().chain(document.params.iter().cloned()) {
            match merged.iter_mut().find(|known| known.name == declaration.name) {
                Some(known) => known.refine(declaration),
                None => merged.push(declaration),
            }
            check_limit(&document.top(), merged.len(), MAX_PARAMS, "parameters")?;
        }
        Ok(merged)
    }

    pub fn block(
        &mut self,
        document: &Document,
        scope: &Scope,
        prefix: &str,
        entry: &Entry,
    ) -> Result<Instance> {
        let (name, mut table) =
            (format!("{prefix}{}", entry.key), Table::read(scope, &entry.value)?);
        let instance = match (table.take("type"), table.take("flowgraph")) {
            (Some(kind), None) => self.leaf(name, &kind, (table, scope), &entry.place)?,
            (None, Some(Setting { value, place, .. })) => {
                let part = self.library.open_from(&value.to_string(), document, &place)?;
                let settings = |names: &[&str]| table.for_part(scope, names);
                let instance = self.flowgraph(&part, &format!("{name}/"), settings, &place)?.0;
                self.note_exports(&name, &instance, &entry.place);
                instance
            }
            _ => {
                return Err(entry
                    .place
                    .refuse(format!("block `{}` needs either `type` or `flowgraph`", entry.key)));
            }
        };
        Ok(Instance { name: entry.key.clone(), ..instance })
    }

    fn note_exports(&mut self, name: &str, part: &Instance, place: &Place) {
        for (side, ports) in [(Side::Input, &part.inputs), (Side::Output, &part.outputs)] {
            for (port, terminals) in ports {
                let export = |&terminal| Export {
                    side,
                    terminal,
                    name: format!("{name}.{port}"),
                    place: place.clone(),
                };
                self.netlist.exports.extend(terminals.iter().map(export));
            }
        }
    }

    /// Adds a line to the netlist's definition, if the user wrote what `place` holds.
    fn define(&mut self, place: &Place, what: std::fmt::Arguments, settings: &[Setting]) {
        if !place.is_bundled() {
            let chosen = settings.iter().filter(|setting| !setting.place.is_bundled());
            let values: BTreeMap<_, _> =
                chosen.map(|setting| (&setting.name, setting.value.to_string())).collect();
            self.netlist.definition += &format!("{what} {values:?}\n");
        }
    }

    fn leaf(
        &mut self,
        name: String,
        kind: &Setting,
        (table, scope): (Table, &Scope),
        place: &Place,
    ) -> Result<Instance> {
        self.count(place)?;
        let (registry, type_name) = (&self.library.registry, kind.value.to_string());
        let block_type = registry.get(&type_name).cloned();
        if block_type.is_none() && type_name != WIRE {
            let hint = suggestion(&type_name, registry.types().map(|block_type| block_type.name()));
            return Err(kind.place.refuse(format!("unknown block type `{type_name}`; {hint}")));
        }
        let settings = table.for_block(scope, registry, &type_name, block_type.as_deref())?;
        let revision = block_type.as_deref().map_or("", foreign::revision);
        self.define(place, format_args!("{name} {type_name}{revision}"), &settings);
        let node = Node { name, block_type, settings, place: place.clone() };
        let ports = |ports: Vec<PortInfo>| {
            let terminal = |port| Terminal { node: self.netlist.nodes.len(), port, index: None };
            ports
                .iter()
                .enumerate()
                .map(|(port, info)| (info.name.to_owned(), vec![terminal(port)]))
                .collect()
        };
        let instance = Instance {
            name: String::new(),
            inputs: ports(node.inputs()),
            outputs: ports(node.outputs()),
        };
        self.netlist.nodes.push(node);
        Ok(instance)
    }
}

fn check_limit(place: &Place, count: usize, limit: usize, things: &str) -> Result<()> {
    if count > limit {
        return Err(place.refuse(format!("the flowgraph is past the limit of {limit} {things}")));
    }
    Ok(())
}

/// The strings that `tree` stands for: one, a list, or those of a switch's chosen case.
pub(super) fn texts(scope: &Scope, tree: &Tree) -> Result<Vec<(String, Place)>> {
    let mut all = Vec::new();
    for item in tree.items() {
        match item.get("switch") {
            Some(_) => all.extend(texts(scope, scope.case(item)?)?),
            None => all.push((item.read()?, item.place.clone())),
        }
    }
    Ok(all)
}

/// The ports behind one entry of `[inputs]` or `[outputs]`.
pub(super) fn exported(
    scope: &Scope,
    instances: &[Instance],
    entry: &Entry,
    side: Side,
) -> Result<Vec<Terminal>> {
    let mut terminals = Vec::new();
    for (text, place) in texts(scope, &entry.value)? {
        terminals.extend(Connector { instances, place: &place }.end(&text, side)?);
        check_limit(&place, terminals.len(), MAX_WIRES, "connections")?;
    }
    if terminals.is_empty() || (side == Side::Output && terminals.len() > 1) {
        return Err(entry
            .place
            .refuse("an exported output names one port, and an exported input at least one"));
    }
    Ok(terminals)
}
