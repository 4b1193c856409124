//! Error rates against Eb/N0, as values.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;

use anyhow::Result;
use futuresdr::runtime::config;

use crate::blocks::registry::Registry;
use crate::dsp::measure::ErrorCounts;
use crate::flowgraph::{Library, Setting};
use crate::refuse;
use crate::sweep::{self, Axis, MAX_THREADS, MIN_FRAME_ERRORS, Rule, Study};

/// What `spacetime sweep` measures, with the same defaults and the same counts.
///
/// ```
/// let curves = fsdr_spacetime::Sweep::new("uncoded", [4.0, 8.0])
///     .set("constellation", "bpsk")
///     .vary("rx", [1, 2])
///     .bits(100_000)
///     .run()?;
/// assert_eq!(curves[1].params["rx"], "2");
///
/// // In Rayleigh fading, BPSK with one antenna has a closed form.
/// let (point, snr) = (&curves[0].points[1], 10_f64.powf(0.8));
/// let expected = (1.0 - (snr / (1.0 + snr)).sqrt()) / 2.0;
/// assert!((point.counts.ber() - expected).abs() < 4.0 * point.counts.standard_error());
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Clone)]
pub struct Sweep {
    flowgraph: String,
    levels: Vec<f64>,
    settings: Vec<Setting>,
    varied: Vec<Vec<Setting>>,
    registry: Registry,
    bits: Option<u64>,
    min_frame_errors: Option<u64>,
    max_bits: Option<u64>,
    rare: bool,
    seed: u64,
    threads: usize,
}

/// The points of a [`Sweep`] for one combination of the varied parameters.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Curve {
    /// The value of each of the flowgraph's parameters, as text.
    pub params: BTreeMap<String, String>,
    /// In the order of the levels.
    pub points: Vec<Point>,
}

/// What a [`Sweep`] has counted at one level.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// The level.
    pub ebn0_db: f64,
    /// The counts, which give the error rates and their intervals.
    pub counts: ErrorCounts,
}

impl Sweep {
    /// A sweep of a bundled flowgraph or a file, over these levels of Eb/N0 in dB.
    pub fn new(flowgraph: impl Into<String>, ebn0_db: impl IntoIterator<Item = f64>) -> Self {
        Self {
            flowgraph: flowgraph.into(),
            levels: ebn0_db.into_iter().collect(),
            settings: Vec::new(),
            varied: Vec::new(),
            registry: Registry::standard(),
            bits: None,
            min_frame_errors: None,
            max_bits: None,
            rare: false,
            seed: 1,
            threads: sweep::default_threads(),
        }
    }

    /// Sets a parameter, as `--set` does.
    pub fn set(mut self, name: &str, value: impl Display) -> Self {
        self.settings.push(Setting::from_option("--set", name, value.to_string()));
        self
    }

    /// Gives one curve for each of a parameter's `values`, as `--vary` does.
    pub fn vary(mut self, name: &str, values: impl IntoIterator<Item = impl Display>) -> Self {
        let texts = values.into_iter().map(|value| value.to_string());
        self.varied.push(texts.map(|text| Setting::from_option("--vary", name, text)).collect());
        self
    }

    /// Lets the flowgraph use the block types of `registry`.
    pub fn registry(self, registry: Registry) -> Self {
        Self { registry, ..self }
    }

    /// Runs at least this many bits at each point, with no early stop.
    pub fn bits(self, bits: u64) -> Self {
        Self { bits: Some(bits), ..self }
    }

    /// Ends a point once it has this many frame errors.
    pub fn min_frame_errors(self, errors: u64) -> Self {
        Self { min_frame_errors: Some(errors), ..self }
    }

    /// Ends a point after this many bits.
    pub fn max_bits(self, bits: u64) -> Self {
        Self { max_bits: Some(bits), ..self }
    }

    /// Uses importance sampling, as `--rare` does. Trust only the interval of a point whose
    /// counts are [unsettled](ErrorCounts::unsettled).
    pub fn rare(self) -> Self {
        Self { rare: true, ..self }
    }

    /// Sets the seed of all random data, gains and noise.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Runs on so many threads, and not on one per core. The counts stay the same.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Measures every point. The flowgraph's warnings go to standard error.
    pub fn run(&self) -> Result<Vec<Curve>> {
        let study = self.study()?;
        // Each worker has a runtime of its own, and none is to open FutureSDR's control port.
        let was_enabled = config::config().ctrlport_enable;
        config::set("ctrlport_enable", false);
        let results = sweep::run(&study, None, self.threads, || false, |_, _| Ok(()));
        config::set("ctrlport_enable", was_enabled);

        let text = |(name, value): (String, serde_json::Value)| {
            (name, value.as_str().map_or_else(|| value.to_string(), String::from))
        };
        let curves = results?.curves.into_iter().map(|curve| {
            let points = curve.points.into_iter();
            let points = points.map(|it| Point { ebn0_db: it.ebn0_db, counts: it.sums.into() });
            Curve { params: curve.params.into_iter().map(text).collect(), points: points.collect() }
        });
        Ok(curves.collect())
    }

    fn study(&self) -> Result<Study> {
        if self.levels.is_empty() || self.varied.iter().any(Vec::is_empty) {
            refuse!("a sweep needs at least one level, and a value of each varied parameter");
        }
        if [self.bits, self.min_frame_errors, self.max_bits].contains(&Some(0)) {
            refuse!("`bits`, `min_frame_errors` and `max_bits` must be at least 1");
        }
        if self.bits.is_some() && self.min_frame_errors.or(self.max_bits).is_some() {
            refuse!("`bits` allows no early stop; leave out `min_frame_errors` and `max_bits`");
        }
        if !(1..=MAX_THREADS).contains(&(self.threads as u64)) {
            refuse!("`threads` must be from 1 to {MAX_THREADS}");
        }
        let library = Arc::new(Library::new(self.registry.clone()));
        let document = library.runnable(&self.flowgraph)?;
        let first = Rule::First {
            frame_errors: self.min_frame_errors.unwrap_or(MIN_FRAME_ERRORS),
            bits: self.max_bits.unwrap_or(Rule::default_bits(self.rare, document.max_bits)),
            seconds: None,
            ber: None,
        };
        let (rule, levels) =
            (self.bits.map_or(first, Rule::Bits), (Axis::Ebn0, self.levels.clone()));
        let settings = (&self.settings[..], &self.varied[..]);
        let study = Study::new(library, document, settings, levels, rule, self.seed)?;
        if self.rare { study.with_rare_errors() } else { Ok(study) }
    }
}
