//! The bookkeeping that `work` functions share.

use bytemuck::Pod;
use futuresdr::runtime::dev::prelude::*;

/// How many steps a block can take now, given what its ports hold and have room for.
///
/// A step is the block's smallest unit of work, such as a symbol. Working in whole steps makes
/// the output independent of how the input is cut.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Turn {
    steps: usize,
    /// The steps left in the shortest input that has ended.
    last: Option<usize>,
}

impl Default for Turn {
    fn default() -> Self {
        Self { steps: usize::MAX, last: None }
    }
}

impl Turn {
    /// Limits the turn to the whole steps in `port`. A last partial step is dropped.
    pub fn input(self, port: &mut impl CpuBufferReader, per_step: usize) -> Self {
        let steps = port.slice().len() / per_step;
        self.limited(steps, port.finished())
    }

    /// As [`Self::input`], but a last partial step counts as one.
    pub fn input_with_tail(self, port: &mut impl CpuBufferReader, per_step: usize) -> Self {
        let (items, ended) = (port.slice().len(), port.finished());
        self.limited(if ended { items.div_ceil(per_step) } else { items / per_step }, ended)
    }

    /// [`Self::input_with_tail`] for each port of a group.
    pub fn inputs(self, ports: &mut [impl CpuBufferReader], per_step: usize) -> Self {
        ports.iter_mut().fold(self, |turn, port| turn.input_with_tail(port, per_step))
    }

    /// Limits the turn to the steps that `port` has room for.
    pub fn output(self, port: &mut impl CpuBufferWriter, per_step: usize) -> Self {
        self.limited(port.slice().len() / per_step, false)
    }

    /// [`Self::output`] for each port of a group.
    pub fn outputs(self, ports: &mut [impl CpuBufferWriter], per_step: usize) -> Self {
        ports.iter_mut().fold(self, |turn, port| turn.output(port, per_step))
    }

    /// The steps to take.
    pub fn steps(self) -> usize {
        self.steps
    }

    /// Whether those steps use up an input that has ended.
    pub fn is_last(self) -> bool {
        self.last == Some(self.steps)
    }

    fn limited(self, steps: usize, ended: bool) -> Self {
        let last =
            if ended { Some(self.last.map_or(steps, |last| last.min(steps))) } else { self.last };
        Self { steps: self.steps.min(steps), last }
    }
}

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

/// Output that a block made in one go, waiting for room in its port.
#[derive(Debug, Default)]
pub(crate) struct Outbox<T> {
    pub items: Vec<T>,
    /// No more will come.
    pub closed: bool,
    sent: usize,
}

impl<T: Pod> Outbox<T> {
    /// Moves what fits, and finishes the block once all is out. Returns whether to make more.
    pub fn deliver<P: CpuBufferWriter<Item: Pod>>(
        &mut self,
        port: &mut P,
        io: &mut WorkIo,
    ) -> bool {
        let waiting: &[P::Item] = &bytemuck::cast_slice(&self.items)[self.sent..];
        let room = port.slice();
        let count = waiting.len().min(room.len());
        room[..count].copy_from_slice(&waiting[..count]);
        port.produce(count);
        self.sent += count;
        if count < waiting.len() {
            return false;
        }
        self.items.clear();
        self.sent = 0;
        io.finished = self.closed;
        !self.closed
    }
}

/// Answers a message to a live numeric parameter, as FutureSDR's own blocks do: `Null` reads
/// it, a number in `range` sets it, and anything else gets `InvalidValue` and changes nothing.
pub(crate) fn live_number(
    value: &mut f64,
    range: std::ops::RangeInclusive<f64>,
    message: &Pmt,
) -> Pmt {
    let new = match *message {
        Pmt::Null => return Pmt::F64(*value),
        Pmt::F64(x) => x,
        Pmt::F32(x) => x.into(),
        Pmt::U32(x) => x.into(),
        Pmt::U64(x) => x as f64,
        Pmt::Usize(x) => x as f64,
        Pmt::Isize(x) => x as f64,
        _ => f64::NAN,
    };
    if !range.contains(&new) {
        return Pmt::InvalidValue;
    }
    *value = new;
    Pmt::Ok
}
