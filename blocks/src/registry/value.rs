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

/// The units that may follow a number, by how the name of its parameter ends.
const UNITS: [(&str, &[&str]); 5] = [
    ("_hz", &["hz", "s/s", "sps", "baud", "bd"]),
    ("_db", &["db"]),
    ("ppm", &["ppm"]),
    ("_deg", &["deg", "°"]),
    ("_s", &["s"]),
];

impl Value {
    /// The value without the unit of the parameter `name`, so that `868MHz` becomes `868M`.
    #[doc(hidden)]
    pub fn without_unit(&self, name: &str) -> Self {
        let units =
            UNITS.iter().find(|units| name.ends_with(units.0)).map_or(&[][..], |units| units.1);
        let strip = |text: &str| {
            let lower = text.trim().to_ascii_lowercase();
            let rest = units.iter().find_map(|unit| lower.strip_suffix(unit))?.trim_end();
            // People write 868mhz, and nobody tunes in millihertz.
            let rest = if name.ends_with("_hz") { rest.replace('m', "M") } else { rest.into() };
            number(&rest).map(|_| rest)
        };
        match self {
            Self::Text(text) if text.split(',').any(|item| strip(item).is_some()) => Self::Text(
                text.split(',')
                    .map(|item| strip(item).unwrap_or(item.into()))
                    .collect::<Vec<_>>()
                    .join(","),
            ),
            Self::List(items) => {
                Self::List(items.iter().map(|item| item.without_unit(name)).collect())
            }
            other => other.clone(),
        }
    }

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

/// A decimal number, which may end in k, M or G. A small m could be milli or mega, and is refused.
fn number(text: &str) -> Option<f64> {
    let text = plain(text);
    let scaled =
        [(['k', 'K'], 3), (['M', 'M'], 6), (['G', 'g'], 9)].iter().find_map(|(letters, power)| {
            Some(format!("{}e{power}", text.strip_suffix(*letters)?.trim_end()))
        });
    scaled.unwrap_or(text).parse().ok()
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
        let read = number;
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
        for (text, name, meant) in [
            ("868M", "frequency_hz", 868e6),
            ("868MHz", "frequency_hz", 868e6),
            ("433.92 mhz", "frequency_hz", 433.92e6),
            ("2.4G", "frequency_hz", 2.4e9),
            ("2.4 MS/s", "sample_rate_hz", 2.4e6),
            ("-250k", "shift_hz", -250e3),
            ("10dB", "gain_db", 10.0),
        ] {
            assert_eq!(f64::from_value(&Value::from(text).without_unit(name)), Ok(meant));
        }
        assert!(f64::from_value(&Value::from("10dB").without_unit("frequency_hz")).is_err());
        assert_eq!(u64::from_value(&"1.1M".into()), Ok(1_100_000));
        assert_eq!(usize::from_value(&10.0.into()), Ok(10));
        assert_eq!(Vec::<Vec<i64>>::from_value(&"1, 2; 3".into()), Ok(vec![vec![1, 2], vec![3]]));
        assert_eq!(Complex64::from_value(&"0.5-2j".into()), Ok(Complex64::new(0.5, -2.0)));
        for text in ["nan", "inf", "1/0", "", "1,5", "ten", "868m", "k", "1e3k", "10dB"] {
            assert!(f64::from_value(&text.into()).is_err(), "{text}");
        }
        assert!(
            usize::from_value(&"2.5".into()).is_err() && usize::from_value(&"-1".into()).is_err()
        );
    }
}
