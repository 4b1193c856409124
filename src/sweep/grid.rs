//! The curves and the noise levels that a command covers.

use std::sync::Arc;

use anyhow::Result;

use crate::blocks::registry::host::BitsPerSymbol;
use crate::blocks::registry::{FromValue, Value};
use crate::flowgraph::{Document, Graph, Library, Netlist, Place, Setting};
use crate::refuse;
use crate::report::{self, Params};

/// The flowgraph parameter that a sweep sets.
pub const LEVEL: &str = "ebn0_db";
pub const MAX_CURVES: usize = 256;
const MAX_POINTS: usize = 10_000;

/// The ratio in which the levels are given.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Axis {
    Ebn0,
    Esn0,
}

impl Axis {
    pub fn option(self) -> &'static str {
        match self {
            Self::Ebn0 => "--ebn0",
            Self::Esn0 => "--esn0",
        }
    }

    pub fn label(self) -> &'static str {
        match self {
            Self::Ebn0 => "Eb/N0 (dB)",
            Self::Esn0 => "Es/N0 (dB)",
        }
    }
}

/// Rounds away what repeated steps and logarithms leave in the last digits.
fn tidy(level: f64) -> f64 {
    (level * 1e9).round() / 1e9 + 0.0
}

/// Reads a number or `start:step:stop`, with the unit of the parameter `name`.
fn parse_range(part: &str, name: &str) -> Result<Vec<f64>, String> {
    let numbers: Vec<f64> = part
        .split(':')
        .map(|number| f64::from_value(&Value::from(number).without_unit(name)))
        .collect::<Result<_, _>>()?;
    let (start, step, steps) = match numbers[..] {
        [level] => (level, 0.0, 0.0),
        [start, step, stop]
            if start != stop && step.abs() > (stop - start).abs() * (1.0 + 1e-9) =>
        {
            return Err(format!(
                "in `{part}` the step overshoots the stop; write start:step:stop, as in 0:2:10"
            ));
        }
        [start, step, stop] if step != 0.0 && (stop - start) / step >= 0.0 => {
            (start, step, ((stop - start) / step + 1e-9).floor())
        }
        [_, _, _] => {
            return Err(format!(
                "in `{part}` the step never reaches the stop; write start:step:stop"
            ));
        }
        _ => return Err(format!("`{part}` is neither a number nor start:step:stop")),
    };
    if steps >= MAX_POINTS as f64 {
        return Err(format!("this is past the limit of {MAX_POINTS} points"));
    }
    let value = |i: usize| {
        Some(start + i as f64 * step).filter(|x| x.abs() > 1e-9 * step.abs()).unwrap_or(0.0)
    };
    Ok((0..=steps as usize).map(value).collect())
}

/// Reads a whole number above 0, which may be written as `1e6`.
pub fn parse_count(text: &str) -> Result<u64, String> {
    Some(u64::from_value(&text.into())?)
        .filter(|&count| count > 0)
        .ok_or_else(|| "it must be at least 1".into())
}

/// Reads `start:step:stop`, a comma list, or a list of both.
pub fn parse_levels(text: &str) -> Result<Vec<f64>, String> {
    let mut levels = Vec::new();
    for part in text.split(',') {
        let range = parse_range(part, "level_db")?;
        if levels.len() + range.len() > MAX_POINTS {
            return Err(format!("this is past the limit of {MAX_POINTS} points"));
        }
        for level in range.into_iter().map(tidy) {
            if !levels.contains(&level) {
                levels.push(level);
            }
        }
    }
    Ok(levels)
}

