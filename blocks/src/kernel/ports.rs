//! Ports with a least buffer size, and groups of ports.

use futuresdr::runtime::dev::prelude::*;

/// An input port whose buffer holds at least `items`.
pub fn reader<T: CpuSample>(items: usize) -> DefaultCpuReader<T> {
    let mut port = DefaultCpuReader::default();
    port.set_min_items(items);
    port
}

/// An input port for a block that does so little to an item that the calls would cost more, with
/// FutureSDR's default buffer.
pub(crate) fn roomy_reader<T: CpuSample>() -> DefaultCpuReader<T> {
    let mut port = DefaultCpuReader::default();
    port.set_min_buffer_size_in_items(6144);
    port
}

/// An output port whose buffer has room for at least `items`.
pub fn writer<T: CpuSample>(items: usize) -> DefaultCpuWriter<T> {
    let mut port = DefaultCpuWriter::default();
    port.set_min_items(items);
    port
}

/// A group of `count` such inputs.
pub fn readers<T: CpuSample>(count: usize, items: usize) -> Vec<DefaultCpuReader<T>> {
    (0..count).map(|_| reader(items)).collect()
}

/// A group of `count` such outputs.
pub fn writers<T: CpuSample>(count: usize, items: usize) -> Vec<DefaultCpuWriter<T>> {
    (0..count).map(|_| writer(items)).collect()
}

/// The items that all ports of a group hold, up to `most`.
pub fn slices<T: CpuSample>(ports: &mut [DefaultCpuReader<T>], most: usize) -> Vec<&[T]> {
    let length = ports.iter_mut().map(|port| port.slice().len()).fold(most, usize::min);
    ports.iter_mut().map(|port| &port.slice()[..length]).collect()
}

/// The room in each port of a group.
pub fn slices_mut<T: CpuSample>(ports: &mut [DefaultCpuWriter<T>]) -> Vec<&mut [T]> {
    ports.iter_mut().map(|port| port.slice()).collect()
}

/// Takes so many `items` from each port of a group.
pub fn consume<T: CpuSample>(ports: &mut [DefaultCpuReader<T>], items: usize) {
    ports.iter_mut().for_each(|port| port.consume(items));
}

/// Puts out so many `items` on each port of a group.
pub fn produce<T: CpuSample>(ports: &mut [DefaultCpuWriter<T>], items: usize) {
    ports.iter_mut().for_each(|port| port.produce(items));
}
