//! A wrapper that makes any block safe to run unattended.
//!
//! In FutureSDR a panic in a block hangs the flowgraph, an error does not say whose it is, and
//! a buffer that is too small stalls silently. The wrapper turns a panic into an error, records
//! the block's name with it, sizes the buffers, and shows the host that work is going on.

use std::marker::PhantomData;
use std::panic::AssertUnwindSafe;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};
use std::time::Instant;

use anyhow::{anyhow, ensure};
use futuresdr::runtime::__private::KernelInterface;
use futuresdr::runtime::buffer::dev::{BufferRequirements, DynBufferReader, DynBufferWriter};
use futuresdr::runtime::dev::SendKernel;
use futuresdr::runtime::dev::prelude::*;

use super::Launch;
use super::erased::{ErasedKernel, Surroundings};
use super::host::{Run, panic_error};

/// A guarded kernel with the type name and the message ports of `K`.
pub(super) struct Guarded<K>(Guard, PhantomData<K>);

pub(super) struct Guard {
    kernel: Box<dyn ErasedKernel>,
    watch: Watch,
    /// Whether the block waits on a timer or a device, and so may wake by itself.
    waiting: bool,
    /// Whether that wait has begun.
    armed: bool,
}

struct Watch {
    name: String,
    run: Arc<Run>,
}

/// What FutureSDR takes every kernel without message ports for.
#[derive(Block)]
struct StreamBlock {}

impl Kernel for StreamBlock {}

pub(super) fn add_plain(
    kernel: Box<dyn ErasedKernel>,
    launch: &Launch,
    flowgraph: &mut Flowgraph,
    buffers: &[usize],
) -> Result<BlockId> {
    ensure!(kernel.is_plain(), "it has message ports or blocks, so it needs `Plan::new`");
    Guarded::<StreamBlock>::add(kernel, launch, flowgraph, buffers)
}

impl<K: SendKernel + 'static> Guarded<K> {
    pub fn add(
        kernel: Box<dyn ErasedKernel>,
        launch: &Launch,
        flowgraph: &mut Flowgraph,
        buffers: &[usize],
    ) -> Result<BlockId> {
        let name = match launch.antenna {
            0 => launch.name.to_owned(),
            antenna => format!("{}[{antenna}]", launch.name),
        };
        let type_name = kernel.name();
        let block = flowgraph.add(Self(Guard::new(kernel, launch, buffers)?, PhantomData))?;
        flowgraph.block_mut(&block)?.set_instance_name(&name);
        launch.run.name_type(block.id(), type_name);
        Ok(block.id())
    }
}

impl Watch {
    async fn over<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        self.run.awake.fetch_add(1, Relaxed);
        let began = self.run.is_timed.load(Relaxed).then(Instant::now);
        let outcome = AssertUnwindSafe(call).catch_unwind().await;
        if let Some(began) = began {
            self.run.busy_ns.fetch_add(began.elapsed().as_nanos() as u64, Relaxed);
        }
        self.run.calls.fetch_add(1, Relaxed);
        self.run.awake.fetch_sub(1, Relaxed);
        outcome.unwrap_or_else(|panic| Err(panic_error(&*panic))).map_err(|error| {
            let summary = anyhow!("{}: {error:#}", self.name);
            self.run.fail(&self.name, error);
            summary
        })
    }
}

