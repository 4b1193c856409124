//! Runs a paper's commands at the chosen effort, and collects its figures and claims.

use std::ffi::OsString;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::claim::Claim;
use super::curves::{Outcome, SPECTRUM_FLOOR_DB, Trace};
use super::{Figure, Scope};
use crate::report::{self, Chart, Folder, Table};

/// At the full effort, a curve goes on at least until its error rate is below this.
const FULL_BER: f64 = 1e-5;

/// Runs a command line, given without the program's name, and returns its JSON result.
pub type Execute<'a> = dyn Fn(&[OsString]) -> Result<serde_json::Value> + 'a;

#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Depth {
    Quick,
    Default,
    Full,
}

/// The axes of a figure.
#[derive(Clone, Copy)]
pub enum Axes {
    ErrorRate(&'static str),
    Spectrum,
    Efficiency,
}

pub struct Experiments<'a> {
    scope: &'a Scope,
    folder: &'a Folder,
    execute: &'a Execute<'a>,
    /// The paper's figure, table or section that the next figures and claims belong to.
    pub source: &'static str,
    pub figures: Vec<Figure>,
    pub claims: Vec<Claim>,
}

impl<'a> Experiments<'a> {
    pub fn new(scope: &'a Scope, folder: &'a Folder, execute: &'a Execute) -> Self {
        Self { scope, folder, execute, source: "", figures: Vec::new(), claims: Vec::new() }
    }

    /// The value for this effort, out of those for quick, default and full.
    pub fn pick<T: Copy>(&self, values: [T; 3]) -> T {
        values[self.scope.effort as usize]
    }

    /// A sweep whose points take at most `bits` at the default effort.
    pub fn sweep(&self, options: &str, bits: f64) -> Result<Outcome> {
        self.sweep_up_to(options, bits, (5.0 * bits).max(5e7))
    }

    /// As [`Self::sweep`], with `full_bits` at the full effort.
    pub fn sweep_up_to(&self, options: &str, bits: f64, full_bits: f64) -> Result<Outcome> {
        // A curve ends where a point of the default's length would see few errors.
        let (errors, bits, ber) = self.pick([
            (60, bits / 10.0, 300.0 / bits),
            (600, bits, 30.0 / bits),
            (1000, full_bits, (30.0 / bits).min(FULL_BER)),
        ]);
        self.seeded(&format!(
            "sweep {options} --min-frame-errors {errors} --max-bits {bits:e} --min-ber {ber:.0e}"
        ))
    }

    /// A sweep with importance sampling, whose curves end below `ber` at the default effort.
    pub fn rare(&self, options: &str, ber: f64) -> Result<Outcome> {
        let (errors, bits, ber) =
            self.pick([(100, 4e6, ber), (600, 3e7, ber), (2000, 2e8, ber / 100.0)]);
        self.seeded(&format!(
            "sweep {options} --rare --min-frame-errors {errors} --max-bits {bits:e} --min-ber \
             {ber:.0e}"
        ))
    }

    /// A sweep with importance sampling for long frames. Each point goes on until it has settled,
    /// and each curve to the error rate of the full effort.
    pub fn rare_to_the_end(&self, options: &str) -> Result<Outcome> {
        self.seeded(&format!(
            "sweep {options} --rare --min-frame-errors 100 --min-ber {FULL_BER:e}"
        ))
    }

    /// A sweep of a fixed length, run so many times with seeds of their own.
    pub fn repeated(&self, options: &str, bits: f64, count: u64) -> Result<Vec<Outcome>> {
        let seeds = (0..count).map(|run| self.scope.seed.wrapping_mul(1000).wrapping_add(run));
        seeds
            .map(|seed| self.run(&format!("sweep {options} --bits {bits:e} --seed {seed}")))
            .collect()
    }

    pub fn rate(&self, options: &str) -> Result<Outcome> {
        self.seeded(&format!(
            "rate {options} {}",
            self.pick(["--packets 16", "--precision 0.005 --max-packets 256", "--precision 0.003"])
        ))
    }

