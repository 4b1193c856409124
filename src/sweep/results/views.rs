//! A sweep's results as a table and as CSV, and what is worth a remark about them.

use anyhow::Result;

use super::{Curve, Point, Results};
use crate::report::{self, Table};
use crate::sweep::Study;
use crate::sweep::rule::Ending;

const TELLING_ERRORS: u64 = 10;

/// The JSON keys that become the columns of the CSV file.
const COLUMNS: [&str; 14] = [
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
    "fer",
    "fer_low",
    "fer_high",
];
/// Those that importance sampling adds.
const RARE_COLUMNS: [&str; 3] = ["settled", "failed_test", "effective_errors"];
/// Those that an unsettled point leaves empty.
const ESTIMATES: [&str; 3] = ["ber", "ber_standard_error", "fer"];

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
                    "note: `{}` and `{}` give the very same counts; the difference may need \
                     another setting to take effect",
                    label(first),
                    label(second)
                )
            })
        })
    }

    /// Advice for the points that have ended without enough evidence.
    pub fn shortfall(&self, study: &Study) -> Option<&'static str> {
        let ran_out = |curve: &Curve| {
            curve.points.iter().any(|point| point.ended_by == Some(Ending::MaxBits))
        };
        if self.points().any(|(_, point)| point.settled == Some(false)) {
            Some(
                "note: an unsettled point is given as an interval only, since its estimate may be \
                 far too low; more bits may settle it",
            )
        } else {
            let fades = (0..)
                .zip(&self.curves)
                .any(|(at, curve)| ran_out(curve) && study.could_be_rare(at));
            fades.then_some(
                "note: some points ran out of bits; in fading, --rare may reach much lower error \
                 rates",
            )
        }
    }

    fn is_rare(&self) -> bool {
        self.points().any(|(_, point)| point.settled.is_some())
    }

    pub fn table(&self) -> String {
        let counts = match self.is_rare() {
            true => &["BER", "95% low", "95% high", "effective errors", "bits", "frames"][..],
            false => &report::COUNT_COLUMNS,
        };
        let columns =
            [&[self.axis.label()], counts, &["FER", "95% low", "95% high", "ended by"]].concat();
        let settled = self.is_rare().then_some("settled");
        let mut table =
            Table::new(self.varied.iter().map(String::as_str).chain(columns).chain(settled));
        for (curve, point) in self.points() {
            let varied = report::varied_values(&self.varied, &curve.params);
            table.push(varied.chain([point.level(self.axis).to_string()]).chain(point.cells()));
        }
        table.text()
    }

    pub fn csv(&self) -> Result<String> {
        let columns = [&COLUMNS[..], if self.is_rare() { &RARE_COLUMNS } else { &[] }].concat();
        let mut table =
            Table::new(self.varied.iter().map(String::as_str).chain(columns.iter().copied()));
        for (curve, point) in self.points() {
            let fields = serde_json::to_value(point)?;
            let is_hidden = |key| point.settled == Some(false) && ESTIMATES.contains(key);
            let cells = columns
                .iter()
                .map(|key| if is_hidden(key) { String::new() } else { cell(&fields[key]) });
            table.push(report::varied_values(&self.varied, &curve.params).chain(cells));
        }
        table.csv()
    }
}

impl Point {
    /// Its cells of the table, after the level.
    fn cells(&self) -> Vec<String> {
        let rates = |estimate: f64, low, high| {
            let shown =
                if self.settled == Some(false) { "-".into() } else { report::rate_cell(estimate) };
            [shown, report::rate_cell(low), report::rate_cell(high)]
        };
        let mut cells: Vec<_> = match self.effective_errors {
            Some(errors) => {
                let counts = [errors as u64, self.sums.bits, self.sums.frames]
                    .map(|count| count.to_string());
                [rates(self.ber, self.ber_low, self.ber_high), counts].concat()
            }
            None => report::count_cells(&self.sums.into()).collect(),
        };
        cells.extend(rates(self.fer, self.fer_low, self.fer_high));
        cells.push(
            self.ended_by.map_or("(unfinished)".into(), |ending| cell(&serde_json::json!(ending))),
        );
        cells.extend(
            self.settled.map(|_| {
                self.failed_test.as_ref().map_or("yes".into(), |test| format!("no: {test}"))
            }),
        );
        cells
    }
}
