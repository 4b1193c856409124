//! What block families share: the operations that one applies and another undoes, the notes that
//! they leave on streams, and the parameters that they read alike. No family imports another.

pub mod channel;
pub(crate) mod coding;
pub mod cpm;
pub(crate) mod grouping;
pub(crate) mod interleaving;
pub(crate) mod linear;
pub(crate) mod packets;
pub(crate) mod sample_rate;
pub(crate) mod space_time;
pub(crate) mod subspace;
pub(crate) mod subspace_analysis;
pub(crate) mod users;

use anyhow::Result;
use fsdr_spacetime_dsp::{Complex32, Complex64, MAX_ANTENNAS};

use crate::registry::{FromValue, Param, Setup, Value};

/// A parameter's complex value, in the precision of the samples.
pub(crate) fn single(value: &Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

/// The rows of the parameter `name`, if it is set. A single row needs no semicolon.
pub(crate) fn rows<T: FromValue>(setup: &Setup, name: &str) -> Result<Option<Vec<Vec<T>>>> {
    let Some(value) = setup.optional::<Value>(name)? else { return Ok(None) };
    let is_row = |item: &Value| matches!(item, Value::List(_)) || item.to_string().contains(',');
    let is_nested = value.to_string().contains(';')
        || matches!(&value, Value::List(items) if items.iter().any(is_row));
    Ok(Some(if is_nested { setup.get(name)? } else { vec![setup.get(name)?] }))
}

/// A number of antennas.
pub(crate) fn antennas_param(name: &'static str, help: &'static str) -> Param {
    Param::integer(name, 1..=MAX_ANTENNAS as i64, help)
}

/// A receiver's antennas, which the width of its input tells too.
pub(crate) fn rx_param() -> Param {
    antennas_param("rx", "Receive antennas; by default those of the input").optional()
}

/// The parameter that [`Setup::sps`] reads.
pub(crate) fn sps_param() -> Param {
    Param::integer("sps", 1..=1024, "Samples per symbol; by default those of the input").optional()
}

/// The same, for a block that makes or takes the gains of a flat channel.
pub(crate) fn matrix_sps_param() -> Param {
    Param::integer("sps", 1..=1024, "Samples per matrix of gains; by default those of a symbol")
        .optional()
}

/// The parameter that [`Setup::noise_power`] reads.
pub(crate) fn noise_param() -> Param {
    let help = "Mean |x|² of the noise at each antenna; by default that of the blocks upstream";
    Param::number("noise_power", 0.0..=1e20, help).optional()
}
