//! Edits of `connect`, and of a part's own ports.

use anyhow::{Context, Result};
use toml_edit::{Array, Item, RawString, Value};

use super::file::{self, File, Step};
use crate::flowgraph::Place;
use crate::flowgraph::chain::{self, End, Hop};
use crate::flowgraph::connection::{Connector, Side, has_output};
use crate::flowgraph::tree::Content;
use crate::refuse;

/// Gives the strings that take the place of one, or `None` to leave it.
type Rewrite<'a> = &'a dyn Fn(&str) -> Option<Vec<String>>;

pub fn connect(file: &mut File, from: &End, to: &End) -> Result<()> {
    let sheet = file.sheet;
    let connector = Connector { instances: &sheet.instances, place: &sheet.document.top() };
    // A block's first port needs no name.
    let short = |end: &End, side| -> Result<End> {
        let first = End { port: None, ..end.clone() };
        let is_first = connector.port(end, side)?.0 == connector.port(&first, side)?.0;
        Ok(if is_first && end.index.is_none() { first } else { end.clone() })
    };
    let (from, to) = (short(from, Side::Output)?, short(to, Side::Input)?);
    let chains = list_of_chains(file)?;
    let is_plain = from.port.is_none() && from.index.is_none();
    let ends_there = |text: &str| text.rsplit_once('>').is_some_and(|it| it.1.trim() == from.block);
    let found = chains.iter().position(|it| is_plain && it.as_str().is_some_and(ends_there));
    match found.and_then(|at| Some((at, chains.get(at)?.as_str()?))) {
        Some((at, text)) => drop(chains.replace(at, format!("{} > {to}", text.trim_end()))),
        None => insert(chains, chains.len(), format!("{from} > {to}")),
    }
    Ok(())
}

pub fn add_chain(file: &mut File, text: &str) -> Result<()> {
    let place = Place::Option(format!("`{text}`"));
    Connector { instances: &file.sheet.instances, place: &place }.chain(text)?;
    let chains = list_of_chains(file)?;
    insert(chains, chains.len(), text.into());
    Ok(())
}

/// `connect`, which becomes a list if it is none.
fn list_of_chains<'a>(file: &'a mut File) -> Result<&'a mut Array> {
    let item = file.root().entry("connect").or_insert_with(|| Array::new().into());
    if !item.is_array() {
        let only = std::mem::take(item).into_value().ok();
        *item = Array::from_iter(only.map(|only| only.decorated("", ""))).into();
    }
    item.as_array_mut().context("`connect` is no list")
}

pub fn disconnect(file: &mut File, hop: &Hop) -> Result<()> {
    let sheet = file.sheet;
    let Some(drawn) = sheet.wires.iter().rfind(|drawn| drawn.hop == *hop) else {
        refuse!("there is no wire from `{}` to `{}`", hop.from, hop.to);
    };
    let connector = Connector { instances: &sheet.instances, place: &drawn.place };
    let rewrite = |text: &str| {
        Some(chain::pieces(text, &connector.hops(text).ok()?, |hop| *hop != drawn.written))
    };
    let is_list =
        file.root().get("connect").is_some_and(|it| it.is_array() || it.is_array_of_tables());
    for (at, tree) in sheet.document.connect.iter().enumerate() {
        let found = file::route(tree, &|tree| {
            tree.place == drawn.place && matches!(tree.content, Content::Leaf(_))
        });
        let Some(inner) = found else { continue };
        let outer = [Step::Key("connect"), Step::Index(at)];
        let route = [&outer[..1 + usize::from(is_list)], &inner[..]].concat();
        match route.split_last() {
            Some((&Step::Index(at), list)) => {
                file.at(list)?
                    .as_array_mut()
                    .into_iter()
                    .for_each(|it| rewrite_at(it, at, &rewrite));
            }
            _ => rewrite_all(file.at(&route)?, &rewrite),
        }
    }
    Ok(())
}

pub fn remove_blocks(file: &mut File, blocks: &[String]) {
    let instances = &file.sheet.instances;
    let stays = |end: &End| !blocks.contains(&end.block);
    let chains = |text: &str| {
        let hops = chain::hops(text, &|block, port| has_output(instances, block, port)).ok()?;
        let keep = |hop: &Hop| stays(&hop.from) && stays(&hop.to);
        (!hops.iter().all(keep)).then(|| chain::pieces(text, &hops, keep))
    };
    rewrite_file(file, &chains, &|text| (!stays(&chain::end(text).ok()?)).then(Vec::new));
}

