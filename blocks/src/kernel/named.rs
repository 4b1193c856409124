//! A general kernel under the name of one block type.

/// Declares a block that is another kernel with a name and constructors of its own. It has that
/// kernel's ports and methods. All its code is inline, so it is compiled only where it is used.
macro_rules! named_block {
    ($(#[$doc:meta])* pub struct $name:ident$(<$item:ident>)?($kernel:ty);) => {
        $(#[$doc])*
        pub struct $name$(<$item: $crate::items::Item + bytemuck::Pod>)?($kernel);

        const _: () = {
            use std::ops::{Deref, DerefMut};
            use std::pin::Pin;

            use futuresdr::runtime::__private::KernelInterface;
            use futuresdr::runtime::buffer::dev::{DynBufferReader, DynBufferWriter};
            use futuresdr::runtime::dev::{BlockMeta, Kernel, MessageOutputs, WorkIo};
            use futuresdr::runtime::{BlockId, Error, Pmt, PortIndex, PortName, Result};

            impl$(<$item: $crate::items::Item + bytemuck::Pod>)? $name$(<$item>)? {
                /// The general block that it is, whose options can then be set.
                #[inline]
                pub fn into_inner(self) -> $kernel {
                    self.0
                }
            }

            impl$(<$item: $crate::items::Item + bytemuck::Pod>)? Deref for $name$(<$item>)? {
                type Target = $kernel;

                #[inline]
                fn deref(&self) -> &$kernel {
                    &self.0
                }
            }

            impl$(<$item: $crate::items::Item + bytemuck::Pod>)? DerefMut for $name$(<$item>)? {
                #[inline]
                fn deref_mut(&mut self) -> &mut $kernel {
                    &mut self.0
                }
            }

            impl$(<$item: $crate::items::Item + bytemuck::Pod>)? Kernel for $name$(<$item>)? {
                type BlockOn = <$kernel as Kernel>::BlockOn;

                #[inline]
                fn block_on(&mut self) -> Option<Pin<&mut Self::BlockOn>> {
                    self.0.block_on()
                }

                #[inline]
                fn init(
                    &mut self,
                    outputs: &mut MessageOutputs,
                    meta: &BlockMeta,
                ) -> impl Future<Output = Result<()>> {
                    self.0.init(outputs, meta)
                }

                #[inline]
                fn work(
                    &mut self,
                    io: &mut WorkIo,
                    outputs: &mut MessageOutputs,
                    meta: &BlockMeta,
                ) -> impl Future<Output = Result<()>> {
                    self.0.work(io, outputs, meta)
                }

                #[inline]
                fn deinit(
                    &mut self,
                    outputs: &mut MessageOutputs,
                    meta: &BlockMeta,
                ) -> impl Future<Output = Result<()>> {
                    self.0.deinit(outputs, meta)
                }
            }

            impl$(<$item: $crate::items::Item + bytemuck::Pod>)? KernelInterface
                for $name$(<$item>)?
            {
                #[inline]
                fn is_blocking() -> bool {
                    <$kernel>::is_blocking()
                }

                #[inline]
                fn type_name() -> &'static str {
                    stringify!($name)
                }

                #[inline]
                fn stream_input_at(
                    &mut self,
                    index: PortIndex,
                ) -> Option<(PortName, &mut dyn DynBufferReader)> {
                    self.0.stream_input_at(index)
                }

                #[inline]
                fn stream_output_at(
                    &mut self,
                    index: PortIndex,
                ) -> Option<(PortName, &mut dyn DynBufferWriter)> {
                    self.0.stream_output_at(index)
                }

                #[inline]
                fn stream_ports_notify_finished(&mut self) -> impl Future<Output = ()> {
                    self.0.stream_ports_notify_finished()
                }

                #[inline]
                fn message_inputs() -> &'static [&'static str] {
                    <$kernel>::message_inputs()
                }

                #[inline]
                fn message_outputs() -> &'static [&'static str] {
                    <$kernel>::message_outputs()
                }

                #[inline]
                fn call_handler(
                    &mut self,
                    block: BlockId,
                    io: &mut WorkIo,
                    outputs: &mut MessageOutputs,
                    meta: &BlockMeta,
                    port: PortIndex,
                    message: Pmt,
                ) -> impl Future<Output = Result<Pmt, Error>> {
                    self.0.call_handler(block, io, outputs, meta, port, message)
                }
            }
        };
    };
}
pub(crate) use named_block;
