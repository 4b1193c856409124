//! A block whose ports are chosen at run time, and whose work is done on bytes.

use futuresdr::futures::future::BoxFuture;
use futuresdr::runtime::__private::KernelInterface;
use futuresdr::runtime::buffer::dev::{DynBufferReader, DynBufferWriter};
use futuresdr::runtime::dev::prelude::*;

use super::array::layout;
use crate::items::{Item, Layout};

/// Gets the bytes of whole steps at each input, and gives those of each output. A source gives
/// nothing once it has ended.
pub type Work = Box<dyn FnMut(Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>> + Send>;

pub(crate) trait RawReader: Send {
    fn port(&mut self) -> &mut dyn DynBufferReader;
    /// Moves items until `held` has so many `bytes`. Returns whether no more will ever come.
    fn top_up(&mut self, held: &mut Vec<u8>, bytes: usize) -> bool;
    fn close(&mut self) -> BoxFuture<'_, ()>;
}

pub(crate) trait RawWriter: Send {
    fn port(&mut self) -> &mut dyn DynBufferWriter;
    /// Puts out the whole items that fit, and returns their number of bytes.
    fn put(&mut self, bytes: &[u8]) -> usize;
    fn close(&mut self) -> BoxFuture<'_, ()>;
}

struct Typed<P, T>(P, Layout<T>);

pub(crate) fn raw_reader<T: Item>() -> Result<Box<dyn RawReader>> {
    Ok(Box::new(Typed(DefaultCpuReader::<T>::default(), layout()?)))
}

pub(crate) fn raw_writer<T: Item>() -> Result<Box<dyn RawWriter>> {
    Ok(Box::new(Typed(DefaultCpuWriter::<T>::default(), layout()?)))
}

impl<T: Item> RawReader for Typed<DefaultCpuReader<T>, T> {
    fn port(&mut self) -> &mut dyn DynBufferReader {
        &mut self.0
    }

    fn top_up(&mut self, held: &mut Vec<u8>, bytes: usize) -> bool {
        let (ended, items) = (BufferReader::finished(&self.0), self.0.slice());
        let (waiting, count) =
            (items.len(), items.len().min((bytes - held.len()) / size_of::<T>()));
        held.extend_from_slice((self.1.bytes)(&items[..count]));
        self.0.consume(count);
        ended && count == waiting
    }

    fn close(&mut self) -> BoxFuture<'_, ()> {
        Box::pin(BufferReader::notify_finished(&mut self.0))
    }
}

impl<T: Item> RawWriter for Typed<DefaultCpuWriter<T>, T> {
    fn port(&mut self) -> &mut dyn DynBufferWriter {
        &mut self.0
    }

    fn put(&mut self, bytes: &[u8]) -> usize {
        let room = (self.1.bytes_mut)(self.0.slice());
        let count = room.len().min(bytes.len());
        room[..count].copy_from_slice(&bytes[..count]);
        self.0.produce(count / size_of::<T>());
        count
    }

    fn close(&mut self) -> BoxFuture<'_, ()> {
        Box::pin(BufferWriter::notify_finished(&mut self.0))
    }
}

/// One port, with the bytes that wait at it.
pub(crate) struct Slot<P> {
    pub name: String,
    pub port: P,
    /// The bytes of a step.
    pub step: usize,
    pub held: Vec<u8>,
}

/// Hands its work the same pieces however its input is cut: so many steps at a time, and at last
/// the rest, whose last step zeros complete.
pub(crate) struct RawBlock {
    pub inputs: Vec<Slot<Box<dyn RawReader>>>,
    pub outputs: Vec<Slot<Box<dyn RawWriter>>>,
    pub steps: usize,
    pub work: Work,
    /// The bytes of each output that have gone out.
    pub sent: Vec<usize>,
    pub ended: bool,
}

impl RawBlock {
    /// The steps of the next piece, once it is there.
    fn gather(&mut self) -> Option<usize> {
        let mut steps = self.steps;
        let mut filled = Vec::new();
        for Slot { port, step, held, .. } in &mut self.inputs {
            let wanted = self.steps * *step;
            held.reserve(wanted - held.len());
            let has_ended = port.top_up(held, wanted);
            if has_ended {
                steps = steps.min(held.len().div_ceil(*step));
            }
            filled.push(if has_ended { usize::MAX } else { held.len() / *step });
        }
        filled.into_iter().all(|own| own >= steps).then_some(steps)
    }
}

impl Kernel for RawBlock {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        for (slot, sent) in self.outputs.iter_mut().zip(&mut self.sent) {
            *sent += slot.port.put(&slot.held[*sent..]);
        }
        if self.outputs.iter().zip(&self.sent).any(|(slot, &sent)| sent < slot.held.len()) {
            return Ok(());
        }
        io.finished = self.ended;
        let Some(steps) = (!self.ended).then(|| self.gather()).flatten() else { return Ok(()) };
        (self.ended, io.call_again) = (steps < self.steps, true);
        if steps > 0 {
            let piece = |slot: &mut Slot<_>| {
                slot.held.resize(steps * slot.step, 0);
                std::mem::take(&mut slot.held)
            };
            let made = (self.work)(self.inputs.iter_mut().map(piece).collect())?;
            anyhow::ensure!(made.len() == self.outputs.len(), "it gave {} outputs", made.len());
            self.ended |= self.inputs.is_empty() && made.iter().all(Vec::is_empty);
            self.outputs.iter_mut().zip(made).for_each(|(slot, made)| slot.held = made);
            self.sent.fill(0);
        }
        Ok(())
    }
}

impl KernelInterface for RawBlock {
    fn is_blocking() -> bool {
        false
    }

    fn type_name() -> &'static str {
        "RawBlock"
    }

    fn stream_input_at(
        &mut self,
        index: PortIndex,
    ) -> Option<(PortName, &mut dyn DynBufferReader)> {
        self.inputs.get_mut(index.index()).map(|slot| (PortName::new(&slot.name), slot.port.port()))
    }

    fn stream_output_at(
        &mut self,
        index: PortIndex,
    ) -> Option<(PortName, &mut dyn DynBufferWriter)> {
        self.outputs
            .get_mut(index.index())
            .map(|slot| (PortName::new(&slot.name), slot.port.port()))
    }

    async fn stream_ports_notify_finished(&mut self) {
        for slot in &mut self.inputs {
            slot.port.close().await;
        }
        for slot in &mut self.outputs {
            slot.port.close().await;
        }
    }

    fn message_inputs() -> &'static [&'static str] {
        &[]
    }

    fn message_outputs() -> &'static [&'static str] {
        &[]
    }

    async fn call_handler(
        &mut self,
        _: BlockId,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        _: PortIndex,
        _: Pmt,
    ) -> Result<Pmt, Error> {
        Ok(Pmt::InvalidValue)
    }
}
