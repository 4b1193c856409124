//! The delays of a channel's paths, as filters.

use std::f64::consts::PI;

use crate::{Complex32, Error, Result};

const MAX_PATHS: usize = 64;
const MAX_DELAY_SAMPLES: usize = 1 << 16;
/// The samples to each side of a path whose delay is no whole number of them.
const REACH: usize = 16;
/// The band, in radians per sample, over which such a filter's phase returns at half the sample
/// rate.
const EDGE: f64 = 0.3;

/// A filter whose first tap is so many samples late.
#[derive(Debug, Clone, PartialEq)]
struct Filter {
    late: usize,
    taps: Vec<f32>,
}

/// The delays of a tapped delay line.
///
/// A delay between samples is an all-pass filter, so a path keeps its energy whatever the signal.
/// Its delay is right up to 0.4 of the sample rate, and it reaches 16 samples to each side.
#[derive(Debug, Clone, PartialEq)]
pub struct Delays {
    sps: usize,
    /// The symbols by which all filters are delayed, so that none starts before time 0.
    lead: usize,
    filters: Vec<Filter>,
    earliest: usize,
}

impl Delays {
    /// Paths that are so many symbols late, in a signal of `sps` samples per symbol.
    pub fn new(symbols: &[f64], sps: usize) -> Result<Self> {
        if sps == 0 {
            return Err(Error::invalid("sps", "a symbol needs at least one sample"));
        }
        if !(1..=MAX_PATHS).contains(&symbols.len()) {
            return Err(Error::invalid(
                "delays",
                format!("a channel has 1 to {MAX_PATHS} paths, not {}", symbols.len()),
            ));
        }
        let longest = MAX_DELAY_SAMPLES as f64 / sps as f64;
        if let Some(wrong) = symbols.iter().find(|delay| !(0.0..=longest).contains(*delay)) {
            return Err(Error::invalid(
                "delays",
                format!("{wrong} is not from 0 to {longest} symbols"),
            ));
        }
        let placed = symbols.iter().map(|delay| {
            let samples = delay * sps as f64;
            match samples - samples.round() {
                fraction if fraction.abs() < 1e-6 => (samples.round() as i64, vec![1.0]),
                fraction => (samples.round() as i64 - REACH as i64, all_pass(fraction)),
            }
        });
        let placed: Vec<_> = placed.collect();
        let early = placed.iter().map(|(first, _)| -first).fold(0, i64::max);
        let lead = (early as usize).div_ceil(sps);
        let filter = |(first, taps)| Filter { late: ((lead * sps) as i64 + first) as usize, taps };
        let earliest =
            (0..symbols.len()).min_by(|&a, &b| symbols[a].total_cmp(&symbols[b])).unwrap_or(0);
        Ok(Self { sps, lead, filters: placed.into_iter().map(filter).collect(), earliest })
    }

    /// The number of paths.
    pub fn paths(&self) -> usize {
        self.filters.len()
    }

    /// Samples per symbol.
    pub fn sps(&self) -> usize {
        self.sps
    }

    /// The symbols by which the echoes lengthen a frame.
    pub fn memory(&self) -> usize {
        let last = self.filters.iter().map(|filter| filter.late + filter.taps.len() - 1);
        last.max().unwrap_or(0).div_ceil(self.sps)
    }

    /// Those of them that come before the frame, from delays between samples.
    pub fn lead(&self) -> usize {
        self.lead
    }

    /// The path of the shortest delay.
    pub(super) fn earliest(&self) -> usize {
        self.earliest
    }

    /// Fills `output` with one path's signal. `input` starts [`Self::memory`] symbols earlier.
    pub(crate) fn apply(&self, path: usize, input: &[Complex32], output: &mut [Complex32]) {
        let (Filter { late, taps }, now) = (&self.filters[path], self.memory() * self.sps);
        let (count, output): (_, &mut [f32]) = (output.len(), bytemuck::cast_slice_mut(output));
        output.fill(0.0);
        for (lag, tap) in (*late..).zip(taps) {
            let input: &[f32] = bytemuck::cast_slice(&input[now - lag..][..count]);
            output.iter_mut().zip(input).for_each(|(sum, x)| *sum += tap * x);
        }
    }
}

/// The taps from −[`REACH`] on, for a delay of up to half a sample either way.
fn all_pass(delay: f64) -> Vec<f32> {
    const NODES: usize = 256;
    let tap = |n: usize| {
        let term = |node: usize| {
            let omega = PI * (node as f64 + 0.5) / NODES as f64;
            let phase = delay * (omega - PI * libm::erfc((PI - omega) / EDGE));
            libm::cos(omega * (n as f64 - REACH as f64) - phase)
        };
        (0..NODES).map(term).sum::<f64>() / NODES as f64
    };
    (0..=2 * REACH).map(|n| tap(n) as f32).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Complex64;
    use crate::complex::turn;

    #[test]
    fn a_symbol_without_samples_is_refused_by_name() {
        assert!(matches!(Delays::new(&[0.0], 0), Err(Error::Invalid { parameter: "sps", .. })));
    }

    #[test]
    fn a_delay_between_samples_passes_all_frequencies_and_is_right_within_the_band() {
        for delay in [0.5, 0.1, 3.25, 20.7] {
            let delays = Delays::new(&[delay], 1).unwrap();
            let Filter { late, taps } = &delays.filters[0];
            for frequency in (-100..=100).map(|n| f64::from(n) / 200.0) {
                let times = (*late..).map(|n| n as f64 - delays.lead as f64 - delay);
                let response: Complex64 =
                    times.zip(taps).map(|(t, &tap)| turn(-frequency * t) * f64::from(tap)).sum();
                assert!((response.norm() - 1.0).abs() < 0.01, "{delay} at {frequency}: {response}");
                assert!(
                    frequency.abs() > 0.4 || (response - 1.0).norm() < 0.01,
                    "{delay} at {frequency}: {response}"
                );
            }
            assert!((taps.iter().map(|tap| tap * tap).sum::<f32>() - 1.0).abs() < 1e-4);
        }
    }
}
