//! FutureSDR's messages, to and from parameter values and plain JSON.

use futuresdr::runtime::Pmt;
use serde_json::json;

use crate::blocks::registry::host::ParamKind;
use crate::blocks::registry::{FromValue, Value};

/// The message that sets a parameter of this kind to `value`, if there is one.
pub fn from_value(kind: &ParamKind, value: &Value) -> Option<Pmt> {
    match kind {
        ParamKind::Number(_) => f64::from_value(value).ok().map(Pmt::F64),
        ParamKind::Integer(_) => i64::from_value(value).ok()?.try_into().ok().map(Pmt::Isize),
        ParamKind::Flag => bool::from_value(value).ok().map(Pmt::Bool),
        ParamKind::Choice(_) | ParamKind::Text => Some(Pmt::String(value.to_string())),
        ParamKind::List | ParamKind::Path | ParamKind::Stage => None,
    }
}

/// The value that `message` gives a parameter of this kind, if it is of a type that suits it.
pub fn to_value(kind: &ParamKind, message: &Pmt) -> Option<Value> {
    match (kind, message) {
        (ParamKind::Flag, Pmt::Bool(flag)) => Some((*flag).into()),
        (ParamKind::Choice(_) | ParamKind::Text, Pmt::String(text)) => Some(text.as_str().into()),
        (ParamKind::Number(_) | ParamKind::Integer(_), _) => {
            to_json(message).as_f64().map(Value::Number)
        }
        _ => None,
    }
}

/// The contents of a message, without its types. Maps come with their keys in order.
pub fn to_json(message: &Pmt) -> serde_json::Value {
    match message {
        Pmt::VecPmt(items) => items.iter().map(to_json).collect(),
        Pmt::MapStrPmt(map) => {
            let mut fields: Vec<_> = map.iter().map(|(key, x)| (key.clone(), to_json(x))).collect();
            fields.sort_by(|a, b| a.0.cmp(&b.0));
            fields.into_iter().collect()
        }
        Pmt::VecCF32(items) => items.iter().map(|z| json!(format!("{z:.3}"))).collect(),
        other => match serde_json::to_value(other) {
            Ok(serde_json::Value::Object(tagged)) => {
                tagged.into_values().next().unwrap_or_default()
            }
            _ => serde_json::Value::Null,
        },
    }
}
