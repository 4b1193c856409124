//! A sweep's results: the JSON that scripts read, which is also all that resuming needs.

mod figure;
mod replay;
mod sums;
mod views;

use anyhow::Result;
pub use figure::{Figure, Rate};
use serde::{Deserialize, Serialize};
pub use sums::Sums;

use super::rule::Ending;
use super::schedule::{Schedule, Tally};
use super::{Axis, Grid, Study};
use crate::dsp::Isa;
use crate::report::{self, Folder, Params};

/// The newest version of the JSON format.
const FORMAT: u64 = 1;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Results {
    pub format: u64,
    pub flowgraph: String,
    pub seed: u64,
    pub command: String,
    pub fingerprint: String,
    /// The first release stored none.
    #[serde(default)]
    pub definition: Option<String>,
    pub isa: String,
    pub complete: bool,
    pub axis: Axis,
    pub varied: Vec<String>,
    #[serde(default)]
    pub set: Vec<String>,
    /// The varied parameter that the plots have along their axis, if the user has chosen one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub against: Option<String>,
    pub curves: Vec<Curve>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    pub params: Params,
    /// Only those with at least one batch.
    pub points: Vec<Point>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub ebn0_db: f64,
    pub esn0_db: Option<f64>,
    pub ber: f64,
    pub ber_low: f64,
    pub ber_high: f64,
    pub ber_standard_error: f64,
    /// The first release stored no frame error rate.
    #[serde(default)]
    pub fer: f64,
    #[serde(default)]
    pub fer_low: f64,
    #[serde(default)]
    pub fer_high: f64,
    /// These three are for importance sampling alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub settled: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failed_test: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub effective_errors: Option<f64>,
    /// `None` while the point is unfinished.
    pub ended_by: Option<Ending>,
    #[serde(flatten)]
    pub sums: Sums,
}

impl Point {
    fn new((ebn0_db, esn0_db): (f64, Option<f64>), Tally { counts, ending }: Tally) -> Self {
        let ((ber_low, ber_high), ber_standard_error) =
            (counts.interval(), counts.standard_error());
        let (fer_low, fer_high) = counts.frame_interval();
        Self {
            fer: counts.fer(),
            fer_low,
            fer_high,
            settled: counts.weighted.map(|_| counts.unsettled().is_none()),
            failed_test: counts.unsettled().map(|test| test.to_string()),
            effective_errors: counts.weighted.map(|_| counts.effective_errors()),
            ebn0_db,
            esn0_db,
            ber: counts.ber(),
            ber_low,
            ber_high,
            ber_standard_error,
            ended_by: ending,
            sums: counts.into(),
        }
    }

    fn level(&self, axis: Axis) -> f64 {
        self.esn0_db.filter(|_| axis == Axis::Esn0).unwrap_or(self.ebn0_db)
    }

    fn tally(&self) -> Tally {
        Tally { counts: self.sums.into(), ending: self.ended_by }
    }
}

impl Results {
    /// The files that a sweep writes: the JSON, the CSV and the plots of both error rates.
    pub const FILES: [&str; 4] = ["sweep.json", "sweep.csv", "sweep.svg", "sweep-fer.svg"];

    pub(super) fn new(study: &Study, schedule: &Schedule) -> Self {
        let grid = &study.grid;
        let mut curves: Vec<_> = grid
            .curves
            .iter()
            .map(|curve| Curve { params: curve.params.clone(), points: Vec::new() })
            .collect();
        for (point, tally) in schedule.tallies().enumerate() {
            let (curve, level) = study.grid.locate(point);
            let tally = tally.filter(|tally| tally.counts.bits > 0);
            curves[curve]
                .points
                .extend(tally.map(|tally| Point::new(grid.ratios_db(curve, level), tally)));
        }
        Self {
            format: FORMAT,
            flowgraph: grid.document.name().into(),
            seed: study.seed,
            command: study.command(),
            fingerprint: study.fingerprint.clone(),
            definition: Some(study.definition.clone()),
            isa: Isa::active().to_string(),
            complete: schedule.is_done(),
            axis: grid.axis,
            varied: grid.varied.clone(),
            set: grid.set.clone(),
            against: study.against.clone(),
            curves,
        }
    }

