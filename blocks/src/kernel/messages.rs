//! Answers on message ports.

use futuresdr::runtime::Pmt;
use serde_json::Value;

/// Answers a message to a live numeric parameter, as FutureSDR's own blocks do: `Null` reads
/// it, a number in `range` sets it, and anything else gets `InvalidValue` and changes nothing.
pub fn live_number(value: &mut f64, range: std::ops::RangeInclusive<f64>, message: &Pmt) -> Pmt {
    let new = match *message {
        Pmt::Null => return Pmt::F64(*value),
        Pmt::F64(x) => x,
        Pmt::F32(x) => x.into(),
        Pmt::U32(x) => x.into(),
        Pmt::U64(x) => x as f64,
        Pmt::Usize(x) => x as f64,
        Pmt::Isize(x) => x as f64,
        _ => f64::NAN,
    };
    if !range.contains(&new) {
        return Pmt::InvalidValue;
    }
    *value = new;
    Pmt::Ok
}

/// Named values, as a reading answers with.
pub fn pmt_map<const N: usize>(fields: [(&str, Pmt); N]) -> Pmt {
    Pmt::MapStrPmt(fields.into_iter().map(|(key, value)| (key.into(), value)).collect())
}

/// JSON, as a reading answers with it.
pub(crate) fn pmt_of(value: Value) -> Pmt {
    match value {
        Value::Null => Pmt::Null,
        Value::Bool(flag) => Pmt::Bool(flag),
        Value::Number(x) => {
            x.as_u64().map(Pmt::U64).or(x.as_f64().map(Pmt::F64)).unwrap_or(Pmt::Null)
        }
        Value::String(text) => Pmt::String(text),
        Value::Array(items) => Pmt::VecPmt(items.into_iter().map(pmt_of).collect()),
        Value::Object(map) => {
            Pmt::MapStrPmt(map.into_iter().map(|(key, x)| (key, pmt_of(x))).collect())
        }
    }
}
