//! Trellis codes, BCH codes and interleavers.

mod bch_decoder;
mod bch_encoder;
mod bit_interleaver;
mod decoder;
mod encoder;
mod interleaver;
mod names;
mod siso_decoder;

use anyhow::Result;
pub use bch_decoder::BchDecoder;
pub use bch_encoder::BchEncoder;
pub use bit_interleaver::BitInterleaver;
pub use decoder::TrellisDecoder;
pub use encoder::TrellisEncoder;
use fsdr_spacetime_dsp::coding::{FramedCode, Schedule, TrellisCode};
use fsdr_spacetime_dsp::random::Seed;
pub use names::{
    BicmDecoder, BicmIdDecoder, BitDeinterleaver, Deinterleaver, Interleaver, IqDeinterleaver,
    IqInterleaver, SymbolDeinterleaver, SymbolInterleaver, TcmDecoder, TurboTcmDecoder,
    TurboTcmEncoder, ViterbiDecoder,
};
pub use siso_decoder::SisoDecoder;

use crate::facts::interleaving::schedule;
pub use crate::kernel::FrameInterleaver;
use crate::registry::{BadInput, BlockType, Fact, FromValue, Operation, Param, Setup, Value};

const CODE_PARAMS: &[&str] = &["parity_checks", "generators", "tail"];
const TRELLIS_CODE: Operation =
    Operation::new("trellis code").exactly(&["frame"]).unchecked(CODE_PARAMS);
const TURBO_CODE: Operation =
    Operation::new("turbo code").exactly(&["frame", "seed"]).unchecked(CODE_PARAMS);

/// The longest frame, in symbols.
const MAX_FRAME: i64 = 1 << 22;

pub(crate) fn block_types() -> Vec<BlockType> {
    let mut types = vec![encoder::trellis_type(), encoder::turbo_type()];
    types.extend(interleaver::block_types());
    types.extend(decoder::block_types());
    types.push(siso_decoder::block_type());
    types.extend([bch_encoder::block_type(), bch_decoder::block_type()]);
    types
}

/// The parameters that [`received_code`] reads.
fn code_params() -> [Param; 4] {
    let checks = "Ungerboeck's octal parity checks h0, h1, … in quotes, such as \"11,2,4\"";
    let generators = "Or an octal generator matrix, a row per input bit, such as \"4,4,4; \
                      0,6,2\". Digits are left-justified: 4 is 1, 2 is D, 1 is D². MATLAB's \
                      \"133,171\" is understood too";
    let tail = "Symbols at the end of a frame that return to state 0; 0 leaves it open";
    [
        Param::list("parity_checks", checks).or_word("none"),
        Param::list("generators", generators).or_word("none"),
        Param::integer("frame", 1..=MAX_FRAME, "Symbols in a frame, tail included").default(1000),
        Param::integer("tail", 0..=MAX_FRAME, tail).or_word("shortest"),
    ]
}

fn unframed_code(setup: &Setup) -> Result<TrellisCode> {
    let refuse = |reason: &str| Err(BadInput::parameter("parity_checks", reason).into());
    // A code that is stated in one form does not inherit the other.
    let read = |name, other| {
        let is_replaced = !setup.is_stated(name)
            && setup.is_stated(other)
            && setup.optional::<Value>(other)?.is_some();
        if is_replaced { Ok(None) } else { setup.optional(name) }
    };
    Ok(match (read("parity_checks", "generators")?, read("generators", "parity_checks")?) {
        (Some(Octal(rows)), None) if rows.len() == 1 => TrellisCode::from_parity_checks(&rows[0])?,
        (None, Some(Octal(rows))) => TrellisCode::from_generators(&rows)?,
        (Some(_), None) => return refuse("give the parity checks as one row, such as \"11,2,4\""),
        (None, None) => return refuse("a code is needed; give `parity_checks` or `generators`"),
        _ => return refuse("a code has `parity_checks` or `generators`; set the other to none"),
    })
}

/// The code of a decoder, checked against that of the encoder that applied `operation`.
fn received_code(setup: &Setup, operation: Operation) -> Result<FramedCode> {
    let own = unframed_code(setup)?.framed(setup.get("frame")?, setup.optional("tail")?)?;
    let Some(applied) = setup.applied(operation) else { return Ok(own) };
    let Some(sent) = applied.detail::<FramedCode>() else { return Ok(own) };
    if own.code() != sent.code() {
        let name = if setup.optional::<Value>("generators")?.is_some() {
            "generators"
        } else {
            "parity_checks"
        };
        let theirs = applied
            .value(name)
            .cloned()
            .flatten()
            .map_or("another code".into(), |value| value.to_string());
        let own = setup.optional::<String>(name)?.unwrap_or_default();
        setup.contradiction(name, applied, setup.difference(name, own, applied, theirs))?;
    } else if own.tail() != sent.tail() {
        setup.contradiction(
            "tail",
            applied,
            setup.difference("tail", own.tail(), applied, sent.tail()),
        )?;
    }
    Ok(own)
}

/// Rows of octal numbers. They stay text, since leading zeros count.
struct Octal(Vec<Vec<String>>);

impl FromValue for Octal {
    fn from_value(value: &Value) -> Result<Self, String> {
        // TOML's 0o101 and 65 both arrive as 65, and its digits would name another code.
        fn check(value: &Value) -> Result<(), String> {
            match value {
                Value::List(items) => items.iter().try_for_each(check),
                Value::Text(_) | Value::Integer(0..=7) => Ok(()),
                _ => Err("write octal numbers in quotes, such as \"11,2,4\"".into()),
            }
        }
        check(value)?;
        let row = |text: &str| {
            let entries = text.split(',').flat_map(|entry| match entry.trim() {
                "" => vec![""],
                entry => entry.split_whitespace().collect(),
            });
            entries.map(String::from).collect()
        };
        Ok(Self(value.to_string().trim_matches(['[', ']', ' ']).split(';').map(row).collect()))
    }
}

/// The parameter that [`schedule`] takes.
fn seed_param() -> Param {
    crate::facts::interleaving::seed_param(
        "A number fixes the permutations of all frames; `redraw` draws them from the run's seed, \
         afresh every 16 frames",
    )
}

/// Stands in while a block is checked, before any run has a seed.
fn any_schedule() -> Schedule {
    Schedule::Fixed(Seed::new(0))
}

/// Refuses metrics or LLRs that come in other groups than the code's.
fn check_group(setup: &Setup, port: &str, expected: usize) -> Result<()> {
    let stream = setup.input(port)?;
    match stream.whole_symbol().filter(|&size| size != expected) {
        Some(size) => {
            let (items, origin) = (stream.item.name(), stream.origin(Fact::Symbol));
            let reason = format!(
                "this code takes {expected} {items} per symbol at `{port}`, and gets {size} from \
                 {origin}; the code and the constellation must agree"
            );
            Err(BadInput::new(reason).into())
        }
        None => Ok(()),
    }
}
