//! `exit-chart`: the transfer curves of an iterative receiver's two stages.

use anyhow::Result;
use clap::Args;

use super::Context;
use super::options::{Output, Target};
use crate::exit_chart::{Results, Study};
use crate::flowgraph::Setting;
use crate::sweep::{parse_count, parse_levels, parse_vary};
use crate::{interrupt, report};

#[derive(Args)]
pub struct ExitChart {
    #[command(flatten)]
    target: Target,
    /// Eb/N0 in dB, one detector curve for each: start:step:stop, or a comma list [default: the
    /// flowgraph's]
    #[arg(long, value_name = "LEVELS", value_parser = parse_levels, allow_hyphen_values = true)]
    ebn0: Option<std::vec::Vec<f64>>,
    /// Curves for each value; may repeat. Put ; between values that are lists
    #[arg(long, value_name = "NAME=A,B", value_parser = parse_vary)]
    vary: Vec<std::vec::Vec<Setting>>,
    /// The information of the priors at each point, from 0 to 1
    #[arg(long, value_name = "POINTS", value_parser = parse_priors)]
    #[arg(default_value = "0:0.05:0.95,0.99,0.999")]
    priors: std::vec::Vec<f64>,
    /// Measure each point on at least this many code bits
    #[arg(long, value_name = "N", value_parser = parse_count, default_value = "500000")]
    bits: u64,
    /// The seed of all random data, gains, noise and priors
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    output: Output,
}

fn parse_priors(text: &str) -> Result<Vec<f64>, String> {
    let mut priors = parse_levels(text)?;
    priors.sort_by(f64::total_cmp);
    match priors.iter().find(|prior| !(0.0..=1.0).contains(*prior)) {
        Some(prior) => Err(format!("an information lies from 0 to 1, not at {prior}")),
        None => Ok(priors),
    }
}

impl ExitChart {
    pub fn execute(self, context: &Context) -> Result<()> {
        let (library, document) = (context.library.clone(), self.target.runnable(context)?);
        let study = Study::new(
            library,
            document,
            (&self.target.settings, &self.vary),
            self.ebn0,
            self.priors,
        )?;
        let folder = self.output.folder()?;
        interrupt::catch();
        let results = Results::measure(&study, self.bits, self.seed)?;
        context.print(&results, || results.table().text())?;
        let Some(folder) = folder else { return Ok(()) };
        folder.write_new(&[
            ("exit-chart.json", report::json(&results)?),
            ("exit-chart.csv", results.table().csv()?),
            ("exit-chart.svg", results.chart().svg()?),
        ])
    }
}
