//! A flowgraph's parameters, and the values that refer to them.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use super::place::Place;
use super::tree::{Content, Entry, Tree};
use crate::blocks::registry::host::{choose, suggestion};
use crate::blocks::registry::{FromValue, Value};

/// The most values in a list, nested ones included.
const MAX_LIST: usize = 1 << 17;

/// A value given to a parameter, and where it was written.
#[derive(Debug, Clone)]
pub struct Setting {
    pub name: String,
    pub value: Value,
    pub place: Place,
    /// Whether it is a bundled default that a part was left with. Nobody chose it, so a block
    /// prefers what it can inherit.
    pub is_default: bool,
}

impl Setting {
    pub fn new(name: &str, value: Value, place: Place) -> Self {
        Self { name: name.into(), value, place, is_default: false }
    }

    /// The names in `settings`, sorted, each once.
    pub fn names(settings: &[Self]) -> Vec<String> {
        let names: BTreeSet<_> = settings.iter().map(|setting| setting.name.clone()).collect();
        names.into_iter().collect()
    }

    /// A value from the command-line option `option`.
    pub fn from_option(option: &str, name: &str, value: impl Into<Value>) -> Self {
        let value = value.into();
        let place = Place::Option(format!("{option} {name}={value}"));
        Self::new(name, value, place)
    }
}

/// One entry of `[params]`.
#[derive(Debug, Clone)]
pub struct Declaration {
    pub name: String,
    pub help: String,
    pub choices: Vec<String>,
    pub min: Option<f64>,
    pub max: Option<f64>,
    pub optional: bool,
    pub(super) default: Option<Tree>,
    place: Place,
}

impl Declaration {
    pub(super) fn parse(entry: &Entry) -> Result<Self> {
        let tree = &entry.value;
        let is_table = matches!(tree.content, Content::Table(_));
        if is_table {
            tree.allow_keys(&["default", "help", "choices", "min", "max", "optional"])?;
        }
        Ok(Self {
            name: entry.key.clone(),
            help: tree.read_key("help")?.unwrap_or_default(),
            choices: tree
                .get("choices")
                .map_or(&[][..], Tree::items)
                .iter()
                .map(Tree::read)
                .collect::<Result<_>>()?,
            min: tree.read_key("min")?,
            max: tree.read_key("max")?,
            optional: tree.read_key("optional")?.unwrap_or(false),
            default: if is_table { tree.get("default").cloned() } else { Some(tree.clone()) },
            place: entry.place.clone(),
        })
    }

    /// The same, but content with any value, or none.
    pub(super) fn lenient(&self) -> Self {
        Self { choices: Vec::new(), min: None, max: None, optional: true, ..self.clone() }
    }

    /// Overrides what `own`, of the same name, states.
    pub(super) fn refine(&mut self, own: Self) {
        if !own.help.is_empty() {
            self.help = own.help;
        }
        if !own.choices.is_empty() {
            self.choices = own.choices;
        }
        (self.min, self.max) = (own.min.or(self.min), own.max.or(self.max));
        self.optional |= own.optional;
        self.default = own.default.or(self.default.take());
    }

    /// Its range in words, such as `from 1 up to 4`; empty if it has none.
    pub(super) fn bounds(&self) -> String {
        let ends = [("from", self.min), ("up to", self.max)];
        let words = ends.iter().filter_map(|(word, end)| Some(format!("{word} {}", (*end)?)));
        words.collect::<Vec<_>>().join(" ")
    }

    fn check(&self, value: Value) -> Result<Value, String> {
        let value = value.without_unit(&self.name);
        if !self.choices.is_empty() {
            let word = match f64::from_value(&value) {
                Ok(number) if self.choices.contains(&number.to_string()) => number.to_string(),
                _ => value.to_string(),
            };
            return Ok(self.choices[choose(&word, &self.choices)?].as_str().into());
        }
        if self.min.is_some() || self.max.is_some() {
            let number = f64::from_value(&value)?;
            if self.min.is_some_and(|min| number < min) || self.max.is_some_and(|max| number > max)
            {
                return Err(format!("`{value}` is out of range; give a value {}", self.bounds()));
            }
        }
        Ok(value)
    }
}

