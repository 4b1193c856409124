//! What to put between two ports of different types.

use super::PortInfo;
use crate::registry::{BlockType, ItemType, Registry};

/// The most blocks in a row that it advises.
const LONGEST_CHAIN: usize = 3;

/// The blocks whose first input takes `item` and whose first output gives another type, with it.
fn taking(registry: &Registry, item: ItemType) -> impl Iterator<Item = (&BlockType, ItemType)> {
    registry.types().filter_map(move |block_type| {
        let first = block_type.inputs.first();
        let takes = first.is_some_and(|port| port.item.is_some() && port.accepts(item));
        Some((
            block_type,
            block_type.outputs.first()?.item.filter(|&gives| takes && gives != item)?,
        ))
    })
}

/// The rows of blocks that turn `item` into a type that `fits`: the shortest row of plain
/// conversions, or else each single block that does it.
pub fn converters(
    registry: &Registry,
    item: ItemType,
    fits: &dyn Fn(ItemType) -> bool,
) -> Vec<Vec<&'static str>> {
    let mut chains = vec![(Vec::new(), item)];
    for _ in 0..LONGEST_CHAIN {
        let longer = |(chain, item): (Vec<_>, _)| {
            let converters = taking(registry, item).filter(|(block_type, _)| block_type.converts);
            converters.map(move |(block_type, gives)| {
                ([&chain[..], &[block_type.name()]].concat(), gives)
            })
        };
        chains = chains.into_iter().flat_map(longer).collect();
        if let Some((chain, _)) = chains.iter().find(|(_, gives)| fits(*gives)) {
            return vec![chain.clone()];
        }
    }
    let others = taking(registry, item).filter(|(_, gives)| fits(*gives));
    others.map(|(block_type, _)| vec![block_type.name()]).collect()
}

/// Advice on the blocks of `registry` that turn `item` into what `port` takes.
pub fn converting(registry: &Registry, item: ItemType, port: &PortInfo) -> String {
    match &converters(registry, item, &|gives| port.accepts(gives))[..] {
        [] => "no single block turns the one into the other (see `spacetime blocks`)".into(),
        [only] => format!("put `{}` between them", only.join("`, then `")),
        several => format!("put one of `{}` between them", several.concat().join("`, `")),
    }
}
