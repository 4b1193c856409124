//! What a block is planned from.

use std::fmt::Display;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result};

use super::host::{Site, Warning};
use super::{Applied, BadInput, BlockType, FromValue, Operation, Stream, Value};

/// Where a parameter's value comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Source {
    Stated,
    Inherited,
    Default,
}

/// One block's checked parameter values, and the streams at its inputs.
pub struct Setup<'a> {
    pub(super) block_type: &'a BlockType,
    pub(super) site: &'a Site<'a>,
    /// In the order of the type's parameters.
    pub(super) values: Vec<(Option<Value>, Source)>,
    /// A port that is not connected has a stream of which nothing is known.
    pub(super) inputs: Vec<Stream>,
    pub(super) warnings: Mutex<Vec<Warning>>,
}

// The look-ups stay out of line. A copy in every block type would lengthen the build.
impl Setup<'_> {
    /// The value of a parameter.
    #[inline(never)]
    pub fn get<T: FromValue>(&self, name: &str) -> Result<T> {
        Ok(self.optional(name)?.ok_or_else(|| BadInput::parameter(name, "a value is needed"))?)
    }

    /// The value of a parameter that may be unset.
    #[inline(never)]
    pub fn optional<T: FromValue>(&self, name: &str) -> Result<Option<T>> {
        let value = self.entry(name)?.0.as_ref().map(T::from_value);
        Ok(value.transpose().map_err(|reason| BadInput::parameter(name, reason))?)
    }

    /// Whether the flowgraph gives the parameter a value, so that it is neither inherited nor a
    /// default.
    pub fn is_stated(&self, name: &str) -> bool {
        self.entry(name).is_ok_and(|entry| entry.1 == Source::Stated)
    }

    fn entry(&self, name: &str) -> Result<&(Option<Value>, Source)> {
        let at = self.block_type.params.iter().position(|param| param.name == name);
        Ok(&self.values
            [at.with_context(|| format!("the block type declares no parameter `{name}`"))?])
    }

    /// The option that a [`Param::choice`](super::Param::choice) names.
    #[inline(never)]
    pub fn choice<T: Clone>(&self, name: &str, options: &[(&str, T)]) -> Result<T> {
        let word: String = self.get(name)?;
        let option = options.iter().find(|option| option.0 == word);
        Ok(option.with_context(|| format!("`{name}` has no option `{word}`"))?.1.clone())
    }

    /// The stream at an input.
    #[inline(never)]
    pub fn input(&self, name: &str) -> Result<&Stream> {
        Ok(&self.inputs[self.port(name)?])
    }

    /// Whether the block has this input, and it is connected.
    pub fn is_connected(&self, name: &str) -> bool {
        self.port(name).is_ok_and(|at| self.site.inputs[at].is_some())
    }

    fn port(&self, name: &str) -> Result<usize> {
        let at = self.block_type.inputs.iter().position(|port| port.name == name);
        at.with_context(|| format!("the block type declares no input `{name}`"))
    }

    /// Tells the user of something that is allowed but unlikely to be meant, and what to change.
    pub fn warn(&self, reason: impl Display) {
        self.warnings
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(Warning { parameter: None, reason: reason.to_string() });
    }

    /// As [`Self::warn`], pointing to where a parameter was written.
    pub fn warn_of(&self, parameter: &str, reason: impl Display) {
        let warning = Warning { parameter: Some(parameter.into()), reason: reason.to_string() };
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).push(warning);
    }

    /// The parameter `name` if it is stated, or else what is `known` from the blocks upstream, or
    /// else its default.
    pub fn stated_or<T: FromValue>(&self, name: &str, known: Option<T>) -> Result<T> {
        let unknown = || {
            BadInput::parameter(name, format!("the blocks upstream do not tell it; set `{name}`"))
        };
        let own = self.optional(name)?;
        Ok(if self.is_stated(name) { own.or(known) } else { known.or(own) }.ok_or_else(unknown)?)
    }

    /// The latest use of `operation` on the first input.
    pub(crate) fn applied(&self, operation: Operation) -> Option<&Applied> {
        self.inputs.first()?.history.find(operation)
    }

    pub(crate) fn type_name(&self) -> &'static str {
        self.block_type.name()
    }

    /// Whether the block's output reaches an error counter.
    pub(crate) fn is_counted(&self) -> bool {
        self.site.counted
    }
}
