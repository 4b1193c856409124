//! The checks of a netlist that need no planning.

use std::collections::HashSet;

use anyhow::Result;

use super::connection::{Instance, Side};
use super::netlist::{Netlist, Node, Terminal, Wire};
use super::place::Place;
use crate::blocks::registry::ItemType;
use crate::blocks::registry::host::{self, PortInfo};

/// A port that must be connected, and is not.
pub(super) struct OpenPort {
    pub node: usize,
    pub place: Place,
    pub fault: String,
}

impl Netlist {
    fn is_read(&self, node: usize, port: usize) -> bool {
        self.wires.iter().any(|wire| (wire.from.node, wire.from.port) == (node, port))
    }

    /// Checks values, port types, cycles and open ports; those that the file exports may be open.
    pub(super) fn check(&self, exported: &Instance) -> Result<()> {
        self.nodes.iter().try_for_each(Node::check_values)?;
        self.wires.iter().try_for_each(|wire| self.check_declared_type(wire))?;
        self.order()?;
        let open = self.open_ports(exported);
        let Some(first) = open.first() else { return Ok(()) };
        let more = |port: &OpenPort| format!("\n{}: {}", port.place, port.fault);
        let others: String = open.iter().skip(1).take(4).map(more).collect();
        Err(first.place.refuse(format!("{}{others}", first.fault)))
    }

    /// Inputs come first. The port of a sub-flowgraph has the name and the place that its user knows.
    pub(super) fn open_ports(&self, exported: &Instance) -> Vec<OpenPort> {
        let (mut open, mut named) = (Vec::new(), HashSet::new());
        for (side, exported) in [(Side::Input, &exported.inputs), (Side::Output, &exported.outputs)]
        {
            for (at, node) in self.nodes.iter().enumerate() {
                let ports = if side == Side::Input { node.inputs() } else { node.outputs() };
                for (port, info) in ports.iter().enumerate() {
                    let is_it = |terminal: &Terminal| (terminal.node, terminal.port) == (at, port);
                    let is_wired = match side {
                        Side::Input => self.wires_into(at, port).next().is_some(),
                        Side::Output => self.is_read(at, port),
                    };
                    if is_wired || info.optional || exported.iter().flat_map(|it| &it.1).any(is_it)
                    {
                        continue;
                    }
                    let export =
                        self.exports.iter().rfind(|it| it.side == side && is_it(&it.terminal));
                    let (name, place) = match export {
                        Some(export) => (export.name.clone(), export.place.clone()),
                        None => (format!("{}.{}", node.name, info.name), node.place.clone()),
                    };
                    let fault = open_fault(side, &name, info);
                    if named.insert(fault.clone()) {
                        open.push(OpenPort { node: at, place, fault });
                    }
                }
            }
        }
        open
    }

    /// Checks a wire's type, if its output always gives the same.
    pub(super) fn check_declared_type(&self, wire: &Wire) -> Result<()> {
        let item = self.nodes[wire.from.node].outputs()[wire.from.port].item;
        item.map_or(Ok(()), |item| self.check_type(wire, item))
    }

    /// Refuses a wire that carries `item` to an input of another type.
    pub(super) fn check_type(&self, wire: &Wire, item: ItemType) -> Result<()> {
        let port = &self.nodes[wire.to.node].inputs()[wire.to.port];
        if port.accepts(item) {
            return Ok(());
        }
        let (from, to) = (self.output_name(wire.from), self.input_name(wire.to));
        let (wanted, remedy) = (port.accepted(), host::converting(&self.registry, item, port));
        let reason = format!(
            "wrong port type: `{from}` carries {}, but `{to}` takes {wanted}; {remedy}",
            item.name()
        );
        Err(wire.place.refuse(reason))
    }
}

fn open_fault(side: Side, name: &str, port: &PortInfo) -> String {
    let source =
        port.item.map_or("an output".into(), |item| format!("a source of {}", item.name()));
    match side {
        Side::Input => format!("input `{name}` is not connected; connect {source} to it"),
        Side::Output => format!("output `{name}` is not connected; a null_sink discards it"),
    }
}
