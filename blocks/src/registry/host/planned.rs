//! Planning one block: from raw values and input streams to rates and output streams.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use futuresdr::runtime::{BlockId, Flowgraph};

use super::{Run, panic_error};
use crate::registry::{
    Analysis, BadInput, BlockType, ItemType, Launch, Param, Plan, Port, Setup, Stream, Value,
};

/// A [`Plan`], resolved against its type and its inputs. Ports are in the type's order.
pub struct Planned {
    plan: Plan,
    /// Items per step.
    pub input_rates: Vec<usize>,
    pub output_rates: Vec<usize>,
    pub outputs: Vec<Stream>,
    /// How many blocks to build: one, or one per antenna.
    pub copies: usize,
}

fn guarded<T>(call: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|panic| Err(panic_error(&*panic)))
}

fn checked(param: &Param, given: Option<&Value>) -> Result<Option<Value>, BadInput> {
    match given.or(param.default.as_ref()) {
        Some(value) => param.check(value),
        None if param.optional => Ok(None),
        None => Err(format!("a value is needed: {}", param.help)),
    }
    .map_err(|reason| BadInput::parameter(param.name, reason))
}

/// Checks each value that `given` finds by name against its parameter's description.
pub fn check_values<'a>(
    block_type: &BlockType,
    given: impl Fn(&str) -> Option<&'a Value>,
) -> Result<Vec<Option<Value>>> {
    block_type.params.iter().map(|param| Ok(checked(param, given(param.name))?)).collect()
}

/// Checks the values, and calls the type's planner.
pub fn plan<'a>(
    block_type: &BlockType,
    given: impl Fn(&str) -> Option<&'a Value>,
    inputs: &[Stream],
) -> Result<Planned> {
    let values = check_values(block_type, given)?;
    let mut plan = guarded(|| (block_type.planner)(&Setup { block_type, values, inputs }))?;
    for name in plan
        .rates
        .iter()
        .map(|rate| rate.0)
        .chain(plan.describers.iter().map(|describer| describer.0))
    {
        let declared =
            block_type.inputs.iter().chain(&block_type.outputs).any(|port| port.name == name);
        ensure!(declared, "the block type declares no port `{name}`");
    }
    let rates = |ports: &[Port]| -> Vec<_> {
        ports
            .iter()
            .map(|port| {
                plan.rates.iter().rfind(|rate| rate.0 == port.name).map_or(1, |rate| rate.1)
            })
            .collect()
    };
    let (input_rates, output_rates) = (rates(&block_type.inputs), rates(&block_type.outputs));
    let copies = inputs.first().filter(|_| block_type.per_antenna).map_or(1, |input| input.width);

    let derive = |(port, &rate): (&Port, &usize)| {
        let mut stream = match inputs.first() {
            Some(input) => input.scaled(rate as f64 / input_rates[0] as f64),
            None => Stream::new(ItemType::of::<u8>()),
        };
        stream.item = port.item.unwrap_or(stream.item);
        stream.width = if port.group { stream.width } else { copies };
        stream
    };
    let mut outputs: Vec<_> = block_type.outputs.iter().zip(&output_rates).map(derive).collect();
    for (name, edit) in plan.describers.drain(..) {
        let at = block_type.outputs.iter().position(|port| port.name == name);
        edit(&mut outputs[at.with_context(|| format!("`{name}` is not an output"))?]);
    }
    Ok(Planned { plan, input_rates, output_rates, outputs, copies })
}

impl Planned {
    /// The most steps that can have gone in without coming out.
    pub fn delay(&self) -> usize {
        self.plan.delay
    }

    pub fn note<T: Any>(&self) -> Option<&T> {
        self.plan.notes.iter().find_map(|note| note.downcast_ref())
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
        guarded(|| (self.plan.builder)(&Launch { run, name, antenna }, flowgraph, buffers))
    }
}
