//! The fields of a form: each parameter with what it accepts, what is written, and what holds.

use serde::Serialize;

use super::sheet::Placed;
use super::{Findings, Sheet};
use crate::blocks::registry::host::{self, ParamKind};
use crate::blocks::registry::{BlockType, Value};
use crate::flowgraph::Library;
use crate::flowgraph::expand::Expander;
use crate::flowgraph::params::{Declaration, Scope};
use crate::flowgraph::tree::{Content, Tree};

#[derive(Serialize, Default)]
pub struct Field {
    /// `stage.parameter` for one of a stage.
    pub name: String,
    pub help: String,
    /// What it accepts, in words.
    accepts: String,
    /// All that it accepts, if that is a short list.
    choices: Vec<String>,
    /// Whether `1e3` is text to it, not a number.
    #[serde(skip)]
    pub is_text: bool,
    /// Whether it can change while the block runs, as Eb/N0 can.
    #[serde(skip)]
    pub is_live: bool,
    /// What the file has, as one would type it. Of a `switch`, it is the chosen case.
    pub written: Option<String>,
    /// The value in force, if it has one.
    pub value: Option<String>,
    /// Where that value comes from, unless it is what is written.
    origin: Option<Origin>,
}

#[derive(Serialize, Clone, Copy)]
#[serde(rename_all = "lowercase")]
enum Origin {
    Parameter,
    Inherited,
    Default,
}

/// `tree` as TOML on one line.
pub fn inline(tree: &Tree) -> toml_edit::Value {
    match &tree.content {
        Content::Leaf(Value::Flag(flag)) => (*flag).into(),
        Content::Leaf(Value::Integer(integer)) => (*integer).into(),
        Content::Leaf(Value::Number(number)) => (*number).into(),
        Content::Leaf(other) => other.to_string().into(),
        Content::List(items) => items.iter().map(inline).collect(),
        Content::Table(entries) => {
            entries.iter().map(|entry| (entry.key.as_str(), inline(&entry.value))).collect()
        }
    }
}

/// A block's table, then its chosen case, and that one's in turn. Later ones override.
pub fn active_tables<'a>(scope: &Scope, tree: &'a Tree) -> Vec<&'a Tree> {
    std::iter::successors(Some(tree), |table| scope.case(table).ok()).collect()
}

/// What `tree` is, or the case that it chooses.
pub fn chosen<'a>(scope: &Scope, tree: &'a Tree) -> &'a Tree {
    match scope.case(tree) {
        Ok(case) if tree.get("type").is_none() => chosen(scope, case),
        _ => tree,
    }
}

fn typed(tree: &Tree) -> String {
    match &tree.content {
        Content::Leaf(value) => value.to_string(),
        _ => inline(tree).to_string(),
    }
}

fn uses(table: &Tree, name: &str) -> bool {
    table.get("use").into_iter().flat_map(Tree::items).any(|item| typed(item) == name)
}

/// Whether a block has `use = "*"`.
pub fn shares_all(scope: &Scope, block: &Tree) -> bool {
    active_tables(scope, block).iter().any(|table| uses(table, "*"))
}

/// Where a block's table sets one key.
pub struct Mention<'a> {
    /// The table that has the key or shares it, or else the one with the block's type.
    pub table: &'a Tree,
    /// The key's value, or the chosen case of it.
    pub value: Option<&'a Tree>,
    is_shared: bool,
}

impl<'a> Mention<'a> {
    pub fn of(scope: &Scope, block: &'a Tree, key: &str) -> Self {
        let tables = active_tables(scope, block);
        let last = |has: &dyn Fn(&Tree) -> bool| tables.iter().rev().copied().find(|it| has(it));
        let Some(table) = last(&|table| table.get(key).is_some() || uses(table, key)) else {
            let is_shared = shares_all(scope, block)
                && scope.iter().any(|(declaration, _)| declaration.name == key);
            let table = last(&|table| table.get("type").or(table.get("flowgraph")).is_some());
            return Self { table: table.unwrap_or(block), value: None, is_shared };
        };
        let value = table.get(key).map(|value| chosen(scope, value));
        Self { table, value, is_shared: value.is_none() }
    }
}

impl Field {
    fn declared(declaration: &Declaration) -> Self {
        Self {
            name: declaration.name.clone(),
            help: declaration.help.clone(),
            accepts: declaration.bounds(),
            choices: declaration.choices.clone(),
            ..Self::default()
        }
    }

    /// Fills in what the table `block` writes for `key`, or else the value that holds `otherwise`.
    fn read(
        mut self,
        (scope, block): (&Scope, &Tree),
        key: &str,
        otherwise: Option<(String, Origin)>,
    ) -> Self {
        let mention = Mention::of(scope, block, key);
        let setting = match mention.value {
            Some(tree) => scope.evaluate(key, tree.get("type").unwrap_or(tree)).ok().flatten(),
            None => scope.setting(key).filter(|_| mention.is_shared).cloned(),
        };
        self.written = mention.value.map(|tree| typed(tree.get("type").unwrap_or(tree)));
        if mention.is_shared && setting.is_some() {
            self.written = Some(format!("${key}"));
        }
        let is_reference = self.written.as_ref().is_some_and(|text| text.starts_with('$'));
        let is_inherited = matches!(otherwise, Some((_, Origin::Inherited)));
        (self.value, self.origin) = match setting.filter(|it| !(it.is_default && is_inherited)) {
            Some(it) => (Some(it.value.to_string()), is_reference.then_some(Origin::Parameter)),
            None => otherwise.unzip(),
        };
        self
    }
}

