//! `spectrum`: the transmitted power spectrum, and its occupied bandwidth.

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;

use super::Context;
use super::options::{Effort, Output, Target, parse_positive};
use crate::blocks::measure::SpectrumMonitor;
use crate::blocks::registry::host::{self, Run};
use crate::blocks::registry::{BadInput, Stream};
use crate::dsp::measure;
use crate::dsp::random::Seed;
use crate::flowgraph::{Graph, Place, Runner, Setting};
use crate::occupancy::{Exact, PERCENTS, transmitted};
use crate::report;
use crate::report::mask::{Mask, Waveform};
use crate::report::spectra::{
    chart, coarser, csv, exact_figures, exact_table, figures, table, total,
};
use crate::sweep::parse_count;
use crate::{interrupt, refuse};

#[derive(Args)]
pub struct Spectrum {
    #[command(flatten)]
    target: Target,
    /// The output to measure, as `graph` names it [default: what enters the channel]
    #[arg(long, value_name = "BLOCK.PORT")]
    at: Option<String>,
    /// Symbols to measure
    #[arg(long, value_name = "N", value_parser = parse_count, default_value = "1e6")]
    symbols: u64,
    /// Random hop sequences whose exact spectra are averaged
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    #[arg(default_value_t = 1000)]
    draws: u64,
    /// Draw this telemetry mask, after IRIG 106, and give the margin
    #[arg(long, value_name = "WAVEFORM", ignore_case = true)]
    mask: Option<Waveform>,
    /// The bits per second that the mask is for
    #[arg(long, value_name = "RATE", value_parser = parse_positive, default_value = "5e6")]
    #[arg(requires = "mask")]
    bit_rate: f64,
    /// The transmitter's power that the mask is for
    #[arg(long, value_parser = parse_positive, default_value = "5", requires = "mask")]
    watts: f64,
    #[command(flatten)]
    effort: Effort,
    #[command(flatten)]
    output: Output,
}

impl Spectrum {
    pub fn execute(self, context: &Context) -> Result<()> {
        let document = self.target.runnable(context)?;
        let settings = [&document.for_spectrum[..], &self.target.settings].concat();
        let mut netlist = context.library.expand(&document, &settings)?;
        let place =
            Place::Option(self.at.as_ref().map_or("spectrum".into(), |at| format!("--at {at}")));
        let feeds = match &self.at {
            Some(at) => vec![(netlist.find_output(at, &place)?, None)],
            None => transmitted(&netlist)?,
        };
        netlist.attach("spectrum_meter", &feeds, &place)?;
        let graph = Graph::plan(netlist.feeding_last()?)?;
        report::warn_of(&graph);
        let meter = graph.blocks().rfind(|(node, ..)| node.type_name() == "spectrum_meter");
        let per_symbol = meter.is_some_and(|(_, stage, _)| stage.inputs[0].stream.symbol.is_some());
        let unit = if per_symbol { "symbol rates" } else { "sample rates" };

        let mask = self.mask(meter.map(|(_, stage, _)| &stage.inputs[0].stream))?;

        let run = Run::new(Seed::new(self.effort.seed), Some(self.symbols), false);
        interrupt::catch();
        ensure!(
            Runner::new(self.effort.threads_or(1)).run(&graph, &run, interrupt::requested)?,
            "interrupted"
        );
        let Some(spectra) =
            run.published::<SpectrumMonitor>().first().and_then(|(_, monitor)| monitor.spectra())
        else {
            refuse!("the signal is too short for a spectrum: a segment takes up to 512 symbols");
        };
        if !spectra.iter().all(|spectrum| spectrum.power().is_normal()) {
            refuse!(
                "the signal has no spectrum: it is silent, or holds samples that are not finite"
            );
        }
        let exact = match meter.map(|(_, stage, _)| &stage.inputs[0].taps[..]) {
            Some([tap]) => self.exact(&graph, before_turns(&graph, tap.node))?,
            _ => None,
        };
        warn_of_aliasing(&spectra, exact.is_some());

        let (antennas, total) = match &exact {
            Some(exact) => {
                (vec![exact_figures(exact, &spectra[0])], Some(exact_figures(exact, &spectra[0])))
            }
            None => (spectra.iter().map(figures).collect(), total(&spectra).as_ref().map(figures)),
        };
        let checked = exact.as_ref().map_or(&spectra[..], |it| std::slice::from_ref(&it.spectrum));
        let margin = mask.as_ref().map(|mask| {
            mask.margin(checked).ok_or_else(|| {
                BadInput::new("--mask: it begins beyond the sampled band; raise `sps`")
            })
        });
        let margin = margin.transpose()?;
        let mut result = json!({
            "format": 1, "flowgraph": self.target.flowgraph, "seed": self.effort.seed,
            "params": report::params(&netlist),
            "unit": unit, "antennas": antennas, "total": total,
        });
        margin.iter().for_each(|margin| result["mask"] = json!(margin));
        context.print(&result, || {
            let table = exact
                .as_ref()
                .map_or_else(|| table(&spectra), |exact| exact_table(exact, &spectra[0]));
            let margin = margin.as_ref().map(|margin| margin.line()).unwrap_or_default();
            format!("Centre and two-sided bandwidths, in {unit}\n{table}{margin}")
        })?;
        let Some(folder) = self.output.folder()? else { return Ok(()) };
        let exact = exact.map(|exact| coarser(&exact.spectrum, &spectra[0]));
        let set = Setting::names(&self.target.settings);
        let title = report::title(&self.target.flowgraph, &set, Some(&report::params(&netlist)));
        let mut chart = chart(&title, unit, &spectra, exact.as_ref());
        let floor_db = chart.y_floor.unwrap_or(f64::MIN);
        chart.series.extend(mask.map(|mask| mask.series(&spectra[0], floor_db)));
        folder.write_new(&[
            ("spectrum.json", report::json(&result)?),
            ("spectrum.csv", csv(&spectra, exact.as_ref())?),
            ("spectrum.svg", chart.svg()?),
        ])
    }

