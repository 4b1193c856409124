//! The error rates of one or more sweeps as a chart, against the level or a varied parameter.

use std::ops::Range;

use anyhow::Result;

use super::{Curve, Point, Results};
use crate::blocks::registry::FromValue;
use crate::dsp::measure::Theory;
use crate::refuse;
use crate::report::{self, Chart, Look, Mark, Scale, Series};
use crate::sweep::Axis;

/// The points along a closed-form curve.
const THEORY_POINTS: u32 = 120;
/// Values that span this ratio get a logarithmic axis.
const WIDE_RATIO: f64 = 50.0;

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Rate {
    /// The bit error rate
    Ber,
    /// The frame error rate
    Fer,
}

/// What a chart shows. What is left out follows from the sweeps.
pub struct Figure<'a> {
    pub sweeps: Vec<&'a Results>,
    pub rate: Rate,
    /// A varied parameter, for the horizontal axis.
    pub against: Option<String>,
    /// One for each sweep, or one for each curve.
    pub labels: Vec<String>,
    pub title: Option<String>,
    pub x_range: Option<Range<f64>>,
    pub y_range: Option<Range<f64>>,
    /// Closed forms, each with its name.
    pub theories: Vec<(String, Theory)>,
}

/// The points of one line, each with its value along the horizontal axis.
struct Line<'a> {
    sweep: usize,
    label: String,
    points: Vec<(String, &'a Point)>,
}

impl<'a> Figure<'a> {
    /// That of one sweep by itself.
    pub fn of(results: &'a Results, rate: Rate) -> Self {
        let (against, labels, title, x_range, y_range, theories) = Default::default();
        Self { sweeps: vec![results], rate, against, labels, title, x_range, y_range, theories }
    }

    pub fn chart(&self) -> Result<Chart> {
        let (against, axis) = (self.against()?, self.axis());
        let lines = self.lines(against, axis);
        let mut values: Vec<&String> = Vec::new();
        for (value, _) in lines.iter().flat_map(|line| &line.points) {
            values.extend((!values.contains(&value)).then_some(value));
        }
        let (x_scale, places) = placed(&values, against.is_some());
        let place = |value: &String| {
            values.iter().position(|&own| own == value).map_or(0.0, |at| places[at])
        };
        let mut series: Vec<_> = (lines.iter().zip(self.line_labels(&lines)?))
            .map(|(line, label)| {
                self.series(label, line.points.iter().map(|(value, point)| (place(value), *point)))
            })
            .collect();
        let x_range = self.x_range.clone().or(report::extent(places.iter().copied()));
        if !self.theories.is_empty() && (against.is_some() || self.rate == Rate::Fer) {
            refuse!(
                "--theory draws the bit error rate against the level, so it cannot go with --rate \
                 fer or a plot against a parameter"
            );
        }
        series.extend(self.theories.iter().map(|(name, theory)| {
            theory_series(name, theory, axis, x_range.clone().unwrap_or(0.0..10.0))
        }));
        Ok(Chart {
            title: self.title.clone().unwrap_or_else(|| self.own_title(against, axis)),
            x_label: against.unwrap_or(axis.label()).into(),
            y_label: if self.rate == Rate::Ber { "Bit error rate" } else { "Frame error rate" }
                .into(),
            note: self.note(),
            log_y: true,
            x_scale,
            x_range,
            y_range: self.y_range.clone(),
            series,
            ..Chart::default()
        })
    }

