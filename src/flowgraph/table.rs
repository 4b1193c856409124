//! What a block's table sets: its own keys, its chosen case, what it shares, and its stages.

use anyhow::Result;

use super::Place;
use super::params::{Scope, Setting};
use super::tree::{Content, Entry, Tree};
use crate::blocks::registry::host::{self, ParamKind, suggestion};
use crate::blocks::registry::{BlockType, Registry};

/// In `use`, it stands for every parameter that both sides have.
const ALL: &str = "*";

#[derive(Default)]
pub(super) struct Table<'a> {
    pub settings: Vec<Setting>,
    /// All that it names, with a value or not.
    keys: Vec<(String, Place)>,
    shares_all: bool,
    /// The keys whose value is a table with a `type`, or a choice between such tables.
    stages: Vec<(&'a Entry, &'a Tree)>,
}

impl<'a> Table<'a> {
    pub fn read(scope: &Scope, tree: &'a Tree) -> Result<Self> {
        let mut table = Self::default();
        table.gather(scope, tree)?;
        Ok(table)
    }

    /// Gathers the settings of a table, and then those of its chosen case.
    fn gather(&mut self, scope: &Scope, tree: &'a Tree) -> Result<()> {
        for entry @ Entry { key, place, value } in
            tree.entries("a table such as { type = \"awgn\" }")?
        {
            match key.as_str() {
                "switch" | "case" => {}
                "use" => value.items().iter().try_for_each(|item| self.share(scope, item))?,
                _ => {
                    self.stages.retain(|(earlier, _)| earlier.key != *key);
                    match stage_table(scope, value)? {
                        Some(stage) => self.stages.push((entry, stage)),
                        None => self.settings.extend(scope.evaluate(key, value)?),
                    }
                    self.keys.push((key.clone(), place.clone()));
                }
            }
        }
        if tree.get("switch").or(tree.get("case")).is_some() {
            self.gather(scope, scope.case(tree)?)?;
        }
        Ok(())
    }

    fn share(&mut self, scope: &Scope, item: &Tree) -> Result<()> {
        let name: String = item.read()?;
        if name == ALL {
            self.shares_all = true;
            return Ok(());
        }
        self.settings.extend(scope.lookup(&name, &item.place)?);
        self.keys.push((name, item.place.clone()));
        Ok(())
    }

    /// Takes out the last value of `key`.
    pub fn take(&mut self, key: &str) -> Option<Setting> {
        let found = self.settings.iter().rfind(|setting| setting.name == key).cloned();
        self.settings.retain(|setting| setting.name != key);
        found
    }

    /// The settings for a part with parameters of these `names`.
    pub fn for_part(mut self, scope: &Scope, names: &[&str]) -> Result<Vec<Setting>> {
        if let Some((entry, _)) = self.stages.first() {
            return Err(entry
                .place
                .refuse(format!("`{}` of a part cannot be a table; only a stage can", entry.key)));
        }
        self.add_shared(scope, names);
        Ok(self.settings)
    }

    /// The settings for a block, or for a wire. Those of a stage are named `stage.parameter`.
    pub fn for_block(
        mut self,
        scope: &Scope,
        registry: &Registry,
        type_name: &str,
        block_type: Option<&BlockType>,
    ) -> Result<Vec<Setting>> {
        let params: Vec<_> = block_type.into_iter().flat_map(host::params).collect();
        let known: Vec<_> = params.iter().map(|param| param.name).collect();
        if let Some((key, place)) =
            self.keys.iter().find(|(key, _)| key != "type" && !known.contains(&key.as_str()))
        {
            return Err(place.refuse(format!(
                "unknown parameter `{key}` of {type_name}; {}",
                suggestion(key, &known)
            )));
        }
        let is_stage = |name: &str| {
            params.iter().any(|param| param.name == name && *param.kind == ParamKind::Stage)
        };
        // A flowgraph's `inner` names a system, where a block's names a type.
        self.add_shared(
            scope,
            &known.iter().copied().filter(|name| !is_stage(name)).collect::<Vec<_>>(),
        );
        for (Entry { key, place, .. }, tree) in self.stages {
            let mut stage = Self::read(scope, tree)?;
            let (true, Some(kind)) = (is_stage(key), stage.take("type")) else {
                return Err(place.refuse(format!(
                    "`{key}` of {type_name} takes a value, not a table with a `type`"
                )));
            };
            let name = kind.value.to_string();
            let stage_type = registry.stage(&name).map_err(|reason| kind.place.refuse(reason))?;
            let own = stage.for_block(scope, registry, &name, Some(stage_type))?.into_iter();
            self.settings.extend(
                own.map(|setting| Setting { name: format!("{key}.{}", setting.name), ..setting }),
            );
            self.settings.push(Setting { name: key.clone(), ..kind });
        }
        Ok(self.settings)
    }

    /// With `use = "*"`, adds the parameters of these `names` that no key has set.
    fn add_shared(&mut self, scope: &Scope, names: &[&str]) {
        let is_shared = |setting: &&Setting| {
            self.shares_all
                && names.contains(&setting.name.as_str())
                && self.keys.iter().all(|key| key.0 != setting.name)
        };
        let shared: Vec<_> = scope.settings().filter(is_shared).cloned().collect();
        self.settings.extend(shared);
    }
}

/// The table of a stage that `value` is or chooses, if it is one.
fn stage_table<'a>(scope: &Scope, value: &'a Tree) -> Result<Option<&'a Tree>> {
    match &value.content {
        Content::Table(_) if value.get("type").is_some() => Ok(Some(value)),
        Content::Table(_) if value.get("switch").and(value.get("case")).is_some() => {
            stage_table(scope, scope.case(value)?)
        }
        _ => Ok(None),
    }
}