/// The parameters of one use of a file. An optional one may have no value.
#[derive(Debug, Clone, Default)]
pub struct Scope(Vec<(Declaration, Option<Setting>)>);

impl Scope {
    /// Gives each declaration its setting, the last of that name, or else its default.
    pub(super) fn bind(
        flowgraph: &str,
        declarations: Vec<Declaration>,
        settings: &[Setting],
        is_part: bool,
    ) -> Result<Self> {
        let names = || declarations.iter().map(|declaration| &declaration.name);
        if let Some(Setting { name, place, .. }) =
            settings.iter().find(|setting| !names().any(|name| *name == setting.name))
        {
            return Err(place.refuse(format!(
                "{flowgraph} has no parameter `{name}`; {}",
                suggestion(name, names())
            )));
        }
        let order = evaluation_order(&declarations, settings)?;
        let mut scope = Self::default();
        for declaration in order.iter().map(|&at| declarations[at].clone()) {
            let name = &declaration.name;
            let given = match (
                settings.iter().rfind(|setting| setting.name == *name),
                &declaration.default,
            ) {
                (Some(setting), _) => Some(setting.clone()),
                (None, Some(default)) => scope.evaluate(name, default)?.map(|setting| Setting {
                    is_default: setting.is_default || (is_part && setting.place.is_bundled()),
                    ..setting
                }),
                (None, None) if declaration.optional => None,
                (None, None) => {
                    return Err(declaration
                        .place
                        .refuse(format!("`{name}` needs a value, as in --set {name}=…")));
                }
            };
            let checked = |setting: Setting| match declaration.check(setting.value) {
                Ok(value) => Ok(Setting { value, ..setting }),
                Err(reason) => Err(setting.place.refuse(format!("`{name}`: {reason}"))),
            };
            let setting = given.map(checked).transpose()?;
            scope.0.push((declaration, setting));
        }
        let mut bound: Vec<_> = order.into_iter().zip(scope.0).collect();
        bound.sort_by_key(|(at, _)| *at);
        Ok(Self(bound.into_iter().map(|(_, parameter)| parameter).collect()))
    }

    /// Each parameter, and its value.
    pub fn iter(&self) -> impl Iterator<Item = (&Declaration, Option<&Value>)> {
        self.0.iter().map(|(declaration, setting)| {
            (declaration, setting.as_ref().map(|setting| &setting.value))
        })
    }

    /// The value of the parameter `name`, and where it was written.
    pub fn setting(&self, name: &str) -> Option<&Setting> {
        self.0.iter().find(|(declaration, _)| declaration.name == name)?.1.as_ref()
    }

    /// The values of all its parameters that have one.
    pub(super) fn settings(&self) -> impl Iterator<Item = &Setting> {
        self.0.iter().filter_map(|(_, setting)| setting.as_ref())
    }

    /// The parameter `name`, to which `place` refers.
    pub(super) fn lookup(&self, name: &str, place: &Place) -> Result<Option<Setting>> {
        let found =
            self.0.iter().find(|(declaration, _)| declaration.name == name).ok_or_else(|| {
                let hint =
                    suggestion(name, self.0.iter().map(|(declaration, _)| &declaration.name));
                place.refuse(format!("unknown parameter `{name}`: it is not in [params]; {hint}"))
            });
        Ok(found?.1.clone())
    }

    /// What `tree` sets `name` to: a literal, `$parameter`, or the chosen case of a switch.
    pub(super) fn evaluate(&self, name: &str, tree: &Tree) -> Result<Option<Setting>> {
        let here = |value| Ok(Some(Setting::new(name, value, tree.place.clone())));
        match &tree.content {
            Content::Leaf(Value::Text(text)) if text.starts_with("$$") => here(text[1..].into()),
            Content::Leaf(Value::Text(text)) if text.starts_with('$') => Ok(self
                .lookup(&text[1..], &tree.place)?
                .map(|setting| Setting { name: name.into(), ..setting })),
            Content::Leaf(value) => here(value.clone()),
            Content::List(items) => {
                let (mut values, mut total) = (Vec::new(), 0);
                for item in items.iter().filter_map(|item| self.evaluate(name, item).transpose()) {
                    let value = item?.value;
                    total += size(&value);
                    if total > MAX_LIST {
                        return Err(tree
                            .place
                            .refuse(format!("this list is past the limit of {MAX_LIST} values")));
                    }
                    values.push(value);
                }
                here(Value::List(values))
            }
            Content::Table(_) => {
                tree.allow_keys(&["switch", "case"])?;
                self.evaluate(name, self.case(tree)?)
            }
        }
    }

