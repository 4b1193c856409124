//! The sections of a flowgraph file.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;

use super::params::{Declaration, Setting};
use super::place::{Place, Source};
use super::tree::{Entry, Tree};
use super::typography;
use crate::blocks::registry::host::is_name;

/// The newest version of the file format.
const FORMAT: i64 = 1;
const KEYS: [&str; 11] = [
    "format",
    "description",
    "connect",
    "params_from",
    "params",
    "blocks",
    "inputs",
    "outputs",
    "sweep",
    "spectrum",
    "layout",
];

/// A parsed file, before its parameters have values.
#[derive(Debug)]
pub struct Document {
    pub source: Arc<Source>,
    pub description: String,
    /// The default for a sweep's `--max-bits`.
    pub max_bits: Option<u64>,
    /// The values that `spectrum` prefers to the parameters' defaults.
    pub for_spectrum: Vec<Setting>,
    pub(super) params_from: Vec<Tree>,
    pub(super) params: Vec<Declaration>,
    pub(super) blocks: Vec<Entry>,
    pub(super) connect: Vec<Tree>,
    pub(super) inputs: Vec<Entry>,
    pub(super) outputs: Vec<Entry>,
    /// Where the editor draws each block.
    layout: Vec<Entry>,
}

impl Document {
    /// The document that the file at `path` would be, if it held `text`.
    pub fn from_text(path: PathBuf, text: String) -> Result<Arc<Self>> {
        let (name, text) = (path.display().to_string(), typography::repair(text));
        Ok(Arc::new(Self::parse(Source { name, path: Some(path), text })?))
    }

    pub(super) fn parse(source: Source) -> Result<Self> {
        let source = Arc::new(source);
        let root = Tree::parse(&source)?;
        let top = Place::File(source.clone(), 0);
        let format = root
            .get("format")
            .ok_or_else(|| top.refuse(format!("the file must start with `format = {FORMAT}`")))?;
        match format.read::<i64>()? {
            1..=FORMAT => {}
            other => {
                return Err(format.place.refuse(format!(
                    "this release reads format {FORMAT}, not {other}; a newer one may"
                )));
            }
        }
        root.allow_keys(&KEYS)?;

        let section = |key: &str| -> Result<Vec<Entry>> {
            let entries = root
                .get(key)
                .map_or(Ok(&[][..]), |tree| tree.entries(&format!("a table [{key}]")))?;
            for Entry { key, place, .. } in entries {
                if key == "connect" {
                    return Err(place.refuse(
                        "`connect` belongs at the top of the file, before the first [section]",
                    ));
                }
                if !is_name(key) {
                    return Err(place.refuse(format!(
                        "`{key}` cannot be a name; use letters, digits, _ and -"
                    )));
                }
            }
            Ok(entries.to_vec())
        };
        let list = |key| root.get(key).map_or(Vec::new(), |tree| tree.items().to_vec());
        let sweep = root
            .get("sweep")
            .map(|sweep| sweep.allow_keys(&["max_bits"]).and_then(|()| sweep.read_key("max_bits")));
        let setting = |entry: Entry| Ok(Setting::new(&entry.key, entry.value.read()?, entry.place));
        Ok(Self {
            for_spectrum: section("spectrum")?.into_iter().map(setting).collect::<Result<_>>()?,
            description: root.read_key("description")?.unwrap_or_default(),
            max_bits: sweep.transpose()?.flatten(),
            params_from: list("params_from"),
            params: section("params")?.iter().map(Declaration::parse).collect::<Result<_>>()?,
            blocks: section("blocks")?,
            connect: list("connect"),
            inputs: section("inputs")?,
            outputs: section("outputs")?,
            layout: section("layout")?,
            source,
        })
    }

    pub fn name(&self) -> &str {
        &self.source.name
    }

    /// Whether it has ports of its own, and so serves only as a block in another flowgraph.
    pub fn is_part(&self) -> bool {
        !self.inputs.is_empty() || !self.outputs.is_empty()
    }

    pub(super) fn position(&self, block: &str) -> Option<[f64; 2]> {
        let [x, y] = self.layout.iter().find(|entry| entry.key == block)?.value.items() else {
            return None;
        };
        Some([x.read().ok()?, y.read().ok()?])
    }

    pub(super) fn top(&self) -> Place {
        Place::File(self.source.clone(), 0)
    }
}
