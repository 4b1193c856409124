//! `distance`: the closest error event of a flowgraph's code.

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;

use super::Context;
use super::options::{Output, Target};
use crate::blocks::registry::host::is_name;
use crate::blocks::registry::{Analysis, Histogram, Series, Value};
use crate::refuse;
use crate::report::{self, Chart, Look, Mark, Table};

/// A longer value gets lines of its own.
const WIDEST_VALUE: usize = 40;

#[derive(Args)]
pub struct Distance {
    #[command(flatten)]
    target: Target,
    /// The block to report on, as `graph` names it [default: the last that has figures]
    #[arg(long, value_name = "NAME")]
    block: Option<String>,
    #[command(flatten)]
    output: Output,
}

impl Distance {
    pub fn execute(self, context: &Context) -> Result<()> {
        let graph = self.target.graph(context)?;
        let mut blocks: Vec<_> = graph.blocks().filter(|block| block.2.has_distance()).collect();
        let names: Vec<_> = blocks.iter().map(|block| format!("`{}`", block.0.name)).collect();
        blocks.retain(|block| self.block.as_ref().is_none_or(|name| *name == block.0.name));
        // The last block with an analysis sees the most of the code: an encoder after a modulator.
        let last = blocks.pop().and_then(|(node, _, planned)| Some((node, planned.distance()?)));
        let Some((node, analysis)) = last else {
            match self.block.as_ref().filter(|_| !names.is_empty()) {
                Some(name) => {
                    refuse!("--block: `{name}` has no figures; name one of {}", names.join(", "))
                }
                None => refuse!("no block of {} has a distance to report", self.target.flowgraph),
            }
        };
        if names.len() > 1 {
            report::log(format!(
                "these figures are those of `{}`; --block chooses among {}",
                node.name,
                names.join(", ")
            ));
        }
        let analysis = analysis.map_err(|error| node.refuse(&error))?;

        let mut result = json!({
            "format": 1, "flowgraph": self.target.flowgraph,
            "params": report::params(&graph.netlist), "block": node.name,
        });
        add_json(&analysis, &mut result);
        context.print(&result, || text(&analysis))?;
        let Some(folder) = self.output.folder()? else { return Ok(()) };
        let mut files = files(&analysis, &self.target.flowgraph)?;
        files.insert(0, ("distance.json".into(), report::json(&result)?));
        folder.write_new(&files)
    }
}

fn add_json(analysis: &Analysis, result: &mut serde_json::Value) {
    for (key, value, _) in analysis.figures() {
        result[key] = json!(value);
    }
    for (key, histogram) in analysis.histograms() {
        columns(histogram).for_each(|series| result[*key][series.name] = json!(series.values));
    }
    for (key, map) in analysis.heat_maps() {
        result[*key] =
            json!({map.x.name: map.x.values, map.y.name: map.y.values, map.quantity: map.values});
    }
}

/// The figures, and the bins that are not empty.
fn text(analysis: &Analysis) -> String {
    let short = |number: f64| format!("{number:.4}");
    let (mut table, mut long) = (Table::new(["Figure", "Value", "Meaning"]), String::new());
    for (key, value, meaning) in analysis.figures() {
        let value =
            if let Value::Number(number) = value { short(*number) } else { value.to_string() };
        if value.len() > WIDEST_VALUE {
            long += &format!("\n{key}: {meaning}\n{value}\n");
        } else {
            table.push([key, &value, meaning]);
        }
    }
    let histograms = analysis.histograms().iter().map(|(_, histogram)| {
        let filled = |&bin: &usize| histogram.shares.iter().any(|series| series.values[bin] != 0.0);
        let table = bin_table(histogram, (0..histogram.bins.values.len()).filter(filled), short);
        format!("\n{}, by the centre of each bin\n{}", histogram.title, table.text())
    });
    let maps = analysis
        .heat_maps()
        .iter()
        .map(|(_, map)| format!("\n{}: --out draws the map\n", map.title));
    [table.text(), long].into_iter().chain(histograms).chain(maps).collect()
}

fn columns(histogram: &Histogram) -> impl Iterator<Item = &Series> {
    std::iter::once(&histogram.bins).chain(&histogram.shares)
}

fn bin_table(
    histogram: &Histogram,
    bins: impl Iterator<Item = usize>,
    spell: impl Fn(f64) -> String,
) -> Table {
    let mut table = Table::new(columns(histogram).map(|series| series.name));
    for bin in bins {
        let shares = histogram.shares.iter().map(|series| spell(series.values[bin]));
        table.push(std::iter::once(histogram.bins.values[bin].to_string()).chain(shares));
    }
    table
}

/// The names and contents of the CSV and SVG files.
fn files(analysis: &Analysis, flowgraph: &str) -> Result<Vec<(String, String)>> {
    let mut figures = Table::new(["figure", "value"]);
    analysis.figures().for_each(|(key, value, _)| figures.push([key, &value.to_string()]));
    let mut files = vec![("distance.csv".to_owned(), figures.csv()?)];
    let mut add = |key: &str, table: Table, svg: String| -> Result<()> {
        // A block of the user's own chooses the key, and it becomes part of a path.
        ensure!(is_name(key), "`{key}` cannot name a result; use letters, digits and _");
        files.extend([
            (format!("distance-{key}.csv"), table.csv()?),
            (format!("distance-{key}.svg"), svg),
        ]);
        Ok(())
    };
    for (key, histogram) in analysis.histograms() {
        let table = bin_table(histogram, 0..histogram.bins.values.len(), |share| share.to_string());
        add(key, table, bar_chart(histogram, flowgraph).svg()?)?;
    }
    for (key, map) in analysis.heat_maps() {
        let mut table = Table::new([map.x.name, map.y.name, map.quantity]);
        for (y, row) in map.y.values.iter().zip(&map.values) {
            for (x, value) in map.x.values.iter().zip(row) {
                table.push([x, y, value].map(f64::to_string));
            }
        }
        add(key, table, report::heat_map_svg(map, flowgraph)?)?;
    }
    Ok(files)
}

/// Each population's bars, which stand side by side in each bin.
fn bar_chart(histogram: &Histogram, note: &str) -> Chart {
    let (edges, count) = (report::edges(&histogram.bins.values), histogram.shares.len() as f64);
    let bars = |(place, series): (usize, &Series)| {
        let bar = |(bin, &share): (&[f64], &f64)| {
            let side = |at: usize| bin[0] + (bin[1] - bin[0]) * (0.15 + 0.7 * at as f64 / count);
            let (left, right) = (side(place), side(place + 1));
            [(left, 0.0), (left, share), (right, share), (right, 0.0)]
        };
        let corners = edges.windows(2).zip(&series.values).flat_map(bar);
        let marks = corners.map(|(x, y)| Mark { x, y, interval: None }).collect();
        report::Series {
            label: series.name.into(),
            marks,
            look: Look::Filled,
            ..Default::default()
        }
    };
    Chart {
        title: histogram.title.into(),
        x_label: histogram.bins.name.into(),
        y_label: "share".into(),
        note: note.into(),
        x_range: Some(edges[0]..edges[edges.len() - 1]),
        x_labels: Some(edges.len()),
        series: histogram.shares.iter().enumerate().map(bars).collect(),
        ..Chart::default()
    }
}
