//! A flat list of blocks and wires.

use std::fmt::Write;
use std::sync::Arc;

use anyhow::Result;

use super::connection::Side;
use super::params::{Scope, Setting};
use super::place::Place;
use crate::blocks::registry::host::{self, ParamInfo, ParamKind, PortInfo};
use crate::blocks::registry::{BadInput, BlockType, Registry, Value};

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

#[derive(Clone)]
pub struct Netlist {
    pub registry: Registry,
    pub nodes: Vec<Node>,
    pub wires: Vec<Wire>,
    /// The parameters of the outermost file.
    pub params: Scope,
    /// All that the user has written or set. Unlike the [`Self::signature`], it stays the same
    /// when a bundled flowgraph changes inside, or gains a parameter.
    pub definition: String,
    /// The ports that sub-flowgraphs export, the outermost last.
    pub(super) exports: Vec<Export>,
}

/// A node's port, as the file that includes its sub-flowgraph knows it.
#[derive(Clone)]
pub(super) struct Export {
    pub side: Side,
    pub terminal: Terminal,
    pub name: String,
    pub place: Place,
}

impl Node {
    pub fn type_name(&self) -> &str {
        self.block_type.as_ref().map_or(WIRE, |block_type| block_type.name())
    }

    pub fn inputs(&self) -> Vec<PortInfo> {
        self.block_type.as_deref().map_or_else(|| vec![PortInfo::any("input")], host::inputs)
    }

    pub fn outputs(&self) -> Vec<PortInfo> {
        self.block_type.as_deref().map_or_else(|| vec![PortInfo::any("output")], host::outputs)
    }

    pub fn setting(&self, name: &str) -> Option<&Setting> {
        self.settings.iter().rfind(|setting| setting.name == name)
    }

    pub fn value(&self, name: &str) -> Option<&Value> {
        self.setting(name).map(|setting| &setting.value)
    }

    pub fn params(&self) -> impl Iterator<Item = ParamInfo<'_>> {
        self.block_type.iter().flat_map(|block_type| host::params(block_type))
    }

    /// The value that `param` was given or else its default, as text.
    pub fn text_of(&self, param: &ParamInfo) -> Option<String> {
        self.value(param.name).or(param.default).map(ToString::to_string)
    }

    pub(super) fn path_params(&self) -> impl Iterator<Item = ParamInfo<'_>> {
        self.params().filter(|param| *param.kind == ParamKind::Path)
    }

    /// Whether it reads or writes outside the flowgraph.
    pub fn takes_path(&self) -> bool {
        self.path_params().next().is_some()
    }

    /// The files, pipes and radios that it names.
    pub fn paths(&self) -> impl Iterator<Item = String> {
        self.path_params().filter_map(|param| self.text_of(&param))
    }

    pub fn is_channel(&self) -> bool {
        self.block_type.as_deref().is_some_and(host::is_channel)
    }

    /// Whether one of its ports can carry several antennas.
    pub(super) fn is_group(&self, port: &PortInfo) -> bool {
        port.group || self.block_type.as_deref().is_some_and(host::is_per_antenna)
    }

    /// Checks each value by itself, against its parameter's description.
    pub(super) fn check_values(&self) -> Result<()> {
        let Some(block_type) = &self.block_type else { return Ok(()) };
        host::check_values(block_type, |name| self.value(name)).map_err(|error| self.refuse(&error))
    }

    /// Refuses this block, at the value that `error` names or else at the block.
    pub fn refuse(&self, error: &anyhow::Error) -> anyhow::Error {
        BadInput::new(self.remark(host::faulty_parameter(error), format!("{error:#}"))).into()
    }

    /// Says something about this block, at the value of a `parameter` or else at the block.
    pub fn remark(&self, parameter: Option<&str>, reason: String) -> String {
        let block = format!("block `{}` ({})", self.name, self.type_name());
        let Some(name) = parameter else { return self.place.remark(format!("{block}: {reason}")) };
        let stage = name.split_once('.').and_then(|(stage, _)| self.setting(stage));
        let place = self.setting(name).or(stage).map_or(&self.place, |setting| &setting.place);
        place.remark(format!("`{name}` of {block}: {reason}"))
    }
}

impl Netlist {
    pub(super) fn new(registry: Registry) -> Self {
        let (nodes, wires, params, definition, exports) = Default::default();
        Self { registry, nodes, wires, params, definition, exports }
    }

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
            let revision = node.block_type.as_deref().map_or("", host::foreign::revision);
            let _ = writeln!(text, "{} {}{revision} {settings:?}", node.name, node.type_name());
        }
        for wire in &self.wires {
            let _ =
                writeln!(text, "{} > {}", self.output_name(wire.from), self.input_name(wire.to));
        }
        text
    }
}
