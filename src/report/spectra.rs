//! Power spectra as JSON, as a table, as CSV and as a chart.

use anyhow::Result;
use serde_json::json;

use super::{Chart, Look, Mark, Params, Series, Table};
use crate::dsp::measure::Spectrum;
use crate::occupancy::{Exact, PERCENTS, bandwidths};

/// How far below its peak the plot follows a spectrum.
const PLOT_DEPTH_DB: f64 = 100.0;
/// About the most bins of an exact spectrum in the plot and the CSV file.
const EXACT_BINS: usize = 4096;

pub fn total(spectra: &[Spectrum]) -> Option<Spectrum> {
    spectra.iter().cloned().reduce(|sum, spectrum| sum.plus(&spectrum))
}

fn by_percent(values: [f64; 3]) -> Params {
    PERCENTS
        .iter()
        .zip(values)
        .map(|(percent, value)| (percent.to_string(), value.into()))
        .collect()
}

pub fn figures(spectrum: &Spectrum) -> serde_json::Value {
    json!({
        "method": "welch", "centre": spectrum.centre(), "power": spectrum.power(),
        "bandwidth": by_percent(bandwidths(spectrum)),
    })
}

pub fn exact_figures(exact: &Exact, estimate: &Spectrum) -> serde_json::Value {
    json!({
        "method": "exact", "centre": 0.0, "power": 1.0, "bandwidth": by_percent(exact.means),
        "draws": exact.draws, "bandwidth_variance": by_percent(exact.variances),
        "bandwidth_of_mean": by_percent(bandwidths(&exact.spectrum)), "welch": figures(estimate),
    })
}

fn band_table(first: &str) -> Table {
    let bands = PERCENTS.map(|percent| format!("{percent}%"));
    Table::new([first.into(), "centre".into()].into_iter().chain(bands))
}

pub fn exact_table(exact: &Exact, estimate: &Spectrum) -> String {
    let mut table = band_table("method");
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
pub fn coarser(exact: &Spectrum, estimate: &Spectrum) -> Spectrum {
    let edge = estimate.bins().next().map_or(0.0, |bin| -bin.0);
    let bins: Vec<_> = exact.bins().filter(|bin| bin.0.abs() <= edge).collect();
    let merged = bins.len().div_ceil(EXACT_BINS).max(1);
    let mean = |value: fn(&(f64, f64)) -> f64| -> Vec<_> {
        bins.chunks_exact(merged)
            .map(|bins| bins.iter().map(value).sum::<f64>() / merged as f64)
            .collect()
    };
    match mean(|bin| bin.0)[..] {
        [first, second, ..] => Spectrum::new(first, second - first, mean(|bin| bin.1)),
        _ => exact.clone(),
    }
}

pub fn table(spectra: &[Spectrum]) -> String {
    let mut table = band_table("antenna");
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

pub fn csv(spectra: &[Spectrum], exact: Option<&Spectrum>) -> Result<String> {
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

pub fn chart(title: &str, unit: &str, spectra: &[Spectrum], exact: Option<&Spectrum>) -> Chart {
    let decibels = |density: f64| 10.0 * density.log10();
    let floor = spectra
        .iter()
        .flat_map(|spectrum| spectrum.bins())
        .map(|bin| decibels(bin.1))
        .fold(f64::MIN, f64::max)
        - PLOT_DEPTH_DB;
    let series = |(number, spectrum): (usize, &Spectrum)| Series {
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
        ..Series::default()
    };
    Chart {
        title: title.into(),
        x_label: format!("Frequency ({unit})"),
        y_label: "Power density (dB)".into(),
        y_floor: Some(floor),
        series: (1..).zip(spectra.iter().chain(exact)).map(series).collect(),
        ..Chart::default()
    }
}
