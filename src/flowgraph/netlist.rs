//! A flat list of blocks and wires, and the checks that need no planning.

use std::fmt::Write;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::connection::Instance;
use super::params::{Scope, Setting};
use super::place::Place;
use crate::blocks::registry::host::{self, PortInfo, suggestion};
use crate::blocks::registry::{BlockType, ItemType, Registry, Value};

/// The type of a block that only joins its input to its output, and is never built.
pub const WIRE: &str = "wire";

#[derive(Clone)]
pub struct Node {
    /// With the names of the sub-flowgraphs that hold it: `receiver/detector`.
    pub name: String,
    /// `None` for a [`WIRE`].
    pub block_type: Option<Arc<BlockType>>,
    pub settings: Vec<Setting>,
    pub place: Place,
}

/// A node's port, or one port of a group.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Terminal {
    pub node: usize,
    pub port: usize,
    pub index: Option<usize>,
}

#[derive(Clone)]
pub struct Wire {
    pub from: Terminal,
    pub to: Terminal,
    pub place: Place,
}

#[derive(Clone, Default)]
pub struct Netlist {
    pub nodes: Vec<Node>,
    pub wires: Vec<Wire>,
    /// The parameters of the outermost file.
    pub params: Scope,
}

impl Node {
    pub fn type_name(&self) -> &str {
        self.block_type.as_ref().map_or(WIRE, |block_type| block_type.name())
    }

    pub fn inputs(&self) -> Vec<PortInfo> {
        self.block_type
            .as_deref()
            .map_or_else(|| vec![PortInfo { name: "input", item: None, group: true }], host::inputs)
    }

    pub fn outputs(&self) -> Vec<PortInfo> {
        self.block_type.as_deref().map_or_else(
            || vec![PortInfo { name: "output", item: None, group: true }],
            host::outputs,
        )
    }

    pub fn setting(&self, name: &str) -> Option<&Setting> {
        self.settings.iter().rfind(|setting| setting.name == name)
    }

    pub fn value(&self, name: &str) -> Option<&Value> {
        self.setting(name).map(|setting| &setting.value)
    }

    /// Refuses this block, at the value that `error` blames or else at the block.
    pub fn refuse(&self, error: &anyhow::Error) -> anyhow::Error {
        let block = format!("block `{}` ({})", self.name, self.type_name());
        match host::blamed_parameter(error) {
            Some(name) => {
                let place = self.setting(name).map_or(&self.place, |setting| &setting.place);
                place.refuse(format!("`{name}` of {block}: {error:#}"))
            }
            None => self.place.refuse(format!("{block}: {error:#}")),
        }
    }
}

impl Netlist {
    pub fn input_name(&self, terminal: Terminal) -> String {
        self.port_name(terminal, &self.nodes[terminal.node].inputs())
    }

    pub fn output_name(&self, terminal: Terminal) -> String {
        self.port_name(terminal, &self.nodes[terminal.node].outputs())
    }

    fn port_name(&self, Terminal { node, port, index }: Terminal, ports: &[PortInfo]) -> String {
        format!(
            "{}.{}{}",
            self.nodes[node].name,
            ports[port].name,
            index.map_or(String::new(), |index| format!("[{index}]"))
        )
    }

    pub fn wires_into(&self, node: usize, port: usize) -> impl Iterator<Item = &Wire> {
        self.wires.iter().filter(move |wire| (wire.to.node, wire.to.port) == (node, port))
    }

    fn is_read(&self, node: usize, port: usize) -> bool {
        self.wires.iter().any(|wire| (wire.from.node, wire.from.port) == (node, port))
    }

