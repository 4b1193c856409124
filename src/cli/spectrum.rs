//! `spectrum`: the transmitted power spectrum, and its occupied bandwidth.

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;

use super::Context;
use super::options::{Effort, Output, Target, parse_count};
use crate::blocks::measure::SpectrumMonitor;
use crate::blocks::registry::host::{self, Run};
use crate::dsp::measure;
use crate::dsp::random::Seed;
use crate::flowgraph::{Graph, Place, Runner};
use crate::occupancy::{Exact, PERCENTS, transmitted};
use crate::report::{self, Chart, Look, Mark, Series, Table};
use crate::{interrupt, refuse};

/// How far below its peak the plot follows a spectrum.
const PLOT_DEPTH_DB: f64 = 100.0;
/// About the most bins of an exact spectrum in the plot and the CSV file.
const EXACT_BINS: usize = 4096;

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
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1_000_000), default_value_t = 1000)]
    draws: u64,
    #[command(flatten)]
    effort: Effort,
    #[command(flatten)]
    output: Output,
}

impl Spectrum {
    pub fn execute(self, context: &Context) -> Result<()> {
        let (document, registry) = (self.target.runnable(context)?, &context.library.registry);
        let settings = [&document.for_spectrum[..], &self.target.settings].concat();
        let mut netlist = context.library.expand(&document, &settings)?;
        let place =
            Place::Option(self.at.as_ref().map_or("spectrum".into(), |at| format!("--at {at}")));
        let feeds = match &self.at {
            Some(at) => vec![(netlist.find_output(at, &place)?, None)],
            None => transmitted(&netlist)?,
        };
        netlist.attach(registry, "spectrum_meter", &feeds, Vec::new(), &place)?;
        let graph = Graph::plan(netlist.feeding_last(registry)?)?;
        let meter = graph.blocks().rfind(|(node, ..)| node.type_name() == "spectrum_meter");
        let per_symbol = meter.is_some_and(|(_, stage, _)| stage.inputs[0].stream.symbol.is_some());
        let unit = if per_symbol { "symbol rates" } else { "sample rates" };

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
            Some([tap]) => self.exact(&graph, tap.node)?,
            _ => None,
        };
        warn_of_aliasing(&spectra, exact.is_some());

