//! Pulses that are given by a list of values, and the named ones among them.

use std::f64::consts::{FRAC_PI_4, PI, TAU};
use std::sync::{LazyLock, Mutex, PoisonError};

/// The values per symbol of a pulse that comes from a formula.
const STEPS: usize = 256;
const MAX_VALUES: usize = 4096;

/// A frequency pulse that holds each of its values for an equal share of its length.
#[derive(Debug, PartialEq)]
pub(super) struct Table {
    /// What it is parsed from.
    pub text: String,
    pub length: usize,
    /// The phase pulse at the start of each value, and at the end.
    phases: Vec<f64>,
}

/// SOQPSK-TG's pulse: a raised cosine in frequency, with a raised cosine for a window.
pub(super) static TG: LazyLock<Table> = LazyLock::new(|| {
    let (rho, b) = (0.7, 1.25);
    Table::sampled("tg".into(), 8, |t| {
        let u = (t - 4.0).abs() / 2.0;
        let (x, window) = (rho * b * u, (1.0 + libm::cos(TAU * (u - 1.5).max(0.0))) / 2.0);
        let first = match 1.0 - 4.0 * x * x {
            gap if gap.abs() < 1e-9 => FRAC_PI_4,
            gap => libm::cos(PI * x) / gap,
        };
        first * libm::sin(PI * b * u) / (PI * b * u) * window
    })
});

/// PCM/FM's pulse: one bit through a Bessel filter of order 6, 3 dB down at 0.7 bit rates.
pub(super) static BESSEL: LazyLock<Table> = LazyLock::new(|| {
    // The filter with a delay of 1, lowest power first. It is 3 dB down at 2.7034 rad/s.
    let denominator = [10395.0, 10395.0, 4725.0, 1260.0, 210.0, 21.0];
    let step_response = |t: f64| {
        // Its power series follows from the differential equation, and converges for all t.
        let (t, mut derivatives) = (t.max(0.0) * TAU * 0.7 / 2.703_395_061, [0.0; 6]);
        let (mut sum, mut term) = (0.0, 1.0);
        for order in 0..150 {
            sum += derivatives[0] * term;
            term *= t / f64::from(order + 1);
            let feedback: f64 = derivatives.iter().zip(denominator).map(|(y, a)| y * a).sum();
            derivatives.rotate_left(1);
            derivatives[5] = f64::from(order == 0) * denominator[0] - feedback;
        }
        sum
    };
    Table::sampled("bessel".into(), 3, |t| step_response(t) - step_response(t - 1.0))
});

impl Table {
    fn new(text: String, length: usize, values: impl Iterator<Item = f64>) -> Self {
        let mut phases = vec![0.0];
        values.for_each(|value| phases.push(phases[phases.len() - 1] + value));
        let total = 2.0 * phases[phases.len() - 1];
        Self { text, length, phases: phases.into_iter().map(|sum| sum / total).collect() }
    }

    pub fn sampled(text: String, length: usize, frequency: impl Fn(f64) -> f64) -> Self {
        let middles = (0..length * STEPS).map(|step| (step as f64 + 0.5) / STEPS as f64);
        Self::new(text, length, middles.map(frequency))
    }

    pub fn listed(length: usize, values: &[f64]) -> Result<Self, String> {
        if values.len() > MAX_VALUES {
            return Err(format!("it is past the limit of {MAX_VALUES} values"));
        }
        let words: Vec<_> = values.iter().map(f64::to_string).collect();
        let table =
            Self::new(format!("{length}:{}", words.join(",")), length, values.iter().copied());
        match table.phases.iter().all(|phase| phase.abs() <= 2.0)
            && values.iter().sum::<f64>() > 0.0
        {
            true => Ok(table),
            false => Err("its values must be finite, with a sum well above 0".into()),
        }
    }

    /// The one copy of this table. A pulse is `Copy`, so its table is kept until the program ends.
    pub fn kept(self) -> &'static Self {
        static KEPT: Mutex<Vec<&Table>> = Mutex::new(Vec::new());
        let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
        let known = kept.iter().copied().find(|known| **known == self);
        known.unwrap_or_else(|| kept.push_mut(Box::leak(Box::new(self))))
    }

    /// For `t` from 0 to the length.
    pub fn phase(&self, t: f64) -> f64 {
        let steps = self.phases.len() - 1;
        let place = t / self.length as f64 * steps as f64;
        let at = (place as usize).min(steps - 1);
        self.phases[at] + (place - at as f64) * (self.phases[at + 1] - self.phases[at])
    }
}
