//! TOML as a tree in which every key and value knows its place.

use std::sync::Arc;

use anyhow::Result;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::place::{Place, Source};
use crate::blocks::registry::host::suggestion;
use crate::blocks::registry::{FromValue, Value};

#[derive(Debug, Clone)]
pub struct Tree {
    pub content: Content,
    pub place: Place,
}

#[derive(Debug, Clone)]
pub enum Content {
    Leaf(Value),
    List(Vec<Tree>),
    Table(Vec<Entry>),
}

#[derive(Debug, Clone)]
pub struct Entry {
    pub key: String,
    pub place: Place,
    pub value: Tree,
}

impl Tree {
    pub fn parse(source: &Arc<Source>) -> Result<Self> {
        let table = DeTable::parse(&source.text).map_err(|error| {
            let place = Place::File(source.clone(), error.span().map_or(0, |span| span.start));
            place.refuse(format!("this is not valid TOML: {}", error.message()))
        })?;
        Self::convert(source, Spanned::new(table.span(), DeValue::Table(table.into_inner())))
    }

    fn convert(source: &Arc<Source>, value: Spanned<DeValue>) -> Result<Self> {
        let place = Place::File(source.clone(), value.span().start);
        let too_large = || place.refuse("this number is too large");
        let content = match value.into_inner() {
            DeValue::String(text) => Content::Leaf(text.into_owned().into()),
            DeValue::Boolean(flag) => Content::Leaf(flag.into()),
            DeValue::Integer(x) => Content::Leaf(
                i64::from_str_radix(x.as_str(), x.radix()).map_err(|_| too_large())?.into(),
            ),
            DeValue::Float(x) => {
                Content::Leaf(x.as_str().parse::<f64>().map_err(|_| too_large())?.into())
            }
            DeValue::Datetime(_) => {
                return Err(place.refuse("no parameter takes a date; put text in quotes"));
            }
            DeValue::Array(items) => Content::List(
                items.into_iter().map(|item| Self::convert(source, item)).collect::<Result<_>>()?,
            ),
            DeValue::Table(table) => {
                let entry = |(key, value): (Spanned<toml::de::DeString>, _)| {
                    let place = Place::File(source.clone(), key.span().start);
                    Ok(Entry {
                        key: key.into_inner().into_owned(),
                        place,
                        value: Self::convert(source, value)?,
                    })
                };
                let mut entries: Vec<_> = table.into_iter().collect();
                entries.sort_by_key(|(key, _)| key.span().start);
                Content::Table(entries.into_iter().map(entry).collect::<Result<_>>()?)
            }
        };
        Ok(Self { content, place })
    }

    /// The entries of a table; `expected` says what should stand here.
    pub fn entries(&self, expected: &str) -> Result<&[Entry]> {
        match &self.content {
            Content::Table(entries) => Ok(entries),
            _ => Err(self.place.refuse(format!("expected {expected}"))),
        }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        let Content::Table(entries) = &self.content else { return None };
        entries.iter().find(|entry| entry.key == key).map(|entry| &entry.value)
    }

    /// Refuses a table with other keys than these.
    pub fn allow_keys(&self, keys: &[&str]) -> Result<()> {
        match self.entries("a table")?.iter().find(|entry| !keys.contains(&entry.key.as_str())) {
            Some(Entry { key, place, .. }) => {
                Err(place.refuse(format!("unknown key `{key}`; {}", suggestion(key, keys))))
            }
            None => Ok(()),
        }
    }

    /// The items of a list, or this alone.
    pub fn items(&self) -> &[Self] {
        match &self.content {
            Content::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// A single value.
    pub fn read<T: FromValue>(&self) -> Result<T> {
        match &self.content {
            Content::Leaf(value) => {
                T::from_value(value).map_err(|reason| self.place.refuse(reason))
            }
            _ => Err(self.place.refuse("expected a single value, not a list or a table")),
        }
    }

    /// The single value at `key`, if there is one.
    pub fn read_key<T: FromValue>(&self, key: &str) -> Result<Option<T>> {
        self.get(key).map(Self::read).transpose()
    }
}
