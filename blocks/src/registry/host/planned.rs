//! Planning one block: from raw values and input streams to rates and output streams.

use std::any::Any;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use anyhow::{Result, ensure};
use futuresdr::runtime::{BlockId, Flowgraph};

use super::{Run, panic_error};
use crate::registry::{
    Analysis, BlockType, ItemType, Launch, Plan, Port, Registry, Setup, Stream, Value,
};

/// Where something was written.
pub type Written = Arc<dyn Display + Send + Sync>;

/// A value that a flowgraph gives to a block's parameter.
#[derive(Clone)]
pub struct Given {
    /// `stage.parameter` for one of a stage.
    pub name: String,
    pub value: Value,
    pub place: Written,
    /// Whether nobody chose it, so that what the stream tells goes before it.
    pub is_default: bool,
}

/// A block's place in a flowgraph.
pub struct Site<'a> {
    pub registry: &'a Registry,
    pub name: &'a str,
    pub place: Written,
    pub given: Vec<Given>,
    /// In the order of the type's ports. An optional one may have none.
    pub inputs: Vec<Option<Stream>>,
    /// Whether its output reaches an error counter.
    pub counted: bool,
}

/// Something that is allowed, but unlikely to be meant.
#[derive(Debug, Clone, PartialEq)]
pub struct Warning {
    pub parameter: Option<String>,
    pub reason: String,
}

/// A [`Plan`], resolved against its type and its inputs. Ports are in the type's order.
pub struct Planned {
    plan: Plan,
    /// Items per step.
    pub input_rates: Vec<usize>,
    pub output_rates: Vec<usize>,
    pub outputs: Vec<Stream>,
    /// How many blocks to build: one, or one per antenna.
    pub copies: usize,
    pub warnings: Vec<Warning>,
    /// The values that the block has taken from its input.
    pub inherited: Vec<(&'static str, String)>,
}

fn guarded<T>(call: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|panic| Err(panic_error(&*panic)))
}

/// Checks each value that `given` finds by name against its parameter's description. One that is
/// missing passes if the block can inherit it.
pub fn check_values<'a>(
    block_type: &BlockType,
    given: impl Fn(&str) -> Option<&'a Value>,
) -> Result<()> {
    for param in &block_type.params {
        let inherits = block_type
            .inherits
            .iter()
            .any(|(operation, _)| operation.agreement(param.name).is_some());
        if given(param.name).is_some() || !inherits {
            param.checked(given(param.name))?;
        }
    }
    Ok(())
}

/// Settles the values, calls the type's planner, and derives the outputs' facts.
pub fn plan(block_type: &BlockType, site: &Site) -> Result<Planned> {
    let setup = Setup::new(block_type, site)?;
    let mut plan = guarded(|| (block_type.planner)(&setup))?;
    let named = plan
        .rates
        .iter()
        .map(|rate| rate.0.as_str())
        .chain(plan.describers.iter().map(|describer| describer.0));
    for name in named {
        let declared =
            block_type.inputs.iter().chain(&block_type.outputs).any(|port| port.name == name);
        ensure!(declared, "the block type declares no port `{name}`");
    }
    let rates = |ports: &[Port]| -> Vec<_> {
        let rate = |port: &Port| {
            plan.rates.iter().rfind(|rate| rate.0 == port.name).map_or(1, |rate| rate.1)
        };
        ports.iter().map(rate).collect()
    };
    let (input_rates, output_rates) = (rates(&block_type.inputs), rates(&block_type.outputs));
    let copies =
        setup.inputs.first().filter(|_| block_type.per_antenna).map_or(1, |input| input.width);
    let outputs = guarded(|| setup.outputs(&mut plan, (&input_rates, &output_rates), copies))?;
    let (inherited, warnings) =
        (setup.inherited(), setup.warnings.into_inner().unwrap_or_default());
    Ok(Planned { plan, input_rates, output_rates, outputs, copies, warnings, inherited })
}

/// Adds what stands in for the other end of a port that is not connected: a source of zeros, or a
/// sink.
pub fn add_stand_in(
    item: ItemType,
    is_source: bool,
    flowgraph: &mut Flowgraph,
    run: &Arc<Run>,
    name: &str,
) -> Result<BlockId> {
    let plan = if is_source { (item.generic.null_source)() } else { (item.generic.null_sink)() };
    plan.add_to(flowgraph, &Launch { run, name, antenna: 0 }, &[])
}

impl Planned {
    /// The most steps that can have gone in without coming out.
    pub fn delay(&self) -> usize {
        self.plan.delay
    }

    pub fn note<T: Any>(&self) -> Option<&T> {
        self.plan.notes.iter().find_map(|note| note.downcast_ref())
    }

    /// Whether the kernel keeps this single input in a list, which is empty if it is not connected.
    pub fn is_listed(&self, port: &str) -> bool {
        self.plan.listed == Some(port)
    }

    pub fn has_distance(&self) -> bool {
        self.plan.analyser.is_some()
    }

    /// Runs the block's distance analysis, if it has one.
    pub fn distance(&self) -> Option<Result<Analysis>> {
        self.plan.analyser.as_ref().map(guarded)
    }

    /// Builds one copy of the block, with at least `buffers` items at each single input port.
    pub fn add(
        &self,
        flowgraph: &mut Flowgraph,
        run: &Arc<Run>,
        name: &str,
        antenna: usize,
        buffers: &[usize],
    ) -> Result<BlockId> {
        guarded(|| self.plan.add_to(flowgraph, &Launch { run, name, antenna }, buffers))
    }
}
