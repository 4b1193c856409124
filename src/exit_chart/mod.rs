//! Transfer curves: a flowgraph's own transmitter and channel, with a meter in the place of its
//! iterative receiver.

mod results;

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
pub use results::Results;

use crate::blocks::items::Symbol;
use crate::blocks::registry::host::{Iterates, Run};
use crate::blocks::registry::{FromValue, Value};
use crate::blocks::soft::ExitMonitor;
use crate::dsp::random::Seed;
use crate::dsp::soft::ExitTally;
use crate::flowgraph::{Document, Graph, Library, Place, Runner, Setting, Terminal};
use crate::sweep::{Axis, Grid, LEVEL};
use crate::{interrupt, refuse};

/// A point is the mean of this many independent runs, whose spread gives its standard error.
const RUNS: u64 = 8;

pub struct Study {
    grid: Grid,
    priors: Vec<f64>,
}

impl Study {
    /// Without `levels`, it takes the flowgraph's own.
    pub fn new(
        library: Arc<Library>,
        document: Arc<Document>,
        (fixed, vary): (&[Setting], &[Vec<Setting>]),
        levels: Option<Vec<f64>>,
        priors: Vec<f64>,
    ) -> Result<Self> {
        let mut fixed = fixed.to_vec();
        let levels = match levels {
            Some(levels) => levels,
            None => {
                let first = vary.iter().map(|values| values[0].clone());
                let netlist = library
                    .expand(&document, &fixed.iter().cloned().chain(first).collect::<Vec<_>>())?;
                let Some(own) = netlist.params.setting(LEVEL) else {
                    refuse!(
                        "{} has no value for `{LEVEL}`; give it one, or --ebn0",
                        document.name()
                    );
                };
                fixed.retain(|setting| setting.name != LEVEL);
                vec![f64::from_value(&own.value).map_err(|reason| own.place.refuse(reason))?]
            }
        };
        let inspect = |graph: &Graph| metered(graph, &priors).map(drop);
        Ok(Self {
            grid: Grid::new(library, document, (&fixed, vary), (Axis::Ebn0, levels), inspect)?,
            priors,
        })
    }

    /// The stages' types, and the tally of each run of one curve at one level.
    fn run(
        &self,
        curve: usize,
        level: f64,
        bits: u64,
        seed: u64,
    ) -> Result<([&'static str; 2], Vec<ExitTally>)> {
        let (graph, stages) =
            metered(&Graph::plan(self.grid.netlist(curve, level)?)?, &self.priors)?;
        let runner = Runner::new(1);
        let once = |number| {
            let run = Run::new(
                Seed::new(seed).child(level.to_bits()).child(number),
                Some(bits.div_ceil(RUNS)),
                false,
            );
            ensure!(runner.run(&graph, &run, interrupt::requested)?, "interrupted");
            let tally = run.published::<ExitMonitor>().first().map(|(_, monitor)| monitor.tally());
            tally
                .filter(|tally| tally.bits() > 0)
                .context("the flowgraph ended before a frame reached its receiver")
        };
        Ok((stages, (0..RUNS).map(once).collect::<Result<_>>()?))
    }
}

/// All that feeds the iterative receiver of `graph`, with a meter in its place, and its stages.
fn metered(graph: &Graph, priors: &[f64]) -> Result<(Graph, [&'static str; 2])> {
    let receivers = graph.blocks().filter(|(node, ..)| node.type_name() == "iterative_receiver");
    let receivers: Vec<_> = receivers
        .filter_map(|(node, stage, planned)| Some((node, stage, planned.note::<Iterates>()?)))
        .collect();
    let (node, stage, note) = match receivers[..] {
        [] => refuse!(
            "the flowgraph has no iterative_receiver, so it has no transfer curves; \
             `concatenated` has one"
        ),
        [only] => only,
        [_, (second, ..), ..] => {
            return Err(second
                .place
                .refuse("a chart takes one iterative_receiver, and this is a second"));
        }
    };
    let (mut netlist, place) = (graph.netlist.clone(), Place::Option("exit-chart".into()));
    let Some(sender) =
        netlist.nodes.iter().position(|node| Some(&node.name) == note.sender.as_ref())
    else {
        return Err(node.place.refuse(
            "a chart needs the code bits that were sent, and no encoder upstream has them",
        ));
    };
    let mut sent = Terminal { node: sender, port: 0, index: None };
    if graph.flow(sent).stream.item.is::<Symbol>() {
        netlist.attach("symbols_to_bits", &[(sent, None)], &place)?;
        sent.node = netlist.nodes.len() - 1;
        netlist.nodes[sent.node].settings.push(Setting::new(
            "labels",
            "natural".into(),
            place.clone(),
        ));
    }
    netlist.attach("exit_meter", &[(sent, None)], &place)?;
    let (meter, last) = (netlist.nodes.len() - 1, netlist.wires.len() - 1);
    netlist.wires[last].to.port = stage.inputs.len();
    netlist
        .wires
        .iter_mut()
        .filter(|wire| wire.to.node == stage.node)
        .for_each(|wire| wire.to.node = meter);
    let priors = Value::List(priors.iter().map(|&prior| prior.into()).collect());
    netlist.nodes[meter].settings =
        [&node.settings[..], &[Setting::new("priors", priors, place)]].concat();
    Ok((Graph::plan(netlist.feeding_last()?)?, note.stages))
}
