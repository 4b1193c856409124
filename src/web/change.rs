//! Whether messages can turn one plan of a flowgraph into another, and which.

use futuresdr::runtime::Pmt;

use super::pmt;
use crate::blocks::registry::host;
use crate::blocks::registry::{ItemType, Stream};
use crate::dsp::Complex32;
use crate::flowgraph::{Graph, Node, Stage};

/// A block that has this parameter, and leaves it unset, takes it from its first input.
const NOISE_POWER: &str = "noise_power";

/// A new value for a live parameter of a block, on each of its antennas.
pub struct Message {
    pub block: String,
    pub port: &'static str,
    pub value: Pmt,
}

/// What a block needs when the noise at its input changes.
#[derive(PartialEq)]
enum Need {
    Nothing,
    Message,
    Rebuild,
}

fn need(node: &Node, stage: &Stage) -> Need {
    if let Some(param) = node.params().find(|param| param.name == NOISE_POWER) {
        let stated = node.value(NOISE_POWER).and_then(|value| pmt::from_value(param.kind, value));
        return match (stated, param.live) {
            (Some(_), _) => Need::Nothing,
            (None, true) => Need::Message,
            (None, false) => Need::Rebuild,
        };
    }
    // A meter's sums would mix the two levels.
    let is_meter = stage.outputs.is_empty()
        && stage.inputs.iter().any(|flow| flow.stream.item == ItemType::of::<Complex32>())
        && node.block_type.iter().any(|block_type| !host::readings(block_type).is_empty())
        && !node.takes_path();
    if is_meter { Need::Rebuild } else { Need::Nothing }
}

fn noise(stage: &Stage) -> Option<f64> {
    stage.inputs.first()?.stream.noise_power
}

/// Whether another block can learn of a change to `block` only by being built anew.
pub fn forces_rebuild(graph: &Graph, block: &str) -> bool {
    let changed = graph.netlist.nodes.iter().position(|node| node.name == block);
    let downstream = graph.netlist.reach(changed, true);
    let is_fixed = |(_, stage, planned): (&Node, &Stage, &host::Planned)| {
        downstream[stage.node] && planned.note::<host::NeedsRebuild>().is_some()
    };
    graph.blocks().any(is_fixed) || adds_fixed_noise(graph, block)
}

fn adds_fixed_noise(graph: &Graph, block: &str) -> bool {
    let adds = |stage: &Stage| {
        let after = stage.outputs.first().and_then(|flow| flow.stream.noise_power);
        after > noise(stage)
    };
    graph.blocks().any(|(node, stage, _)| node.name == block && adds(stage))
        && (graph.blocks())
            .any(|(node, stage, _)| noise(stage).is_some() && need(node, stage) == Need::Rebuild)
}

/// All that the blocks downstream may have been planned on, but for the noise.
fn facts(stream: &Stream) -> String {
    let mut quiet = stream.clone();
    quiet.noise_power = None;
    format!("{quiet:?}")
}

/// The messages that make blocks built from `old` work as those of `new` would; `None` if only
/// a rebuild can.
pub fn messages(old: &Graph, new: &Graph) -> Option<Vec<Message>> {
    let wires = |graph: &Graph| -> Vec<_> {
        graph.netlist.wires.iter().map(|wire| (wire.from, wire.to)).collect()
    };
    if wires(old) != wires(new) || old.blocks().count() != new.blocks().count() {
        return None;
    }
    let mut messages = Vec::new();
    for ((was, before, _), (node, stage, _)) in old.blocks().zip(new.blocks()) {
        let mut streams = before.outputs.iter().zip(&stage.outputs);
        if (&was.name, was.type_name(), &before.buffers)
            != (&node.name, node.type_name(), &stage.buffers)
            || streams.any(|(a, b)| facts(&a.stream) != facts(&b.stream))
        {
            return None;
        }
        let mut send =
            |port, value| messages.push(Message { block: node.name.clone(), port, value });
        for param in node.params() {
            let [from, to] = [was, node].map(|node| node.value(param.name).or(param.default));
            if from.map(ToString::to_string) != to.map(ToString::to_string) {
                send(param.name, pmt::from_value(param.kind, to.filter(|_| param.live)?)?);
            }
        }
        if noise(before) != noise(stage) {
            match need(node, stage) {
                Need::Nothing => {}
                Need::Message => send(NOISE_POWER, Pmt::F64(noise(stage)?)),
                Need::Rebuild => return None,
            }
        }
    }
    let is_fixed = new.notes::<host::NeedsRebuild>().next().is_some();
    Some(messages).filter(|messages| !is_fixed || messages.is_empty())
}