/// Lets the other tasks of a single thread run.
async fn yield_now() {
    let mut yielded = false;
    std::future::poll_fn(|context| {
        if std::mem::replace(&mut yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

impl Guard {
    fn new(mut kernel: Box<dyn ErasedKernel>, launch: &Launch, buffers: &[usize]) -> Result<Self> {
        for (index, &items) in buffers.iter().enumerate() {
            let (_, port) = (kernel.input(PortIndex::new(index)))
                .ok_or_else(|| anyhow!("the block has fewer inputs than its type declares"))?;
            let mut requirements = BufferRequirements::new();
            requirements.set_min_buffer_size_in_items(items);
            port.raise_buffer_requirements(requirements);
        }
        Ok(Self {
            kernel,
            watch: Watch { name: launch.name.into(), run: launch.run.clone() },
            waiting: false,
            armed: false,
        })
    }

    fn set_waiting(&mut self, waiting: bool) {
        self.watch.run.set_waiting(std::mem::replace(&mut self.waiting, waiting), waiting);
    }

    async fn work(&mut self, io: &mut WorkIo, around: Surroundings<'_>) -> Result<()> {
        self.watch.over(self.kernel.step(io, around)).await?;
        if io.call_again {
            yield_now().await;
        }
        Ok(())
    }

    async fn answer(
        &mut self,
        to: (BlockId, PortIndex),
        message: Pmt,
        io: &mut WorkIo,
        around: Surroundings<'_>,
    ) -> Result<Pmt, Error> {
        let call = self.kernel.answer(to, message, io, around).map(|answer| match answer {
            Err(Error::HandlerError(reason)) => Err(anyhow!(reason)),
            answer => Ok(answer),
        });
        self.watch
            .over(call)
            .await
            .unwrap_or_else(|error| Err(Error::HandlerError(error.to_string())))
    }

    /// Leaves the host the last readings that it asked for, then ends the kernel.
    async fn end(&mut self, ports: &[&'static str], (mo, meta): Surroundings<'_>) -> Result<()> {
        self.set_waiting(false);
        for (index, port) in ports.iter().enumerate() {
            if self.watch.run.last_slot(&self.watch.name, port, |_| ()).is_some() {
                let io = &mut WorkIo { call_again: false, finished: true };
                let answer = self
                    .answer((BlockId(0), PortIndex::new(index)), Pmt::Null, io, (mo, meta))
                    .await
                    .ok();
                self.watch.run.last_slot(&self.watch.name, port, |slot| *slot = answer);
            }
        }
        self.watch.over(self.kernel.end((mo, meta))).await
    }
}

/// Waits on whatever the kernel waits on. Asking the kernel again could restart its timer, so
/// any wake-up ends the wait; a needless call of `work` does no harm.
impl Future for Guard {
    type Output = ();

    fn poll(self: Pin<&mut Self>, context: &mut Context) -> Poll<()> {
        let guard = self.get_mut();
        if std::mem::replace(&mut guard.armed, true) {
            return Poll::Ready(());
        }
        guard.kernel.alarm().map_or(Poll::Pending, |alarm| alarm.poll(context))
    }
}

impl<K: SendKernel> Kernel for Guarded<K> {
    type BlockOn = Guard;

    fn block_on(&mut self) -> Option<Pin<&mut Guard>> {
        let waiting = self.0.kernel.alarm().is_some();
        self.0.set_waiting(waiting);
        self.0.armed = false;
        waiting.then(|| Pin::new(&mut self.0))
    }

    async fn init(&mut self, mo: &mut MessageOutputs, meta: &BlockMeta) -> Result<()> {
        self.0.watch.over(self.0.kernel.begin((mo, meta))).await
    }

    async fn work(
        &mut self,
        io: &mut WorkIo,
        mo: &mut MessageOutputs,
        meta: &BlockMeta,
    ) -> Result<()> {
        self.0.work(io, (mo, meta)).await
    }

    async fn deinit(&mut self, mo: &mut MessageOutputs, meta: &BlockMeta) -> Result<()> {
        self.0.end(K::message_inputs(), (mo, meta)).await
    }
}

impl<K: SendKernel> KernelInterface for Guarded<K> {
    fn is_blocking() -> bool {
        K::is_blocking()
    }

    fn type_name() -> &'static str {
        K::type_name()
    }

    fn stream_input_at(
        &mut self,
        index: PortIndex,
    ) -> Option<(PortName, &mut dyn DynBufferReader)> {
        self.0.kernel.input(index)
    }

    fn stream_output_at(
        &mut self,
        index: PortIndex,
    ) -> Option<(PortName, &mut dyn DynBufferWriter)> {
        self.0.kernel.output(index)
    }

    async fn stream_ports_notify_finished(&mut self) {
        self.0.kernel.close_ports().await;
    }

    fn message_inputs() -> &'static [&'static str] {
        K::message_inputs()
    }

    fn message_outputs() -> &'static [&'static str] {
        K::message_outputs()
    }

    async fn call_handler(
        &mut self,
        block_id: BlockId,
        io: &mut WorkIo,
        mo: &mut MessageOutputs,
        meta: &BlockMeta,
        id: PortIndex,
        message: Pmt,
    ) -> Result<Pmt, Error> {
        self.0.answer((block_id, id), message, io, (mo, meta)).await
    }
}
