//! The randomiser, and SOQPSK's differential code by itself.

use fsdr_spacetime_dsp::telemetry::{DifferentialCode, Randomiser};

use crate::items::Bit;
use crate::kernel::{Converter, itemwise};
use crate::registry::{BlockType, Operation, Param, Plan, Port};

const RANDOMISING: Operation = Operation::new("randomiser");
const DIFFERENCING: Operation = Operation::new("differential code of SOQPSK");

/// A block that randomises bits.
pub(super) fn randomiser() -> Converter<Bit, Bit> {
    let mut code = Randomiser::default();
    itemwise(move |Bit(bit)| Bit(code.encode(bit)))
}

/// A block that undoes [`randomiser`].
pub(super) fn derandomiser() -> Converter<Bit, Bit> {
    let mut code = Randomiser::default();
    itemwise(move |Bit(bit)| Bit(code.decode(bit)))
}

/// A block that turns data bits into the rail bits of SOQPSK's differential code.
pub(super) fn differential_encoder() -> Converter<Bit, Bit> {
    let mut code = DifferentialCode::default();
    itemwise(move |Bit(bit)| Bit(code.encode(bit)))
}

/// A block that undoes [`differential_encoder`], and may `invert` the result.
pub(super) fn differential_decoder(invert: bool) -> Converter<Bit, Bit> {
    let mut code = DifferentialCode::default();
    itemwise(move |Bit(rail)| Bit(code.decode(rail) ^ u8::from(invert)))
}

pub(super) fn types() -> Vec<BlockType> {
    let plain = |name, summary, build: fn() -> Converter<Bit, Bit>| {
        BlockType::new(name, summary, move |_| Ok(Plan::plain(move |_| Ok(build()))))
    };
    let decoder = BlockType::new(
        "soqpsk_differential_decoder",
        "Undoes `soqpsk_differential_encoder`",
        |setup| {
            let invert = setup.get("invert")?;
            Ok(Plan::plain(move |_| Ok(differential_decoder(invert))))
        },
    );
    let invert = Param::flag("invert", "Whether to invert every bit, as a mirrored spectrum does");
    let all = [
        plain("randomiser", "Randomises bits, after IRIG 106", randomiser).applies(RANDOMISING),
        plain("derandomiser", "Undoes `randomiser`, and triples lone errors", derandomiser)
            .undoes(RANDOMISING),
        plain(
            "soqpsk_differential_encoder",
            "Turns data bits into rail bits, after IRIG 106",
            differential_encoder,
        )
        .details(
            "It never starts afresh. For frames or soft values, set `differential` on \
             `soqpsk_precoder`.",
        )
        .applies(DIFFERENCING),
        decoder.param(invert.default(false)).undoes(DIFFERENCING),
    ];
    let with_ports = |it: BlockType| {
        it.input(Port::of::<Bit>("input", "The bits"))
            .output(Port::of::<Bit>("output", "One for each"))
    };
    all.map(with_ports).into()
}
