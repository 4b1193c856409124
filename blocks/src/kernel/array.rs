//! Streams of any type, to and from arrays that are stored as bytes.

use futuresdr::runtime::dev::prelude::*;

use super::{Turn, consume, produce, readers, slices, slices_mut, writers};
use crate::bad_input::BadInput;
use crate::items::{Item, Layout};

pub(super) fn layout<T: Item>() -> Result<Layout<T>> {
    let reason = || format!("{} have no known layout; implement `Item::layout` for them", T::NAME);
    Ok(T::layout().ok_or_else(|| BadInput::new(reason()))?)
}

pub(crate) trait ArrayWriter: Send {
    /// Comes when the run has started.
    fn open(&mut self) -> Result<()>;

    /// Appends equally many whole items of each antenna.
    fn write(&mut self, antennas: &[&[u8]]) -> Result<()>;

    /// `complete` unless the run was cut short.
    fn close(&mut self, complete: bool) -> Result<()>;
}

pub(crate) trait ArrayReader: Send {
    /// The items that each antenna still has.
    fn left(&self) -> u64;

    /// Fills each antenna's slice with its next whole items.
    fn read(&mut self, antennas: &mut [&mut [u8]]) -> Result<()>;
}

/// Writes a stream of any type to a file; see [`NpySink`](crate::io::NpySink).
///
/// # Stream inputs
///
/// `input[a]`: the items of each antenna.
#[derive(Block)]
pub struct ArraySink<T: Item> {
    #[input]
    input: Vec<DefaultCpuReader<T>>,
    layout: Layout<T>,
    writer: Box<dyn ArrayWriter>,
    complete: bool,
}

impl<T: Item> ArraySink<T> {
    pub(crate) fn around(writer: Box<dyn ArrayWriter>, antennas: usize) -> Result<Self> {
        Ok(Self { input: readers(antennas, 1), layout: layout()?, writer, complete: false })
    }
}

impl<T: Item> Kernel for ArraySink<T> {
    async fn init(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.writer.open()
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().inputs(&mut self.input, 1);
        let antennas = slices(&mut self.input, turn.steps()).into_iter().map(self.layout.bytes);
        self.writer.write(&antennas.collect::<Vec<_>>())?;
        consume(&mut self.input, turn.steps());
        (io.finished, self.complete) = (turn.is_last(), turn.is_last());
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.writer.close(self.complete)
    }
}

/// Reads a stream of any type from a file; see [`NpySource`](crate::io::NpySource).
///
/// # Stream outputs
///
/// `output[a]`: the items of each antenna.
#[derive(Block)]
pub struct ArraySource<T: Item> {
    #[output]
    output: Vec<DefaultCpuWriter<T>>,
    layout: Layout<T>,
    reader: Box<dyn ArrayReader>,
}

impl<T: Item> ArraySource<T> {
    pub(crate) fn around(reader: Box<dyn ArrayReader>, antennas: usize) -> Result<Self> {
        Ok(Self { output: writers(antennas, 1), layout: layout()?, reader })
    }
}

impl<T: Item> Kernel for ArraySource<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let room = Turn::default().outputs(&mut self.output, 1).steps();
        let count = self.reader.left().min(room as u64) as usize;
        let ports = slices_mut(&mut self.output).into_iter();
        let antennas = ports.map(|port| (self.layout.bytes_mut)(&mut port[..count]));
        self.reader.read(&mut antennas.collect::<Vec<_>>())?;
        produce(&mut self.output, count);
        io.finished = self.reader.left() == 0;
        Ok(())
    }
}