    pub fn seeded(&self, line: &str) -> Result<Outcome> {
        self.run(&format!("{line} --seed {}", self.scope.seed))
    }

    /// Runs a command into a folder of its own, unless its result is there already.
    pub fn run(&self, line: &str) -> Result<Outcome> {
        const DONE: &str = "result.json";
        let words: Vec<_> = line.split_whitespace().collect();
        let name = format!("runs/{}-{:016x}", words[0], report::fingerprint(line));
        let (command, path) = (report::command_line(&words), self.folder.path(&name));
        if let Some(stored) =
            self.folder.read(&format!("{name}/{DONE}"))?.filter(|_| !self.folder.force)
            && let Ok(json) = serde_json::from_slice(&stored)
        {
            return Ok(Outcome { command, json, folder: path });
        }
        report::log(&command);
        let mut arguments: Vec<OsString> =
            words.iter().map(Into::into).chain(["--out".into(), path.clone().into()]).collect();
        arguments.extend(self.folder.force.then(|| "--force".into()));
        let json = (self.execute)(&arguments).with_context(|| format!("`{command}`"))?;
        Folder::open(&path, true)?.replace(DONE, &report::json(&json)?)?;
        Ok(Outcome { command, json, folder: path })
    }

    pub fn claim(&mut self, statement: impl Into<String>) -> &mut Claim {
        self.claims.push_mut(Claim::new(statement, self.source))
    }

    /// Adds a figure of curves, and writes it as SVG and CSV.
    pub fn figure(
        &mut self,
        name: &str,
        caption: &str,
        axes: Axes,
        traces: Vec<Trace>,
    ) -> Result<()> {
        let (x_label, y_label) = match axes {
            Axes::ErrorRate(level) => (level, "Bit error rate"),
            Axes::Spectrum => ("Frequency (symbol rates)", "Power density (dB)"),
            Axes::Efficiency => ("Eb/N0 (dB)", "Spectral efficiency (bit/s/Hz)"),
        };
        let mut table = Table::new(["curve", x_label, y_label, "95% low", "95% high"]);
        let mut commands = Vec::new();
        for Trace { series, commands: own } in &traces {
            for mark in &series.marks {
                let interval = mark.interval.map_or(Default::default(), |(low, high)| {
                    [low, high].map(|end| end.to_string())
                });
                table.push(
                    [series.label.clone(), mark.x.to_string(), mark.y.to_string()]
                        .into_iter()
                        .chain(interval),
                );
            }
            for command in own {
                commands.extend((!commands.contains(command)).then(|| command.clone()));
            }
        }
        let chart = Chart {
            x_label: x_label.into(),
            y_label: y_label.into(),
            log_y: matches!(axes, Axes::ErrorRate(_)),
            y_floor: matches!(axes, Axes::Spectrum).then_some(SPECTRUM_FLOOR_DB),
            series: traces.into_iter().map(|trace| trace.series).collect(),
            ..Chart::default()
        };
        self.add_figure(name, caption, commands, chart.svg()?, &table.csv()?)
    }

    /// Adds a figure that a command drew itself, in the files `drawn` with `.svg` and `.csv`.
    pub fn figure_of(
        &mut self,
        name: &str,
        caption: &str,
        outcome: &Outcome,
        drawn: &str,
    ) -> Result<()> {
        let read = |ending| {
            let path = outcome.folder.join(format!("{drawn}.{ending}"));
            std::fs::read_to_string(&path)
                .with_context(|| format!("cannot read {}", path.display()))
        };
        self.add_figure(name, caption, vec![outcome.command.clone()], read("svg")?, &read("csv")?)
    }

    fn add_figure(
        &mut self,
        name: &str,
        caption: &str,
        commands: Vec<String>,
        svg: String,
        csv: &str,
    ) -> Result<()> {
        self.folder.replace(&format!("{name}.svg"), &svg)?;
        self.folder.replace(&format!("{name}.csv"), csv)?;
        self.figures.push(Figure {
            name: name.into(),
            caption: caption.into(),
            source: self.source,
            commands,
            svg,
        });
        Ok(())
    }
}
