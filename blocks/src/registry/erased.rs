//! A kernel behind a pointer.
//!
//! FutureSDR compiles its run loop anew for each type of block, which would be most of this
//! crate's build time. With the kernel behind a pointer, blocks can share one loop.

use std::pin::Pin;

use futuresdr::futures::future::BoxFuture;
use futuresdr::runtime::buffer::dev::{DynBufferReader, DynBufferWriter};
use futuresdr::runtime::dev::SendKernel;
use futuresdr::runtime::dev::prelude::*;

/// What FutureSDR hands to every call into a kernel.
pub(super) type Surroundings<'a> = (&'a mut MessageOutputs, &'a BlockMeta);

/// The methods of [`SendKernel`], with a `self` for each.
pub(super) trait ErasedKernel: Send {
    fn name(&self) -> &'static str;
    /// Whether it has no message ports, and does not block.
    fn is_plain(&self) -> bool;
    fn input(&mut self, index: PortIndex) -> Option<(PortName, &mut dyn DynBufferReader)>;
    fn output(&mut self, index: PortIndex) -> Option<(PortName, &mut dyn DynBufferWriter)>;
    fn alarm(&mut self) -> Option<Pin<&mut dyn Future<Output = ()>>>;
    fn begin<'a>(&'a mut self, around: Surroundings<'a>) -> BoxFuture<'a, Result<()>>;
    fn step<'a>(
        &'a mut self,
        io: &'a mut WorkIo,
        around: Surroundings<'a>,
    ) -> BoxFuture<'a, Result<()>>;
    fn answer<'a>(
        &'a mut self,
        to: (BlockId, PortIndex),
        message: Pmt,
        io: &'a mut WorkIo,
        around: Surroundings<'a>,
    ) -> BoxFuture<'a, Result<Pmt, Error>>;
    fn close_ports(&mut self) -> BoxFuture<'_, ()>;
    fn end<'a>(&'a mut self, around: Surroundings<'a>) -> BoxFuture<'a, Result<()>>;
}

impl<K: SendKernel + 'static> ErasedKernel for K {
    fn name(&self) -> &'static str {
        K::type_name()
    }

    fn is_plain(&self) -> bool {
        K::message_inputs().is_empty() && K::message_outputs().is_empty() && !K::is_blocking()
    }

    fn input(&mut self, index: PortIndex) -> Option<(PortName, &mut dyn DynBufferReader)> {
        self.stream_input_at(index)
    }

    fn output(&mut self, index: PortIndex) -> Option<(PortName, &mut dyn DynBufferWriter)> {
        self.stream_output_at(index)
    }

    fn alarm(&mut self) -> Option<Pin<&mut dyn Future<Output = ()>>> {
        Some(self.block_on()?)
    }

    fn begin<'a>(&'a mut self, (mo, meta): Surroundings<'a>) -> BoxFuture<'a, Result<()>> {
        Box::pin(self.init(mo, meta))
    }

    fn step<'a>(
        &'a mut self,
        io: &'a mut WorkIo,
        (mo, meta): Surroundings<'a>,
    ) -> BoxFuture<'a, Result<()>> {
        Box::pin(self.work(io, mo, meta))
    }

    fn answer<'a>(
        &'a mut self,
        (block, port): (BlockId, PortIndex),
        message: Pmt,
        io: &'a mut WorkIo,
        (mo, meta): Surroundings<'a>,
    ) -> BoxFuture<'a, Result<Pmt, Error>> {
        Box::pin(self.call_handler(block, io, mo, meta, port, message))
    }

    fn close_ports(&mut self) -> BoxFuture<'_, ()> {
        Box::pin(self.stream_ports_notify_finished())
    }

    fn end<'a>(&'a mut self, (mo, meta): Surroundings<'a>) -> BoxFuture<'a, Result<()>> {
        Box::pin(self.deinit(mo, meta))
    }
}