/// Reads `name=a,b,c`, where a value may be `start:step:stop`. With semicolons between them, the
/// values may be lists themselves.
pub fn parse_vary(text: &str) -> Result<Vec<Setting>, String> {
    let (name, values) = text.split_once('=').ok_or("write name=value,value")?;
    let (name, mut all) = (name.trim(), Vec::new());
    for value in values.split(if values.contains(';') { ';' } else { ',' }).map(str::trim) {
        let is_number = |part| f64::from_value(&Value::from(part).without_unit(name)).is_ok();
        if value.contains(':') && value.split(':').all(is_number) {
            // Twelve digits leave out what repeated steps add.
            let short = |x: f64| format!("{x:.11e}").parse::<f64>().unwrap_or(x).to_string();
            all.extend(parse_range(value, name)?.into_iter().map(short));
        } else if !value.is_empty() {
            all.push(value.into());
        }
        if all.len() > MAX_POINTS {
            return Err(format!("this is past the limit of {MAX_CURVES} curves"));
        }
    }
    let settings: Vec<_> =
        all.into_iter().map(|value| Setting::from_option("--vary", name, value)).collect();
    if settings.is_empty() { Err("give at least one value".into()) } else { Ok(settings) }
}

/// One combination of the varied parameters.
pub struct Curve {
    settings: Vec<Setting>,
    /// All parameters but the level.
    pub params: Params,
    /// Es/N0 minus Eb/N0, if the flowgraph has symbols.
    symbol_gain_db: Option<f64>,
}

/// A flowgraph, and the parameter values to run it with.
pub struct Grid {
    pub document: Arc<Document>,
    pub axis: Axis,
    pub levels: Vec<f64>,
    /// The names of the varied parameters.
    pub varied: Vec<String>,
    /// Those of the parameters that were set for all curves.
    pub set: Vec<String>,
    pub curves: Vec<Curve>,
    /// The options that give this grid.
    pub options: Vec<String>,
    library: Arc<Library>,
}

impl Grid {
    /// Plans each curve once, so that a fault shows before any work, and shows it to `inspect`.
    pub fn new(
        library: Arc<Library>,
        document: Arc<Document>,
        (fixed, vary): (&[Setting], &[Vec<Setting>]),
        (axis, levels): (Axis, Vec<f64>),
        mut inspect: impl FnMut(&Graph) -> Result<()>,
    ) -> Result<Self> {
        let varied: Vec<_> = vary.iter().map(|values| values[0].name.clone()).collect();
        for (at, setting) in vary.iter().map(|values| &values[0]).chain(fixed).enumerate() {
            if setting.name == LEVEL {
                return Err(setting.place.refuse(format!("{} sets `{LEVEL}`", axis.option())));
            }
            if varied.iter().take(at).any(|name| *name == setting.name) {
                return Err(setting.place.refuse(format!("`{}` is varied already", setting.name)));
            }
        }
        let count = vary.iter().fold(1_usize, |count, values| count.saturating_mul(values.len()));
        if count > MAX_CURVES || count * levels.len() > MAX_POINTS {
            refuse!(
                "{count} curves of {} points are past the limit of {MAX_CURVES} curves and \
                 {MAX_POINTS} points",
                levels.len()
            );
        }
        let combinations = vary.iter().fold(vec![fixed.to_vec()], |combinations, values| {
            combinations
                .iter()
                .flat_map(|others| {
                    values.iter().map(|value| [&others[..], std::slice::from_ref(value)].concat())
                })
                .collect()
        });

        let options = options(fixed, vary, axis, &levels);
        let set = Setting::names(fixed);
        let mut grid =
            Self { document, axis, levels, varied, set, curves: Vec::new(), options, library };
        for settings in combinations {
            let graph = Graph::plan(grid.expand(&settings, 0.0)?)?;
            inspect(&graph)?;
            report::warn_of(&graph);
            let symbol_gain_db = graph
                .notes::<BitsPerSymbol>()
                .find_map(|(_, bits)| bits.0)
                .map(|bits| 10.0 * bits.log10());
            if axis == Axis::Esn0 && symbol_gain_db.is_none() {
                refuse!(
                    "--esn0: no noise block of {} knows the length of a symbol; use --ebn0",
                    grid.document.name()
                );
            }
            let mut params = report::params(&graph.netlist);
            params.shift_remove(LEVEL);
            grid.curves.push(Curve { settings, params, symbol_gain_db });
            for extreme in [f64::min, f64::max] {
                let level = grid.levels.iter().copied().reduce(extreme).unwrap_or(0.0);
                grid.netlist(grid.curves.len() - 1, level)?;
            }
        }
        Ok(grid)
    }

