//! The ports that a connection names.

use anyhow::Result;

use super::chain::{self, End, Hop};
use super::netlist::{Terminal, Wire};
use super::place::Place;
use crate::blocks::registry::host::suggestion;

/// A block or a sub-flowgraph, as the connections of its file see it. The first port on each
/// side is the default.
#[derive(Default)]
pub struct Instance {
    pub name: String,
    /// An input of a sub-flowgraph may feed several blocks.
    pub inputs: Vec<(String, Vec<Terminal>)>,
    pub outputs: Vec<(String, Vec<Terminal>)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Input,
    Output,
}

/// Whether the one of `instances` called `block` has the output `port`.
pub fn has_output(instances: &[Instance], block: &str, port: &str) -> bool {
    let named = instances.iter().filter(|instance| instance.name == block);
    named.flat_map(|instance| &instance.outputs).any(|(name, _)| name == port)
}

/// Reads the connections of one file.
pub struct Connector<'a> {
    pub instances: &'a [Instance],
    pub place: &'a Place,
}

impl Connector<'_> {
    /// The wires of a chain such as `a > b > c.port`.
    pub fn chain(&self, text: &str) -> Result<Vec<Wire>> {
        let wires = self.hops(text)?.iter().map(|hop| self.wires(hop)).collect::<Result<Vec<_>>>();
        Ok(wires?.concat())
    }

    pub fn hops(&self, text: &str) -> Result<Vec<Hop>> {
        chain::hops(text, &|block, port| has_output(self.instances, block, port))
            .map_err(|reason| self.place.refuse(reason))
    }

    pub fn wires(&self, hop: &Hop) -> Result<Vec<Wire>> {
        let from = self.terminals(&hop.from, Side::Output)?;
        let into = |to| from.iter().map(move |&from| Wire { from, to, place: self.place.clone() });
        Ok(self.terminals(&hop.to, Side::Input)?.into_iter().flat_map(into).collect())
    }

    /// The ports that one end of a connection names.
    pub fn end(&self, text: &str, side: Side) -> Result<Vec<Terminal>> {
        self.terminals(&chain::end(text).map_err(|reason| self.place.refuse(reason))?, side)
    }

    /// The name of the port at `end`, and what lies behind it.
    pub fn port(&self, end: &End, side: Side) -> Result<&(String, Vec<Terminal>)> {
        let block = &end.block;
        let instance = self.instances.iter().find(|it| it.name == *block).ok_or_else(|| {
            let hint = suggestion(block, self.instances.iter().map(|instance| &instance.name));
            self.place.refuse(format!("unknown block `{block}`: it is not in [blocks]; {hint}"))
        })?;
        let (ports, kind) = match side {
            Side::Input => (&instance.inputs, "input"),
            Side::Output => (&instance.outputs, "output"),
        };
        match &end.port {
            None => ports.first().ok_or_else(|| {
                self.place.refuse(format!("`{block}` has no {kind}; check the direction of `>`"))
            }),
            Some(name) => ports.iter().find(|port| port.0 == *name).ok_or_else(|| {
                let hint = suggestion(name, ports.iter().map(|port| &port.0));
                self.place.refuse(format!(
                    "unknown port `{block}.{name}`: `{block}` has no such {kind}; {hint}"
                ))
            }),
        }
    }

    fn terminals(&self, end: &End, side: Side) -> Result<Vec<Terminal>> {
        let (block, (name, terminals)) = (&end.block, self.port(end, side)?);
        let indexed = |terminal: &Terminal| match (terminal.index, end.index) {
            (Some(_), Some(_)) => {
                Err(self.place.refuse(format!("`{block}.{name}` is a single port; drop the index")))
            }
            (own, given) => Ok(Terminal { index: own.or(given), ..*terminal }),
        };
        terminals.iter().map(indexed).collect()
    }
}
