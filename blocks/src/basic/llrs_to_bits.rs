use futuresdr::blocks::Apply;

use crate::items::{Bit, Llr};
use crate::registry::{BlockType, Plan, Port};

pub(super) fn block_type() -> BlockType {
    BlockType::new("llrs_to_bits", "Decides each bit by the sign of its soft value", |_| {
        Ok(Plan::new(|_| Ok(Apply::new(|llr: &Llr| Bit((llr.0 < 0.0).into())))))
    })
    .input(Port::of::<Llr>("input", "ln P(0)/P(1)"))
    .output(Port::of::<Bit>("output", "1 where that is negative"))
}
