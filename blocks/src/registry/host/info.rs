//! The parts of a block type's description that the host reads.

use std::ops::RangeInclusive;

use crate::registry::{BlockType, ItemType, Param, Port, Value};

/// What a parameter accepts.
#[derive(Debug, Clone, PartialEq)]
pub enum ParamKind {
    Integer(RangeInclusive<i64>),
    Number(RangeInclusive<f64>),
    Choice(Vec<&'static str>),
    Flag,
    Text,
    List,
    Path,
    Stage,
}

pub struct PortInfo {
    pub name: &'static str,
    /// `None` for a port that takes any type. An input may take others too.
    pub item: Option<ItemType>,
    pub group: bool,
    pub optional: bool,
    port: Port,
}

impl PortInfo {
    /// A group of any type.
    pub fn any(name: &'static str) -> Self {
        port_info(&Port::any(name, "").group())
    }

    pub fn accepts(&self, item: ItemType) -> bool {
        self.port.accepts(item)
    }

    /// The types that it takes; `None` is any.
    pub fn items(&self) -> Option<Vec<ItemType>> {
        Some([&[self.item?], &self.port.others[..]].concat())
    }

    /// The types that it takes, in words.
    pub fn accepted(&self) -> String {
        self.port.accepted()
    }
}

pub struct ParamInfo<'a> {
    pub name: &'static str,
    pub help: &'static str,
    pub kind: &'a ParamKind,
    pub default: Option<&'a Value>,
    pub live: bool,
    param: &'a Param,
}

impl ParamInfo<'_> {
    /// The values that it takes, in words.
    pub fn accepts(&self) -> String {
        self.param.accepts()
    }

    /// A word that it takes beside the values of its kind.
    pub fn word(&self) -> Option<&'static str> {
        self.param.word
    }
}

fn port_info(port: &Port) -> PortInfo {
    PortInfo {
        name: port.name,
        item: port.item,
        group: port.group,
        optional: port.optional,
        port: port.clone(),
    }
}

pub fn inputs(block_type: &BlockType) -> Vec<PortInfo> {
    block_type.inputs.iter().map(port_info).collect()
}

pub fn outputs(block_type: &BlockType) -> Vec<PortInfo> {
    block_type.outputs.iter().map(port_info).collect()
}

pub fn params(block_type: &BlockType) -> impl Iterator<Item = ParamInfo<'_>> {
    block_type.params.iter().map(|param @ Param { name, help, kind, default, live, .. }| {
        ParamInfo { name, help, kind, default: default.as_ref(), live: *live, param }
    })
}

/// The name and the help of each message port that answers with a measurement.
pub fn readings(block_type: &BlockType) -> &[(&'static str, &'static str)] {
    &block_type.readings
}

pub fn is_per_antenna(block_type: &BlockType) -> bool {
    block_type.per_antenna
}

pub fn is_channel(block_type: &BlockType) -> bool {
    block_type.channel
}

pub fn item_size(item: ItemType) -> usize {
    item.size
}
