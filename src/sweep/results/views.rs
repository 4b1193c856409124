//! A sweep's results as a table, as CSV and as a chart.

use anyhow::Result;

use super::{Curve, Results};
use crate::report::{self, Chart, Look, Mark, Series, Table};

const TELLING_ERRORS: u64 = 10;

/// The JSON keys that become the columns of the CSV file.
const COLUMNS: [&str; 11] = [
    "ebn0_db",
    "esn0_db",
    "bits",
    "bit_errors",
    "frames",
    "frame_errors",
    "ber",
    "ber_low",
    "ber_high",
    "ber_standard_error",
    "ended_by",
];

/// A value for a cell; empty if there is none.
fn cell(value: &serde_json::Value) -> String {
    match value {
        serde_json::Value::Null => String::new(),
        serde_json::Value::Number(number) => number.to_string(),
        other => report::plain(other),
    }
}

impl Results {
    /// A warning, if two curves agree in more errors than chance would give. Curves share their
    /// draws, so what tells them apart then has no effect.
    pub fn twins(&self) -> Option<String> {
        let label = |curve: &Curve| report::curve_label(&self.varied, &curve.params);
        let errors = |curve: &Curve| curve.points.iter().map(|p| p.sums.bit_errors).sum::<u64>();
        self.curves.iter().enumerate().find_map(|(at, second)| {
            let first = self.curves[..at].iter().find(|first| first.points == second.points)?;
            (errors(first) >= TELLING_ERRORS).then(|| {
                format!(
                    "note: `{}` and `{}` give the very same counts; the difference may need another setting to take effect",
                    label(first), label(second)
                )
            })
        })
    }

    pub fn table(&self) -> String {
        let columns =
            [self.axis.label()].into_iter().chain(report::COUNT_COLUMNS).chain(["ended by"]);
        let mut table = Table::new(self.varied.iter().map(String::as_str).chain(columns));
        for (curve, point) in self.points() {
            let ending = point
                .ended_by
                .map_or("(unfinished)".into(), |ending| cell(&serde_json::json!(ending)));
            table.push(
                report::varied_values(&self.varied, &curve.params)
                    .chain([self.level(point).to_string()])
                    .chain(report::count_cells(&point.sums.into()))
                    .chain([ending]),
            );
        }
        table.text()
    }

    pub fn csv(&self) -> Result<String> {
        let mut table = Table::new(self.varied.iter().map(String::as_str).chain(COLUMNS));
        for (curve, point) in self.points() {
            let fields = serde_json::to_value(point)?;
            table.push(
                report::varied_values(&self.varied, &curve.params)
                    .chain(COLUMNS.map(|key| cell(&fields[key]))),
            );
        }
        table.csv()
    }

    pub fn chart(&self) -> Chart {
        let series = |curve: &Curve| {
            let mut marks: Vec<_> = (curve.points.iter().filter(|point| point.sums.bit_errors > 0))
                .map(|point| Mark {
                    x: self.level(point),
                    y: point.ber,
                    interval: Some((point.ber_low, point.ber_high)),
                })
                .collect();
            marks.sort_by(|a, b| a.x.total_cmp(&b.x));
            Series {
                label: report::curve_label(&self.varied, &curve.params),
                marks,
                look: Look::Marked,
            }
        };
        let mut note = String::from("Bars are 95% intervals.");
        if self.points().any(|(_, point)| point.sums.bit_errors == 0) {
            note += " Points with no errors are not drawn.";
        }
        if !self.complete {
            note += " The sweep is unfinished.";
        }
        let levels = || self.points().map(|(_, point)| self.level(point));
        Chart {
            title: report::title(
                &self.flowgraph,
                &self.set,
                self.curves.first().map(|curve| &curve.params),
            ),
            x_label: self.axis.label().into(),
            y_label: "Bit error rate".into(),
            note,
            log_y: true,
            x_range: levels()
                .reduce(f64::min)
                .zip(levels().reduce(f64::max))
                .map(|(low, high)| low..high),
            series: self.curves.iter().map(series).collect(),
            ..Chart::default()
        }
    }
}
