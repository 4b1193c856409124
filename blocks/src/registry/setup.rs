//! What a block is planned from.

use anyhow::{Context, Result};

use super::{BadInput, BlockType, FromValue, Stream, Value};

/// One block's checked parameter values, and the streams at its inputs.
pub struct Setup<'a> {
    pub(super) block_type: &'a BlockType,
    /// In the order of the type's parameters.
    pub(super) values: Vec<Option<Value>>,
    pub(super) inputs: &'a [Stream],
}

impl Setup<'_> {
    /// The value of a parameter.
    pub fn get<T: FromValue>(&self, name: &str) -> Result<T> {
        Ok(self.optional(name)?.ok_or_else(|| BadInput::parameter(name, "a value is needed"))?)
    }

    /// The value of a parameter that may be unset.
    pub fn optional<T: FromValue>(&self, name: &str) -> Result<Option<T>> {
        let at = self.block_type.params.iter().position(|param| param.name == name);
        let value = &self.values
            [at.with_context(|| format!("the block type declares no parameter `{name}`"))?];
        Ok(value
            .as_ref()
            .map(T::from_value)
            .transpose()
            .map_err(|reason| BadInput::parameter(name, reason))?)
    }

    /// The option that a [`Param::choice`](super::Param::choice) names.
    pub fn choice<T: Clone>(&self, name: &str, options: &[(&str, T)]) -> Result<T> {
        let word: String = self.get(name)?;
        let option = options.iter().find(|option| option.0 == word);
        Ok(option.with_context(|| format!("`{name}` has no option `{word}`"))?.1.clone())
    }

    /// The stream at an input.
    pub fn input(&self, name: &str) -> Result<&Stream> {
        let at = self.block_type.inputs.iter().position(|port| port.name == name);
        Ok(&self.inputs
            [at.with_context(|| format!("the block type declares no input `{name}`"))?])
    }

    /// The optional parameter `name`, or else what is `known` from the blocks upstream.
    pub(crate) fn stated_or<T: FromValue>(&self, name: &str, known: Option<T>) -> Result<T> {
        let unknown = || {
            BadInput::parameter(name, format!("the blocks upstream do not tell it; set `{name}`"))
        };
        Ok(self.optional(name)?.or(known).ok_or_else(unknown)?)
    }

    /// The number of ports at the group `input`, which the optional parameter `name` may state.
    pub(crate) fn antennas(&self, input: &str, name: &str) -> Result<usize> {
        let width = self.input(input)?.width;
        match self.optional::<usize>(name)? {
            Some(stated) if stated != width => Err(BadInput::parameter(
                name,
                format!("it says {stated} antennas, but `{input}` gets {width}"),
            )
            .into()),
            _ => Ok(width),
        }
    }

    /// The optional parameter `sps`, or else the samples per symbol of the stream at `input`.
    pub(crate) fn sps(&self, input: &str) -> Result<usize> {
        let known = self.optional("sps")?.or(self.input(input)?.whole_symbol());
        Ok(known.ok_or_else(|| {
            BadInput::parameter("sps", "the input does not tell its samples per symbol; set `sps`")
        })?)
    }
}
