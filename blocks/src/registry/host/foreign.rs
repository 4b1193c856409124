//! What the bindings to another language need, to make a block type of a function on arrays.

use anyhow::Result;

use super::{CopiesInput, NeedsRebuild};
pub use crate::kernel::raw::Work;
use crate::kernel::raw::{RawBlock, Slot};
use crate::registry::{BlockType, ItemType, Launch, Plan, Port};

/// A port of one block.
pub struct RawPort {
    pub name: &'static str,
    pub item: ItemType,
    /// The antennas, if it is a group.
    pub group: Option<usize>,
    /// Items per step.
    pub rate: usize,
}

impl RawPort {
    fn slots<P>(&self, make: fn() -> Result<P>) -> impl Iterator<Item = Result<Slot<P>>> {
        (0..self.group.unwrap_or(1)).map(move |antenna| {
            let name = self.group.map_or(self.name.into(), |_| format!("{}[{antenna}]", self.name));
            Ok(Slot { name, port: make()?, step: self.rate * self.item.size, held: Vec::new() })
        })
    }
}

/// The plan of a block that works on so many `steps` at a time. Its work gets and gives the bytes
/// of each antenna of each port. One that `reads_facts` is built anew when its streams change.
pub fn raw_plan(
    [inputs, outputs]: [Vec<RawPort>; 2],
    (steps, reads_facts): (usize, bool),
    start: impl Fn(&Launch) -> Result<Work> + Send + Sync + 'static,
) -> Plan {
    let rates: Vec<_> = inputs.iter().chain(&outputs).map(|port| (port.name, port.rate)).collect();
    let delay = if inputs.is_empty() { 0 } else { steps };
    let plan = Plan::plain(move |launch| {
        let inputs = inputs.iter().flat_map(|port| port.slots(port.item.generic.raw_reader));
        let outputs = outputs.iter().flat_map(|port| port.slots(port.item.generic.raw_writer));
        let (inputs, outputs) =
            (inputs.collect::<Result<_>>()?, outputs.collect::<Result<Vec<_>>>()?);
        let sent = vec![0; outputs.len()];
        Ok(RawBlock { inputs, outputs, steps, work: start(launch)?, sent, ended: false })
    });
    let plan = rates.into_iter().fold(plan, |plan, (port, rate)| plan.rate(port, rate));
    let plan = plan.delay(delay).note(CopiesInput);
    if reads_facts { plan.note(NeedsRebuild) } else { plan }
}

/// Each type of item, with what NumPy calls it.
pub fn items() -> impl Iterator<Item = (ItemType, &'static str)> {
    ItemType::standard().into_iter().filter_map(|(_, item)| Some((item, item.dtype?)))
}

/// A port for `item`, or for any type.
pub fn port(name: &'static str, item: Option<ItemType>) -> Port {
    let mut port = Port::any(name, "");
    port.item = item;
    port
}

/// What [`BlockType::revision`] has set.
pub fn revision(block_type: &BlockType) -> &str {
    &block_type.revision
}