    /// The case that a table with `switch` and `case` selects. A key lists its values with `|`
    /// between them, and `_` matches all others.
    pub(super) fn case<'a>(&self, tree: &'a Tree) -> Result<&'a Tree> {
        let (Some(switch), Some(cases)) = (tree.get("switch"), tree.get("case")) else {
            return Err(tree.place.refuse("a choice needs both `switch` and `case`"));
        };
        let cases = cases.entries("a table of cases")?;
        let words = cases
            .iter()
            .flat_map(|case| case.key.split('|').map(move |word| (word.trim(), &case.value)));
        let (fallback, words): (Vec<_>, Vec<_>) = words.partition(|(word, _)| *word == "_");
        let Some(setting) = self.evaluate("switch", switch)? else {
            return fallback
                .first()
                .map(|case| case.1)
                .ok_or_else(|| switch.place.refuse("this has no value, and no case `_`"));
        };
        let names: Vec<_> = words.iter().map(|(word, _)| word).collect();
        let as_number = || {
            Some(f64::from_value(&setting.value).ok()?.to_string())
                .and_then(|number| choose(&number, &names).ok())
        };
        match choose(&setting.value.to_string(), &names).or_else(|reason| as_number().ok_or(reason))
        {
            Ok(at) => Ok(words[at].1),
            Err(reason) => {
                fallback.first().map(|case| case.1).ok_or_else(|| setting.place.refuse(reason))
            }
        }
    }
}

/// The places of `declarations`, with each after those that its default refers to.
fn evaluation_order(declarations: &[Declaration], settings: &[Setting]) -> Result<Vec<usize>> {
    let places: BTreeMap<_, _> =
        declarations.iter().enumerate().map(|(at, own)| (own.name.as_str(), at)).collect();
    let mut needs = vec![0; declarations.len()];
    let mut needed_by = vec![Vec::new(); declarations.len()];
    for (at, own) in declarations.iter().enumerate() {
        let is_set = settings.iter().any(|setting| setting.name == own.name);
        let names = own.default.as_ref().filter(|_| !is_set).map(references).unwrap_or_default();
        for &other in names.iter().filter_map(|name| places.get(name)) {
            needs[at] += 1;
            needed_by[other].push(at);
        }
    }
    let mut ready: BTreeSet<_> = (0..needs.len()).filter(|&at| needs[at] == 0).collect();
    let mut order = Vec::new();
    while let Some(at) = ready.pop_first() {
        order.push(at);
        for &other in &needed_by[at] {
            needs[other] -= 1;
            if needs[other] == 0 {
                ready.insert(other);
            }
        }
    }
    match needs.iter().position(|&count| count > 0).map(|at| &declarations[at]) {
        Some(Declaration { name, place, .. }) => {
            Err(place.refuse(format!("the default of `{name}` leads to a circle of defaults")))
        }
        None => Ok(order),
    }
}

/// The parameters that `tree` names with `$`.
fn references(tree: &Tree) -> Vec<&str> {
    match &tree.content {
        Content::Leaf(Value::Text(text)) => text.strip_prefix('$').into_iter().collect(),
        Content::Leaf(_) => Vec::new(),
        Content::List(items) => items.iter().flat_map(references).collect(),
        Content::Table(entries) => {
            entries.iter().flat_map(|entry| references(&entry.value)).collect()
        }
    }
}

fn size(value: &Value) -> usize {
    match value {
        Value::List(items) => 1 + items.iter().map(size).sum::<usize>(),
        Value::Text(text) => 1 + text.len() / 64,
        _ => 1,
    }
}
