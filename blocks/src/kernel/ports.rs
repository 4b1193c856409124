//! Ports with a least buffer size, and groups of ports.

use futuresdr::runtime::dev::prelude::*;

/// An input port whose buffer holds at least `items`.
pub(crate) fn reader<T: CpuSample>(items: usize) -> DefaultCpuReader<T> {
    let mut port = DefaultCpuReader::default();
    port.set_min_items(items);
    port
}

/// An output port whose buffer has room for at least `items`.
pub(crate) fn writer<T: CpuSample>(items: usize) -> DefaultCpuWriter<T> {
    let mut port = DefaultCpuWriter::default();
    port.set_min_items(items);
    port
}

pub(crate) fn readers<T: CpuSample>(count: usize, items: usize) -> Vec<DefaultCpuReader<T>> {
    (0..count).map(|_| reader(items)).collect()
}

pub(crate) fn writers<T: CpuSample>(count: usize, items: usize) -> Vec<DefaultCpuWriter<T>> {
    (0..count).map(|_| writer(items)).collect()
}

/// The items that all ports of a group hold, up to `most`.
pub(crate) fn slices<T: CpuSample>(ports: &mut [DefaultCpuReader<T>], most: usize) -> Vec<&[T]> {
    let length = ports.iter_mut().map(|port| port.slice().len()).fold(most, usize::min);
    ports.iter_mut().map(|port| &port.slice()[..length]).collect()
}

pub(crate) fn slices_mut<T: CpuSample>(ports: &mut [DefaultCpuWriter<T>]) -> Vec<&mut [T]> {
    ports.iter_mut().map(|port| port.slice()).collect()
}

pub(crate) fn consume<T: CpuSample>(ports: &mut [DefaultCpuReader<T>], items: usize) {
    ports.iter_mut().for_each(|port| port.consume(items));
}

pub(crate) fn produce<T: CpuSample>(ports: &mut [DefaultCpuWriter<T>], items: usize) {
    ports.iter_mut().for_each(|port| port.produce(items));
}
