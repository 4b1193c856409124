//! Reads numbers and curves out of the commands' results.

use std::path::PathBuf;

use anyhow::{Context, Result};
use serde_json::Value;

use super::estimate::{Estimate, relative};
use crate::report::{self, Look, Mark, Series};

/// The most points of a spectrum in a figure.
const SPECTRUM_POINTS: usize = 1200;
pub const SPECTRUM_FLOOR_DB: f64 = -80.0;

/// With fewer failed trials than this, their scatter says little.
const FEW_ERRORS: f64 = 15.0;

/// What one command gave.
pub struct Outcome {
    pub command: String,
    pub json: Value,
    /// Where its other files are.
    pub folder: PathBuf,
}

/// One curve of `sweep` or `rate`.
#[derive(Clone, Copy)]
pub struct Curve<'a> {
    outcome: &'a Outcome,
    points: &'a [Value],
}

/// A curve for a figure, and the commands behind it.
pub struct Trace {
    pub series: Series,
    pub commands: Vec<String>,
}

/// Not a number if it is missing.
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

/// The spectral efficiency at a point of `rate`, and its standard error.
fn efficiency(point: &Value) -> (f64, f64) {
    let value = number(&point["efficiency"]);
    (value, value * number(&point["rate_standard_error"]) / number(&point["rate"]))
}

impl Outcome {
    fn estimate(&self, reading: Option<(f64, f64)>) -> Estimate {
        Estimate { reading, commands: vec![self.command.clone()], is_ratio: false }
    }

    fn trace(&self, label: &str, marks: Vec<Mark>, look: Look) -> Trace {
        Trace {
            series: Series { label: label.into(), marks, look, ..Series::default() },
            commands: vec![self.command.clone()],
        }
    }

    /// The figure at a JSON pointer, taken as exact.
    pub fn figure(&self, pointer: &str) -> Result<Estimate> {
        let value = self.json.pointer(pointer).and_then(Value::as_f64);
        Ok(self.estimate(Some((
            value.with_context(|| {
                format!(
                    "`{}` gave no {pointer}; if another release began this folder, pass --force",
                    self.command
                )
            })?,
            0.0,
        ))))
    }

    /// The smallest number in the table at a JSON pointer.
    pub fn smallest(&self, pointer: &str) -> Result<Estimate> {
        let rows: Vec<Vec<f64>> =
            serde_json::from_value(self.json.pointer(pointer).cloned().unwrap_or_default())?;
        Ok(self
            .estimate(rows.concat().into_iter().reduce(f64::min).map(|smallest| (smallest, 0.0))))
    }

    /// The curve whose parameters match all `name=value` words of `params`.
    pub fn curve(&self, params: &str) -> Result<Curve<'_>> {
        let matches = |curve: &&Value| {
            params
                .split_whitespace()
                .filter_map(|word| word.split_once('='))
                .all(|(name, value)| report::plain(&curve["params"][name]) == value)
        };
        let curve = self.json["curves"].as_array().and_then(|curves| curves.iter().find(matches));
        let points = curve.and_then(|curve| curve["points"].as_array());
        Ok(Curve {
            outcome: self,
            points: points
                .with_context(|| format!("`{}` gave no curve for {params}", self.command))?,
        })
    }

    /// An antenna's spectrum in dB within `edge` of zero: the exact one if there is one.
    pub fn spectrum(&self, antenna: usize, edge: f64, label: &str) -> Result<Trace> {
        let rows: Vec<(usize, f64, f64, String)> =
            csv::Reader::from_path(self.folder.join("spectrum.csv"))?
                .deserialize()
                .collect::<Result<_, _>>()?;
        let method = if rows.iter().any(|row| row.3 == "exact") { "exact" } else { "welch" };
        let bins: Vec<_> = rows
            .iter()
            .filter(|row| row.0 == antenna && row.3 == method && row.1.abs() <= edge)
            .collect();
        let mark = |bins: &[&(usize, f64, f64, String)]| {
            let mean = |sum: f64| sum / bins.len() as f64;
            let density = mean(bins.iter().map(|bin| bin.2).sum());
            Mark {
                x: mean(bins.iter().map(|bin| bin.1).sum()),
                y: (10.0 * density.log10()).max(SPECTRUM_FLOOR_DB),
                interval: None,
            }
        };
        Ok(self.trace(
            label,
            bins.chunks(bins.len().div_ceil(SPECTRUM_POINTS).max(1)).map(mark).collect(),
            Look::Line,
        ))
    }
}