    /// Where each point of `study` stands in `stored`.
    pub(super) fn tallies(study: &Study, stored: Option<&Self>) -> Vec<Tally> {
        let tally = |point| {
            let (curve, level) = study.grid.locate(point);
            let ebn0_db = study.grid.ratios_db(curve, level).0;
            let tally = stored?
                .curves
                .get(curve)?
                .points
                .iter()
                .find(|point| point.ebn0_db == ebn0_db)?
                .tally();
            // An open point with no batch left is not one that a sweep wrote; it starts again.
            Some(tally).filter(|tally| {
                tally.ending.is_some() || study.batch(point, tally.counts.trials).is_some()
            })
        };
        (0..study.grid.points()).map(|point| tally(point).unwrap_or_default()).collect()
    }

    /// Reads the JSON of this or an earlier release, or says what else the file is.
    pub fn parse(bytes: &[u8]) -> Result<Self, String> {
        let unreadable = |error| format!("is not a sweep's result ({error})");
        let value: serde_json::Value = serde_json::from_slice(bytes).map_err(unreadable)?;
        if let Some(format) = value["format"].as_u64().filter(|&format| format > FORMAT) {
            return Err(format!("has format {format}, from a newer release"));
        }
        let mut stored: Self = serde_json::from_value(value).map_err(unreadable)?;
        for point in stored.curves.iter_mut().flat_map(|curve| &mut curve.points) {
            *point = Point::new((point.ebn0_db, point.esn0_db), point.tally());
        }
        Ok(stored)
    }

    /// What `folder` holds of `study`. Refuses a folder that holds something else, unless forced.
    pub fn stored(folder: &Folder, study: &Study) -> Result<Option<Self>> {
        let [json, ..] = Self::FILES;
        if folder.force {
            return Ok(None);
        }
        let Some(bytes) = folder.read(json)? else {
            let other = Self::FILES.into_iter().find(|name| folder.path(name).exists());
            return other
                .map_or(Ok(None), |name| Err(folder.occupied(name, "is from another run")));
        };
        let stored = Self::parse(&bytes).map_err(|reason| folder.occupied(json, &reason))?;
        let is_same = stored.fingerprint == study.fingerprint
            || match &stored.definition {
                Some(definition) => *definition == study.definition,
                None => study.first_release_fingerprint().as_ref() == Some(&stored.fingerprint),
            };
        let why = if is_same {
            match stored.level_outside(&study.grid) {
                Some(level) => format!("also holds {level} dB, which this sweep would drop"),
                None => return Ok(Some(stored)),
            }
        } else if stored.command == study.command() {
            "holds a sweep of another version of this flowgraph".into()
        } else {
            format!("holds a different sweep ({})", stored.command)
        };
        Err(folder.occupied(json, &why))
    }

    fn level_outside(&self, grid: &Grid) -> Option<f64> {
        self.points()
            .map(|(_, point)| point.level(self.axis))
            .find(|level| !grid.levels.contains(level))
    }

    fn points(&self) -> impl Iterator<Item = (&Curve, &Point)> {
        self.curves.iter().flat_map(|curve| curve.points.iter().map(move |point| (curve, point)))
    }

    /// The contents of one of the [`Self::FILES`].
    pub fn file(&self, name: &str) -> Result<Option<String>> {
        let plot = |rate| Figure::of(self, rate).chart()?.svg();
        let contents = match Self::FILES.iter().position(|&known| known == name) {
            Some(0) => report::json(self),
            Some(1) => self.csv(),
            Some(2) => plot(Rate::Ber),
            Some(_) => plot(Rate::Fer),
            None => return Ok(None),
        };
        contents.map(Some)
    }

    pub fn save(&self, folder: &Folder) -> Result<()> {
        Self::FILES
            .iter()
            .try_for_each(|name| folder.replace(name, &self.file(name)?.unwrap_or_default()))
    }

    pub fn bits(&self) -> u64 {
        self.points().map(|(_, point)| point.sums.bits).sum()
    }
}
