//! Random data, and bits to symbols and back.

mod bits_to_symbols;
mod llrs_to_bits;
mod random_bits;
mod random_bytes;
mod symbols_to_bits;

pub use bits_to_symbols::BitsToSymbols;
use fsdr_spacetime_dsp::{Labelling, Labels};
pub use random_bits::RandomBits;
pub use symbols_to_bits::SymbolsToBits;

use crate::registry::{BadInput, BlockType, Param, Setup, Value};

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![
        random_bits::block_type(),
        random_bytes::block_type(),
        bits_to_symbols::block_type(),
        symbols_to_bits::block_type(),
        llrs_to_bits::block_type(),
    ]
}

const LABELLINGS: [(&str, Labelling); 2] =
    [("gray", Labelling::Gray), ("natural", Labelling::Natural)];

fn label_params() -> [Param; 4] {
    [
        Param::integer("m", 2..=256, "Symbols in the alphabet, a power of two").default(2),
        Param::choice(
            "labels",
            &LABELLINGS,
            "Which bits each symbol carries, the first bit highest",
        ),
        Param::text("constellation", "Takes `m` from this constellation, as `mapper` reads it")
            .optional(),
        Param::text("group", "Takes `m` from this group, as `differential_encoder` reads it")
            .optional(),
    ]
}

fn labels(setup: &Setup) -> anyhow::Result<Labels> {
    let given = |name| setup.optional::<Value>(name).map(|value| value.is_some());
    let m = if given("constellation")? {
        let points = crate::modulation::constellation(setup)?.points().len();
        if !points.is_power_of_two() {
            let reason =
                format!("{points} points carry no whole number of bits; give a power of two");
            return Err(BadInput::parameter("constellation", reason).into());
        }
        points
    } else if given("group")? {
        crate::space_time::differential::group(setup)?.labels()
    } else {
        setup.get("m")?
    };
    Ok(Labels::new(m, setup.choice("labels", &LABELLINGS)?)?)
}
