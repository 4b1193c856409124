//! Transfer curves as JSON, as a table and as a chart.

use anyhow::Result;
use serde::Serialize;

use super::Study;
use crate::dsp::soft::ExitTally;
use crate::report::{self, Chart, Look, Mark, Params, Series, Table};

#[derive(Serialize)]
pub struct Results {
    format: u64,
    flowgraph: String,
    seed: u64,
    varied: Vec<String>,
    /// For each combination of the varied values: the detector at each level, then the decoder.
    curves: Vec<Curve>,
}

#[derive(Serialize)]
struct Curve {
    params: Params,
    /// `inner` or `outer`.
    stage: &'static str,
    #[serde(rename = "type")]
    type_name: &'static str,
    /// `None` for the decoder, which never sees the channel.
    ebn0_db: Option<f64>,
    bits: u64,
    points: Vec<Point>,
}

#[derive(Serialize)]
struct Point {
    /// I_A.
    prior: f64,
    /// I_E.
    extrinsic: f64,
    standard_error: f64,
}

/// The mean of equally long runs at each point, for one of the two stages.
fn points(priors: &[f64], runs: &[ExitTally], stage: usize) -> Vec<Point> {
    let (count, values) =
        (runs.len() as f64, runs.iter().map(ExitTally::extrinsics).collect::<Vec<_>>());
    let point = |(at, &prior): (usize, &f64)| {
        let own = || values.iter().map(|run| run[at][stage]);
        let mean = own().sum::<f64>() / count;
        let variance = own().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);
        Point { prior, extrinsic: mean, standard_error: (variance / count).sqrt() }
    };
    priors.iter().enumerate().map(point).collect()
}

impl Results {
    pub fn measure(study: &Study, bits: u64, seed: u64) -> Result<Self> {
        let (grid, mut curves) = (&study.grid, Vec::new());
        for (at, params) in grid.curves.iter().map(|curve| &curve.params).enumerate() {
            let curve = |stage: usize, type_name, ebn0_db, runs: &[ExitTally]| Curve {
                params: params.clone(),
                stage: ["inner", "outer"][stage],
                type_name,
                ebn0_db,
                bits: runs.iter().map(ExitTally::bits).sum(),
                points: points(&study.priors, runs, stage),
            };
            let (mut all, mut decoder) = (Vec::new(), "");
            for &level in &grid.levels {
                let ([inner, outer], runs) = study.run(at, level, bits, seed)?;
                curves.push(curve(0, inner, Some(level), &runs));
                all.extend(runs);
                decoder = outer;
            }
            curves.push(curve(1, decoder, None, &all));
        }
        Ok(Self {
            format: 1,
            flowgraph: grid.document.name().into(),
            seed,
            varied: grid.varied.clone(),
            curves,
        })
    }

    pub fn table(&self) -> Table {
        let columns = ["stage", "ebn0_db", "prior", "extrinsic", "standard_error"];
        let mut table = Table::new(self.varied.iter().map(String::as_str).chain(columns));
        for curve in &self.curves {
            for Point { prior, extrinsic, standard_error } in &curve.points {
                let level = curve.ebn0_db.map_or(String::new(), |level| level.to_string());
                let cells = [
                    curve.stage.into(),
                    level,
                    prior.to_string(),
                    format!("{extrinsic:.4}"),
                    format!("{standard_error:.4}"),
                ];
                table.push(report::varied_values(&self.varied, &curve.params).chain(cells));
            }
        }
        table
    }

    /// The decoder's axes are swapped, so that an iteration is a staircase between the curves.
    pub fn chart(&self) -> Chart {
        let series = |curve: &Curve| {
            let mark = |point: &Point| {
                let (x, y) = if curve.ebn0_db.is_some() {
                    (point.prior, point.extrinsic)
                } else {
                    (point.extrinsic, point.prior)
                };
                Mark { x, y, interval: None }
            };
            let name =
                curve.ebn0_db.map_or("decoder".into(), |level| format!("detector, {level} dB"));
            let varied = report::curve_label(&self.varied, &curve.params);
            let label = if varied.is_empty() { name } else { format!("{name}, {varied}") };
            Series {
                label,
                marks: curve.points.iter().map(mark).collect(),
                look: Look::Marked,
                ..Series::default()
            }
        };
        Chart {
            title: format!("{}: EXIT chart", self.flowgraph),
            x_label: "Information into the detector, out of the decoder".into(),
            y_label: "Out of the detector, into the decoder".into(),
            series: self.curves.iter().map(series).collect(),
            ..Chart::default()
        }
    }
}
