//! What the ports of a block or a part give and take.

use serde::Serialize;

use super::{Findings, Sheet};
use crate::blocks::registry::ItemType;
use crate::flowgraph::connection::Side;
use crate::flowgraph::{Netlist, Terminal};

/// How many blocks of any type in a row are looked through. It also ends a walk round a cycle.
const DEPTH: usize = 16;

#[derive(Serialize)]
pub struct Port {
    name: String,
    /// The types that an input takes, or the one that an output gives. `None` is any.
    items: Option<Vec<&'static str>>,
    /// Its antennas, once they are known.
    width: Option<usize>,
    is_group: bool,
    is_optional: bool,
}

impl Port {
    pub fn of(
        sheet: &Sheet,
        findings: &Findings,
        (name, terminals): &(String, Vec<Terminal>),
        side: Side,
    ) -> Self {
        let (netlist, first) = (&sheet.netlist, terminals[0]);
        let node = &netlist.nodes[first.node];
        let (flows, info) = match (findings.planned(&node.name), side) {
            (stage, Side::Input) => (stage.map(|stage| &stage.inputs), node.inputs()),
            (stage, Side::Output) => (stage.map(|stage| &stage.outputs), node.outputs()),
        };
        let flow = flows.and_then(|flows| flows.get(first.port));
        let items = match side {
            Side::Input => taken(netlist, terminals, DEPTH),
            Side::Output => {
                flow.map(|it| it.stream.item).or(given(netlist, first)).map(|it| vec![it])
            }
        };
        Self {
            name: name.clone(),
            items: items.map(|items| items.iter().map(ItemType::name).collect()),
            width: flow.map(|flow| if first.index.is_some() { 1 } else { flow.taps.len() }),
            is_group: node.is_group(&info[first.port]) && first.index.is_none(),
            is_optional: info[first.port].optional,
        }
    }
}

/// The type that an output gives, as far as the block types tell.
pub fn given(netlist: &Netlist, mut output: Terminal) -> Option<ItemType> {
    for _ in 0..DEPTH {
        if let Some(item) = netlist.nodes[output.node].outputs()[output.port].item {
            return Some(item);
        }
        output = netlist.wires_into(output.node, 0).next()?.from;
    }
    None
}

/// The types that all of `inputs` take. Within a part, a block of any type hands on what it gets.
fn taken(netlist: &Netlist, inputs: &[Terminal], depth: usize) -> Option<Vec<ItemType>> {
    let own = |input: &Terminal| {
        let node = &netlist.nodes[input.node];
        node.inputs()[input.port].items().or_else(|| {
            let part = |name: &str| name.split_once('/').map(|(part, _)| part.to_owned());
            let next = netlist.wires.iter().find(|wire| {
                wire.from.node == input.node
                    && node.outputs()[wire.from.port].item.is_none()
                    && part(&node.name)
                        .is_some_and(|own| part(&netlist.nodes[wire.to.node].name) == Some(own))
            })?;
            taken(netlist, &[next.to], depth.checked_sub(1)?)
        })
    };
    let common = |mut all: Vec<_>, next: Vec<_>| {
        all.retain(|item| next.contains(item));
        all
    };
    inputs.iter().filter_map(own).reduce(common)
}