    /// Checks values, port types, cycles and open ports; those that the file exports may be open.
    pub(super) fn check(&self, exported: &Instance) -> Result<()> {
        for node in &self.nodes {
            let checked = node
                .block_type
                .as_ref()
                .map(|block_type| host::check_values(block_type, |name| node.value(name)));
            checked.transpose().map_err(|error| node.refuse(&error))?;
        }
        for wire in &self.wires {
            if let Some(item) = self.nodes[wire.from.node].outputs()[wire.from.port].item {
                self.check_type(wire, item)?;
            }
        }
        self.order()?;
        let is_exported = |ports: &[(String, Vec<Terminal>)], node, port| {
            ports
                .iter()
                .flat_map(|export| &export.1)
                .any(|terminal| (terminal.node, terminal.port) == (node, port))
        };
        let mut open = Vec::new();
        for (at, node) in self.nodes.iter().enumerate() {
            let name = |port: &PortInfo| format!("{}.{}", node.name, port.name);
            for (port, info) in node.inputs().iter().enumerate() {
                if self.wires_into(at, port).next().is_none()
                    && !is_exported(&exported.inputs, at, port)
                {
                    let source = info
                        .item
                        .map_or("an output".into(), |item| format!("a source of {}", item.name()));
                    open.push((
                        0,
                        node,
                        format!("input `{}` is not connected; connect {source} to it", name(info)),
                    ));
                }
            }
            for (port, info) in node.outputs().iter().enumerate() {
                if !self.is_read(at, port) && !is_exported(&exported.outputs, at, port) {
                    open.push((
                        1,
                        node,
                        format!(
                            "output `{}` is not connected; a null_sink discards it",
                            name(info)
                        ),
                    ));
                }
            }
        }
        open.sort_by_key(|fault| fault.0);
        let others = open
            .iter()
            .skip(1)
            .take(4)
            .map(|(_, node, fault)| format!("\n{}: {fault}", node.place));
        open.first().map_or(Ok(()), |(_, node, fault)| {
            Err(node.place.refuse(format!("{fault}{}", others.collect::<String>())))
        })
    }

    /// Refuses a wire that carries `item` to an input of another type.
    pub(super) fn check_type(&self, wire: &Wire, item: ItemType) -> Result<()> {
        match self.nodes[wire.to.node].inputs()[wire.to.port].item {
            Some(wanted) if wanted != item => {
                let (from, to, item, wanted) = (
                    self.output_name(wire.from),
                    self.input_name(wire.to),
                    item.name(),
                    wanted.name(),
                );
                let remedy = format!(
                    "put a block from {item} to {wanted} between them (see `spacetime blocks`)"
                );
                Err(wire.place.refuse(format!(
                    "wrong port type: `{from}` carries {item}, but `{to}` takes {wanted}; {remedy}"
                )))
            }
            _ => Ok(()),
        }
    }

    /// The nodes, each after those that feed it.
    pub fn order(&self) -> Result<Vec<usize>> {
        let mut waiting = vec![0; self.nodes.len()];
        self.wires.iter().for_each(|wire| waiting[wire.to.node] += 1);
        let mut order = Vec::new();
        while let Some(node) = waiting.iter().position(|&wires| wires == 0) {
            waiting[node] = -1;
            order.push(node);
            self.wires
                .iter()
                .filter(|wire| wire.from.node == node)
                .for_each(|wire| waiting[wire.to.node] -= 1);
        }
        // Every node that is left has a feeder that is left, so walking back must meet a cycle.
        let feeder = |node| {
            self.wires.iter().find(|wire| wire.to.node == node && waiting[wire.from.node] > 0)
        };
        let mut walk: Vec<&Wire> = Vec::new();
        let mut next = waiting.iter().position(|&wires| wires > 0).and_then(feeder);
        while let Some(wire) = next {
            walk.push(wire);
            if let Some(start) = walk.iter().position(|seen| seen.to.node == wire.from.node) {
                let nodes = [wire.from.node]
                    .into_iter()
                    .chain(walk[start..].iter().rev().map(|wire| wire.to.node));
                let names: Vec<_> = nodes.map(|node| self.nodes[node].name.as_str()).collect();
                let reason = format!(
                    "these blocks form a cycle: {}; remove a connection, as streams cannot loop",
                    names.join(" > ")
                );
                return Err(walk[start].place.refuse(reason));
            }
            next = feeder(wire.from.node);
        }
        Ok(order)
    }

