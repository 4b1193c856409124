//! FutureSDR's scheduler is compiled in the crate that first calls it. These functions make that
//! this crate, which is optimised more than the loader.

use futuresdr::futures::future::LocalBoxFuture;
use futuresdr::runtime::scheduler::SmolScheduler;
use futuresdr::runtime::{Error, Flowgraph, RunningFlowgraph, Runtime};

#[inline(never)]
pub fn runtime(threads: usize) -> Runtime {
    Runtime::with_scheduler(SmolScheduler::with_config(threads, false))
}

#[inline(never)]
pub fn start(
    runtime: &Runtime,
    flowgraph: Flowgraph,
) -> LocalBoxFuture<'_, Result<RunningFlowgraph, Error>> {
    Box::pin(runtime.start_async(flowgraph))
}
