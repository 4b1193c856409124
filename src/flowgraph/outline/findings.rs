//! Plans as much of a sheet as can be planned, and notes each fault with its node or wire.

use anyhow::Result;

use super::{Problem, Sheet};
use crate::blocks::registry::Stream;
use crate::flowgraph::{Graph, Library, Netlist, Stage, Terminal};

/// Nodes and ports go by name, since the sheet of a part numbers them anew.
enum Culprit {
    Node(String),
    /// What is wired to an input: the node, and the port.
    Input(String, usize),
    Unknown,
}

pub struct Findings {
    graph: Graph,
    faults: Vec<(Culprit, String)>,
}

impl Findings {
    pub fn of(library: &Library, sheet: &Sheet) -> Self {
        let graph = Graph { netlist: sheet.netlist.clone(), stages: Vec::new() };
        let (mut findings, netlist) = (Self { graph, faults: Vec::new() }, &sheet.netlist);
        let mut is_sound = vec![true; netlist.nodes.len()];
        for placed in sheet.blocks.iter().filter(|placed| placed.is_refused) {
            is_sound[placed.nodes.clone()].fill(false);
        }
        for open in netlist.open_ports(&sheet.exported).iter().filter(|open| is_sound[open.node]) {
            let culprit = Culprit::Node(netlist.nodes[open.node].name.clone());
            findings.faults.push((culprit, open.place.remark(&open.fault)));
        }
        let order = findings.note(Culprit::Unknown, netlist.order()).unwrap_or_default();
        let counted = findings.graph.counted();
        for at in order.into_iter().filter(|&at| is_sound[at]) {
            let stage = findings.plan(library, netlist, at, counted[at]);
            findings.graph.stages.extend(stage);
        }
        // The checks of the whole come last, and the loader has the last word.
        if findings.faults.is_empty() && sheet.problems.is_empty() {
            let whole = library.expand(&sheet.document, &[]).and_then(|_| {
                if sheet.document.is_part() { Ok(()) } else { findings.graph.check_whole() }
            });
            findings.note(Culprit::Unknown, whole);
        }
        findings
    }

    fn note<T>(&mut self, culprit: Culprit, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.faults.push((culprit, format!("{error:#}")))).ok()
    }

    /// Checks one node and its wires, and plans it if all that it needs is known.
    fn plan(
        &mut self,
        library: &Library,
        netlist: &Netlist,
        at: usize,
        counted: bool,
    ) -> Option<Stage> {
        let node = &netlist.nodes[at];
        let own = library.check_access(node).and_then(|()| node.check_values());
        let mut is_ready = self.note(Culprit::Node(node.name.clone()), own).is_some();
        for (port, info) in node.inputs().iter().enumerate() {
            let mut wires = netlist.wires_into(at, port).peekable();
            let is_fed = wires.peek().is_some() || info.optional;
            let is_known = is_fed
                && netlist
                    .wires_into(at, port)
                    .all(|wire| self.graph.stage(wire.from.node).is_some());
            let checked = match is_known {
                true => self.graph.arriving(at, port, &mut Vec::new()).map(drop),
                false => wires.try_for_each(|wire| netlist.check_declared_type(wire)),
            };
            is_ready &= self.note(Culprit::Input(node.name.clone(), port), checked).is_some();
            is_ready &= is_known;
        }
        let stage = is_ready.then(|| self.graph.plan_stage(at, counted))?;
        self.note(Culprit::Node(node.name.clone()), stage)
    }

    /// The stage of the node with this name, if it could be planned.
    pub fn planned(&self, name: &str) -> Option<&Stage> {
        self.graph.stage(self.graph.netlist.nodes.iter().position(|node| node.name == name)?)
    }

    /// What comes out at a terminal of `netlist`, and the name of the block's output that it is.
    pub fn output(&self, netlist: &Netlist, terminal: Terminal) -> Option<(String, &Stream)> {
        let flow = self.planned(&netlist.nodes[terminal.node].name)?.outputs.get(terminal.port)?;
        let tap = flow.taps.first()?;
        let origin = Terminal { node: tap.node, port: tap.port, index: None };
        Some((self.graph.netlist.output_name(origin), &flow.stream))
    }

    /// All errors and warnings, each tied to what `sheet` shows of its cause.
    pub fn problems(&self, sheet: &Sheet) -> Vec<Problem> {
        let nodes = &sheet.netlist.nodes;
        let block = |name: &str| {
            let at = nodes.iter().position(|node| node.name == name)?;
            let placed = sheet.blocks.iter().find(|placed| placed.nodes.contains(&at))?;
            Some(placed.entry.key.clone())
        };
        let wire = |name: &str, port: usize| {
            sheet.wires.iter().rposition(|drawn| {
                let mut ends = sheet.netlist.wires[drawn.wires.clone()].iter().map(|wire| wire.to);
                ends.any(|to| to.port == port && nodes[to.node].name == name)
            })
        };
        let mut problems = sheet.problems.clone();
        for (culprit, message) in &self.faults {
            let (block, wire) = match culprit {
                Culprit::Node(name) => (block(name), None),
                Culprit::Input(name, port) => match wire(name, *port) {
                    Some(wire) => (None, Some(wire)),
                    None => (block(name), None),
                },
                Culprit::Unknown => (None, None),
            };
            problems.push(Problem { is_warning: false, message: message.clone(), block, wire });
        }
        for stage in &self.graph.stages {
            for message in self.graph.warnings_of(stage) {
                let block = block(&self.graph.netlist.nodes[stage.node].name);
                problems.push(Problem { is_warning: true, message, block, wire: None });
            }
        }
        problems
    }
}
