//! Builds a planned graph and runs it on FutureSDR.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use futuresdr::futures::future::{Either, select};
use futuresdr::runtime::{BlockId, Flowgraph, FlowgraphHandle, Runtime, Timer, block_on};

use super::graph::{Flow, Graph, Tap};
use super::netlist::Terminal;
use super::{buffers, scratch};
use crate::blocks::registry::host::{PortInfo, Run, add_stand_in, runtime, start};

const POLL: Duration = Duration::from_millis(20);
/// Polls in a row without any work, after which a flowgraph counts as stalled.
const STALL_POLLS: usize = 150;

/// A FutureSDR flowgraph, and each node's blocks in it: one, or one per antenna.
pub struct Built {
    pub flowgraph: Flowgraph,
    pub blocks: HashMap<usize, Vec<BlockId>>,
}

impl Graph {
    /// Builds the blocks of one run, and connects them.
    pub fn build(&self, run: &Arc<Run>) -> Result<Built> {
        let mut built = Built { flowgraph: Flowgraph::new(), blocks: HashMap::new() };
        self.build_into(&mut built, run)?;
        Ok(built)
    }

    /// As [`Self::build`], beside what `built` holds. Its blocks stand in for those of their nodes.
    pub fn build_into(&self, built: &mut Built, run: &Arc<Run>) -> Result<()> {
        // Buffers are rounded up to pages, and some blocks ask for more.
        let bytes: f64 = self.blocks().map(|(_, stage, _)| buffers::bytes(stage)).sum();
        scratch::check_room(2 * bytes as u64 + (4 << 20))?;
        for (node, stage, planned) in self.blocks() {
            let ports = node.inputs();
            // The kernel's ports for each input: a block is built once per antenna, or takes a
            // list.
            let count = |(port, flow): (&PortInfo, &Flow)| {
                if port.group || planned.is_listed(port.name) { flow.taps.len() } else { 1 }
            };
            let counts = ports.iter().zip(&stage.inputs).map(count);
            let buffers: Vec<_> =
                counts.zip(&stage.buffers).flat_map(|(count, &items)| vec![items; count]).collect();
            let add =
                |antenna| planned.add(&mut built.flowgraph, run, &node.name, antenna, &buffers);
            let copies = match built.blocks.remove(&stage.node) {
                Some(given) => given,
                None => (0..planned.copies)
                    .map(add)
                    .collect::<Result<_>>()
                    .with_context(|| self.name_failure(&node.name))?,
            };
            for (port, flow) in ports.iter().zip(&stage.inputs) {
                let listed = port.group || planned.is_listed(port.name);
                for (index, &tap) in flow.taps.iter().enumerate() {
                    self.connect(built, tap, locate(&copies, port.name, listed, index))
                        .with_context(|| self.name_failure(&node.name))?;
                }
                for &copy in copies.iter().filter(|_| flow.taps.is_empty() && !listed) {
                    let name = format!("({}.{})", node.name, port.name);
                    let zeros =
                        add_stand_in(flow.stream.item, true, &mut built.flowgraph, run, &name)?;
                    built.flowgraph.stream_dyn(zeros, "output", copy, port.name)?;
                }
            }
            built.blocks.insert(stage.node, copies);
        }
        for &tap in self.unread() {
            let output = Terminal { node: tap.node, port: tap.port, index: None };
            let (item, name) =
                (self.flow(output).stream.item, format!("({})", self.netlist.output_name(output)));
            let sink = add_stand_in(item, false, &mut built.flowgraph, run, &name)?;
            self.connect(built, tap, (sink, "input".into()))?;
        }
        Ok(())
    }

    /// Connects an output that has been built to a block's input.
    pub fn connect(
        &self,
        built: &mut Built,
        tap: Tap,
        (to, input): (BlockId, String),
    ) -> Result<()> {
        let port = &self.netlist.nodes[tap.node].outputs()[tap.port];
        let (from, output) = locate(&built.blocks[&tap.node], port.name, port.group, tap.index);
        Ok(built.flowgraph.stream_dyn(from, output, to, input)?)
    }

    fn name_failure(&self, block: &str) -> String {
        let node = self.netlist.nodes.iter().find(|node| node.name == block);
        node.map_or(block.into(), |node| {
            format!("{}: block `{block}` ({}) failed", node.place, node.type_name())
        })
    }

    /// The error of the first block that failed in `run`, with its name and place.
    pub fn failure(&self, run: &Run) -> Option<anyhow::Error> {
        run.take_failure().map(|(block, error)| error.context(self.name_failure(&block)))
    }
}

/// The block and the FutureSDR port name for one antenna of a port.
fn locate(copies: &[BlockId], port: &str, listed: bool, antenna: usize) -> (BlockId, String) {
    if listed {
        (copies[0], format!("{port}[{antenna}]"))
    } else {
        (copies[antenna % copies.len()], port.into())
    }
}

/// A FutureSDR runtime that runs graphs, one after another.
pub struct Runner(Runtime);

impl Runner {
    pub fn new(threads: usize) -> Self {
        Self(runtime(threads))
    }

    /// Runs `graph` to its end, or until `stop` says so. Returns whether it reached its end.
    pub fn run(&self, graph: &Graph, run: &Arc<Run>, stop: impl Fn() -> bool) -> Result<bool> {
        self.run_built(graph, graph.build(run)?.flowgraph, run, |_| (), stop)
    }

    /// As [`Self::run`], for a `flowgraph` built from `graph`. `started` gets its handle.
    pub fn run_built(
        &self,
        graph: &Graph,
        flowgraph: Flowgraph,
        run: &Run,
        started: impl FnOnce(&FlowgraphHandle),
        stop: impl Fn() -> bool,
    ) -> Result<bool> {
        let outcome = block_on(self.supervise(flowgraph, run, started, stop));
        graph.failure(run).map_or(outcome, Err)
    }

    async fn supervise(
        &self,
        flowgraph: Flowgraph,
        run: &Run,
        started: impl FnOnce(&FlowgraphHandle),
        stop: impl Fn() -> bool,
    ) -> Result<bool> {
        let (mut task, handle) = start(&self.0, flowgraph).await?.split();
        started(&handle);
        let (mut idle_at, mut idle_polls) = (None, 0);
        while !stop() && idle_polls < STALL_POLLS {
            if let Either::Left((ended, _)) = select(&mut task, Timer::after(POLL)).await {
                return Ok(ended.map(|_| true)?);
            }
            let now = run.idle_at();
            idle_polls = if now.is_some() && now == idle_at { idle_polls + 1 } else { 0 };
            idle_at = now;
        }
        // This fails only if the flowgraph has just ended by itself.
        let _ = handle.stop().await;
        task.await?;
        if idle_polls == STALL_POLLS {
            bail!(
                "the flowgraph stalled: no block can go on; one may hold back more than its \
                 declared rate and delay, or never finish"
            );
        }
        Ok(false)
    }
}