    fn points(&self) -> impl Iterator<Item = &'a Point> {
        self.sweeps.iter().flat_map(|sweep| sweep.points()).map(|(_, point)| point)
    }

    /// Es/N0 if all sweeps were given in that, or else Eb/N0.
    fn axis(&self) -> Axis {
        if self.sweeps.iter().all(|sweep| sweep.axis == Axis::Esn0) {
            Axis::Esn0
        } else {
            Axis::Ebn0
        }
    }

    /// The level of all points, if they have but one.
    fn only_level(&self, axis: Axis) -> Option<f64> {
        let first = self.points().next()?.level(axis);
        self.points().all(|point| point.level(axis) == first).then_some(first)
    }

    /// The parameter along the horizontal axis. At a single level, that is by default the one with
    /// the most values.
    fn against(&self) -> Result<Option<&str>> {
        let is_in_all =
            |name: &&String| self.sweeps.iter().all(|sweep| sweep.varied.contains(name));
        let Some(first) = self.sweeps.first() else { return Ok(None) };
        if let Some(name) = &self.against {
            if !is_in_all(&name) {
                refuse!("--against {name}: not every sweep has varied it");
            }
            return Ok(Some(name));
        }
        let count = |name: &&String| {
            let values =
                first.curves.iter().map(|curve| curve.params.get(*name).map(report::plain));
            values.collect::<std::collections::BTreeSet<_>>().len()
        };
        let widest = first.varied.iter().rev().filter(is_in_all).max_by_key(count);
        let stored = first.against.as_ref().filter(is_in_all);
        Ok(stored.or(widest.filter(|_| self.only_level(self.axis()).is_some())).map(String::as_str))
    }

    fn lines(&self, against: Option<&str>, axis: Axis) -> Vec<Line<'a>> {
        let (mut lines, has_levels) = (Vec::<Line>::new(), self.only_level(axis).is_none());
        for (sweep, results) in self.sweeps.iter().enumerate() {
            let others: Vec<_> = results
                .varied
                .iter()
                .filter(|name| Some(name.as_str()) != against)
                .cloned()
                .collect();
            for curve @ Curve { params, .. } in &results.curves {
                let label = report::curve_label(&others, params);
                let Some(name) = against else {
                    let points =
                        curve.points.iter().map(|point| (point.level(axis).to_string(), point));
                    lines.push(Line { sweep, label, points: points.collect() });
                    continue;
                };
                for point in &curve.points {
                    let at = has_levels.then(|| format!("{} dB", point.level(axis)));
                    let label = joined([label.as_str(), at.as_deref().unwrap_or_default()], ", ");
                    let own = (params.get(name).map(report::plain).unwrap_or_default(), point);
                    match lines.iter_mut().find(|line| line.sweep == sweep && line.label == label) {
                        Some(line) => line.points.push(own),
                        None => lines.push(Line { sweep, label, points: vec![own] }),
                    }
                }
            }
        }
        lines
    }

    fn line_labels(&self, lines: &[Line]) -> Result<Vec<String>> {
        let of_sweeps: Vec<_> = match self.labels.len() {
            count if count == lines.len() => return Ok(self.labels.clone()),
            count if count == self.sweeps.len() => self.labels.clone(),
            0 if self.sweeps.len() == 1 => vec![String::new()],
            0 => self.sweeps.iter().map(|sweep| sweep.title()).collect(),
            count => refuse!(
                "--label: there are {} and {}; give one label for each sweep or for each curve, \
                 not {count}",
                report::count(self.sweeps.len(), "sweep"),
                report::count(lines.len(), "curve")
            ),
        };
        Ok(lines.iter().map(|line| joined([&of_sweeps[line.sweep], &line.label], "; ")).collect())
    }

    fn series<'p>(&self, label: String, points: impl Iterator<Item = (f64, &'p Point)>) -> Series {
        let mut series = Series { label, look: Look::Marked, ..Series::default() };
        for (x, point) in points {
            let (y, interval) = match self.rate {
                Rate::Ber => (point.ber, (point.ber_low, point.ber_high)),
                Rate::Fer => (point.fer, (point.fer_low, point.fer_high)),
            };
            if point.settled == Some(false) {
                series.bars.push((x, interval));
            } else if y > 0.0 {
                series.marks.push(Mark { x, y, interval: Some(interval) });
            }
        }
        series.marks.sort_by(|a, b| a.x.total_cmp(&b.x));
        series
    }

    fn own_title(&self, against: Option<&str>, axis: Axis) -> String {
        let name = if let [only] = self.sweeps[..] { only.title() } else { String::new() };
        let level = against
            .and(self.only_level(axis))
            .map(|level| axis.label().replace("(dB)", &format!("= {level} dB")));
        joined([&name, level.as_deref().unwrap_or_default()], ", ")
    }

    fn note(&self) -> String {
        let remarks = [
            (true, "Bars are 95% intervals."),
            (
                self.points().any(|point| point.settled == Some(false)),
                "A bar alone is an unsettled point.",
            ),
            (
                self.points().any(|point| point.settled.is_none() && point.sums.bit_errors == 0),
                "Points with no errors are not drawn.",
            ),
            (self.sweeps.iter().any(|sweep| !sweep.complete), "The sweep is unfinished."),
        ];
        joined(remarks.map(|(applies, remark)| if applies { remark } else { "" }), " ")
    }
}

impl Results {
    fn title(&self) -> String {
        report::title(&self.flowgraph, &self.set, self.curves.first().map(|curve| &curve.params))
    }
}

fn joined<const N: usize>(parts: [&str; N], separator: &str) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(separator)
}

/// The axis for these values, and the place of each. Only a parameter's may be logarithmic.
fn placed(values: &[&String], is_parameter: bool) -> (Scale, Vec<f64>) {
    let numbers: Result<Vec<_>, _> =
        values.iter().map(|value| f64::from_value(&value.as_str().into())).collect();
    let Ok(numbers) = numbers else {
        let places = (0..values.len()).map(|at| at as f64).collect();
        return (Scale::Named(values.iter().map(|&value| value.clone()).collect()), places);
    };
    let is_wide = is_parameter
        && report::extent(numbers.iter().copied())
            .is_some_and(|all| all.start > 0.0 && all.end >= WIDE_RATIO * all.start);
    (if is_wide { Scale::Logarithmic } else { Scale::Linear }, numbers)
}

fn theory_series(name: &str, theory: &Theory, axis: Axis, levels: Range<f64>) -> Series {
    let offset = if axis == Axis::Esn0 { 10.0 * (theory.bits() as f64).log10() } else { 0.0 };
    let mark = |step| {
        let x =
            levels.start + (levels.end - levels.start) * f64::from(step) / f64::from(THEORY_POINTS);
        Mark { x, y: theory.ber(x - offset), interval: None }
    };
    let label = match name.to_uppercase().replace('X', "×").split_once(':') {
        Some((points, antennas)) => format!("theory: {points}, {antennas} Rayleigh"),
        None => format!("theory: {}, AWGN", name.to_uppercase()),
    };
    let marks = (0..=THEORY_POINTS).map(mark).filter(|mark| mark.y > 0.0).collect();
    Series { label, marks, look: Look::Dashed, ..Series::default() }
}