    fn mask(&self, measured: Option<&Stream>) -> Result<Option<Mask>> {
        let Some(waveform) = self.mask else { return Ok(None) };
        let Some(bits_per_symbol) = measured.and_then(|it| Some(it.bits_per_item? * it.symbol?))
        else {
            refuse!(
                "--mask: the signal does not tell its bits per symbol, so its bit rate is unknown"
            );
        };
        Ok(Some(Mask { waveform, bit_rate: self.bit_rate, watts: self.watts, bits_per_symbol }))
    }

    /// A formula that is past its limits still leaves the estimate.
    fn exact(&self, graph: &Graph, node: usize) -> Result<Option<Exact>> {
        match Exact::of(graph, node, self.effort.seed, self.draws as usize) {
            Err(error) if host::is_bad_input(&error) => {
                report::log(format!("note: there is only an estimate: {error:#}"));
                Ok(None)
            }
            other => other,
        }
    }
}

/// The block before any `gain` blocks that only turn the phase, and so leave the spectrum as it is.
fn before_turns(graph: &Graph, node: usize) -> usize {
    let found = graph.stage(node).filter(|_| graph.netlist.nodes[node].type_name() == "gain");
    match found.map(|stage| (&stage.inputs[0], &stage.outputs[0])) {
        Some((input, output))
            if input.taps.len() == 1
                && (output.stream.gain.norm() - input.stream.gain.norm()).abs() < 1e-6 =>
        {
            before_turns(graph, input.taps[0].node)
        }
        _ => node,
    }
}

fn warn_of_aliasing(spectra: &[measure::Spectrum], has_exact: bool) {
    // Beside exact figures, only an estimate that is plainly cut off needs explaining.
    let fill = if has_exact { 0.9 } else { 0.8 };
    let span =
        |spectrum: &measure::Spectrum| -2.0 * spectrum.bins().next().map_or(0.0, |bin| bin.0);
    let crowded = |percent: &&f64| {
        spectra.iter().any(|spectrum| spectrum.bandwidth(*percent / 100.0) > fill * span(spectrum))
    };
    if let Some(percent) = PERCENTS.iter().find(crowded) {
        report::log(format!(
            "note: the {percent}% band nearly fills the sampled band; raise `sps` to measure it"
        ));
    }
}