    /// Marks the nodes that can be reached from `starts` along the wires, or against them.
    pub fn reach(&self, starts: impl IntoIterator<Item = usize>, downstream: bool) -> Vec<bool> {
        let (mut reached, mut pending) = (vec![false; self.nodes.len()], Vec::from_iter(starts));
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut reached[node], true) {
                let ends = self.wires.iter().map(|wire| {
                    if downstream { (wire.from, wire.to) } else { (wire.to, wire.from) }
                });
                pending.extend(ends.filter(|(near, _)| near.node == node).map(|(_, far)| far.node));
            }
        }
        reached
    }

    /// The output that `text`, `block` or `block.port`, names.
    pub fn find_output(&self, text: &str, place: &Place) -> Result<Terminal> {
        let outputs = self.nodes.iter().enumerate().flat_map(|(node, at)| {
            (0..at.outputs().len()).map(move |port| Terminal { node, port, index: None })
        });
        let named = |terminal: &Terminal| {
            self.output_name(*terminal) == text || self.nodes[terminal.node].name == text
        };
        outputs.clone().find(named).ok_or_else(|| {
            place.refuse(format!(
                "there is no output `{text}`; {}",
                suggestion(text, outputs.map(|output| self.output_name(output)))
            ))
        })
    }

    /// Adds a block of a registered type, fed by `feeds`: outputs, and the index that each goes to.
    pub fn attach(
        &mut self,
        registry: &Registry,
        type_name: &str,
        feeds: &[(Terminal, Option<usize>)],
        settings: Vec<Setting>,
        place: &Place,
    ) -> Result<()> {
        let block_type =
            registry.get(type_name).with_context(|| format!("the registry has no {type_name}"))?;
        let node = self.nodes.len();
        let name = format!("({type_name} {node})");
        self.nodes.push(Node {
            name,
            block_type: Some(block_type.clone()),
            settings,
            place: place.clone(),
        });
        let wire = |&(from, index)| Wire {
            from,
            to: Terminal { node, port: 0, index },
            place: place.clone(),
        };
        self.wires.extend(feeds.iter().map(wire));
        Ok(())
    }

    /// Only the last node and what feeds it, with null sinks on the outputs left open.
    pub fn feeding_last(&self, registry: &Registry) -> Result<Self> {
        let kept = self.reach(self.nodes.len().checked_sub(1), false);
        let renumber = |terminal: Terminal| Terminal {
            node: kept[..terminal.node].iter().filter(|&&kept| kept).count(),
            ..terminal
        };
        let wires = self.wires.iter().filter(|wire| kept[wire.to.node]);
        let mut part = Self {
            nodes: self
                .nodes
                .iter()
                .zip(&kept)
                .filter(|(_, kept)| **kept)
                .map(|(node, _)| node.clone())
                .collect(),
            wires: wires
                .map(|wire| Wire {
                    from: renumber(wire.from),
                    to: renumber(wire.to),
                    place: wire.place.clone(),
                })
                .collect(),
            params: self.params.clone(),
        };
        for (node, at) in part.nodes.clone().iter().enumerate() {
            for port in 0..at.outputs().len() {
                let whole = Terminal { node, port, index: None };
                if !part.wires.iter().any(|wire| wire.from == whole) {
                    part.attach(registry, "null_sink", &[(whole, None)], Vec::new(), &at.place)?;
                }
            }
        }
        Ok(part)
    }

    /// Text that differs between any two netlists that could give different results.
    pub fn signature(&self) -> String {
        let mut text = String::new();
        for node in &self.nodes {
            let mut settings: Vec<_> = node
                .settings
                .iter()
                .filter_map(|s| Some(format!("{}={}", s.name, node.value(&s.name)?)))
                .collect();
            settings.sort();
            let _ = writeln!(text, "{} {} {settings:?}", node.name, node.type_name());
        }
        for wire in &self.wires {
            let _ =
                writeln!(text, "{} > {}", self.output_name(wire.from), self.input_name(wire.to));
        }
        text
    }
}
