//! `rate`: information rate and spectral efficiency against the signal-to-noise ratio.

use anyhow::Result;
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};

use super::Context;
use super::options::{Effort, Output, Target, parse_positive};
use crate::blocks::registry::host::choose;
use crate::flowgraph::Setting;
use crate::occupancy::PERCENTS;
use crate::rate::{Results, Stop, Study};
use crate::sweep::{Axis, Grid, parse_count, parse_levels, parse_vary};
use crate::{interrupt, report};

#[derive(Args)]
pub struct Rate {
    #[command(flatten)]
    target: Target,
    /// Es/N0 in dB: start:step:stop, or a comma list. Eb/N0 follows from it and the rate
    #[arg(long, value_name = "LEVELS", value_parser = parse_levels, allow_hyphen_values = true)]
    #[arg(default_value = "-12:3:18")]
    esn0: std::vec::Vec<f64>,
    /// One curve per value; may repeat. Put ; between values that are lists
    #[arg(long, value_name = "NAME=A,B", value_parser = parse_vary)]
    vary: Vec<std::vec::Vec<Setting>>,
    /// The share of the power in the band that the efficiency refers to: 99, 99.9 or 99.99
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent, default_value = "99.99")]
    bandwidth: usize,
    /// Measure this many packets per point, with no early stop
    #[arg(long, value_name = "N", value_parser = parse_count)]
    #[arg(conflicts_with_all = ["precision", "max_packets"])]
    packets: Option<u64>,
    /// End a point once its standard error is at most this share of its rate
    #[arg(long, value_name = "SHARE", value_parser = parse_positive, default_value = "0.005")]
    precision: f64,
    /// End a point after this many packets
    #[arg(long, value_name = "N", value_parser = parse_count, default_value = "2048")]
    max_packets: u64,
    #[command(flatten)]
    effort: Effort,
    #[command(flatten)]
    output: Output,
}

/// The place of a percentage in [`PERCENTS`].
fn parse_percent(text: &str) -> Result<usize, String> {
    choose(text.trim_end_matches('%'), &PERCENTS.map(|percent| percent.to_string()))
}

impl Rate {
    pub fn execute(self, context: &Context) -> Result<()> {
        let (library, document) = (context.library.clone(), self.target.runnable(context)?);
        let settings = (&self.target.settings[..], &self.vary[..]);
        let grid = Grid::new(library, document, settings, (Axis::Esn0, self.esn0), |_| Ok(()))?;
        let stop = Stop {
            packets: self.packets.unwrap_or(self.max_packets),
            precision: self.packets.is_none().then_some(self.precision),
        };
        let folder = self.output.folder()?;
        interrupt::catch();
        let study = Study::new(grid, self.effort.seed, self.bandwidth)?;

        let style = ProgressStyle::with_template("{bar:30} {pos} of {len} points")?;
        let bar = ProgressBar::new(study.grid.points() as u64).with_style(style);
        let rates = study.run(stop, self.effort.threads(), |done| bar.set_position(done as u64));
        bar.finish_and_clear();
        let results = Results::new(&study, &rates?);

        context.print(&results, || results.table())?;
        let Some(folder) = folder else { return Ok(()) };
        folder.write_new(&[
            ("rate.json", report::json(&results)?),
            ("rate.csv", results.csv()?),
            ("rate.svg", results.chart().svg()?),
        ])
    }
}