pub fn of_flowgraph(sheet: &Sheet) -> Vec<Field> {
    let scope = &sheet.netlist.params;
    let field = |(declaration, value): (&Declaration, Option<&Value>)| {
        let own = sheet.document.params.iter().find(|own| own.name == declaration.name);
        let written = own.and_then(|own| own.default.as_ref()).map(|it| typed(chosen(scope, it)));
        let origin = match &written {
            Some(text) => text.starts_with('$').then_some(Origin::Parameter),
            None => Some(Origin::Default),
        };
        Field {
            written,
            value: value.map(Value::to_string),
            origin,
            ..Field::declared(declaration)
        }
    };
    scope.iter().map(field).collect()
}

/// The fields of a block. Without `findings`, nothing is known to be inherited.
pub fn of_block(
    library: &Library,
    sheet: &Sheet,
    placed: &Placed,
    findings: Option<&Findings>,
) -> Vec<Field> {
    let table = (&sheet.netlist.params, &placed.entry.value);
    let nodes = &sheet.netlist.nodes[placed.nodes.clone()];
    let planned = nodes.iter().filter_map(|node| findings?.planned(&node.name)?.planned.as_ref());
    let inherited: Vec<_> = planned.flat_map(|planned| planned.inherited.clone()).collect();
    let Some(part) = &placed.part else {
        let block_type = library.registry.get(&placed.kind);
        return block_type.map(|it| of_type(library, it, table, &inherited)).unwrap_or_default();
    };
    let declarations = Expander::inside(library, part).declarations(part).unwrap_or_default();
    let inner = sheet.open(library, &placed.entry.key).map(|inner| inner.netlist.params);
    let field = |declaration: &Declaration| {
        let name = &declaration.name;
        let default = inner.as_ref().ok().and_then(|scope| scope.setting(name));
        let otherwise = otherwise(&inherited, name, default.map(|setting| &setting.value));
        let mut field = Field::declared(declaration).read(table, name, otherwise);
        // The blocks inside know the range or the choices, where the part states none.
        let mut inside = nodes.iter().flat_map(|node| node.params());
        if let Some(param) = inside.find(|param| param.name == name) {
            field.is_text = is_text(param.kind);
            if field.accepts.is_empty() && field.choices.is_empty() {
                field.accepts = param.accepts();
            }
        }
        field
    };
    declarations.iter().map(field).collect()
}

fn is_text(kind: &ParamKind) -> bool {
    matches!(kind, ParamKind::Text | ParamKind::Path)
}

fn otherwise(
    inherited: &[(&str, String)],
    name: &str,
    default: Option<&Value>,
) -> Option<(String, Origin)> {
    let taken = inherited.iter().find(|(own, _)| *own == name);
    (taken.map(|(_, value)| (value.clone(), Origin::Inherited)))
        .or(default.map(|value| (value.to_string(), Origin::Default)))
}

fn of_type(
    library: &Library,
    block_type: &BlockType,
    table: (&Scope, &Tree),
    inherited: &[(&str, String)],
) -> Vec<Field> {
    let (registry, mut fields) = (&library.registry, Vec::new());
    for param in host::params(block_type) {
        let choices: Vec<_> = match param.kind {
            ParamKind::Choice(words) => words.iter().copied().chain(param.word()).collect(),
            ParamKind::Flag => ["false", "true"].into_iter().chain(param.word()).collect(),
            ParamKind::Stage => registry
                .types()
                .map(BlockType::name)
                .filter(|it| registry.stage(it).is_ok())
                .collect(),
            _ => Vec::new(),
        };
        let field = Field {
            name: param.name.into(),
            help: param.help.into(),
            accepts: if choices.is_empty() { param.accepts() } else { String::new() },
            choices: choices.into_iter().map(Into::into).collect(),
            is_text: is_text(param.kind),
            is_live: param.live,
            ..Field::default()
        };
        let field = field.read(table, param.name, otherwise(inherited, param.name, param.default));
        let stage = field.value.as_ref().filter(|_| *param.kind == ParamKind::Stage);
        let stage = stage.and_then(|name| registry.stage(name).ok());
        fields.push(field);
        if let Some((stage, own)) = stage.zip(Mention::of(table.0, table.1, param.name).value) {
            let named = |it: Field| Field { name: format!("{}.{}", param.name, it.name), ..it };
            fields.extend(of_type(library, stage, (table.0, own), &[]).into_iter().map(named));
        }
    }
    fields
}