pub fn rename_block(file: &mut File, old: &str, new: &str) {
    let rewrite =
        |text: &str| Some(vec![chain::renamed(text, old, new)]).filter(|it| it[0] != text);
    rewrite_file(file, &rewrite, &rewrite);
}

/// Rewrites all chains and exported ports, in every case of a switch.
fn rewrite_file(file: &mut File, chains: Rewrite, ports: Rewrite) {
    file.root().get_mut("connect").into_iter().for_each(|item| rewrite_all(item, chains));
    for section in ["inputs", "outputs"] {
        if let Some(table) = file.existing_section(section) {
            table.iter_mut().for_each(|(_, item)| rewrite_all(item, ports));
        }
    }
}

fn rewrite_all(item: &mut Item, rewrite: Rewrite) {
    if let Some(pieces) = item.as_str().and_then(rewrite) {
        let value = match &pieces[..] {
            [only] => only.into(),
            _ => Value::from_iter(pieces),
        };
        return file::replace(item, value);
    }
    if let Some(cases) = item.as_table_like_mut().and_then(|table| table.get_mut("case")) {
        let cases = cases.as_table_like_mut().into_iter().flat_map(|cases| cases.iter_mut());
        return cases.for_each(|(_, case)| rewrite_all(case, rewrite));
    }
    let length = item.as_array().map(Array::len).or(item.as_array_of_tables().map(|it| it.len()));
    for at in (0..length.unwrap_or(0)).rev() {
        match item.as_array_mut().filter(|list| list.get(at).is_some_and(Value::is_str)) {
            Some(list) => rewrite_at(list, at, rewrite),
            None => item.get_mut(at).into_iter().for_each(|inner| rewrite_all(inner, rewrite)),
        }
    }
}

fn rewrite_at(list: &mut Array, at: usize, rewrite: Rewrite) {
    let Some(pieces) = list.get(at).and_then(Value::as_str).and_then(rewrite) else { return };
    let mut pieces = pieces.into_iter();
    match pieces.next() {
        Some(first) => drop(list.replace(at, first)),
        None => remove(list, at),
    }
    pieces.enumerate().for_each(|(number, piece)| insert(list, at + 1 + number, piece));
}

fn raw(text: Option<&RawString>) -> String {
    text.and_then(RawString::as_str).unwrap_or_default().into()
}

/// The spaces and comments before the item `at`, or after the last one.
fn gap(list: &Array, at: usize) -> String {
    raw(list.get(at).map_or(Some(list.trailing()), |item| item.decor().prefix()))
}

fn set_gap(list: &mut Array, at: usize, gap: String) {
    match list.get_mut(at) {
        Some(item) => item.decor_mut().set_prefix(gap),
        None => list.set_trailing(gap),
    }
}

/// Adds a string, on a line of its own unless the list is on one line.
fn insert(list: &mut Array, at: usize, text: String) {
    if list.is_empty() && !gap(list, 0).contains('\n') {
        list.set_trailing("\n");
    }
    if !(0..=list.len()).any(|at| gap(list, at).contains('\n')) {
        return list.insert(at, text);
    }
    // Without a last comma, the closing bracket's line break belongs to the last item.
    if let Some(last) = list.len().checked_sub(1).filter(|_| !list.trailing_comma()) {
        let end = raw(list.get(last).and_then(|it| it.decor().suffix())) + &gap(list, last + 1);
        list.get_mut(last).into_iter().for_each(|it| it.decor_mut().set_suffix(""));
        list.set_trailing(end);
    }
    list.set_trailing_comma(true);
    let before = at.checked_sub(1).map(|before| gap(list, before));
    let indent = before.as_deref().and_then(|gap| Some(gap.rsplit_once('\n')?.1)).unwrap_or("  ");
    // A comment at the end of the line before stays on that line.
    let next = gap(list, at);
    let (comment, rest) = next.split_at(next.find('\n').unwrap_or(0));
    set_gap(list, at, rest.into());
    list.insert_formatted(at, Value::from(text).decorated(format!("{comment}\n{indent}"), ""));
}

/// Takes an item out, and leaves the comments around it.
fn remove(list: &mut Array, at: usize) {
    let before = gap(list, at);
    let after = raw(list.remove(at).decor().suffix()) + &gap(list, at);
    let kept = match (before.rsplit_once('\n'), after.contains('\n')) {
        (Some((comments, indent)), true) if after.trim_start_matches(' ').starts_with('#') => {
            format!("{comments}\n{indent}{}", after.trim_start())
        }
        (Some((comments, _)), true) => format!("{comments}{after}"),
        (None, false) if at == list.len() => after,
        (None, true) => after,
        _ => before,
    };
    set_gap(list, at, kept);
}
