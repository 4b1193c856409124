//! The type of a port's items, and the blocks that work on any type.

use std::any::TypeId;
use std::fmt;

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::coding::Interleaver;
use futuresdr::blocks::{NullSink, NullSource, Throttle};

use super::host::{AddProbe, Probe};
use super::{Launch, Plan};
use crate::items::{
    Bit, BurstInfo, Combined, Coordinate, Gain, Item, Llr, Metric, RailMetrics, Symbol,
};
use crate::kernel::raw::{RawReader, RawWriter, raw_reader, raw_writer};
use crate::kernel::{
    ArrayReader, ArraySink, ArraySource, ArrayWriter, Delay, FrameInterleaver, Head, Repeat,
};

/// The type of a port's items.
#[derive(Clone, Copy)]
pub struct ItemType {
    id: TypeId,
    name: &'static str,
    pub(crate) size: usize,
    /// What NumPy calls it, if it is plain data.
    pub(crate) dtype: Option<&'static str>,
    pub(crate) generic: Generic,
}

impl ItemType {
    /// The type of `T`.
    pub fn of<T: Item>() -> Self {
        Self {
            id: TypeId::of::<T>(),
            name: T::NAME,
            size: size_of::<T>(),
            dtype: T::layout().map(|layout| layout.dtype),
            generic: Generic::of::<T>(),
        }
    }

    /// Its [`Item::NAME`].
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Whether it is `T`.
    pub fn is<T: Item>(&self) -> bool {
        self.id == TypeId::of::<T>()
    }

    /// This crate's types, each with its word in a flowgraph file.
    pub(crate) fn standard() -> [(&'static str, Self); 11] {
        [
            ("samples", Self::of::<Complex32>()),
            ("bits", Self::of::<Bit>()),
            ("symbols", Self::of::<Symbol>()),
            ("gains", Self::of::<Gain>()),
            ("bytes", Self::of::<u8>()),
            ("metrics", Self::of::<Metric>()),
            ("llrs", Self::of::<Llr>()),
            ("coordinates", Self::of::<Coordinate>()),
            ("combined-symbols", Self::of::<Combined>()),
            ("rail-metrics", Self::of::<RailMetrics>()),
            ("bursts", Self::of::<BurstInfo>()),
        ]
    }
}

impl PartialEq for ItemType {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl fmt::Debug for ItemType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

/// Makes the part of a block that does not depend on the type, for one run.
pub(crate) type Maker<T> = Box<dyn Fn(&Launch) -> Result<T> + Send + Sync>;

/// Plans of the blocks that take any type, for one type.
#[derive(Clone, Copy)]
pub(crate) struct Generic {
    pub null_source: fn() -> Plan,
    pub null_sink: fn() -> Plan,
    pub throttle: fn(f64) -> Plan,
    pub head: fn(u64) -> Plan,
    pub repeat: fn(Option<u64>) -> Plan,
    pub delay: fn(i64) -> Plan,
    /// From the items in a symbol, and an interleaver with the symbols that it is to pass.
    pub interleaver: fn(usize, Maker<(Interleaver, u64)>) -> Plan,
    /// These two, from the antennas.
    pub array_sink: fn(usize, Maker<Box<dyn ArrayWriter>>) -> Plan,
    pub array_source: fn(usize, Maker<Box<dyn ArrayReader>>) -> Plan,
    pub probe: AddProbe,
    pub raw_reader: fn() -> Result<Box<dyn RawReader>>,
    pub raw_writer: fn() -> Result<Box<dyn RawWriter>>,
}

impl Generic {
    fn of<T: Item>() -> Self {
        Self {
            null_source: || Plan::plain(|_| Ok(NullSource::<T>::new())),
            null_sink: || Plan::plain(|_| Ok(NullSink::<T>::new())),
            throttle: |rate| Plan::plain(move |_| Ok(Throttle::<T>::new(rate))),
            head: |count| Plan::plain(move |_| Ok(Head::<T>::new(count))),
            repeat: |count| Plan::plain(move |_| Ok(Repeat::<T>::new(count))),
            delay: |items| Plan::plain(move |_| Ok(Delay::<T>::new(items))),
            interleaver: |per_symbol, make| {
                Plan::plain(move |launch| {
                    let (interleaver, count) = make(launch)?;
                    Ok(FrameInterleaver::<T>::of_layout(interleaver, per_symbol)?.with_count(count))
                })
            },
            array_sink: |antennas, make| {
                Plan::plain(move |launch| ArraySink::<T>::around(make(launch)?, antennas))
            },
            array_source: |antennas, make| {
                Plan::plain(move |launch| ArraySource::<T>::around(make(launch)?, antennas))
            },
            probe: Probe::<T>::add,
            raw_reader: raw_reader::<T>,
            raw_writer: raw_writer::<T>,
        }
    }
}
