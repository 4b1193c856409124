//! Puts a meter on a netlist's stream, and cuts away what the meter does not need.

use anyhow::{Context, Result};

use super::netlist::{Netlist, Node, Terminal, Wire};
use super::place::Place;
use crate::blocks::registry::host::suggestion;

impl Netlist {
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
        type_name: &str,
        feeds: &[(Terminal, Option<usize>)],
        place: &Place,
    ) -> Result<()> {
        let block_type = self
            .registry
            .get(type_name)
            .cloned()
            .with_context(|| format!("the registry has no {type_name}"))?;
        let node = self.nodes.len();
        let name = format!("({type_name} {node})");
        self.nodes.push(Node {
            name,
            block_type: Some(block_type),
            settings: Vec::new(),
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
    pub fn feeding_last(&self) -> Result<Self> {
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
            ..Self::new(self.registry.clone())
        };
        for (node, at) in part.nodes.clone().iter().enumerate() {
            for port in 0..at.outputs().len() {
                let whole = Terminal { node, port, index: None };
                if !part.wires.iter().any(|wire| wire.from == whole) {
                    part.attach("null_sink", &[(whole, None)], &at.place)?;
                }
            }
        }
        Ok(part)
    }
}
