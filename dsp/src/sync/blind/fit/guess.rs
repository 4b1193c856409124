//! Where a fit starts: from an eye pattern, or from the fit to the stretch before.

use super::{Fit, MARGIN, SHAPES};
use crate::sync::blind::BlindSettings;
use crate::sync::blind::bands::{Band, Bands, Run};
use crate::sync::blind::eye::Eye;
use crate::sync::series::quantile;

/// The [`Eye::spill`] of the Gaussian shape.
const GAUSSIAN_SPILL: f64 = 0.17;

/// What a fit starts from.
#[derive(Debug, Clone)]
pub struct Guess {
    pub run: Run,
    pub(super) times: Vec<f64>,
    pub(super) carriers: Vec<f64>,
    pub(super) weights: [f64; SHAPES],
    /// The memory, if the guess comes from a fit to the stretch before.
    pub(super) memory: Option<usize>,
}

impl Guess {
    pub fn from_eye(eye: Eye, settings: &BlindSettings) -> Self {
        // A stated index is only nominal, but at a low SNR it is nearer than the discriminator's.
        let index =
            settings.index.filter(|h| (0.8..1.4).contains(&(h / eye.index))).unwrap_or(eye.index);
        let smooth = if settings.fixed_pulse().is_none() {
            (eye.spill / GAUSSIAN_SPILL).clamp(0.0, 1.0)
        } else {
            0.0
        };
        Self {
            run: eye.run,
            times: eye.times,
            carriers: eye.carriers,
            weights: [index * (1.0 - smooth), index * smooth, 0.0],
            memory: None,
        }
    }
}

/// The end of a fit, from which the next stretch can go on.
#[derive(Debug, Clone)]
pub struct Trend {
    band: Band,
    /// A symbol's time in the next stretch, and the time from one symbol to the next.
    time: f64,
    period: f64,
    weights: [f64; SHAPES],
    memory: usize,
    /// The least [`Fit::clarities`] that show the signal to be as it was.
    pub clarity: f64,
}

impl Trend {
    /// The guess that clock and carrier have stayed as they were, if the signal is still there.
    pub fn guess(&self, bands: &Bands, symbols: usize) -> Option<Guess> {
        let run = bands.runs_in(bands.snapped(self.band), symbols).into_iter().next()?;
        let [first, end] = [run.symbols.start, run.symbols.end]
            .map(|edge| ((edge as f64 - self.time) / self.period).ceil() as i32);
        let times: Vec<_> = (first..end).map(|n| self.time + f64::from(n) * self.period).collect();
        let carriers = vec![self.band.centre; times.len()];
        (first < 0 && end > MARGIN as i32).then_some(Guess {
            run,
            times,
            carriers,
            weights: self.weights,
            memory: Some(self.memory),
        })
    }
}

impl Fit {
    /// How things stand at the time `at`, for a stretch that starts so many symbols `later`.
    pub fn trend(&self, at: f64, later: usize) -> Trend {
        let last = self.times.partition_point(|&time| time < at).min(self.core.end - 1);
        let clarities = self.clarities();
        let [low, middle] = [0.2, 0.5].map(|share| quantile(clarities.iter().copied(), share));
        Trend {
            band: Band { centre: self.carriers[last], ..self.run.band },
            time: self.times[last] - later as f64,
            period: (self.times[last] - self.times[self.core.start])
                / (last - self.core.start) as f64,
            weights: self.weights,
            memory: self.steady_for,
            clarity: 0.997 * middle - 4.0 * (middle - low),
        }
    }
}
