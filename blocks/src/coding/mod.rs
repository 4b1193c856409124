//! Trellis codes, BCH codes and interleavers.

mod bch_decoder;
mod bch_encoder;
mod bit_interleaver;
mod decoder;
mod distance;
mod encoder;
mod interleaver;
mod siso_decoder;

use anyhow::Result;
pub use bch_decoder::BchDecoder;
pub use bch_encoder::BchEncoder;
pub(crate) use bch_encoder::{bch_code, bch_params, words_param};
pub use bit_interleaver::BitInterleaver;
pub use decoder::TrellisDecoder;
pub(crate) use distance::mapped_code;
pub use encoder::TrellisEncoder;
use fsdr_spacetime_dsp::coding::{FramedCode, Schedule, TrellisCode};
use fsdr_spacetime_dsp::random::Seed;
pub use interleaver::FrameInterleaver;
pub use siso_decoder::SisoDecoder;

use crate::registry::{BadInput, BlockType, FromValue, Launch, Param, Setup, Value};

/// The longest frame, in symbols.
const MAX_FRAME: i64 = 1 << 22;

pub(crate) fn block_types() -> Vec<BlockType> {
    let mut types =
        vec![encoder::trellis_type(), encoder::turbo_type(), bit_interleaver::block_type()];
    types.extend(interleaver::block_types());
    types.extend(decoder::block_types());
    types.push(siso_decoder::block_type());
    types.extend([bch_encoder::block_type(), bch_decoder::block_type()]);
    types
}

/// The parameters that [`code`] reads.
fn code_params() -> [Param; 4] {
    let checks = "Ungerboeck's octal parity checks h0, h1, … in quotes, such as \"11,2,4\"";
    let generators = "Or an octal generator matrix, a row per input bit, such as \"4,4,4; 0,6,2\". Digits are left-justified: 4 is 1, 2 is D, 1 is D²";
    let tail = "Symbols at the end of a frame that return to state 0; 0 leaves it open";
    [
        Param::list("parity_checks", checks).or_word("none"),
        Param::list("generators", generators).or_word("none"),
        Param::integer("frame", 1..=MAX_FRAME, "Symbols in a frame, tail included").default(1000),
        Param::integer("tail", 0..=MAX_FRAME, tail).or_word("shortest"),
    ]
}

fn code(setup: &Setup) -> Result<FramedCode> {
    let refuse = |reason: &str| Err(BadInput::parameter("parity_checks", reason).into());
    let code = match (setup.optional("parity_checks")?, setup.optional("generators")?) {
        (Some(Octal(rows)), None) if rows.len() == 1 => TrellisCode::from_parity_checks(&rows[0])?,
        (None, Some(Octal(rows))) => TrellisCode::from_generators(&rows)?,
        (Some(_), None) => return refuse("give the parity checks as one row, such as \"11,2,4\""),
        (None, None) => return refuse("a code is needed; give `parity_checks` or `generators`"),
        _ => return refuse("a code has `parity_checks` or `generators`; set the other to none"),
    };
    Ok(code.framed(setup.get("frame")?, setup.optional("tail")?)?)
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

/// The parameter that [`schedule`] reads.
fn seed_param() -> Param {
    let help = "A number fixes the permutations of all frames; `redraw` draws them from the run's seed, afresh every 16 frames";
    Param::integer("seed", 0..=i64::MAX, help).or_word("redraw")
}

/// The schedule that all interleavers of a run with this `seed` share.
fn schedule(seed: Option<u64>, launch: &Launch) -> Schedule {
    match seed {
        Some(seed) => Schedule::Fixed(Seed::new(seed)),
        None => Schedule::Redrawn(launch.shared_seed("interleavers")),
    }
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
            let items = stream.item.name();
            let reason = format!(
                "this code takes {expected} {items} per symbol at `{port}`, and gets {size}; the code and the constellation must agree"
            );
            Err(BadInput::new(reason).into())
        }
        None => Ok(()),
    }
}
