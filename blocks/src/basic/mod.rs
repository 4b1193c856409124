//! Random data, and conversions between bits and symbols, hard and soft.

mod bits_to_symbols;
mod conversions;
mod random_bits;
mod random_bytes;
mod symbols_to_bits;

pub use bits_to_symbols::BitsToSymbols;
pub use conversions::{BitsToLlrs, LlrsToBits, LlrsToMetrics, MetricsToSymbols, SymbolsToMetrics};
pub use random_bits::RandomBits;
pub use random_bytes::RandomBytes;
pub use symbols_to_bits::SymbolsToBits;

use crate::facts::grouping::labels_param;
use crate::facts::linear::{constellation, group};
use crate::registry::{BadInput, BlockType, Param, Setup, Value};

pub(crate) fn block_types() -> Vec<BlockType> {
    let mut types = vec![
        random_bits::block_type(),
        random_bytes::block_type(),
        bits_to_symbols::block_type(),
        symbols_to_bits::block_type(),
    ];
    types.extend(conversions::block_types());
    types
}

fn label_params() -> [Param; 4] {
    let m = "Symbols in the alphabet, a power of two; by default as in the block that this undoes";
    [
        Param::integer("m", 2..=256, m).default(2),
        labels_param("gray"),
        Param::text("constellation", "Takes `m` from this constellation, as `mapper` reads it")
            .optional(),
        Param::text("group", "Takes `m` from this group, as `differential_encoder` reads it")
            .optional(),
    ]
}

/// The size of the alphabet, and the parameter that gives it, if any does.
fn size(setup: &Setup) -> anyhow::Result<Option<(&'static str, usize)>> {
    let given = |name| setup.optional::<Value>(name).map(|value| value.is_some());
    Ok(if given("constellation")? {
        let points = constellation(setup)?.points().len();
        if !points.is_power_of_two() {
            let reason =
                format!("{points} points carry no whole number of bits; give a power of two");
            return Err(BadInput::parameter("constellation", reason).into());
        }
        Some(("constellation", points))
    } else if given("group")? {
        Some(("group", group(setup)?.labels()))
    } else {
        setup.is_stated("m").then_some(("m", setup.get("m")?))
    })
}
