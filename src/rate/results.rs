//! Measured rates as JSON, as a table, as CSV and as a chart.

use anyhow::Result;
use serde::Serialize;

use super::Study;
use crate::dsp::measure::Rate;
use crate::occupancy::PERCENTS;
use crate::report::{self, Chart, Look, Mark, Params, Series, Table};

#[derive(Serialize)]
pub struct Results {
    format: u32,
    flowgraph: String,
    seed: u64,
    varied: Vec<String>,
    set: Vec<String>,
    /// The share of the power in each curve's `bandwidth`.
    bandwidth_percent: f64,
    curves: Vec<Curve>,
}

#[derive(Serialize)]
struct Curve {
    params: Params,
    users: usize,
    bandwidth: f64,
    points: Vec<Point>,
}

#[derive(Serialize)]
struct Point {
    esn0_db: f64,
    /// Infinite, and so `null`, at a rate of 0.
    ebn0_db: f64,
    rate: f64,
    efficiency: f64,
    rate_standard_error: f64,
    interference: f64,
    packets: u64,
}

impl Results {
    pub fn new(study: &Study, rates: &[Rate]) -> Self {
        let grid = &study.grid;
        let curves = grid.curves.iter().zip(&study.bands).zip(rates.chunks(grid.levels.len()));
        let curves = curves.map(|((curve, band), rates)| {
            let point = |(&esn0_db, rate): (&f64, &Rate)| Point {
                esn0_db,
                ebn0_db: esn0_db - 10.0 * rate.bits.log10(),
                rate: rate.bits,
                efficiency: band.users as f64 * rate.bits / band.width,
                rate_standard_error: rate.standard_error,
                interference: rate.interference,
                packets: rate.packets,
            };
            let points = grid.levels.iter().zip(rates).map(point).collect();
            Curve { params: curve.params.clone(), users: band.users, bandwidth: band.width, points }
        });
        Self {
            format: 1,
            flowgraph: grid.document.name().into(),
            seed: study.seed,
            varied: grid.varied.clone(),
            set: grid.set.clone(),
            bandwidth_percent: PERCENTS[study.percent],
            curves: curves.collect(),
        }
    }

    /// A row for each point. `write` gets each number and the decimals that it deserves.
    fn rows(&self, columns: [&str; 8], write: impl Fn(f64, usize) -> String) -> Table {
        let mut table = Table::new(self.varied.iter().map(String::as_str).chain(columns));
        for (curve, point) in self
            .curves
            .iter()
            .flat_map(|curve| curve.points.iter().map(move |point| (curve, point)))
        {
            let numbers = [
                (point.ebn0_db, 2),
                (point.rate, 4),
                (point.rate_standard_error, 4),
                (point.efficiency, 4),
                (curve.bandwidth, 4),
                (point.interference, 3),
            ];
            let cells = [point.esn0_db.to_string()]
                .into_iter()
                .chain(numbers.map(|(number, decimals)| write(number, decimals)));
            table.push(
                report::varied_values(&self.varied, &curve.params)
                    .chain(cells)
                    .chain([point.packets.to_string()]),
            );
        }
        table
    }

    pub fn table(&self) -> String {
        let band = format!("{}% band", self.bandwidth_percent);
        let columns = [
            "Es/N0 (dB)",
            "Eb/N0 (dB)",
            "bit/symbol",
            "std. error",
            "bit/s/Hz",
            &band,
            "N_I/Es",
            "packets",
        ];
        self.rows(columns, |number, decimals| format!("{number:.decimals$}")).text()
    }

    pub fn csv(&self) -> Result<String> {
        let columns = [
            "esn0_db",
            "ebn0_db",
            "rate",
            "rate_standard_error",
            "efficiency",
            "bandwidth",
            "interference",
            "packets",
        ];
        self.rows(
            columns,
            |number, _| if number.is_finite() { number.to_string() } else { String::new() },
        )
        .csv()
    }

    pub fn chart(&self) -> Chart {
        let series = |curve: &Curve| {
            let mut points: Vec<_> = curve.points.iter().filter(|point| point.rate > 0.0).collect();
            points.sort_by(|a, b| a.esn0_db.total_cmp(&b.esn0_db));
            let marks = points.iter().map(|point| Mark {
                x: point.ebn0_db,
                y: point.efficiency,
                interval: None,
            });
            Series {
                label: report::curve_label(&self.varied, &curve.params),
                marks: marks.collect(),
                look: Look::Marked,
                ..Series::default()
            }
        };
        Chart {
            title: report::title(
                &self.flowgraph,
                &self.set,
                self.curves.first().map(|curve| &curve.params),
            ),
            x_label: "Eb/N0 (dB)".into(),
            y_label: "Spectral efficiency (bit/s/Hz)".into(),
            note: format!(
                "All users' rates, each with a single-user detector, over the {}% bandwidth.",
                self.bandwidth_percent
            ),
            series: self.curves.iter().map(series).collect(),
            ..Chart::default()
        }
    }
}
