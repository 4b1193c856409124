//! A sweep as the user defined it, and the running of one batch.

use std::sync::Arc;

use anyhow::{Result, ensure};

use super::{Axis, Grid, Rule};
use crate::blocks::measure::ErrorMonitor;
use crate::blocks::registry::host::{BitsAtOnce, Run, TrialBits};
use crate::dsp::measure::ErrorCounts;
use crate::dsp::random::Seed;
use crate::flowgraph::{Document, Graph, Library, Runner, Setting};
use crate::{refuse, report};

/// A point runs whole trials. Up to this many bits, one may exceed what the rule asks for.
const LONGEST_TRIAL: u64 = 1 << 25;

/// One run of the flowgraph, for one point.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Batch {
    /// Points are numbered curve by curve.
    pub point: usize,
    /// The trials of the point before this batch.
    pub first_trial: u64,
    pub trials: u64,
}

/// All that decides a sweep's counts.
pub struct Study {
    pub grid: Grid,
    pub rule: Rule,
    pub seed: u64,
    /// The bits counted in each trial, for each curve.
    trial_bits: Vec<u64>,
    /// The bits that the receiver decodes at once, for each curve.
    at_once: Vec<u64>,
    /// Tells whether stored points are of this sweep, from all its blocks and their values. It leaves
    /// out the levels, since no point depends on the others.
    pub fingerprint: String,
    /// The same from what the user has written and set, which outlasts changes to bundled flowgraphs.
    pub definition: String,
}

impl Study {
    pub fn new(
        library: Arc<Library>,
        document: Arc<Document>,
        settings: (&[Setting], &[Vec<Setting>]),
        levels: (Axis, Vec<f64>),
        rule: Rule,
        seed: u64,
    ) -> Result<Self> {
        let (mut trial_bits, mut at_once, mut texts) =
            (Vec::new(), Vec::new(), [String::new(), String::new()]);
        let name = document.name().to_owned();
        let grid = Grid::new(library, document, settings, levels, |graph| {
            trial_bits.push(check(&name, graph, &rule)?);
            at_once.push(graph.notes::<BitsAtOnce>().fold(1, |most, (_, bits)| most.max(bits.0)));
            texts[0] += &graph.netlist.signature();
            texts[1] += &graph.netlist.definition;
            Ok(())
        })?;
        let [fingerprint, definition] = texts.map(|text| hash(&text, &grid, &rule, seed));
        Ok(Self { grid, rule, seed, trial_bits, at_once, fingerprint, definition })
    }

    /// The fingerprint that the first release gave it, which knew no definition.
    pub fn first_release_fingerprint(&self) -> Option<String> {
        Some(hash(&self.grid.first_release_signatures()?, &self.grid, &self.rule, self.seed))
    }

    /// The command that repeats it.
    pub fn command(&self) -> String {
        let (start, seed) = (
            ["sweep".into(), self.grid.document.name().into()],
            ["--seed".into(), self.seed.to_string()],
        );
        report::command_line(
            &[&start[..], &self.grid.options, &self.rule.options(), &seed].concat(),
        )
    }

    pub fn points(&self) -> usize {
        self.grid.curves.len() * self.grid.levels.len()
    }

    /// The curve and the level of a point.
    pub fn locate(&self, point: usize) -> (usize, f64) {
        (point / self.grid.levels.len(), self.grid.levels[point % self.grid.levels.len()])
    }

    /// The batch of `point` that starts at `first_trial`, unless that is past its last bit.
    pub fn batch(&self, point: usize, first_trial: u64) -> Option<Batch> {
        let curve = self.locate(point).0;
        let trials = self.rule.batch(first_trial, self.trial_bits[curve], self.at_once[curve]);
        (trials > 0).then_some(Batch { point, first_trial, trials })
    }

    pub fn plan(&self, point: usize) -> Result<Graph> {
        let (curve, level) = self.locate(point);
        Graph::plan(self.grid.netlist(curve, level)?)
    }

    /// Runs a batch on the planned graph of its point. Gives `None` if `stop` cut it short.
    pub fn run(
        &self,
        runner: &Runner,
        graph: &Graph,
        batch: Batch,
        stop: impl Fn() -> bool,
    ) -> Result<Option<ErrorCounts>> {
        // Curves share their draws, which sharpens comparisons; the points of a curve do not.
        let (curve, level) = self.locate(batch.point);
        let seed = Seed::new(self.seed)
            .child(self.grid.ratios_db(curve, level).0.to_bits())
            .child(batch.first_trial);
        let run = Run::new(seed, Some(batch.trials), false);
        if !runner.run(graph, &run, stop)? {
            return Ok(None);
        }
        let counts = run
            .published::<ErrorMonitor>()
            .first()
            .map(|(_, monitor)| monitor.counts())
            .unwrap_or_default();
        ensure!(counts.bits > 0, "the flowgraph ended before any bit reached its error counter");
        Ok(Some(counts))
    }
}

fn hash(flowgraphs: &str, grid: &Grid, rule: &Rule, seed: u64) -> String {
    let options = [&grid.options[..1], &rule.options(), &[seed.to_string()]].concat().join(" ");
    format!("{:016x}", report::fingerprint(&format!("{flowgraphs}{options}")))
}

/// Refuses a graph that cannot be swept. Returns the bits that it counts in a trial.
fn check(name: &str, graph: &Graph, rule: &Rule) -> Result<u64> {
    if let Some((node, _)) = graph.sink_paths().find(|(_, path)| path != "null") {
        let reason = format!(
            "a sweep runs the flowgraph many times at once, so `{}` cannot write; use `run`, or a null_sink",
            node.name
        );
        return Err(node.place.refuse(reason));
    }
    match graph.notes::<TrialBits>().collect::<Vec<_>>()[..] {
        [] => refuse!("{name} has no error_counter, so there is nothing to sweep"),
        [(node, &TrialBits(bits))] if bits > rule.most_bits().max(LONGEST_TRIAL) => {
            let option = if matches!(rule, Rule::Bits(_)) { "--bits" } else { "--max-bits" };
            Err(node.place.refuse(format!(
                "one frame or fade takes {bits} bits, more than {option}; raise it"
            )))
        }
        [(_, bits)] => Ok(bits.0),
        [_, (second, _), ..] => {
            Err(second.place.refuse("a sweep takes one error_counter, and this is a second"))
        }
    }
}
