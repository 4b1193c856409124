//! Edits of parameters.

use anyhow::Result;
use toml_edit::{InlineTable, Item, TableLike, Value};

use super::file::{self, File};
use crate::flowgraph::Library;
use crate::flowgraph::outline::fields::{self, Field, Mention};
use crate::flowgraph::tree::{Content, Tree};
use crate::refuse;

/// What was typed, as TOML. Text needs no quotes, as on the command line.
fn parse(typed: &str, is_text: bool) -> Value {
    match typed.trim().parse::<Value>() {
        Ok(value @ (Value::String(_) | Value::Array(_) | Value::InlineTable(_))) => value,
        Ok(value) if !is_text && !value.is_datetime() => value,
        _ => typed.trim().into(),
    }
}

fn field(library: &Library, file: &File, block: &str, name: &str) -> Result<Field> {
    let all = fields::of_block(library, file.sheet, file.sheet.block(block)?, None);
    match all.into_iter().find(|field| field.name == name) {
        Some(field) => Ok(field),
        None => refuse!("`{block}` has no parameter `{name}`"),
    }
}

/// Sets a block's parameter. Where a `switch` decides it, only the chosen case changes.
pub fn set(
    library: &Library,
    file: &mut File,
    (block, name): (&str, &str),
    typed: Option<&str>,
) -> Result<()> {
    let is_text = field(library, file, block, name)?.is_text;
    let value = typed.map(|typed| parse(typed, is_text));
    let sheet = file.sheet;
    let (scope, entry) = (&sheet.netlist.params, &sheet.block(block)?.entry.value);
    let place = ("blocks", block);
    let (mut table, mut key) = (entry, name);
    if let Some((stage, own)) = name.split_once('.') {
        let Some(tree) = Mention::of(scope, entry, stage).value else {
            refuse!("choose the type of `{stage}` first");
        };
        if let Content::Leaf(_) = tree.content {
            let pairs =
                [("type", fields::inline(tree))].into_iter().chain(value.map(|it| (own, it)));
            file::replace(file.item(place, entry, tree)?, pairs.collect());
            return Ok(());
        }
        (table, key) = (tree, own);
    }
    let mention = Mention::of(scope, table, key);
    if let Some((value, old)) = value.clone().zip(mention.value) {
        file::replace(file.item(place, entry, old)?, value);
    } else if let Some(case) = mention.value.filter(|&it| !is_at(mention.table, key, it)) {
        return Err(case.place.refuse("a case of a `switch` needs a value; change it in the text"));
    }
    let table = file.table(place, entry, mention.table)?;
    // Of a key and the same name in `use`, the later one holds.
    let is_overridden =
        || table.iter().map(|it| it.0).skip_while(|it| *it != key).any(|it| it == "use");
    match (value, mention.value) {
        (Some(value), None) => file::put(table, key, value),
        (Some(_), Some(_)) if !is_overridden() => {}
        (None, Some(_)) => file::take(table, key),
        _ => unshare(table, key),
    }
    Ok(())
}

fn is_at(table: &Tree, key: &str, value: &Tree) -> bool {
    table.get(key).is_some_and(|own| std::ptr::eq(own, value))
}

/// Takes `name` out of the table's `use`.
fn unshare(table: &mut dyn TableLike, name: &str) {
    let is_empty = match table.get_mut("use").and_then(Item::as_value_mut) {
        Some(Value::Array(names)) => {
            let position = names.iter().position(|item| item.as_str() == Some(name));
            if let Some(at) = position {
                let gone = names.remove(at);
                names.get_mut(at).into_iter().for_each(|it| *it.decor_mut() = gone.decor().clone());
            }
            names.is_empty()
        }
        other => other.is_some_and(|value| value.as_str() == Some(name)),
    };
    if is_empty {
        file::take(table, "use");
    }
}

/// Sets the default of one of the flowgraph's parameters, or takes its entry out of the file.
pub fn set_default(file: &mut File, name: &str, typed: Option<&str>) -> Result<()> {
    let sheet = file.sheet;
    let scope = &sheet.netlist.params;
    let Some((declaration, old)) = scope.iter().find(|(declaration, _)| declaration.name == name)
    else {
        refuse!("the flowgraph has no parameter `{name}`");
    };
    let is_text = matches!(old, Some(crate::blocks::registry::Value::Text(_)))
        && !declaration.choices.is_empty();
    let Some(value) = typed.map(|typed| parse(typed, is_text)) else {
        file.existing_section("params").into_iter().for_each(|params| file::take(params, name));
        return Ok(());
    };
    let own = sheet.document.params.iter().find(|own| own.name == name);
    let cases = own.and_then(|own| own.default.as_ref()).and_then(|default| {
        let chosen = fields::chosen(scope, default);
        file::route(default, &|tree| std::ptr::eq(tree, chosen))
    });
    let params = file.section("params")?;
    match (params.get_mut(name).and_then(Item::as_table_like_mut), cases) {
        (Some(_), Some(cases)) => {
            let entry = ["params", name, "default"].map(file::Step::Key);
            file::replace(file.at(&[&entry, &cases[..]].concat())?, value);
        }
        (Some(table), None) => file::put(table, "default", value),
        (None, _) => file::put(params, name, value),
    }
    Ok(())
}

/// Declares a parameter with the block's present value as its default, and has the block use it.
pub fn promote(library: &Library, file: &mut File, block: &str, name: &str) -> Result<()> {
    let field = field(library, file, block, name)?;
    let own = name.rsplit('.').next().unwrap_or(name);
    let (sheet, scope) = (file.sheet, &file.sheet.netlist.params);
    // A block with `use = "*"` would take up a new parameter that has the name of one of its own.
    let others = sheet
        .blocks
        .iter()
        .filter(|it| it.entry.key != block && fields::shares_all(scope, &it.entry.value));
    let mut taken: Vec<_> = others
        .flat_map(|it| fields::of_block(library, sheet, it, None))
        .map(|it| it.name)
        .collect();
    taken.extend(scope.iter().map(|(declaration, _)| declaration.name.clone()));
    let is_free = |name: &String| !taken.contains(name);
    let numbered = (2..).map(|number| format!("{block}_{own}_{number}"));
    let mut names = [own.into(), format!("{block}_{own}")].into_iter().chain(numbered);
    let param = names.find(is_free).unwrap_or_default();

    let mut declaration = InlineTable::new();
    // A block may take a value that nobody wrote from its input, so that one stays unset.
    match field.value.filter(|_| field.written.is_some() || field.is_live) {
        Some(value) => {
            let written = field.written.filter(|text| text.starts_with('['));
            declaration.insert("default", parse(&written.unwrap_or(value), field.is_text))
        }
        None => declaration.insert("optional", true.into()),
    };
    declaration.insert("help", field.help.into());
    set(library, file, (block, name), Some(&format!("${param}")))?;
    file::put(file.section("params")?, &param, declaration.into());
    Ok(())
}