    /// Points are numbered curve by curve.
    pub fn points(&self) -> usize {
        self.curves.len() * self.levels.len()
    }

    /// The curve and the level of a point.
    pub fn locate(&self, point: usize) -> (usize, f64) {
        (point / self.levels.len(), self.levels[point % self.levels.len()])
    }

    /// Eb/N0 and Es/N0 at a level of a curve.
    pub fn ratios_db(&self, curve: usize, level: f64) -> (f64, Option<f64>) {
        let gain = self.curves[curve].symbol_gain_db;
        match self.axis {
            Axis::Ebn0 => (level, gain.map(|gain| tidy(level + gain))),
            Axis::Esn0 => (tidy(level - gain.unwrap_or(0.0)), Some(level)),
        }
    }

    pub fn netlist(&self, curve: usize, level: f64) -> Result<Netlist> {
        self.expand(&self.curves[curve].settings, self.ratios_db(curve, level).0)
    }

    /// The signatures of the curves with the flowgraphs that the first release bundled, if they
    /// could be run with those.
    pub fn first_release_signatures(&self) -> Option<String> {
        let library = self.library.of_first_release();
        let document = library.open(self.document.name()).ok()?;
        let signature = |curve: &Curve| {
            Some(library.expand(&document, &self.at_level(&curve.settings, 0.0)).ok()?.signature())
        };
        self.curves.iter().map(signature).collect()
    }

    fn at_level(&self, settings: &[Setting], ebn0_db: f64) -> Vec<Setting> {
        let level = Setting::new(LEVEL, ebn0_db.into(), Place::Option(self.axis.option().into()));
        [settings, &[level]].concat()
    }

    fn expand(&self, settings: &[Setting], ebn0_db: f64) -> Result<Netlist> {
        let netlist = self.library.expand(&self.document, &self.at_level(settings, ebn0_db))?;
        let from_level = |setting: &Setting| match &setting.place {
            Place::Option(option) => option == self.axis.option(),
            _ => false,
        };
        if !netlist.nodes.iter().flat_map(|node| &node.settings).any(from_level) {
            refuse!(
                "no block of {} uses `{LEVEL}`; give the noise block {LEVEL} = \"${LEVEL}\"",
                self.document.name()
            );
        }
        Ok(netlist)
    }
}

fn options(fixed: &[Setting], vary: &[Vec<Setting>], axis: Axis, levels: &[f64]) -> Vec<String> {
    let mut words =
        vec![axis.option().into(), levels.iter().map(f64::to_string).collect::<Vec<_>>().join(",")];
    for setting in fixed {
        words.extend(["--set".into(), format!("{}={}", setting.name, setting.value)]);
    }
    for settings in vary {
        let values: Vec<_> = settings.iter().map(|setting| setting.value.to_string()).collect();
        let list = if values.iter().any(|value| value.contains(',')) {
            values.join(";") + ";"
        } else {
            values.join(",")
        };
        words.extend(["--vary".into(), format!("{}={list}", settings[0].name)]);
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn varied_values_may_be_ranges() {
        let values = |text| {
            parse_vary(text).unwrap().iter().map(|own| own.value.to_string()).collect::<Vec<_>>()
        };
        assert_eq!(
            values("a=-0.3:0.1:0,1:1:2,x:y"),
            ["-0.3", "-0.2", "-0.1", "0", "1", "2", "x:y"]
        );
        assert_eq!(values("a=1e-11:1e-11:2e-11")[1].parse(), Ok(2e-11));
        assert!(parse_vary("a=0:10").is_err() && parse_vary("a=0:1e-9:1").is_err());
    }

    #[test]
    fn levels_are_ranges_and_lists() {
        assert_eq!(parse_levels("0:0.1:0.3"), Ok(vec![0.0, 0.1, 0.2, 0.3]));
        assert_eq!(parse_levels("\u{2212}2, 4:-2:0,2"), Ok(vec![-2.0, 4.0, 2.0, 0.0]));
        for text in ["", "0:10", "0:10:2", "0:0:1", "5:1:0", "0:1e-9:10", "nan", "1,,2"] {
            assert!(parse_levels(text).is_err(), "{text}");
        }
    }
}
