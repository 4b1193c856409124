//! The thread on which a block waits for a file, a pipe or a radio.

mod relay;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, TryRecvError, channel};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use anyhow::anyhow;
use futuresdr::futures::future::select;
use futuresdr::futures::task::AtomicWaker;
use futuresdr::runtime::dev::prelude::*;

pub(super) use self::relay::Relay;
use crate::items::BURST_TAG;
use crate::kernel::{Turn, consume, produce};

/// The items per port that an endpoint should move at a time.
pub(super) const CHUNK: usize = 1 << 15;
/// How long a stop waits for an endpoint that may stall.
const PATIENCE: Duration = Duration::from_secs(1);

/// Equally many items for each port of a block.
pub(super) struct Chunk<T> {
    pub lanes: Vec<Vec<T>>,
    /// The index and length of each burst that starts in this chunk, in order.
    pub bursts: Vec<(usize, usize)>,
    /// The stream ends with this chunk.
    pub last: bool,
}

impl<T> Chunk<T> {
    pub fn new(width: usize) -> Self {
        Self { lanes: (0..width).map(|_| Vec::new()).collect(), bursts: Vec::new(), last: false }
    }

    pub fn len(&self) -> usize {
        self.lanes[0].len()
    }

    pub fn clear(&mut self) {
        self.lanes.iter_mut().for_each(Vec::clear);
        self.bursts.clear();
    }
}

/// Something outside the flowgraph, whose calls may block.
pub(super) trait Endpoint<T>: Send {
    /// Called once, when the run has started.
    fn open(&mut self) -> Result<()> {
        Ok(())
    }

    /// A source fills the empty `chunk`; a sink writes it. `stopping` is set when the run is
    /// cut short.
    fn transfer(&mut self, chunk: &mut Chunk<T>, stopping: &AtomicBool) -> Result<()>;

    /// How long a sink waits for a chunk before each call of [`Self::rest`].
    fn pause(&self) -> Option<Duration> {
        None
    }

    fn rest(&mut self, _stopping: &AtomicBool) -> Result<()> {
        Ok(())
    }

    /// Called once after `open` has succeeded; `complete` unless after a stop or an error.
    fn close(&mut self, _complete: bool) -> Result<()> {
        Ok(())
    }

    /// Whether a call can block for good. A stop then waits only briefly.
    fn may_stall(&self) -> bool;

    /// The chunks that go round between the block and its thread.
    fn depth(&self) -> usize {
        4
    }
}

#[derive(Default)]
struct Signals {
    rung: AtomicBool,
    waker: AtomicWaker,
    stopping: AtomicBool,
}

/// Resolves whenever a block's thread has news.
#[derive(Clone, Default)]
pub struct Bell(Arc<Signals>);

impl Bell {
    fn ring(&self) {
        self.0.rung.store(true, SeqCst);
        self.0.waker.wake();
    }
}

impl Future for Bell {
    type Output = ();

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        self.0.waker.register(context.waker());
        if self.0.rung.swap(false, SeqCst) { Poll::Ready(()) } else { Poll::Pending }
    }
}

/// Lends chunks to an endpoint's thread, and gets them back in order.
struct Worker<T> {
    /// The thread's body, until it starts.
    body: Option<Box<dyn FnOnce() + Send>>,
    lent: Option<Sender<Chunk<T>>>,
    returned: Receiver<Result<Chunk<T>>>,
    bell: Bell,
    may_stall: bool,
    depth: usize,
}

impl<T: Send + 'static> Worker<T> {
    /// The thread starts with all chunks, empty. A sink that waits for them learns of a failure
    /// to open even if no input ever comes.
    fn new(mut endpoint: Box<dyn Endpoint<T>>, width: usize) -> Self {
        let ((lent, chunks), (done, returned)) = (channel(), channel());
        let (bell, may_stall, depth) = (Bell::default(), endpoint.may_stall(), endpoint.depth());
        (0..depth).for_each(|_| drop(lent.send(Chunk::new(width))));
        let ringer = bell.clone();
        let body = move || {
            let outcome =
                catch_unwind(AssertUnwindSafe(|| serve(&mut *endpoint, &chunks, &done, &ringer)));
            drop(endpoint);
            let outcome = outcome.unwrap_or_else(|_| Err(anyhow!("its I/O thread panicked")));
            if let Some(news) = outcome.transpose() {
                let _ = done.send(news);
            }
            drop(done);
            ringer.ring();
        };
        Self { body: Some(Box::new(body)), lent: Some(lent), returned, bell, may_stall, depth }
    }

    fn start(&mut self) -> Result<()> {
        if let Some(body) = self.body.take() {
            std::thread::Builder::new().name("spacetime-io".into()).spawn(body)?;
        }
        Ok(())
    }

    fn lend(&self, chunk: Chunk<T>) {
        // A thread that has ended has left its reason in `returned`.
        let _ = self.lent.as_ref().map(|lent| lent.send(chunk));
    }

    fn take(&self) -> Result<Option<Chunk<T>>> {
        self.returned.try_recv().ok().transpose()
    }

    fn tell_to_stop(&mut self) {
        self.bell.0.stopping.store(true, SeqCst);
        (self.lent, self.body) = (None, None);
    }

    async fn stop(&mut self) -> Result<()> {
        self.tell_to_stop();
        let start = Instant::now();
        while !(self.may_stall && start.elapsed() >= PATIENCE) {
            let news = self.returned.try_recv();
            match news {
                Ok(chunk) => drop(chunk?),
                Err(TryRecvError::Disconnected) => break,
                Err(TryRecvError::Empty) => {
                    select(self.bell.clone(), Timer::after(PATIENCE / 10)).await;
                }
            }
        }
        Ok(())
    }
}

