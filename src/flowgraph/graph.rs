//! A netlist with every block planned and every stream known.

use std::any::Any;
use std::collections::HashSet;
use std::sync::Arc;

use anyhow::Result;

use super::buffers::{self, Timing};
use super::netlist::{Netlist, Node, Terminal, Wire};
use crate::blocks::registry::host::{self, EndsEarly, Given, Planned, PortInfo, Site};
use crate::blocks::registry::{ItemType, Stream};

/// One port of a built block: the output `port` of `node`, for antenna `index`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tap {
    pub node: usize,
    pub port: usize,
    pub index: usize,
}

/// A stream, and the ports that it comes from.
#[derive(Clone)]
pub struct Flow {
    pub stream: Stream,
    /// None for an input that is not connected.
    pub taps: Vec<Tap>,
    pub(super) timing: Timing,
}

pub struct Stage {
    /// Its place in the netlist.
    pub node: usize,
    /// `None` for a wire.
    pub planned: Option<Planned>,
    pub inputs: Vec<Flow>,
    pub outputs: Vec<Flow>,
    /// The items that each input's buffers must hold.
    pub buffers: Vec<usize>,
    /// What is unlikely about the groups that are put together at its inputs.
    group_warnings: Vec<String>,
}

/// A flowgraph that is ready to be built.
pub struct Graph {
    pub netlist: Netlist,
    /// Each after those that feed it.
    pub stages: Vec<Stage>,
}

impl Graph {
    pub fn plan(netlist: Netlist) -> Result<Self> {
        let mut graph = Self { netlist, stages: Vec::new() };
        let counted = graph.counted();
        for node in graph.netlist.order()? {
            let stage = graph.plan_stage(node, counted[node])?;
            graph.stages.push(stage);
        }
        graph.check_whole()?;
        Ok(graph)
    }

    /// The same graph with larger buffers, for runs in which only the speed counts.
    pub fn for_speed(mut self) -> Self {
        buffers::widen(&mut self.stages);
        self
    }

    /// Marks the nodes whose output reaches an error counter.
    pub(super) fn counted(&self) -> Vec<bool> {
        let nodes = self.netlist.nodes.iter().enumerate();
        let counters = nodes.filter(|(_, node)| node.type_name() == "error_counter");
        self.netlist.reach(counters.map(|(at, _)| at), false)
    }

    /// The checks that need every stage.
    pub(super) fn check_whole(&self) -> Result<()> {
        self.check_all_read()?;
        self.check_early_ends()?;
        buffers::check_total(self)
    }

    /// The blocks, without the wires.
    pub fn blocks(&self) -> impl DoubleEndedIterator<Item = (&Node, &Stage, &Planned)> {
        self.stages.iter().filter_map(|stage| {
            Some((&self.netlist.nodes[stage.node], stage, stage.planned.as_ref()?))
        })
    }

    /// The notes of type `T` that blocks left for the host.
    pub fn notes<T: Any>(&self) -> impl Iterator<Item = (&Node, &T)> {
        self.blocks().filter_map(|(node, _, planned)| Some((node, planned.note()?)))
    }

    /// What is allowed but unlikely to be meant, each with its place.
    pub fn warnings(&self) -> Vec<String> {
        self.stages.iter().flat_map(|stage| self.warnings_of(stage)).collect()
    }

    pub(super) fn warnings_of(&self, stage: &Stage) -> Vec<String> {
        let node = &self.netlist.nodes[stage.node];
        let own = stage.planned.iter().flat_map(|planned| &planned.warnings);
        let own =
            own.map(|warning| node.remark(warning.parameter.as_deref(), warning.reason.clone()));
        stage
            .group_warnings
            .iter()
            .map(|warning| node.remark(None, warning.clone()))
            .chain(own)
            .collect()
    }

