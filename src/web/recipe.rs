//! What a served flowgraph is made from, and what requests may not change about it.

use std::sync::Arc;

use anyhow::Result;

use crate::blocks::registry::Value;
use crate::blocks::registry::host::{ParamInfo, suggestion};
use crate::flowgraph::{Access, Document, Library, Netlist, Node, Place, Setting, is_radio};
use crate::refuse;

/// The files and radios that a netlist names, each with its block.
pub fn ends(netlist: &Netlist) -> impl Iterator<Item = (&Node, String)> {
    let all = netlist.nodes.iter().flat_map(|node| node.paths().map(move |path| (node, path)));
    all.filter(|(_, path)| path != "null")
}

pub fn has_radio(netlist: &Netlist) -> bool {
    ends(netlist).any(|(_, path)| is_radio(&path))
}

/// The blocks' parameters that take their value from the flowgraph's parameter `name`.
pub fn fed_by<'a>(netlist: &'a Netlist, name: &str) -> Vec<(&'a Node, ParamInfo<'a>)> {
    let Some(origin) = netlist.params.setting(name) else { return Vec::new() };
    let all = netlist.nodes.iter().flat_map(|node| node.params().map(move |param| (node, param)));
    all.filter(|(node, param)| node.setting(param.name).is_some_and(|s| s.place == origin.place))
        .collect()
}

#[derive(Clone)]
pub struct Recipe {
    pub library: Arc<Library>,
    pub document: Arc<Document>,
    /// Values for the flowgraph's parameters.
    pub settings: Vec<Setting>,
    /// Those of them that the command line gave.
    given: Vec<Setting>,
    /// Values for single blocks, by name, which go before all others.
    pub overrides: Vec<(String, Setting)>,
    /// The netlist without the overrides.
    pub written: Netlist,
    /// The type of block and the path of each end that the command line chose.
    ends: Vec<(String, String)>,
}

impl Recipe {
    pub fn new(
        library: Arc<Library>,
        document: Arc<Document>,
        settings: Vec<Setting>,
    ) -> Result<Self> {
        let written = library.expand(&document, &settings)?;
        let ends = ends(&written).map(|(node, path)| (node.type_name().into(), path)).collect();
        let given = settings.clone();
        Ok(Self { library, document, settings, given, overrides: Vec::new(), written, ends })
    }

    /// The same from the files as they are now, if they have changed. The new text may name only
    /// the files and radios of the old, and what `access` allows.
    pub fn reread(&self, mut access: Access) -> Result<Option<Self>> {
        if !self.library.is_outdated() {
            return Ok(None);
        }
        access.allow_ends_of(&self.written.nodes);
        let library = Arc::new(self.library.restricted(access));
        let document = library.open(self.document.name())?;
        // The file now decides what was changed on the page; the command line still overrides it.
        Self::new(library, document, self.given.clone()).map(Some)
    }

    /// A request's value for the flowgraph's parameter `name`.
    pub fn requested(&self, name: &str, value: Value) -> Setting {
        let has_choices = (self.written.params.iter())
            .any(|(declaration, _)| declaration.name == name && !declaration.choices.is_empty());
        let text = format!("{name}={value}");
        // Among choices, the file's author has chosen every value.
        let place = if has_choices { Place::Option(text) } else { Place::Request(text) };
        Setting::new(name, value, place)
    }

    /// The same with a parameter of the flowgraph set, or back at its default.
    pub fn with_param(&self, name: &str, value: Option<Value>) -> Result<Self> {
        let names = || self.written.params.iter().map(|(declaration, _)| &declaration.name);
        if !names().any(|known| known == name) {
            refuse!("there is no parameter `{name}`; {}", suggestion(name, names()));
        }
        let mut next = self.clone();
        next.settings.retain(|setting| setting.name != name);
        next.settings.extend(value.map(|value| self.requested(name, value)));
        next.written = self.library.expand(&self.document, &next.settings)?;
        for (node, path) in ends(&next.written) {
            if !self.ends.contains(&(node.type_name().into(), path)) {
                refuse!("`{name}` chooses a file or a radio; only the command line can do that");
            }
        }
        let fed = fed_by(&next.written, name);
        let is_kept = |(block, setting): &(String, Setting)| {
            let is_it = |node: &Node, param: &ParamInfo| {
                node.name == *block && param.name == setting.name && param.live
            };
            let mut nodes = next.written.nodes.iter();
            nodes.any(|node| node.params().any(|param| is_it(node, &param)))
                && !fed.iter().any(|(node, param)| is_it(node, param))
        };
        next.overrides = self.overrides.iter().filter(|entry| is_kept(entry)).cloned().collect();
        Ok(next)
    }

    /// The same with a live parameter of one block set or unset. If a parameter of the flowgraph
    /// feeds only this one, it takes the value.
    pub fn with_block_param(&self, block: &str, name: &str, value: Option<Value>) -> Result<Self> {
        let node = self.written.nodes.iter().find(|node| node.name == block);
        if !node.is_some_and(|node| node.params().any(|param| param.live && param.name == name)) {
            refuse!("there is no block `{block}` with a live parameter `{name}`");
        }
        for (declaration, _) in self.written.params.iter() {
            if let [(node, param)] = &fed_by(&self.written, &declaration.name)[..]
                && (node.name.as_str(), param.name) == (block, name)
            {
                return self.with_param(&declaration.name, value);
            }
        }
        let mut next = self.clone();
        next.overrides.retain(|(known, setting)| (&**known, &*setting.name) != (block, name));
        next.overrides.extend(value.map(|value| {
            let place = Place::Request(format!("{block}.{name}={value}"));
            (block.into(), Setting::new(name, value, place))
        }));
        Ok(next)
    }

    pub fn netlist(&self) -> Netlist {
        let mut netlist = self.written.clone();
        for node in &mut netlist.nodes {
            let own = self.overrides.iter().filter(|(block, _)| *block == node.name);
            node.settings.extend(own.map(|(_, setting)| setting.clone()));
        }
        netlist
    }
}
