//! `spectrum`: the transmitted power spectrum, and its occupied bandwidth.

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;

use super::Context;
use super::options::{Effort, Output, Target, parse_count};
use crate::blocks::measure::SpectrumMonitor;
use crate::blocks::registry::ItemType;
use crate::blocks::registry::host::{self, Run};
use crate::dsp::random::Seed;
use crate::dsp::{Complex32, measure};
use crate::flowgraph::{Graph, Netlist, Place, Runner, Terminal};
use crate::report::{self, Chart, Mark, Series, Table};
use crate::{interrupt, refuse};

/// The shares of the power whose bandwidths are given, in percent.
const PERCENTS: [f64; 3] = [99.0, 99.9, 99.99];
/// How far below its peak the plot follows a spectrum.
const PLOT_DEPTH_DB: f64 = 100.0;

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
            Runner::new(self.effort.threads()).run(&graph, &run, interrupt::requested)?,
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
        warn_of_aliasing(&spectra);

        let result = json!({
            "format": 1, "flowgraph": self.target.flowgraph, "seed": self.effort.seed, "params": report::params(&netlist),
            "unit": unit, "antennas": spectra.iter().map(figures).collect::<Vec<_>>(), "total": total(&spectra).as_ref().map(figures),
        });
        context.print(&result, || {
            format!("Centre and two-sided bandwidths, in {unit}\n{}", table(&spectra))
        })?;
        let Some(folder) = self.output.folder()? else { return Ok(()) };
        let svg = chart(&self.target.flowgraph, unit, &spectra).svg()?;
        folder.write_new(&[
            ("spectrum.json", report::json(&result)?),
            ("spectrum.csv", csv(&spectra)?),
            ("spectrum.svg", svg),
        ])
    }
}

/// What enters the first channel block, or else the first sink of samples.
fn transmitted(netlist: &Netlist) -> Result<Vec<(Terminal, Option<usize>)>> {
    let samples = Some(ItemType::of::<Complex32>());
    let is_channel =
        |&node: &usize| netlist.nodes[node].block_type.as_deref().is_some_and(host::is_channel);
    let is_sample_sink = |&node: &usize| {
        let carries_samples =
            |from: Terminal| netlist.nodes[from.node].outputs()[from.port].item == samples;
        netlist.nodes[node].outputs().is_empty()
            && netlist.wires_into(node, 0).any(|wire| carries_samples(wire.from))
    };
    let order = netlist.order()?;
    if let Some(node) =
        order.iter().copied().find(is_channel).or(order.iter().copied().find(is_sample_sink))
    {
        return Ok(netlist.wires_into(node, 0).map(|wire| (wire.from, wire.to.index)).collect());
    }
    match order.into_iter().find(|&node| {
        netlist.nodes[node].outputs().first().is_some_and(|port| port.item == samples)
    }) {
        Some(node) => Ok(vec![(Terminal { node, port: 0, index: None }, None)]),
        None => refuse!("the flowgraph has no stream of samples to measure"),
    }
}

fn warn_of_aliasing(spectra: &[measure::Spectrum]) {
    let span =
        |spectrum: &measure::Spectrum| -2.0 * spectrum.bins().next().map_or(0.0, |bin| bin.0);
    let crowded = |percent: &&f64| {
        spectra.iter().any(|spectrum| spectrum.bandwidth(*percent / 100.0) > 0.8 * span(spectrum))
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

pub(super) fn figures(spectrum: &measure::Spectrum) -> serde_json::Value {
    let bandwidths: report::Params = PERCENTS
        .iter()
        .map(|percent| (percent.to_string(), spectrum.bandwidth(percent / 100.0).into()))
        .collect();
    json!({"centre": spectrum.centre(), "power": spectrum.power(), "bandwidth": bandwidths})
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
        let values = [spectrum.centre()]
            .into_iter()
            .chain(PERCENTS.map(|percent| spectrum.bandwidth(percent / 100.0)));
        table.push([name].into_iter().chain(values.map(|value| format!("{value:.4}"))));
    }
    table.text()
}

fn csv(spectra: &[measure::Spectrum]) -> Result<String> {
    let mut table = Table::new(["antenna", "frequency", "density"]);
    for (number, spectrum) in (1..).zip(spectra) {
        spectrum.bins().for_each(|(frequency, density)| {
            table.push([format!("{number}"), frequency.to_string(), format!("{density:.6e}")])
        });
    }
    table.csv()
}

fn chart(title: &str, unit: &str, spectra: &[measure::Spectrum]) -> Chart {
    let decibels = |density: f64| 10.0 * density.log10();
    let floor = spectra
        .iter()
        .flat_map(|spectrum| spectrum.bins())
        .map(|bin| decibels(bin.1))
        .fold(f64::MIN, f64::max)
        - PLOT_DEPTH_DB;
    let series = |(number, spectrum): (usize, &measure::Spectrum)| Series {
        label: if spectra.len() > 1 { format!("antenna {number}") } else { String::new() },
        marks: spectrum
            .bins()
            .map(|(x, density)| Mark { x, y: decibels(density).max(floor), interval: None })
            .collect(),
        markers: false,
    };
    Chart {
        title: title.into(),
        x_label: format!("Frequency ({unit})"),
        y_label: "Power density (dB)".into(),
        series: (1..).zip(spectra).map(series).collect(),
        ..Chart::default()
    }
}
