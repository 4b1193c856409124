//! The checks of a netlist that need no planning.

use anyhow::Result;

use super::connection::Instance;
use super::netlist::{Netlist, Node, Terminal, Wire};
use crate::blocks::registry::ItemType;
use crate::blocks::registry::host::{self, PortInfo};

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
        let Some((first, fault)) = open.first() else { return Ok(()) };
        let more = |(at, fault): &(usize, String)| format!("\n{}: {fault}", self.nodes[*at].place);
        let others: String = open.iter().skip(1).take(4).map(more).collect();
        Err(self.nodes[*first].place.refuse(format!("{fault}{others}")))
    }

    /// Each port that must be connected and is not, as its node and a message. Inputs come first.
    pub(super) fn open_ports(&self, exported: &Instance) -> Vec<(usize, String)> {
        let is_exported = |ports: &[(String, Vec<Terminal>)], node, port| {
            ports
                .iter()
                .flat_map(|export| &export.1)
                .any(|terminal| (terminal.node, terminal.port) == (node, port))
        };
        let (mut inputs, mut outputs) = (Vec::new(), Vec::new());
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
                    inputs.push((
                        at,
                        format!("input `{}` is not connected; connect {source} to it", name(info)),
                    ));
                }
            }
            for (port, info) in node.outputs().iter().enumerate() {
                if !self.is_read(at, port)
                    && !info.optional
                    && !is_exported(&exported.outputs, at, port)
                {
                    outputs.push((
                        at,
                        format!(
                            "output `{}` is not connected; a null_sink discards it",
                            name(info)
                        ),
                    ));
                }
            }
        }
        [inputs, outputs].concat()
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
