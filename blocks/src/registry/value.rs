//! Parameter values, as a file or a command line gives them.

use std::fmt;

use fsdr_spacetime_dsp::Complex64;
use serde::{Deserialize, Serialize};

/// A parameter's value. Text converts to whatever the parameter needs, so values on a command
/// line need no quoting.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Value {
    /// `true` or `false`.
    Flag(bool),
    /// A whole number.
    Integer(i64),
    /// Any other number.
    Number(f64),
    /// Text.
    Text(String),
    /// A list.
    List(Vec<Value>),
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Flag(flag) => flag.fmt(f),
            Self::Integer(integer) => integer.fmt(f),
            Self::Number(number) if number.abs() >= 1e15 => write!(f, "{number:e}"),
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
            Self::List(items) => {
                let nested = items.iter().any(|item| matches!(item, Self::List(_)));
                let items: Vec<_> = items.iter().map(Self::to_string).collect();
                f.write_str(&items.join(if nested { ";" } else { "," }))
            }
        }
    }
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
value_from!(bool => Flag, i32 => Integer, i64 => Integer, f64 => Number, &str => Text, String => Text);

impl Value {
    /// A size or a count.
    pub(crate) fn count(count: usize) -> Self {
        Self::Integer(count as i64)
    }
}

/// A type that [`Setup::get`](super::Setup::get) can return.
pub trait FromValue: Sized {
    /// Converts, or says what the value should have been.
    fn from_value(value: &Value) -> Result<Self, String>;
}

/// Typeset minus signs, as pasted from papers, become plain ones.
fn plain(text: &str) -> String {
    text.trim().replace(['\u{2212}', '\u{2013}'], "-").replace('_', "")
}

impl FromValue for Value {
    fn from_value(value: &Value) -> Result<Self, String> {
        Ok(value.clone())
    }
}

impl FromValue for String {
    fn from_value(value: &Value) -> Result<Self, String> {
        Ok(value.to_string())
    }
}

impl FromValue for std::path::PathBuf {
    fn from_value(value: &Value) -> Result<Self, String> {
        Ok(value.to_string().into())
    }
}

impl FromValue for bool {
    fn from_value(value: &Value) -> Result<Self, String> {
        value
            .to_string()
            .trim()
            .to_lowercase()
            .parse()
            .map_err(|_| format!("`{value}` is not true or false"))
    }
}

impl FromValue for f64 {
    fn from_value(value: &Value) -> Result<Self, String> {
        let read = |text: &str| plain(text).parse::<f64>().ok();
        let number = match value {
            Value::Integer(integer) => Some(*integer as f64),
            Value::Number(number) => Some(*number),
            Value::Text(text) => match text.split_once('/') {
                Some((top, bottom)) => {
                    read(top).zip(read(bottom)).map(|(top, bottom)| top / bottom)
                }
                None => read(text),
            },
            _ => None,
        };
        number
            .filter(|number| number.is_finite())
            .ok_or_else(|| format!("`{value}` is not a number"))
    }
}

impl FromValue for i64 {
    fn from_value(value: &Value) -> Result<Self, String> {
        let whole = || {
            f64::from_value(value)
                .ok()
                .filter(|x| x.fract() == 0.0 && x.abs() < 9e18)
                .map(|x| x as i64)
        };
        plain(&value.to_string())
            .parse()
            .ok()
            .or_else(whole)
            .ok_or_else(|| format!("`{value}` is not a whole number"))
    }
}

impl FromValue for u64 {
    fn from_value(value: &Value) -> Result<Self, String> {
        i64::from_value(value)?.try_into().map_err(|_| format!("`{value}` is negative"))
    }
}

impl FromValue for usize {
    fn from_value(value: &Value) -> Result<Self, String> {
        u64::from_value(value)?.try_into().map_err(|_| format!("`{value}` is too large"))
    }
}

/// From a number, or text such as `0.5-2j`.
impl FromValue for Complex64 {
    fn from_value(value: &Value) -> Result<Self, String> {
        let parsed = || plain(&value.to_string()).parse::<Self>().ok().filter(|z| z.is_finite());
        let number = f64::from_value(value).ok().map(Self::from).or_else(parsed);
        number.ok_or_else(|| format!("`{value}` is not a complex number such as 0.5-2j"))
    }
}

/// From a list, or text with commas between items and semicolons between rows.
impl<T: FromValue> FromValue for Vec<T> {
    fn from_value(value: &Value) -> Result<Self, String> {
        match value {
            Value::List(items) => items.iter().map(T::from_value).collect(),
            Value::Text(text) => {
                let separator = if text.contains(';') { ';' } else { ',' };
                text.split(separator).map(|item| T::from_value(&item.trim().into())).collect()
            }
            single => Ok(vec![T::from_value(single)?]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_converts_as_people_write_it() {
        assert_eq!(f64::from_value(&"\u{2212}2.5".into()), Ok(-2.5));
        assert_eq!(f64::from_value(&"39/8".into()), Ok(4.875));
        assert_eq!(u64::from_value(&"1e6".into()), Ok(1_000_000));
        assert_eq!(i64::from_value(&"9_007_199_254_740_993".into()), Ok(9_007_199_254_740_993));
        assert_eq!(usize::from_value(&10.0.into()), Ok(10));
        assert_eq!(Vec::<Vec<i64>>::from_value(&"1, 2; 3".into()), Ok(vec![vec![1, 2], vec![3]]));
        assert_eq!(Complex64::from_value(&"0.5-2j".into()), Ok(Complex64::new(0.5, -2.0)));
        for text in ["nan", "inf", "1/0", "", "1,5", "ten"] {
            assert!(f64::from_value(&text.into()).is_err(), "{text}");
        }
        assert!(
            usize::from_value(&"2.5".into()).is_err() && usize::from_value(&"-1".into()).is_err()
        );
    }
}
