//! The description of one kind of block.

use std::fmt::Write;

use super::{ItemType, Operation, Param, Plan, Setup};
use crate::items::Item;

/// A stream port, or a group of them with one port per antenna.
#[derive(Debug, Clone)]
pub struct Port {
    pub(super) name: &'static str,
    pub(super) help: &'static str,
    pub(super) item: Option<ItemType>,
    /// Further types that an input takes.
    pub(super) others: Vec<ItemType>,
    pub(super) group: bool,
    pub(super) optional: bool,
}

impl Port {
    /// A port for items of type `T`. The name is that of the block's field.
    pub fn of<T: Item>(name: &'static str, help: &'static str) -> Self {
        Self { item: Some(ItemType::of::<T>()), ..Self::any(name, help) }
    }

    /// A port for any type. An output takes the type of the first input.
    #[inline(never)]
    pub fn any(name: &'static str, help: &'static str) -> Self {
        Self { name, help, item: None, others: Vec::new(), group: false, optional: false }
    }

    /// Makes it a group: a `Vec` or array field, whose ports connect as one.
    pub fn group(self) -> Self {
        Self { group: true, ..self }
    }

    /// Lets an input take items of type `T` too. The planner builds the kernel that fits.
    pub fn or<T: Item>(mut self) -> Self {
        self.others.push(ItemType::of::<T>());
        self
    }

    /// Lets a single port stay unconnected. An input then gets zeros, and an output is discarded.
    pub fn optional(self) -> Self {
        Self { optional: true, ..self }
    }

    pub(super) fn accepts(&self, item: ItemType) -> bool {
        self.item.is_none_or(|own| own == item || self.others.contains(&item))
    }

    /// The types that it takes, in words.
    pub(super) fn accepted(&self) -> String {
        let names: Vec<_> = self.item.iter().chain(&self.others).map(ItemType::name).collect();
        match &names[..] {
            [] => "any type".into(),
            [only] => (*only).into(),
            [most @ .., last] => format!("{} or {last}", most.join(", ")),
        }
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
    /// The operations that it inherits values from, and whether it may undo each.
    pub(super) inherits: Vec<(Operation, bool)>,
    /// What every block of the type applies, and undoes.
    pub(super) applied: Option<Operation>,
    pub(super) undone: Vec<Operation>,
    pub(super) states_facts: bool,
    pub(super) is_stage: bool,
    pub(super) converts: bool,
    pub(super) revision: String,
    pub(super) planner: Box<Planner>,
}

// The builders stay out of line. A copy in every block type would lengthen the build.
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
            inherits: Vec::new(),
            applied: None,
            undone: Vec::new(),
            states_facts: false,
            is_stage: false,
            converts: false,
            revision: String::new(),
            planner: Box::new(planner),
        }
    }

    /// Adds a paragraph to the reference.
    pub fn details(self, details: &'static str) -> Self {
        Self { details, ..self }
    }

    /// Adds a parameter.
    #[inline(never)]
    pub fn param(self, param: Param) -> Self {
        self.params([param])
    }

    /// Adds parameters.
    pub fn params(mut self, params: impl IntoIterator<Item = Param>) -> Self {
        self.params.extend(params);
        self
    }

    /// Adds an input. The first is the default in connections, and outputs derive from it.
    #[inline(never)]
    pub fn input(mut self, port: Port) -> Self {
        self.inputs.push(port);
        self
    }

    /// Adds an output. The first is the default in connections.
    #[inline(never)]
    pub fn output(mut self, port: Port) -> Self {
        self.outputs.push(port);
        self
    }

    /// Adds a message port that answers `Null` with a measurement.
    #[inline(never)]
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

    /// Promises that the rates and [`Plan::describe`] tell all that the block changes about a
    /// stream. Without this promise, the checks downstream allow that it may have done anything.
    pub fn states_facts(self) -> Self {
        Self { states_facts: true, ..self }
    }

    /// States that the block applies `operation`, which a block downstream must undo.
    #[inline(never)]
    pub fn applies(self, operation: Operation) -> Self {
        Self { applied: Some(operation), ..self.states_facts() }
    }

    /// States that the block undoes `operation`, and inherits its parameters. Of several, name
    /// first the one that it undoes first.
    #[inline(never)]
    pub fn undoes(mut self, operation: Operation) -> Self {
        self.undone.push(operation);
        self.may_undo(operation)
    }

    /// As [`Self::undoes`], but its plan says whether it does.
    pub(crate) fn may_undo(mut self, operation: Operation) -> Self {
        self.inherits.push((operation, true));
        self.states_facts()
    }

    /// Inherits the parameters of an `operation` that another block undoes.
    pub(crate) fn follows(mut self, operation: Operation) -> Self {
        self.inherits.push((operation, false));
        self
    }

    /// Lets an iterative receiver name it.
    pub(crate) fn stage(self) -> Self {
        Self { is_stage: true, ..self }
    }

    /// Makes it the block that a message advises between its input's type and its output's.
    pub(crate) fn converts(self) -> Self {
        Self { converts: true, ..self }
    }

    /// Text that changes whenever the block's results may. A stored sweep does not resume with
    /// another.
    pub fn revision(self, revision: impl Into<String>) -> Self {
        Self { revision: revision.into(), ..self }
    }

    /// The name that flowgraph files use.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The one-line summary.
    pub fn summary(&self) -> &'static str {
        self.summary
    }

    /// The sentence on the parameters that it inherits.
    fn inheritance(&self) -> String {
        let inherits = |param: &&Param| {
            let mut operations = self.inherits.iter();
            param.derive.is_some()
                || operations.any(|(operation, _)| operation.agreement(param.name).is_some())
        };
        let names: Vec<_> =
            self.params.iter().filter(inherits).map(|param| format!("`{}`", param.name)).collect();
        match names.is_empty() {
            true => String::new(),
            false => {
                format!("Where the blocks upstream tell them, it inherits {}.", names.join(", "))
            }
        }
    }

    /// The block's entry in the reference, as Markdown.
    #[doc(hidden)]
    pub fn reference(&self) -> String {
        let mut text = format!("## {}\n\n{}.", self.name, self.summary);
        let per_antenna =
            if self.per_antenna { "Given a group of ports, it runs once per antenna." } else { "" };
        let stage = if self.is_stage { "It can be a stage of `iterative_receiver`." } else { "" };
        let sentences = [self.details, &self.inheritance(), stage, per_antenna];
        for sentence in sentences.into_iter().filter(|sentence| !sentence.is_empty()) {
            text = format!("{text} {sentence}");
        }
        text.push_str("\n\n");
        let mut line = |kind: &str, name: &str, what: &str, help: &str| {
            let _ = writeln!(text, "- {kind} `{name}` ({what}): {help}");
        };
        for (kind, ports) in [("Input", &self.inputs), ("Output", &self.outputs)] {
            for port in ports {
                let group = if port.group { ", a group" } else { "" };
                let optional = if port.optional { "; may stay unconnected" } else { "" };
                line(kind, port.name, &format!("{}{group}{optional}", port.accepted()), port.help);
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
