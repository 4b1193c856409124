//! A sweep as the user defined it, and the running of one batch.

use std::sync::Arc;

use anyhow::{Result, ensure};

use super::rare::{self, Trials};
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
    /// Under importance sampling, the trials of each curve.
    rare: Option<Vec<Trials>>,
    /// The varied parameter that the plot has along its axis, in place of the level.
    pub against: Option<String>,
    /// Tells whether stored points are of this sweep, from all its blocks and their values. It
    /// leaves out the levels, since no point depends on the others.
    pub fingerprint: String,
    /// The same from what the user has written and set, which outlasts changes to bundled
    /// flowgraphs.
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
        Ok(Self {
            grid,
            rule,
            seed,
            trial_bits,
            at_once,
            rare: None,
            against: None,
            fingerprint,
            definition,
        })
    }

    /// The same with importance sampling. It probes each curve at its highest level.
    pub fn with_rare_errors(mut self) -> Result<Self> {
        let highest = self.grid.levels.iter().copied().fold(f64::MIN, f64::max);
        let probe = |curve| {
            let graph = Graph::plan(self.grid.netlist(curve, highest)?)?;
            Trials::probe(
                &graph,
                self.grid.ratios_db(curve, highest).0,
                Seed::new(self.seed).named("probe"),
            )
        };
        let trials: Vec<_> = (0..self.grid.curves.len()).map(probe).collect::<Result<_>>()?;
        self.trial_bits = trials.iter().map(Trials::bits).collect();
        for text in [&mut self.fingerprint, &mut self.definition] {
            *text = format!("{:016x}", report::fingerprint(&format!("{text} --rare")));
        }
        Ok(Self { rare: Some(trials), ..self })
    }

    /// The same with its plot against a varied parameter.
    pub fn plotted_against(self, name: &str) -> Result<Self> {
        if !self.grid.varied.iter().any(|varied| varied == name) {
            refuse!("--against {name}: it takes a parameter that --vary varies");
        }
        Ok(Self { against: Some(name.into()), ..self })
    }

    pub fn is_rare(&self) -> bool {
        self.rare.is_some()
    }

    /// Whether it is a plain sweep of fading, where importance sampling may reach further.
    pub fn could_be_rare(&self, curve: usize) -> bool {
        !self.is_rare()
            && self.plan(curve * self.grid.levels.len()).is_ok_and(|graph| rare::applies_to(&graph))
    }

    /// The fingerprint that the first release gave it, which knew no definition.
    pub fn first_release_fingerprint(&self) -> Option<String> {
        let signatures = self.grid.first_release_signatures().filter(|_| !self.is_rare())?;
        Some(hash(&signatures, &self.grid, &self.rule, self.seed))
    }

    /// The command that repeats it.
    pub fn command(&self) -> String {
        let (start, seed) = (
            ["sweep".into(), self.grid.document.name().into()],
            ["--seed".into(), self.seed.to_string()],
        );
        let against = self.against.iter().flat_map(|name| ["--against".into(), name.clone()]);
        let others: Vec<_> =
            self.is_rare().then(|| "--rare".into()).into_iter().chain(against).collect();
        report::command_line(
            &[&start[..], &self.grid.options, &self.rule.options(), &others, &seed].concat(),
        )
    }

    /// The batch of `point` that starts at `first_trial`, unless that is past its last bit.
    pub fn batch(&self, point: usize, first_trial: u64) -> Option<Batch> {
        let curve = self.grid.locate(point).0;
        let trials = self.rule.batch(first_trial, self.trial_bits[curve], self.at_once[curve]);
        (trials > 0).then_some(Batch { point, first_trial, trials })
    }

    pub fn plan(&self, point: usize) -> Result<Graph> {
        let (curve, level) = self.grid.locate(point);
        Graph::plan(self.grid.netlist(curve, level)?).map(Graph::for_speed)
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
        let (curve, level) = self.grid.locate(batch.point);
        let ebn0_db = self.grid.ratios_db(curve, level).0;
        let seed = Seed::new(self.seed).child(ebn0_db.to_bits()).child(batch.first_trial);
        if let Some(trials) = &self.rare {
            return trials[curve].run(runner, graph, ebn0_db, (seed, batch.trials), stop);
        }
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
            "a sweep runs the flowgraph many times at once, so `{}` cannot write; use `run`, or a \
             null_sink",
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