    /// Where the sinks write: the value of each of their path parameters.
    pub fn sink_paths(&self) -> impl Iterator<Item = (&Node, String)> {
        let sinks = self.blocks().filter(|(_, stage, _)| stage.outputs.is_empty());
        sinks.flat_map(|(node, ..)| node.paths().map(move |path| (node, path)))
    }

    /// Whether a sink's data goes there, so that the results must not.
    pub fn writes_to_standard_output(&self) -> bool {
        self.sink_paths().any(|(_, path)| path == "-")
    }

    /// The stage of a node, once it has been planned.
    pub fn stage(&self, node: usize) -> Option<&Stage> {
        self.stages.iter().find(|stage| stage.node == node)
    }

    /// What comes out of an output that has been planned.
    pub fn flow(&self, terminal: Terminal) -> &Flow {
        let stage = self.stage(terminal.node);
        &stage.expect("stages are planned after those that feed them").outputs[terminal.port]
    }

    pub(super) fn plan_stage(&self, at: usize, counted: bool) -> Result<Stage> {
        let node = &self.netlist.nodes[at];
        let mut group_warnings = Vec::new();
        let arriving = |port| self.arriving(at, port, &mut group_warnings);
        let inputs: Vec<_> = (0..node.inputs().len()).map(arriving).collect::<Result<_>>()?;
        let Some(block_type) = &node.block_type else {
            return Ok(Stage {
                node: at,
                planned: None,
                outputs: inputs.clone(),
                inputs,
                buffers: Vec::new(),
                group_warnings,
            });
        };
        let given = node.settings.iter().map(|setting| Given {
            name: setting.name.clone(),
            value: setting.value.clone(),
            place: Arc::new(setting.place.clone()),
            is_default: setting.is_default,
        });
        let site = Site {
            registry: &self.netlist.registry,
            name: &node.name,
            place: Arc::new(node.place.clone()),
            given: given.collect(),
            inputs: inputs
                .iter()
                .map(|flow| (!flow.taps.is_empty()).then(|| flow.stream.clone()))
                .collect(),
            counted,
        };
        let planned = host::plan(block_type, &site).map_err(|error| node.refuse(&error))?;
        let (buffers, timings) = buffers::size(node, at, &planned, &inputs)?;
        let output = |(port, (stream, timing)): (usize, (&Stream, Timing))| {
            let taps = (0..stream.width).map(|index| Tap { node: at, port, index }).collect();
            Flow { stream: stream.clone(), taps, timing }
        };
        let outputs = planned.outputs.iter().zip(timings).enumerate().map(output).collect();
        Ok(Stage { node: at, planned: Some(planned), inputs, outputs, buffers, group_warnings })
    }

    /// What one wire carries.
    fn carried(&self, wire: &Wire) -> Result<Flow> {
        let mut flow = self.flow(wire.from).clone();
        self.netlist.check_type(wire, flow.stream.item)?;
        if let Some(index) = wire.from.index {
            let Some(&tap) = flow.taps.get(index) else {
                let (name, last) =
                    (self.netlist.output_name(wire.from), flow.taps.len().saturating_sub(1));
                return Err(wire
                    .place
                    .refuse(format!("unknown port `{name}`: the indices go from 0 to {last}")));
            };
            (flow.stream, flow.taps) = (flow.stream.port(), vec![tap]);
        }
        Ok(flow)
    }

