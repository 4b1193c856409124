//! The description of one kind of block.

use std::fmt::Write;

use super::{ItemType, Param, Plan, Setup};
use crate::items::Item;

/// A stream port, or a group of them with one port per antenna.
#[derive(Debug, Clone)]
pub struct Port {
    pub(super) name: &'static str,
    pub(super) help: &'static str,
    pub(super) item: Option<ItemType>,
    pub(super) group: bool,
}

impl Port {
    /// A port for items of type `T`. The name is that of the block's field.
    pub fn of<T: Item>(name: &'static str, help: &'static str) -> Self {
        Self { name, help, item: Some(ItemType::of::<T>()), group: false }
    }

    /// A port for any type. An output takes the type of the first input.
    pub(crate) fn any(name: &'static str, help: &'static str) -> Self {
        Self { name, help, item: None, group: false }
    }

    /// Makes it a group: a `Vec` or array field, whose ports connect as one.
    pub fn group(self) -> Self {
        Self { group: true, ..self }
    }
}

type Planner = dyn Fn(&Setup) -> anyhow::Result<Plan> + Send + Sync;

/// Everything that the loader, the command line and the manual know about a kind of block.
pub struct BlockType {
    name: &'static str,
    summary: &'static str,
    details: &'static str,
    pub(super) params: Vec<Param>,
    pub(super) inputs: Vec<Port>,
    pub(super) outputs: Vec<Port>,
    pub(super) readings: Vec<(&'static str, &'static str)>,
    pub(super) per_antenna: bool,
    pub(super) channel: bool,
    pub(super) planner: Box<Planner>,
}

impl BlockType {
    /// A type with a one-line summary, and the function that plans a block of it.
    pub fn new(
        name: &'static str,
        summary: &'static str,
        planner: impl Fn(&Setup) -> anyhow::Result<Plan> + Send + Sync + 'static,
    ) -> Self {
        Self {
            name,
            summary,
            details: "",
            params: Vec::new(),
            inputs: Vec::new(),
            outputs: Vec::new(),
            readings: Vec::new(),
            per_antenna: false,
            channel: false,
            planner: Box::new(planner),
        }
    }

    /// Adds a paragraph to the reference.
    pub fn details(self, details: &'static str) -> Self {
        Self { details, ..self }
    }

    /// Adds a parameter.
    pub fn param(self, param: Param) -> Self {
        self.params([param])
    }

    /// Adds parameters.
    pub fn params(mut self, params: impl IntoIterator<Item = Param>) -> Self {
        self.params.extend(params);
        self
    }

    /// Adds an input. The first is the default in connections, and outputs derive from it.
    pub fn input(mut self, port: Port) -> Self {
        self.inputs.push(port);
        self
    }

    /// Adds an output. The first is the default in connections.
    pub fn output(mut self, port: Port) -> Self {
        self.outputs.push(port);
        self
    }

    /// Adds a message port that answers `Null` with a measurement.
    pub fn reading(mut self, name: &'static str, help: &'static str) -> Self {
        self.readings.push((name, help));
        self
    }

    /// Lets a block with single ports take a group: it is built once per antenna.
    pub fn per_antenna(self) -> Self {
        Self { per_antenna: true, ..self }
    }

    /// Marks a part of the channel. What enters the first one is the transmitted signal.
    pub fn channel(self) -> Self {
        Self { channel: true, ..self }
    }

    /// The name that flowgraph files use.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The one-line summary.
    pub fn summary(&self) -> &'static str {
        self.summary
    }

    /// The block's entry in the reference, as Markdown.
    #[doc(hidden)]
    pub fn reference(&self) -> String {
        let mut text = format!("## {}\n\n{}.", self.name, self.summary);
        let per_antenna =
            if self.per_antenna { "Given a group of ports, it runs once per antenna." } else { "" };
        for sentence in
            [self.details, per_antenna].into_iter().filter(|sentence| !sentence.is_empty())
        {
            text = format!("{text} {sentence}");
        }
        text.push_str("\n\n");
        let mut line = |kind: &str, name: &str, what: &str, help: &str| {
            let _ = writeln!(text, "- {kind} `{name}` ({what}): {help}");
        };
        for (kind, ports) in [("Input", &self.inputs), ("Output", &self.outputs)] {
            for port in ports {
                let item = port.item.map_or("any type", |item| item.name());
                line(
                    kind,
                    port.name,
                    &format!("{item}{}", if port.group { ", a group" } else { "" }),
                    port.help,
                );
            }
        }
        for param in &self.params {
            let unset = if param.optional { "optional" } else { "required" };
            let default =
                param.default.as_ref().map_or(unset.into(), |value| format!("default {value}"));
            let live = if param.live { "; live" } else { "" };
            line(
                "Parameter",
                param.name,
                &format!("{}; {default}{live}", param.accepts()),
                param.help,
            );
        }
        for (name, help) in &self.readings {
            line("Reading", name, "message port", help);
        }
        text
    }
}
