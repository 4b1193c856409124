//! The checks of a netlist that need no planning.

use anyhow::Result;

use super::connection::Instance;
use super::netlist::{Netlist, Terminal, Wire};
use crate::blocks::registry::ItemType;
use crate::blocks::registry::host::{self, PortInfo};

impl Netlist {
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
                    && !info.optional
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
                if !self.is_read(at, port)
                    && !info.optional
                    && !is_exported(&exported.outputs, at, port)
                {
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
