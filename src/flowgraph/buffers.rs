//! Buffer sizes, from the blocks' declared rates and delays.
//!
//! A buffer that is too small stalls FutureSDR without a word. Each must hold a step of its
//! writer and one of its reader. Where branches meet again, each must also hold all that the
//! others delay: the sent bits wait while the detector fills its lanes.

use anyhow::Result;

use super::graph::{Flow, Graph, Stage};
use super::netlist::Node;
use crate::blocks::registry::host::{CopiesInput, Planned, item_size};
use crate::dsp::Complex32;

/// Room beyond the minimum, in bytes: enough that blocks take long turns, and little enough that
/// a whole chain stays in the cache.
const SLACK_BYTES: usize = 48 << 10;
/// In a sweep, the streams of samples share this room if that gives each more, up to the second.
const SHARED_SLACK_BYTES: usize = 384 << 10;
const MOST_SLACK_BYTES: usize = 128 << 10;
const MAX_TOTAL_BYTES: f64 = (1_u64 << 31) as f64;

/// How a stream keeps time with its source. Amounts are in its own items.
#[derive(Debug, Clone, Copy)]
pub struct Timing {
    source: usize,
    per_source_item: f64,
    /// The most that the blocks upstream can hold back.
    lag: f64,
    /// What its writer puts out at once.
    step: f64,
}

impl Timing {
    /// That of the zeros at an input of `node` that is not connected.
    pub fn unconnected(node: usize) -> Self {
        Self { source: node, per_source_item: 1.0, lag: 0.0, step: 1.0 }
    }

    /// Makes it cover another port of the same group.
    pub fn join(&mut self, other: Self) {
        self.lag = self.lag.max(other.lag);
        self.step = self.step.max(other.step);
    }
}

/// The buffer size of each input of a block, and the timing of each output.
pub fn size(
    node: &Node,
    at: usize,
    planned: &Planned,
    inputs: &[Flow],
) -> Result<(Vec<usize>, Vec<Timing>)> {
    // The same, in steps of this block.
    let in_steps = |(flow, &rate): (&Flow, &usize)| Timing {
        per_source_item: flow.timing.per_source_item / rate as f64,
        lag: flow.timing.lag / rate as f64,
        step: flow.timing.step / rate as f64,
        ..flow.timing
    };
    let steps: Vec<_> = inputs.iter().zip(&planned.input_rates).map(in_steps).collect();
    check_rates(node, &steps)?;

    let delay = planned.delay() as f64;
    let held = if planned.note::<CopiesInput>().is_some() { 0.0 } else { delay };
    let buffer = |(port, flow): (usize, &Flow)| {
        let others =
            steps.iter().enumerate().filter(|(other, _)| *other != port || flow.taps.len() > 1);
        let wait = others.map(|(_, timing)| timing.lag).fold(0.0, f64::max);
        let items = (steps[port].step + 1.0 + held + wait) * planned.input_rates[port] as f64;
        (items.ceil() as usize).saturating_add(SLACK_BYTES / item_size(flow.stream.item))
    };

    let lag = steps.iter().map(|timing| timing.lag).fold(0.0, f64::max) + delay + 1.0;
    let (source, per_source_item) =
        steps.first().map_or((at, 1.0), |first| (first.source, first.per_source_item));
    let timing = |&rate: &usize| {
        let rate = rate as f64;
        Timing { source, per_source_item: per_source_item * rate, lag: lag * rate, step: rate }
    };
    Ok((
        inputs.iter().enumerate().map(buffer).collect(),
        planned.output_rates.iter().map(timing).collect(),
    ))
}

/// Lengthens the turns of a short chain, which spares calls into its blocks and adds to its delay.
pub fn widen(stages: &mut [Stage]) {
    let is_wide = |flow: &Flow| item_size(flow.stream.item) == size_of::<Complex32>();
    let wide = stages.iter().flat_map(|stage| &stage.inputs).filter(|flow| is_wide(flow));
    let share = SHARED_SLACK_BYTES / wide.map(|flow| flow.taps.len()).sum::<usize>().max(1);
    let more = share.clamp(SLACK_BYTES, MOST_SLACK_BYTES) - SLACK_BYTES;
    for stage in stages {
        let buffers = stage.inputs.iter().zip(&mut stage.buffers).filter(|(flow, _)| is_wide(flow));
        buffers.for_each(|(_, items)| *items += more / size_of::<Complex32>());
    }
}

/// Inputs from one source must be used up at one pace, or they would drift out of step.
fn check_rates(node: &Node, steps: &[Timing]) -> Result<()> {
    for (b, second) in steps.iter().enumerate() {
        for (a, first) in
            steps[..b].iter().enumerate().filter(|(_, first)| first.source == second.source)
        {
            let ratio = second.per_source_item / first.per_source_item;
            if (ratio - 1.0).abs() > 1e-9 {
                let (name, ports) = (&node.name, node.inputs());
                return Err(node.place.refuse(format!(
                    "the rates into `{name}` do not match: `{}` gets {ratio:.3} times what `{}` \
                     calls for; check that both branches agree on the alphabet, the samples per \
                     symbol and the antennas",
                    ports[b].name, ports[a].name
                )));
            }
        }
    }
    Ok(())
}

/// The bytes of the buffers at a block's inputs.
pub fn bytes(stage: &Stage) -> f64 {
    let buffer = |(flow, &items): (&Flow, &usize)| {
        items as f64 * (flow.taps.len() * item_size(flow.stream.item)) as f64
    };
    stage.inputs.iter().zip(&stage.buffers).map(buffer).sum()
}

pub fn check_total(graph: &Graph) -> Result<()> {
    let mut total = 0.0;
    for (node, stage, _) in graph.blocks() {
        total += bytes(stage);
        if total > MAX_TOTAL_BYTES {
            let (name, limit) = (&node.name, MAX_TOTAL_BYTES / 1e6);
            let reason = format!(
                "the buffers up to `{name}` would take {:.0} MB, and the limit is {limit:.0} MB; \
                 use shorter frames",
                total / 1e6
            );
            return Err(node.place.refuse(reason));
        }
    }
    Ok(())
}
