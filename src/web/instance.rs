//! One build of a served flowgraph, from its start until it is replaced.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, mpsc};
use std::thread::JoinHandle;

use anyhow::{Result, anyhow};
use futuresdr::runtime::{BlockDescription, BlockId, FlowgraphHandle, Pmt};

use super::recipe::has_radio;
use crate::blocks::measure::ErrorMonitor;
use crate::blocks::registry::host::{self, Replays, Run, Trace};
use crate::dsp::random::Seed;
use crate::flowgraph::{Access, Graph, Runner, Terminal, is_radio};
use crate::mutex::lock;
use crate::report;

/// How the command line asks for the flowgraph to be run.
#[derive(Clone)]
pub struct Conditions {
    pub seed: u64,
    pub threads: usize,
    /// The share of one core that the blocks may use; `None` is no limit.
    pub load: Option<f64>,
    /// Whether sinks may replace files.
    pub force: bool,
    /// What a flowgraph may name, if its text has changed since the start.
    pub access: Access,
}

#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[serde(rename_all = "lowercase", tag = "state", content = "error")]
pub enum Status {
    Running,
    /// Its input ran out.
    Ended,
    Stopped,
    Failed(String),
}

pub struct Instance {
    pub handle: FlowgraphHandle,
    /// Each block's copies, one per antenna, by name. The probes are not among them.
    pub blocks: HashMap<String, Vec<BlockId>>,
    /// By the name of the output.
    pub traces: HashMap<String, Arc<Trace>>,
    run: Arc<Run>,
    stop: Arc<AtomicBool>,
    outcome: Arc<OnceLock<Status>>,
    thread: Mutex<Option<JoinHandle<Result<()>>>>,
}

/// The first file or pipe that `graph` writes to.
pub fn written_file(graph: &Graph) -> Option<String> {
    graph.sink_paths().map(|(_, path)| path).find(|path| path != "null" && !is_radio(path))
}

/// The name of each block and of each of its readings, with the reading's help.
pub fn readings(graph: &Graph) -> impl Iterator<Item = (&str, &'static str, &'static str)> {
    graph.blocks().flat_map(|(node, ..)| {
        let readings = node.block_type.iter().flat_map(|block_type| host::readings(block_type));
        readings.map(|&(port, help)| (node.name.as_str(), port, help))
    })
}

impl Instance {
    pub fn start(graph: Arc<Graph>, runner: Arc<Runner>, conditions: &Conditions) -> Result<Self> {
        // Sources are endless, as in a sweep, unless a disk or a recording would fill up.
        let is_kept = written_file(&graph).is_some() || graph.notes::<Replays>().next().is_some();
        let budget = (!is_kept).then_some(u64::MAX);
        let run = Run::new(Seed::new(conditions.seed), budget, conditions.force);
        run.keep_last(readings(&graph).map(|(block, port, _)| (block.into(), port)).collect());
        // A radio keeps its own time.
        let load = conditions.load.filter(|_| !has_radio(&graph.netlist));

        let mut built = graph.build(&run)?;
        let (mut blocks, mut traces) = (HashMap::new(), HashMap::new());
        for (node, stage, planned) in graph.blocks() {
            let is_source = stage.inputs.is_empty() || planned.note::<Replays>().is_some();
            blocks.insert(node.name.clone(), built.blocks[&stage.node].clone());
            for (port, flow) in stage.outputs.iter().enumerate() {
                let load = load.filter(|_| is_source && port == 0);
                let (probe, trace) =
                    host::add_probe(&mut built.flowgraph, &run, &flow.stream, load)?;
                for (index, &tap) in flow.taps.iter().enumerate() {
                    graph.connect(&mut built, tap, (probe, format!("input[{index}]")))?;
                }
                let output = Terminal { node: stage.node, port, index: None };
                traces.insert(graph.netlist.output_name(output), trace);
            }
        }

        let (stop, outcome) = (Arc::new(AtomicBool::new(false)), Arc::new(OnceLock::new()));
        let (sender, started) = mpsc::channel();
        let shared = (run.clone(), stop.clone(), outcome.clone());
        let thread = std::thread::spawn(move || {
            let (run, stop, outcome) = shared;
            let mut has_started = false;
            let announce =
                |handle: &FlowgraphHandle| has_started = sender.send(handle.clone()).is_ok();
            let status = match runner
                .run_built(&graph, built.flowgraph, &run, announce, || stop.load(Relaxed))
            {
                Ok(true) => Status::Ended,
                Ok(false) => Status::Stopped,
                Err(error) if !has_started => return Err(error),
                Err(error) => {
                    report::log(format!("error: {error:#}"));
                    Status::Failed(format!("{error:#}"))
                }
            };
            outcome.get_or_init(|| status);
            Ok(())
        });
        match started.recv() {
            Ok(handle) => {
                let thread = Mutex::new(Some(thread));
                Ok(Self { handle, blocks, traces, run, stop, outcome, thread })
            }
            Err(_) => Err((thread.join().ok().and_then(Result::err))
                .unwrap_or_else(|| anyhow!("the flowgraph did not start"))),
        }
    }

    pub fn status(&self) -> Status {
        self.outcome.get().cloned().unwrap_or(Status::Running)
    }

    /// Returns once the blocks have closed their files and radios.
    pub fn stop(&self) {
        self.stop.store(true, Relaxed);
        if let Some(thread) = lock(&self.thread).take() {
            // What there is to tell is in the status.
            let _ = thread.join();
        }
    }

    /// The name of the block of which `id` is a copy.
    pub fn name_of(&self, id: BlockId) -> Option<&str> {
        self.blocks.iter().find(|(_, copies)| copies.contains(&id)).map(|(name, _)| name.as_str())
    }

    /// Puts in the name of the block's kernel, of which FutureSDR knows only the run loop.
    pub fn name_type(&self, block: &mut BlockDescription) {
        if let Some(name) = self.run.type_name(block.id) {
            block.type_name = name.into();
        }
    }

    /// What a block answers to `Null` on its first antenna, or last answered if it has ended.
    pub async fn read(&self, block: &str, port: &'static str) -> Option<Pmt> {
        let answer = self.handle.call(*self.blocks.get(block)?.first()?, port, Pmt::Null).await;
        answer.ok().or_else(|| self.run.last_answer(block, port))
    }

    pub fn restart_counts(&self) {
        self.run.published::<ErrorMonitor>().iter().for_each(|(_, monitor)| monitor.restart());
    }
}
