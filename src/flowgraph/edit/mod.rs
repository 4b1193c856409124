//! Changes a flowgraph's text, and keeps its comments, its order and all that is not touched.

mod file;
mod values;
mod wires;

use std::collections::BTreeMap;

use anyhow::Result;
use serde::Deserialize;
use toml_edit::{Array, Value};

use self::file::File;
use super::chain::{End, Hop};
use super::outline::Sheet;
use super::{Document, Library};
use crate::blocks::registry::host::is_name;
use crate::refuse;

/// Values are text, as a user types them into a field.
#[derive(Deserialize)]
#[serde(tag = "do", rename_all = "lowercase", deny_unknown_fields)]
pub enum Edit {
    /// Adds a block from its table, such as `{ type = "awgn" }`.
    Add {
        block: String,
        table: String,
    },
    /// Removes blocks, and their wires in every case of a switch.
    Remove {
        blocks: Vec<String>,
    },
    Rename {
        block: String,
        to: String,
    },
    Move {
        positions: BTreeMap<String, [i64; 2]>,
    },
    Connect {
        from: End,
        to: End,
    },
    /// Adds a connection as a file has it, such as `a > b > c`.
    Chain {
        text: String,
    },
    /// Adds a parameter of the flowgraph, from its default or its table.
    Declare {
        name: String,
        table: String,
    },
    /// The ends are those that the outline gives.
    Disconnect {
        from: End,
        to: End,
    },
    /// Sets or unsets a parameter of a block, or without one the default of the flowgraph's.
    Set {
        block: Option<String>,
        name: String,
        value: Option<String>,
    },
    /// Makes a block's value a parameter of the flowgraph.
    Promote {
        block: String,
        name: String,
    },
    Describe {
        text: String,
    },
}

impl Library {
    /// The text of `document` after all `edits`.
    pub fn edited(&self, document: &Document, edits: &[Edit]) -> Result<String> {
        let mut text = document.source.text.clone();
        for edit in edits {
            let sheet = Sheet::of(self, &Document::from_text(document.name().into(), text)?);
            let mut file = File::parse(&sheet)?;
            edit.apply(self, &mut file)?;
            text = file.text();
        }
        Ok(text)
    }
}

impl Edit {
    fn apply(&self, library: &Library, file: &mut File) -> Result<()> {
        match self {
            Self::Add { block, table } => {
                check_new_name(file.sheet, block)?;
                let Ok(table @ Value::InlineTable(_)) = table.parse() else {
                    refuse!("a block is a table such as {{ type = \"awgn\" }}");
                };
                file::put(file.section("blocks")?, block, table);
            }
            Self::Remove { blocks } => {
                wires::remove_blocks(file, blocks);
                for section in ["blocks", "layout"] {
                    if let Some(table) = file.existing_section(section) {
                        blocks.iter().for_each(|block| drop(table.remove(block)));
                    }
                }
            }
            Self::Rename { block, to } => {
                file.sheet.block(block)?;
                check_new_name(file.sheet, to)?;
                wires::rename_block(file, block, to);
                for section in ["blocks", "layout"] {
                    file.existing_section(section)
                        .into_iter()
                        .for_each(|it| file::rename(it, block, to));
                }
            }
            Self::Move { positions } => {
                for name in file.sheet.instances.iter().map(|instance| &instance.name) {
                    let Some(position) = positions.get(name) else { continue };
                    if file.sheet.document.position(name) != Some(position.map(|x| x as f64)) {
                        file::put(
                            file.section("layout")?,
                            name,
                            Array::from_iter(*position).into(),
                        );
                    }
                }
            }
            Self::Connect { from, to } => wires::connect(file, from, to)?,
            Self::Chain { text } => wires::add_chain(file, text)?,
            Self::Declare { name, table } => {
                let Ok(table) = table.parse() else { refuse!("`{table}` is not a TOML value") };
                file::put(file.section("params")?, name, table);
            }
            Self::Disconnect { from, to } => {
                wires::disconnect(file, &Hop { from: from.clone(), to: to.clone() })?;
            }
            Self::Set { block: Some(block), name, value } => {
                values::set(library, file, (block, name), value.as_deref())?;
            }
            Self::Set { block: None, name, value } => {
                values::set_default(file, name, value.as_deref())?
            }
            Self::Promote { block, name } => values::promote(library, file, block, name)?,
            Self::Describe { text } => file::put(file.root(), "description", text.into()),
        }
        Ok(())
    }
}

fn check_new_name(sheet: &Sheet, name: &str) -> Result<()> {
    if !is_name(name) || name == "connect" {
        refuse!("`{name}` cannot be a name; use letters, digits, _ and -");
    }
    if sheet.block(name).is_ok() {
        refuse!("there is a block `{name}` already");
    }
    Ok(())
}