impl Curve<'_> {
    fn level(&self, point: &Value) -> f64 {
        number(&point[if self.outcome.json["axis"] == "esn0" { "esn0_db" } else { "ebn0_db" }])
    }

    /// The error rate and its standard error; with few errors, the interval tells more.
    fn reading(point: &Value) -> Option<(f64, f64)> {
        let width = number(&point["ber_high"]) - number(&point["ber_low"]);
        let floor = if number(&point["trial_errors"]) < FEW_ERRORS { width / 4.0 } else { 0.0 };
        let reading = (number(&point["ber"]), number(&point["ber_standard_error"]).max(floor));
        (point["settled"] != false).then_some(reading)
    }

    pub fn ber(&self, level: f64) -> Estimate {
        self.outcome.estimate(
            self.points.iter().find(|point| self.level(point) == level).and_then(Self::reading),
        )
    }

    /// Decades of error rate per 10 dB between two levels: the diversity.
    pub fn slope(&self, from: f64, to: f64) -> Estimate {
        self.ber(from).over(&self.ber(to)).decades(10.0 / (to - from))
    }

    /// The level in dB at which the error rate first falls to `ber`.
    pub fn crossing(&self, ber: f64) -> Estimate {
        let pair = self
            .points
            .windows(2)
            .find(|pair| number(&pair[0]["ber"]) >= ber && number(&pair[1]["ber"]) < ber);
        self.outcome.estimate(pair.and_then(|pair| {
            let (above, below, step) = (
                Self::reading(&pair[0])?,
                Self::reading(&pair[1])?,
                self.level(&pair[1]) - self.level(&pair[0]),
            );
            let fall = (above.0 / below.0).ln();
            let share = (above.0 / ber).ln() / fall;
            let scatter = ((1.0 - share) * relative(above)?).hypot(share * relative(below)?) / fall;
            // A curve bends between its points, by up to a tenth of a step or so.
            Some((
                self.level(&pair[0]) + share * step,
                step * scatter.hypot(0.2 * share * (1.0 - share)),
            ))
        }))
    }

    /// The spectral efficiency of a `rate` curve at an Eb/N0.
    pub fn efficiency(&self, ebn0_db: f64) -> Estimate {
        let pair = self
            .points
            .windows(2)
            .find(|pair| (self.level(&pair[0])..=self.level(&pair[1])).contains(&ebn0_db));
        self.outcome.estimate(pair.map(|pair| {
            let share =
                (ebn0_db - self.level(&pair[0])) / (self.level(&pair[1]) - self.level(&pair[0]));
            let (low, high) = (efficiency(&pair[0]), efficiency(&pair[1]));
            (low.0 + share * (high.0 - low.0), low.1 + share * (high.1 - low.1))
        }))
    }

    /// That of the curve's first point.
    pub fn first_efficiency(&self) -> Estimate {
        self.outcome.estimate(self.points.first().map(efficiency))
    }

    pub fn trace(&self, label: &str) -> Trace {
        let mark = |point: &Value| match point.get("efficiency") {
            Some(efficiency) => {
                Mark { x: self.level(point), y: number(efficiency), interval: None }
            }
            None => Mark {
                x: self.level(point),
                y: number(&point["ber"]),
                interval: Some((number(&point["ber_low"]), number(&point["ber_high"]))),
            },
        };
        // An unsettled point, or one or two error events, would only clutter a figure with their
        // intervals.
        let telling = self
            .points
            .iter()
            .filter(|point| point["settled"] != false)
            .filter(|point| point["trial_errors"].as_u64().is_none_or(|errors| errors > 2));
        self.outcome.trace(
            label,
            telling.map(mark).filter(|mark| mark.x.is_finite()).collect(),
            Look::Marked,
        )
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn slopes_and_crossings_of_a_straight_line() {
        let point = |level: f64, ber: f64| {
            json!({
                "ebn0_db": level, "ber": ber, "ber_low": ber, "ber_high": ber,
                "ber_standard_error": 0.1 * ber,
            })
        };
        let json = json!({
            "curves": [{"params": {"rx": 2}, "points": [point(0.0, 1e-1), point(5.0, 1e-2), point(10.0, 1e-3)]}],
        });
        let outcome = Outcome { command: "sweep".into(), json, folder: PathBuf::new() };
        let curve = outcome.curve("rx=2").unwrap();
        let close = |estimate: Estimate, value: f64, error: f64| {
            estimate
                .reading
                .is_some_and(|r| (r.0 - value).abs() < 1e-9 && (r.1 - error).abs() < 1e-3)
        };
        assert!(close(curve.slope(0.0, 10.0), 2.0, 0.0614));
        assert!(close(curve.crossing(1e-2), 5.0, 0.217));
        assert_eq!(curve.crossing(1e-4).reading, None);
        assert!(outcome.curve("rx=1").is_err());
    }
}
