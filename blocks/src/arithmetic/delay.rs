use anyhow::Result;

use crate::registry::{BlockType, Fact, Param, Plan, Port, Setup};

const MAX_ITEMS: i64 = 1 << 24;

pub(super) fn block_type() -> BlockType {
    BlockType::new("delay", "Puts zeros before a stream, or drops its first items", plan)
        .param(Param::integer(
            "items",
            -MAX_ITEMS..=MAX_ITEMS,
            "How many zeros; a negative number drops items",
        ))
        .input(Port::any("input", "A stream"))
        .output(Port::any("output", "The same, later or earlier"))
        .per_antenna()
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (input, items) = (setup.input("input")?, setup.get::<i64>("items")?);
    if input.delay < 0.0 && items > 0 {
        let (origin, items) = (input.origin(Fact::Delay), input.item.name());
        setup.warn(format!(
            "{origin} has dropped the first {items}, and zeros take their place; put this block \
             before it"
        ));
    }
    // Until the zeros are out, or the first items gone, nothing passes.
    let plan = (input.item.generic.delay)(items).delay(items.unsigned_abs() as usize);
    Ok(plan.describe("output", move |stream| {
        stream.delay += items as f64;
        stream.padded_length = stream.padded_length.map(|length| (length + items as f64).max(0.0));
    }))
}