        let (antennas, total) = match &exact {
            Some(exact) => {
                (vec![exact_figures(exact, &spectra[0])], Some(exact_figures(exact, &spectra[0])))
            }
            None => (spectra.iter().map(figures).collect(), total(&spectra).as_ref().map(figures)),
        };
        let result = json!({
            "format": 1, "flowgraph": self.target.flowgraph, "seed": self.effort.seed, "params": report::params(&netlist),
            "unit": unit, "antennas": antennas, "total": total,
        });
        context.print(&result, || {
            let table = exact
                .as_ref()
                .map_or_else(|| table(&spectra), |exact| exact_table(exact, &spectra[0]));
            format!("Centre and two-sided bandwidths, in {unit}\n{table}")
        })?;
        let Some(folder) = self.output.folder()? else { return Ok(()) };
        let exact = exact.map(|exact| coarser(&exact.spectrum, &spectra[0]));
        let svg = chart(&self.target.flowgraph, unit, &spectra, exact.as_ref()).svg()?;
        folder.write_new(&[
            ("spectrum.json", report::json(&result)?),
            ("spectrum.csv", csv(&spectra, exact.as_ref())?),
            ("spectrum.svg", svg),
        ])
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

fn total(spectra: &[measure::Spectrum]) -> Option<measure::Spectrum> {
    spectra.iter().cloned().reduce(|sum, spectrum| sum.plus(&spectrum))
}

fn bandwidths(spectrum: &measure::Spectrum) -> [f64; 3] {
    PERCENTS.map(|percent| spectrum.bandwidth(percent / 100.0))
}

fn by_percent(values: [f64; 3]) -> report::Params {
    PERCENTS
        .iter()
        .zip(values)
        .map(|(percent, value)| (percent.to_string(), value.into()))
        .collect()
}

pub(super) fn figures(spectrum: &measure::Spectrum) -> serde_json::Value {
    json!({
        "method": "welch", "centre": spectrum.centre(), "power": spectrum.power(),
        "bandwidth": by_percent(bandwidths(spectrum)),
    })
}

fn exact_figures(exact: &Exact, estimate: &measure::Spectrum) -> serde_json::Value {
    json!({
        "method": "exact", "centre": 0.0, "power": 1.0, "bandwidth": by_percent(exact.means),
        "draws": exact.draws, "bandwidth_variance": by_percent(exact.variances),
        "bandwidth_of_mean": by_percent(bandwidths(&exact.spectrum)), "welch": figures(estimate),
    })
}

fn exact_table(exact: &Exact, estimate: &measure::Spectrum) -> String {
    let mut table = Table::new(
        ["method".into(), "centre".into()]
            .into_iter()
            .chain(PERCENTS.map(|percent| format!("{percent}%"))),
    );
    let mut row = |name: &str, centre: f64, values: [f64; 3]| {
        table.push(
            [name.into()]
                .into_iter()
                .chain([centre].into_iter().chain(values).map(|value| format!("{value:.4}"))),
        );
    };
    if exact.draws > 1 {
        row(&format!("exact, mean of {} sequences", exact.draws), 0.0, exact.means);
        row("exact, their variance", 0.0, exact.variances);
        row("exact, of their mean spectrum", 0.0, bandwidths(&exact.spectrum));
    } else {
        row("exact", 0.0, exact.means);
    }
    row("Welch", estimate.centre(), bandwidths(estimate));
    table.text()
}

/// An exact spectrum over the band of `estimate`, with neighbouring bins merged.
fn coarser(exact: &measure::Spectrum, estimate: &measure::Spectrum) -> measure::Spectrum {
    let edge = estimate.bins().next().map_or(0.0, |bin| -bin.0);
    let bins: Vec<_> = exact.bins().filter(|bin| bin.0.abs() <= edge).collect();
    let merged = bins.len().div_ceil(EXACT_BINS).max(1);
    let mean = |value: fn(&(f64, f64)) -> f64| -> Vec<_> {
        bins.chunks_exact(merged)
            .map(|bins| bins.iter().map(value).sum::<f64>() / merged as f64)
            .collect()
    };
    match mean(|bin| bin.0)[..] {
        [first, second, ..] => measure::Spectrum::new(first, second - first, mean(|bin| bin.1)),
        _ => exact.clone(),
    }
}

pub(super) fn table(spectra: &[measure::Spectrum]) -> String {
    let mut table = Table::new(
        ["antenna".into(), "centre".into()]
            .into_iter()
            .chain(PERCENTS.map(|percent| format!("{percent}%"))),
    );
    let all = total(spectra).filter(|_| spectra.len() > 1);
    for (name, spectrum) in (1..)
        .map(|number: usize| number.to_string())
        .zip(spectra)
        .chain(all.iter().map(|all| ("all".into(), all)))
    {
        let values = [spectrum.centre()].into_iter().chain(bandwidths(spectrum));
        table.push([name].into_iter().chain(values.map(|value| format!("{value:.4}"))));
    }
    table.text()
}

fn csv(spectra: &[measure::Spectrum], exact: Option<&measure::Spectrum>) -> Result<String> {
    let mut table = Table::new(["antenna", "frequency", "density", "method"]);
    let estimates = (1..).zip(spectra).map(|(number, spectrum)| (number, spectrum, "welch"));
    for (number, spectrum, method) in estimates.chain(exact.map(|exact| (1, exact, "exact"))) {
        spectrum.bins().for_each(|(frequency, density)| {
            table.push([
                format!("{number}"),
                frequency.to_string(),
                format!("{density:.6e}"),
                method.into(),
            ])
        });
    }
    table.csv()
}

fn chart(
    title: &str,
    unit: &str,
    spectra: &[measure::Spectrum],
    exact: Option<&measure::Spectrum>,
) -> Chart {
    let decibels = |density: f64| 10.0 * density.log10();
    let floor = spectra
        .iter()
        .flat_map(|spectrum| spectrum.bins())
        .map(|bin| decibels(bin.1))
        .fold(f64::MIN, f64::max)
        - PLOT_DEPTH_DB;
    let series = |(number, spectrum): (usize, &measure::Spectrum)| Series {
        label: match (exact, spectra.len()) {
            (Some(_), _) => if number == 1 { "Welch" } else { "exact" }.into(),
            (None, 1) => String::new(),
            (None, _) => format!("antenna {number}"),
        },
        marks: spectrum
            .bins()
            .map(|(x, density)| Mark { x, y: decibels(density).max(floor), interval: None })
            .collect(),
        look: Look::Line,
    };
    Chart {
        title: title.into(),
        x_label: format!("Frequency ({unit})"),
        y_label: "Power density (dB)".into(),
        series: (1..).zip(spectra.iter().chain(exact)).map(series).collect(),
        ..Chart::default()
    }
}
