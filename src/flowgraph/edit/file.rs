//! A flowgraph's TOML with its formatting, beside what the loader has made of it.

use anyhow::{Context, Result};
use toml_edit::{DocumentMut, Item, Key, Table, TableLike, Value};

use crate::flowgraph::outline::Sheet;
use crate::flowgraph::tree::{Content, Tree};

pub struct File<'a> {
    pub sheet: &'a Sheet,
    toml: DocumentMut,
}

/// One step from a table or a list to what it holds.
#[derive(Clone, Copy)]
pub enum Step<'a> {
    Key(&'a str),
    Index(usize),
}

/// The steps from `tree` to the first tree within it that `is_it` accepts.
pub fn route<'a>(tree: &'a Tree, is_it: &dyn Fn(&Tree) -> bool) -> Option<Vec<Step<'a>>> {
    let through = |step, inner| Some([vec![step], route(inner, is_it)?].concat());
    match &tree.content {
        _ if is_it(tree) => Some(Vec::new()),
        Content::Leaf(_) => None,
        Content::List(items) => {
            items.iter().enumerate().find_map(|(at, item)| through(Step::Index(at), item))
        }
        Content::Table(entries) => {
            entries.iter().find_map(|entry| through(Step::Key(&entry.key), &entry.value))
        }
    }
}

impl<'a> File<'a> {
    pub fn parse(sheet: &'a Sheet) -> Result<Self> {
        Ok(Self { sheet, toml: sheet.document.source.text.parse()? })
    }

    pub fn text(&self) -> String {
        self.toml.to_string()
    }

    pub fn root(&mut self) -> &mut Table {
        self.toml.as_table_mut()
    }

    pub fn at(&mut self, route: &[Step]) -> Result<&mut Item> {
        let item = route.iter().try_fold(self.toml.as_item_mut(), |item, step| match *step {
            Step::Key(key) => item.get_mut(key),
            Step::Index(at) => item.get_mut(at),
        });
        item.context("the text has no such place")
    }

    /// The table that the loader has read as `tree`, within the entry `name` of a `section`.
    pub fn table(
        &mut self,
        (section, name): (&str, &str),
        entry: &Tree,
        tree: &Tree,
    ) -> Result<&mut dyn TableLike> {
        let item = self.item((section, name), entry, tree)?;
        item.as_table_like_mut().ok_or_else(|| tree.place.refuse("expected a table"))
    }

    /// As [`Self::table`], for any value.
    pub fn item(
        &mut self,
        (section, name): (&str, &str),
        entry: &Tree,
        tree: &Tree,
    ) -> Result<&mut Item> {
        let inner = route(entry, &|it| std::ptr::eq(it, tree)).context("the value has gone")?;
        self.at(&[&[Step::Key(section), Step::Key(name)], &inner[..]].concat())
    }

    pub fn existing_section(&mut self, name: &str) -> Option<&mut dyn TableLike> {
        self.toml.get_mut(name)?.as_table_like_mut()
    }

    /// A section, which is added if the file lacks it.
    pub fn section(&mut self, name: &str) -> Result<&mut dyn TableLike> {
        if !self.toml.contains_key(name) {
            let mut table = Table::new();
            // Parameters stand before the blocks that use them, and all else at the end.
            let blocks = self.toml.get("blocks").and_then(Item::as_table).and_then(Table::position);
            let position = match name {
                "params" => blocks.map(|position| position - 1),
                "layout" => Some(isize::MAX),
                _ => None,
            };
            table.set_position(position);
            self.toml.insert(name, table.into());
        }
        self.existing_section(name).context("a section must be a table")
    }
}

/// Replaces a value, and keeps the spaces and the comment around it.
pub fn replace(item: &mut Item, mut value: Value) {
    if let Some(old) = item.as_value() {
        *value.decor_mut() = old.decor().clone();
    }
    *item = value.into();
}

/// Sets a key. A new one goes last.
pub fn put(table: &mut dyn TableLike, key: &str, value: Value) {
    match table.get_mut(key).filter(|item| !item.is_none()) {
        Some(item) => replace(item, value),
        None => {
            // The space before a closing brace belongs to the last value.
            let last = table.iter_mut().last().and_then(|(_, item)| item.as_value_mut());
            let decor = last.map(Value::decor_mut);
            if let Some(decor) =
                decor.filter(|it| it.suffix().and_then(|it| it.as_str()) == Some(" "))
            {
                decor.set_suffix("");
            }
            table.insert(key, value.into());
        }
    }
}

/// Takes a key out.
pub fn take(table: &mut dyn TableLike, key: &str) {
    let is_last = table.iter().last().is_some_and(|(last, _)| last == key);
    let Some(Item::Value(gone)) = table.remove(key) else { return };
    let last = table.iter_mut().last().and_then(|(_, item)| item.as_value_mut());
    if let Some(last) = last.filter(|_| is_last)
        && gone.decor().suffix().is_none_or(|suffix| suffix.as_str() == Some(" "))
        && last.decor().suffix().is_some_and(|suffix| suffix.as_str() == Some(""))
    {
        let suffix = gone.decor().suffix().cloned();
        *last.decor_mut() = toml_edit::Decor::default();
        suffix.into_iter().for_each(|suffix| last.decor_mut().set_suffix(suffix));
    }
}

/// Gives a key another name, in its place and with its comments.
pub fn rename(table: &mut dyn TableLike, old: &str, new: &str) {
    let keys: Vec<Key> = table.iter().filter_map(|(name, _)| table.key(name).cloned()).collect();
    for key in keys.into_iter().skip_while(|key| key.get() != old) {
        let Some(item) = table.remove(key.get()) else { continue };
        let key = match key.get() == old {
            true => Key::new(new).with_leaf_decor(key.leaf_decor().clone()),
            false => key,
        };
        table.entry_format(&key).or_insert(item);
    }
}
