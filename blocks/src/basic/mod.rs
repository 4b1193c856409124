//! Bits and symbols.

mod bits_to_symbols;
mod head;
mod random_bits;
mod repeat;
mod symbols_to_bits;

pub use bits_to_symbols::BitsToSymbols;
use fsdr_spacetime_dsp::{Labelling, Labels};
pub(crate) use head::Head;
pub use random_bits::RandomBits;
pub(crate) use repeat::Repeat;
pub use symbols_to_bits::SymbolsToBits;

use crate::registry::{BlockType, Param, Setup};

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![random_bits::block_type(), bits_to_symbols::block_type(), symbols_to_bits::block_type()]
}

const LABELLINGS: [(&str, Labelling); 2] =
    [("gray", Labelling::Gray), ("natural", Labelling::Natural)];

fn label_params() -> [Param; 2] {
    [
        Param::integer("m", 2..=256, "Symbols in the alphabet, a power of two").default(2),
        Param::choice(
            "labels",
            &LABELLINGS,
            "Which bits each symbol carries, the first bit highest",
        ),
    ]
}

fn labels(setup: &Setup) -> anyhow::Result<Labels> {
    Ok(Labels::new(setup.get("m")?, setup.choice("labels", &LABELLINGS)?)?)
}
