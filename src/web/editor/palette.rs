//! What the editor can place: all block types, and the bundled parts.

use anyhow::Result;
use serde_json::{Map, Value as Json, json};

use crate::blocks::registry::{BlockType, ItemType, host};
use crate::flowgraph::{Document, Library};

pub fn of(library: &Library) -> Result<Json> {
    let registry = &library.registry;
    let block = |it: &BlockType| {
        json!({
            "name": it.name(), "is_part": false, "summary": it.summary(), "help": it.reference(),
        })
    };
    let part = |it: &Document| {
        json!({
            "name": it.name(), "is_part": true, "summary": it.description, "help": "",
        })
    };
    let wire = json!({
        "name": "wire", "is_part": false, "summary": "Passes its input on, at no cost",
        "help": "",
    });
    let parts = library.bundled()?.into_iter().filter(|it| it.is_part()).map(|it| part(&it));
    let entries: Vec<_> = registry.types().map(block).chain([wire]).chain(parts).collect();

    let ports =
        registry.types().flat_map(|it| host::inputs(it).into_iter().chain(host::outputs(it)));
    let mut items: Vec<ItemType> = ports.filter_map(|port| port.item).collect();
    items.sort_by_key(ItemType::name);
    items.dedup();
    // For each two types, the rows of blocks that turn the first into the second.
    let from = |&from: &ItemType| {
        let to = |&to: &ItemType| {
            (to.name().into(), json!(host::converters(registry, from, &|it| it == to)))
        };
        (from.name().into(), Json::Object(items.iter().filter(|&&to| to != from).map(to).collect()))
    };
    Ok(json!({"entries": entries, "converters": items.iter().map(from).collect::<Map<_, _>>()}))
}
