//! The description of one parameter.

use std::ops::RangeInclusive;

use super::host::{ParamKind, choose};
use super::{FromValue, Stream, Value};

/// A block's parameter. It is required unless it has a default or is optional.
#[derive(Debug, Clone)]
pub struct Param {
    pub(super) name: &'static str,
    pub(super) help: &'static str,
    pub(super) kind: ParamKind,
    pub(super) word: Option<&'static str>,
    pub(super) default: Option<Value>,
    pub(super) optional: bool,
    pub(super) live: bool,
    pub(super) derive: Option<fn(&Stream) -> Option<Value>>,
}

// The builders stay out of line. A copy in every block type would lengthen the build.
impl Param {
    fn new(name: &'static str, kind: ParamKind, help: &'static str) -> Self {
        Self {
            name,
            help,
            kind,
            word: None,
            default: None,
            optional: false,
            live: false,
            derive: None,
        }
    }

    /// A whole number.
    #[inline(never)]
    pub fn integer(name: &'static str, range: RangeInclusive<i64>, help: &'static str) -> Self {
        Self::new(name, ParamKind::Integer(range), help)
    }

    /// A real number.
    #[inline(never)]
    pub fn number(name: &'static str, range: RangeInclusive<f64>, help: &'static str) -> Self {
        Self::new(name, ParamKind::Number(range), help)
    }

    /// One of some words, in any case; the first is the default. Read it with
    /// [`Setup::choice`](super::Setup::choice).
    pub fn choice<T>(
        name: &'static str,
        options: &[(&'static str, T)],
        help: &'static str,
    ) -> Self {
        let words: Vec<_> = options.iter().map(|option| option.0).collect();
        Self {
            default: words.first().map(|&word| word.into()),
            ..Self::new(name, ParamKind::Choice(words), help)
        }
    }

    /// `true` or `false`.
    #[inline(never)]
    pub fn flag(name: &'static str, help: &'static str) -> Self {
        Self::new(name, ParamKind::Flag, help)
    }

    /// Text that the block parses itself.
    #[inline(never)]
    pub fn text(name: &'static str, help: &'static str) -> Self {
        Self::new(name, ParamKind::Text, help)
    }

    /// A list, or a list of lists, that the block checks itself.
    #[inline(never)]
    pub fn list(name: &'static str, help: &'static str) -> Self {
        Self::new(name, ParamKind::List, help)
    }

    /// The name of a file or a device, or a list of names.
    #[inline(never)]
    pub fn path(name: &'static str, help: &'static str) -> Self {
        Self::new(name, ParamKind::Path, help)
    }

    /// The type of a stage, or a table with its `type` and its own parameters. It may stay unset.
    pub(crate) fn stage(name: &'static str, help: &'static str) -> Self {
        Self::new(name, ParamKind::Stage, help).optional()
    }

    /// Unless it is stated, takes the value that `derive` finds in the first input's facts.
    pub fn derived(self, derive: fn(&Stream) -> Option<Value>) -> Self {
        Self { derive: Some(derive), ..self }
    }

    /// Sets the default.
    #[inline(never)]
    pub fn default(self, value: impl Into<Value>) -> Self {
        Self { default: Some(value.into()), ..self }
    }

    /// Lets the parameter stay unset. Read it with [`Setup::optional`](super::Setup::optional).
    pub fn optional(self) -> Self {
        Self { optional: true, ..self }
    }

    /// Also accepts `word`, such as `endless`, which leaves the parameter unset. The word is
    /// the default unless another is set.
    pub fn or_word(self, word: &'static str) -> Self {
        Self { word: Some(word), default: self.default.or(Some(word.into())), ..self }
    }

    /// States that the block has a message port of this name, which changes it while running.
    pub fn live(self) -> Self {
        Self { live: true, ..self }
    }

    /// What the parameter accepts, in words.
    pub(super) fn accepts(&self) -> String {
        let kind = match &self.kind {
            ParamKind::Integer(range) if *range.end() == i64::MAX => {
                format!("a whole number from {}", range.start())
            }
            ParamKind::Integer(range) => {
                format!("a whole number from {} to {}", range.start(), range.end())
            }
            ParamKind::Number(range) => {
                let short = |x: f64| {
                    if x != 0.0 && !(1e-4..1e7).contains(&x.abs()) {
                        format!("{x:e}")
                    } else {
                        x.to_string()
                    }
                };
                format!("a number from {} to {}", short(*range.start()), short(*range.end()))
            }
            ParamKind::Choice(words) => words.join(", "),
            ParamKind::Flag => "true or false".into(),
            ParamKind::Text => "text".into(),
            ParamKind::List => "a list".into(),
            ParamKind::Path => "a path".into(),
            ParamKind::Stage => {
                "a stage's type, or a table with its `type` and its parameters".into()
            }
        };
        self.word.map_or(kind.clone(), |word| format!("{kind}, or {word}"))
    }

    /// The value in its proper type; `None` for the parameter's word.
    pub(super) fn check(&self, value: &Value) -> Result<Option<Value>, String> {
        if self.word.is_some_and(|word| value.to_string().trim().eq_ignore_ascii_case(word)) {
            return Ok(None);
        }
        let value = &value.without_unit(self.name);
        let checked = match &self.kind {
            ParamKind::Integer(range) => {
                i64::from_value(value).ok().filter(|x| range.contains(x)).map(Value::Integer)
            }
            ParamKind::Number(range) => {
                f64::from_value(value).ok().filter(|x| range.contains(x)).map(Value::Number)
            }
            ParamKind::Choice(words) => Some(words[choose(&value.to_string(), words)?].into()),
            ParamKind::Flag => Some(bool::from_value(value)?.into()),
            ParamKind::Text | ParamKind::List | ParamKind::Stage => Some(value.clone()),
            ParamKind::Path if value.to_string().is_empty() => None,
            ParamKind::Path if matches!(value, Value::List(_)) => Some(value.clone()),
            ParamKind::Path => Some(Value::Text(value.to_string())),
        };
        let is_numeric = matches!(self.kind, ParamKind::Integer(_) | ParamKind::Number(_));
        checked.map(Some).ok_or_else(|| {
            let is_text = is_numeric && f64::from_value(value).is_err();
            let fault = if is_text { "is not a number" } else { "is out of range" };
            let is_comma =
                is_text && f64::from_value(&value.to_string().replacen(',', ".", 1).into()).is_ok();
            let hint = if is_comma { ", with a decimal point and no comma" } else { "" };
            format!("`{value}` {fault}; give {}{hint}", self.accepts())
        })
    }
}