    /// What arrives at an input: one whole output, or a group put together port by port.
    pub(super) fn arriving(
        &self,
        at: usize,
        port: usize,
        group_warnings: &mut Vec<String>,
    ) -> Result<Flow> {
        let (netlist, node) = (&self.netlist, &self.netlist.nodes[at]);
        let name = netlist.input_name(Terminal { node: at, port, index: None });
        let mut wires: Vec<_> = netlist.wires_into(at, port).collect();
        wires.sort_by_key(|wire| wire.to.index);
        if let (true, PortInfo { optional: true, item, .. }) =
            (wires.is_empty(), &node.inputs()[port])
        {
            let stream = Stream::unconnected(item.unwrap_or(ItemType::of::<u8>()));
            return Ok(Flow { stream, taps: Vec::new(), timing: Timing::unconnected(at) });
        }
        let first = wires
            .first()
            .ok_or_else(|| node.place.refuse(format!("input `{name}` is not connected")))?;
        if let Some(pair) = wires
            .windows(2)
            .find(|pair| pair[0].to.index.is_none() || pair[0].to.index == pair[1].to.index)
        {
            let [to, from] = [netlist.input_name(pair[1].to), netlist.output_name(pair[0].from)];
            return Err(pair[1].place.refuse(format!(
                "`{to}` is already fed by `{from}`; an input takes one connection"
            )));
        }

        let mut flow = self.carried(first)?;
        if first.to.index.is_some() {
            let (mut taps, mut streams) = (Vec::new(), Vec::new());
            for (index, wire) in wires.iter().enumerate() {
                let part = self.carried(wire)?;
                if wire.to.index != Some(index) {
                    return Err(wire.place.refuse(format!(
                        "input `{name}[{index}]` is not connected; number the ports from 0"
                    )));
                }
                if part.taps.len() != 1 || part.stream.item != flow.stream.item {
                    let reason = format!(
                        "`{name}[{index}]` takes one port of {}; pick one, as in block.port[0]",
                        flow.stream.item.name()
                    );
                    return Err(wire.place.refuse(reason));
                }
                taps.push(part.taps[0]);
                flow.timing.join(part.timing);
                streams.push(part.stream);
            }
            let (stream, warning) = Stream::group(&streams[0], &streams[1..]);
            group_warnings.extend(warning.map(|warning| format!("at `{name}`, {warning}")));
            (flow.stream, flow.taps) = (stream, taps);
        }
        if flow.taps.len() != 1 && !node.is_group(&node.inputs()[port]) {
            let (from, width) = (netlist.output_name(first.from), flow.taps.len());
            return Err(first.place.refuse(format!(
                "`{name}` is a single port, but gets {width}; pick one, as in {from}[0]"
            )));
        }
        Ok(flow)
    }

    /// The outputs that no input takes.
    pub(super) fn unread(&self) -> impl Iterator<Item = &Tap> {
        let read: HashSet<_> = self
            .blocks()
            .flat_map(|(_, stage, _)| &stage.inputs)
            .flat_map(|flow| &flow.taps)
            .collect();
        let written =
            self.blocks().flat_map(|(_, stage, _)| &stage.outputs).flat_map(|flow| &flow.taps);
        written.filter(move |tap| !read.contains(tap))
    }

    fn check_all_read(&self) -> Result<()> {
        match self.unread().find(|tap| !self.netlist.nodes[tap.node].outputs()[tap.port].optional) {
            Some(&Tap { node, port, index }) => {
                let name = self.netlist.output_name(Terminal { node, port, index: Some(index) });
                Err(self.netlist.nodes[node]
                    .place
                    .refuse(format!("output `{name}` is not connected; a null_sink discards it")))
            }
            None => Ok(()),
        }
    }

    /// When a block finishes, FutureSDR stops all that feeds it, and so any other branch too.
    fn check_early_ends(&self) -> Result<()> {
        for (node, stage, _) in
            self.blocks().filter(|(_, _, planned)| planned.note::<EndsEarly>().is_some())
        {
            let upstream = self.netlist.reach([stage.node], false);
            let stopped =
                self.netlist.reach((0..upstream.len()).filter(|&node| upstream[node]), true);
            let own = self.netlist.reach([stage.node], true);
            if let Some((sink, ..)) = self.blocks().find(|(_, stage, _)| {
                stage.outputs.is_empty() && stopped[stage.node] && !own[stage.node]
            }) {
                let (name, sink) = (&node.name, &sink.name);
                return Err(node.place.refuse(format!(
                    "when `{name}` ends, it would cut `{sink}` short; put it before the fan-out"
                )));
            }
        }
        Ok(())
    }
}
