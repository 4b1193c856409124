//! What to put between two ports of different types.

use super::PortInfo;
use crate::registry::{BlockType, ItemType, Registry};

/// The most blocks in a row that it advises.
const LONGEST_CHAIN: usize = 3;

/// Advice on the blocks of `registry` that turn `item` into what `port` takes.
pub fn converting(registry: &Registry, item: ItemType, port: &PortInfo) -> String {
    let taking = |item: ItemType| {
        registry.types().filter_map(move |block_type: &BlockType| {
            let takes = block_type
                .inputs
                .first()
                .is_some_and(|port| port.item.is_some() && port.accepts(item));
            Some((
                block_type,
                block_type.outputs.first()?.item.filter(|&gives| takes && gives != item)?,
            ))
        })
    };
    let mut chains = vec![(Vec::new(), item)];
    for _ in 0..LONGEST_CHAIN {
        let longer = |(chain, item): (Vec<String>, _)| {
            let converters = taking(item).filter(|(block_type, _)| block_type.converts);
            converters.map(move |(block_type, gives)| {
                ([&chain[..], &[format!("`{}`", block_type.name())]].concat(), gives)
            })
        };
        chains = chains.into_iter().flat_map(longer).collect();
        if let Some((chain, _)) = chains.iter().find(|(_, gives)| port.accepts(*gives)) {
            return format!("put {} between them", chain.join(", then "));
        }
    }
    let others = taking(item).filter(|(_, gives)| port.accepts(*gives));
    let names: Vec<_> = others.map(|(block_type, _)| format!("`{}`", block_type.name())).collect();
    match &names[..] {
        [] => "no single block turns the one into the other (see `spacetime blocks`)".into(),
        [only] => format!("put {only} between them"),
        _ => format!("put one of {} between them", names.join(", ")),
    }
}
