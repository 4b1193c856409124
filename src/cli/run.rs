//! `run`: a flowgraph, once.

use anyhow::Result;
use clap::Args;
use serde_json::json;

use super::Context;
use super::options::{Effort, Target};
use crate::blocks::measure::{ErrorMonitor, RateMonitor, SpectrumMonitor};
use crate::blocks::registry::host::Run;
use crate::blocks::sync::BurstMonitor;
use crate::dsp::measure::Rate;
use crate::dsp::random::Seed;
use crate::fallback::Fallback;
use crate::flowgraph::Runner;
use crate::interrupt;
use crate::report::{self, Table};

#[derive(Args)]
pub struct RunOnce {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    effort: Effort,
    /// Let sinks replace files from a different run
    #[arg(long)]
    force: bool,
}

impl RunOnce {
    pub fn execute(self, context: &Context) -> Result<()> {
        let graph = self.target.graph(context)?;
        let run = Run::new(Seed::new(self.effort.seed), None, self.force);
        interrupt::catch();
        let (runner, fallback) =
            (Runner::new(self.effort.threads_or(1)), Fallback::new(&graph, self.force)?);
        let ran = runner.run(&graph, &run, interrupt::requested);
        let complete = fallback.unless_failed(
            ran.and_then(|complete| report::bursts::check(&run).map(|()| complete)),
        )?;

        let (mut counters, mut spectra, mut text) = (Vec::new(), Vec::new(), String::new());
        let mut table = Table::new(["counter"].into_iter().chain(report::COUNT_COLUMNS));
        for (block, monitor) in run.published::<ErrorMonitor>() {
            let counts = monitor.counts();
            let (low, high) = counts.interval();
            counters.push(json!({
                "block": block, "bits": counts.bits, "bit_errors": counts.bit_errors,
                "frames": counts.frames,
                "frame_errors": counts.frame_errors, "ber": counts.ber(), "ber_low": low,
                "ber_high": high,
            }));
            table.push([block].into_iter().chain(report::count_cells(&counts)));
            text = table.text();
        }
        for (block, monitor) in run.published::<SpectrumMonitor>() {
            let measured = monitor.spectra().unwrap_or_default();
            text += &format!("{block}:\n{}", report::spectra::table(&measured));
            spectra.push(json!({
                "block": block,
                "antennas": measured.iter().map(report::spectra::figures).collect::<Vec<_>>(),
            }));
        }
        let mut rates = Vec::new();
        for (block, monitor) in run.published::<RateMonitor>() {
            let Some(Rate { bits, standard_error, packets, .. }) = monitor.tally().rate() else {
                continue;
            };
            text += &format!(
                "{block}: {bits:.4} ± {standard_error:.4} bits per symbol, over {packets} \
                 packets\n"
            );
            rates.push(json!({
                "block": block, "rate": bits, "rate_standard_error": standard_error,
                "packets": packets,
            }));
        }
        let mut bursts = Vec::new();
        for (block, monitor) in run.published::<BurstMonitor>() {
            let reports = monitor.reports();
            text += &report::bursts::table(&reports);
            bursts.extend(reports.iter().map(|report| {
                let mut burst = json!(report);
                burst["block"] = block.as_str().into();
                burst
            }));
        }
        let result = json!({
            "format": 1, "flowgraph": self.target.flowgraph, "seed": self.effort.seed,
            "complete": complete,
            "counters": counters, "spectra": spectra, "rates": rates, "bursts": bursts,
        });
        if !graph.writes_to_standard_output() {
            context.print(&result, || text)?;
        } else if context.json || !text.is_empty() {
            report::log(if context.json { result.to_string() } else { text });
        }
        report::check_reception(&run)
    }
}