/// Returns the last chunk, which goes back only once the endpoint is closed.
fn serve<T>(
    endpoint: &mut dyn Endpoint<T>,
    chunks: &Receiver<Chunk<T>>,
    done: &Sender<Result<Chunk<T>>>,
    bell: &Bell,
) -> Result<Option<Chunk<T>>> {
    endpoint.open()?;
    let outcome = (|| {
        loop {
            let mut chunk = match chunks.recv_timeout(endpoint.pause().unwrap_or(Duration::MAX)) {
                Ok(chunk) => chunk,
                Err(RecvTimeoutError::Timeout) => {
                    endpoint.rest(&bell.0.stopping)?;
                    continue;
                }
                Err(RecvTimeoutError::Disconnected) => return Ok(None),
            };
            endpoint.transfer(&mut chunk, &bell.0.stopping)?;
            if chunk.last {
                return Ok(Some(chunk));
            }
            let _ = done.send(Ok(chunk));
            bell.ring();
        }
    })();
    let closed = endpoint.close(matches!(outcome, Ok(Some(_))));
    outcome.and_then(|last| closed.map(|()| last))
}

/// The working part of a source block.
pub(super) struct Inlet<T> {
    worker: Worker<T>,
    /// A chunk on its way out, and the items of it that have gone.
    current: Option<(Chunk<T>, usize)>,
}

impl<T: CpuSample> Inlet<T> {
    pub fn new(endpoint: Box<dyn Endpoint<T>>, width: usize) -> Self {
        Self { worker: Worker::new(endpoint, width), current: None }
    }

    pub fn block_on(&mut self) -> Option<Pin<&mut Bell>> {
        self.current.is_none().then_some(Pin::new(&mut self.worker.bell))
    }

    pub fn work(&mut self, ports: &mut [DefaultCpuWriter<T>], io: &mut WorkIo) -> Result<()> {
        self.worker.start()?;
        if self.current.is_none() {
            self.current = self.worker.take()?.map(|chunk| (chunk, 0));
        }
        let Some((mut chunk, sent)) = self.current.take() else { return Ok(()) };
        let count = Turn::default().outputs(ports, 1).steps().min(chunk.len() - sent);
        for (port, lane) in ports.iter_mut().zip(&chunk.lanes) {
            let (room, mut tags) = port.slice_with_tags();
            room[..count].copy_from_slice(&lane[sent..sent + count]);
            for &(index, length) in &chunk.bursts {
                if (sent..sent + count).contains(&index) {
                    tags.add_tag(index - sent, Tag::NamedUsize(BURST_TAG.into(), length));
                }
            }
        }
        produce(ports, count);
        if sent + count < chunk.len() {
            self.current = Some((chunk, sent + count));
        } else {
            (io.finished, io.call_again) = (chunk.last, true);
            chunk.clear();
            self.worker.lend(chunk);
        }
        Ok(())
    }

    /// Lets the endpoint close. A fault in what it has read ahead no longer matters.
    pub async fn stop(&mut self) {
        let _ = self.worker.stop().await;
    }
}

/// The working part of a sink block.
pub(super) struct Outlet<T> {
    worker: Worker<T>,
    spare: Vec<Chunk<T>>,
    ended: bool,
}

impl<T: CpuSample> Outlet<T> {
    pub fn new(endpoint: Box<dyn Endpoint<T>>, width: usize) -> Self {
        Self { worker: Worker::new(endpoint, width), spare: Vec::new(), ended: false }
    }

    pub fn block_on(&mut self) -> Option<Pin<&mut Bell>> {
        (self.spare.len() < self.worker.depth).then_some(Pin::new(&mut self.worker.bell))
    }

    pub fn work(&mut self, ports: &mut [DefaultCpuReader<T>], io: &mut WorkIo) -> Result<()> {
        self.work_with(ports, io, |_| {})
    }

    /// As [`Self::work`], with an `edit` of the items on their way.
    pub fn work_with(
        &mut self,
        ports: &mut [DefaultCpuReader<T>],
        io: &mut WorkIo,
        edit: impl Fn(&mut [T]),
    ) -> Result<()> {
        self.worker.start()?;
        while let Some(chunk) = self.worker.take()? {
            io.finished |= chunk.last;
            self.spare.push(chunk);
        }
        let turn = Turn::default().inputs(ports, 1);
        let count = turn.steps().min(CHUNK);
        if self.ended || (count == 0 && !turn.is_last()) {
            return Ok(());
        }
        let Some(mut chunk) = self.spare.pop() else { return Ok(()) };
        chunk.clear();
        for (port, lane) in ports.iter_mut().zip(&mut chunk.lanes) {
            let (items, tags) = port.slice_with_tags();
            lane.extend_from_slice(&items[..count]);
            edit(lane);
            chunk.bursts.extend(tags.iter().filter_map(|tag| match &tag.tag {
                Tag::NamedUsize(name, length) if name == BURST_TAG && tag.index < count => {
                    Some((tag.index, *length))
                }
                _ => None,
            }));
        }
        // A burst may be tagged on one antenna or on all.
        chunk.bursts.sort_unstable();
        chunk.bursts.dedup_by_key(|burst| burst.0);
        consume(ports, count);
        self.ended = turn.is_last() && count == turn.steps();
        chunk.last = self.ended;
        self.worker.lend(chunk);
        io.call_again = count < turn.steps();
        Ok(())
    }

    /// Lets the endpoint write what it holds, and close.
    pub async fn stop(&mut self) -> Result<()> {
        self.worker.stop().await
    }
}
