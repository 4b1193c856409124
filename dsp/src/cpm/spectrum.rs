//! The exact power spectrum of CPM, from its autocorrelation.
//!
//! For independent, equally likely symbols, R(τ) is the time average of a product with one
//! factor per symbol: the mean phasor of the phase that the symbol adds between t and t + τ.
//! Once τ spans a whole pulse, a further cycle of the indices only multiplies it by a constant.

use std::f64::consts::PI;

use super::Cpm;
use crate::complex::turn;
use crate::fourier;
use crate::spectrum::Spectrum;
use crate::{Complex64, Error, Result};

/// The most products in one autocorrelation: a few seconds.
const MAX_WORK: usize = 1 << 30;
const MAX_BINS: usize = 1 << 22;
/// Correlations below this are dropped.
const NEGLIGIBLE: f64 = 1e-13;
/// The autocorrelation is followed for this many times the reciprocal of the bin width.
const SPAN: usize = 4;

impl Cpm {
    /// The spectrum for independent, equally likely symbols, with frequencies in symbol rates.
    ///
    /// Each bin holds the power that falls into it, so the spectral lines of an integer index
    /// are there too. The spectrum is that of the continuous signal, whatever `sps` is.
    pub fn spectrum(&self) -> Result<Spectrum> {
        Ok(Spectra::new(self, self.h().largest(), 2048)?.of(self))
    }
}

/// Computes spectra on one grid, for schemes that differ only in their indices.
pub(crate) struct Spectra {
    /// Points per symbol, in time and in lag.
    points: usize,
    bins_per_rate: usize,
    planner: fourier::Precise,
}

impl Spectra {
    /// A grid for schemes like `cpm` with indices up to `hmax`.
    pub fn new(cpm: &Cpm, hmax: f64, bins_per_rate: usize) -> Result<Self> {
        // The tails beyond the grid fold back, so it reaches well past the frequency deviation.
        let swing = hmax * (cpm.m() - 1) as f64 * cpm.pulse().peak_frequency() * 2.0;
        // They fall slowly if the frequency jumps at the start of a pulse.
        let jumps = cpm.pulse().phase(1e-4) > 1e-6;
        let reach = (4.0 * swing + 8.0) * if jumps { 8.0 } else { 1.0 };
        let points = (reach as usize).next_power_of_two().max(32);
        let (cycle, length) = (cpm.h().count(), cpm.pulse().length());
        let work = (points * points * cycle) as f64 * (cycle + length * length * cpm.m()) as f64;
        let remedy = "use a smaller m or h, or fewer indices";
        Error::check_size("the terms of the exact spectrum", work, MAX_WORK, remedy)?;
        let bins_per_rate = bins_per_rate.min(MAX_BINS / points);
        Ok(Self { points, bins_per_rate, planner: fourier::Precise::default() })
    }

    pub fn of(&mut self, cpm: &Cpm) -> Spectrum {
        let (size, width) = (self.points * self.bins_per_rate, 1.0 / self.bins_per_rate as f64);
        let symbols = SPAN * self.bins_per_rate;
        let mut folded = vec![Complex64::ZERO; size];
        for (lag, r) in Factors::new(cpm, self.points).correlation(symbols).into_iter().enumerate()
        {
            let tau = lag as f64 / self.points as f64;
            // The sinc integrates over a bin. The taper ends a correlation that never dies, and
            // blurs by a quarter of a bin.
            let x = PI * width * tau;
            let sides = if lag == 0 { 1.0 } else { 2.0 * libm::sin(x) / x };
            folded[lag % size].re += r * sides * libm::exp(-20.0 * (tau / symbols as f64).powi(2));
        }
        self.planner.forward(&mut folded);
        folded.rotate_left(size / 2);
        // The bin at half the grid's rate belongs to both ends; without it they are symmetric.
        let density = folded[1..].iter().map(|x| x.re.max(0.0) / self.points as f64).collect();
        Spectrum::new(width - self.points as f64 / 2.0, width, density)
    }
}

/// The factors of the autocorrelation, on a grid of `points` times per symbol.
struct Factors<'a> {
    cpm: &'a Cpm,
    points: usize,
    /// exp(j2π h q), indexed by (index position, time since the pulse began), up to its end.
    turns: Vec<Vec<Complex64>>,
}

impl<'a> Factors<'a> {
    fn new(cpm: &'a Cpm, points: usize) -> Self {
        let times = 0..=cpm.pulse().length() * points;
        let pulse: Vec<_> =
            times.map(|i| cpm.pulse().phase((i as f64 + 0.5) / points as f64)).collect();
        let turns = (0..cpm.h().count() as i64)
            .map(|n| pulse.iter().map(|q| turn(cpm.h().value(n) * q)).collect())
            .collect();
        Self { cpm, points, turns }
    }

    /// The phasor of symbol `n`, at amplitude 1, at point `time`.
    fn phasor(&self, n: usize, time: usize) -> Complex64 {
        let turns = &self.turns[n % self.turns.len()];
        time.checked_sub(n * self.points)
            .map_or(Complex64::ONE, |age| turns[age.min(turns.len() - 1)])
    }

    /// The mean of exp(jdθ) over the amplitudes d, sin Mθ / (M sin θ), given cos θ.
    fn mean(&self, cosine: f64) -> f64 {
        let chebyshev = (1..self.cpm.m()).fold((0.0, 1.0), |(a, b), _| (b, 2.0 * cosine * b - a));
        chebyshev.1 / self.cpm.m() as f64
    }

    /// The product over `symbols`, between each of the points in the symbols `from` and `to`.
    fn between(&self, symbols: std::ops::Range<usize>, from: usize, to: usize) -> Vec<f64> {
        let mut products = vec![1.0; self.points * self.points];
        for n in symbols {
            let at = |symbol: usize| {
                (0..self.points).map(move |i| self.phasor(n, symbol * self.points + i))
            };
            let late: Vec<_> = at(to).collect();
            for (products, early) in products.chunks_mut(self.points).zip(at(from)) {
                for (product, late) in products.iter_mut().zip(&late) {
                    *product *= self.mean(late.re * early.re + late.im * early.im);
                }
            }
        }
        products
    }

    /// For each point in `symbol`, the product over the pulses then under way, of their part
    /// still to come or of their part gone by.
    fn under_way(&self, symbol: usize, to_come: bool) -> Vec<f64> {
        let factor = |n, time| {
            let end = if to_come { self.phasor(n, usize::MAX) } else { Complex64::ONE };
            self.mean((end * self.phasor(n, time).conj()).re)
        };
        (symbol * self.points..(symbol + 1) * self.points)
            .map(|time| (symbol - self.cpm.memory()..=symbol).map(|n| factor(n, time)).product())
            .collect()
    }

    /// R at lags of whole points, until it dies out or for `symbols`.
    fn correlation(&self, symbols: usize) -> Vec<f64> {
        let (points, cycle, length) = (self.points, self.turns.len(), self.cpm.pulse().length());
        let whole = |n| self.mean(self.phasor(n, usize::MAX).re);
        // Shifted by a symbol, since a later point can lie earlier within its symbol.
        let mut sums = vec![0.0; (length + cycle + 3) * points];
        let gone_by: Vec<_> =
            (0..cycle).map(|n| self.under_way(n + length * cycle, false)).collect();
        for from in length..length + cycle {
            for gap in 0..length {
                let products = self.between(from + 1 - length..from + gap + 1, from, from + gap);
                for (i, products) in products.chunks(points).enumerate() {
                    let sums = &mut sums[(gap + 1) * points - i..];
                    sums.iter_mut().zip(products).for_each(|(sum, product)| *sum += product);
                }
            }
            let (to_come, mut passed) = (self.under_way(from, true), 1.0);
            for gap in length..length + cycle + 2 {
                for (i, early) in to_come.iter().enumerate() {
                    let sums = sums[(gap + 1) * points - i..].iter_mut();
                    for (sum, late) in sums.zip(&gone_by[(from + gap) % cycle]) {
                        *sum += early * passed * late;
                    }
                }
                passed *= whole(from + gap + 1 - length);
            }
        }
        let scale = 1.0 / (cycle * points) as f64;
        let known = &sums[points..(length + cycle + 1) * points];
        let mut r: Vec<_> = known.iter().map(|sum| sum * scale).collect();
        let (per_cycle, mut level) = ((0..cycle).map(whole).product::<f64>(), 1.0);
        while r.len() < symbols * points && f64::abs(level * per_cycle) > NEGLIGIBLE {
            level *= per_cycle;
            for _ in 0..cycle * points {
                r.push(per_cycle * r[r.len() - cycle * points]);
            }
        }
        r
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpm::Start;
    use crate::measure::Welch;
    use crate::testing::{cpm, modulate, symbols};

    #[test]
    fn msk_has_its_closed_form() {
        let spectrum = cpm(2, "1/2", "1rec").spectrum().unwrap();
        let exact = |f: f64| (4.0 / PI * (2.0 * PI * f).cos() / (1.0 - 16.0 * f * f)).powi(2);
        let chosen =
            spectrum.bins().filter(|(f, _)| [0.0, 0.125, 0.5, 1.0, 2.0].contains(&f.abs()));
        let errors: Vec<_> = chosen.map(|(f, density)| (density / exact(f) - 1.0).abs()).collect();
        assert!(errors.len() == 9 && errors.iter().all(|error| *error < 1e-3), "{errors:?}");
        assert!((spectrum.power() - 1.0).abs() < 1e-8 && spectrum.centre().abs() < 1e-9);
    }

    #[test]
    fn raised_cosine_signals_have_the_bandwidths_of_direct_integration() {
        let hops = [3, 17, 39, 10, 25, 6, 31, 12, 21, 37, 1, 28, 14, 34, 7, 19];
        for (h, expected) in [
            ("1/8", [0.4885, 0.9400, 1.3102]),
            ("4/8", [1.0582, 1.6076, 2.1355]),
            ("7/8", [1.5661, 2.1198, 2.9150]),
            ("4/8,5/8", [1.1103, 1.7961, 2.2265]),
            (&hops.map(|k| format!("{k}/8")).join(","), [5.0858, 6.0330, 6.8922]),
        ] {
            let spectrum = cpm(2, h, "2rc").spectrum().unwrap();
            for (fraction, expected) in [0.99, 0.999, 0.9999].into_iter().zip(expected) {
                let width = spectrum.bandwidth(fraction);
                assert!((width - expected).abs() < 2e-4, "h = {h}: {width} for {fraction}");
            }
        }
    }

    #[test]
    fn an_index_of_one_puts_half_the_power_into_two_lines() {
        let spectrum = cpm(2, "1", "1rec").spectrum().unwrap();
        let near = spectrum.bins().filter(|(f, _)| (f.abs() - 0.5).abs() < 0.002);
        let power: f64 = near.map(|(_, density)| density / 2048.0).sum();
        assert!((0.5..0.505).contains(&power), "{power}");
    }

    #[test]
    fn larger_alphabets_and_longer_pulses_agree_with_their_periodograms() {
        for (m, h, pulse) in
            [(4, "4/16,5/16", "3rc"), (8, "1/3,1/7,3/4", "1rc"), (3, "2/5", "4gauss")]
        {
            let cpm = cpm(m, h, pulse).with_sampling(32, 0.5).unwrap();
            let samples = modulate(&cpm, Start::Rest, None, &symbols(1, m, 40_000));
            let mut welch = Welch::new(32 * 256, None);
            welch.push(&samples);
            let (exact, measured) = (cpm.spectrum().unwrap(), welch.spectrum(32.0).unwrap());
            for fraction in [0.9, 0.99, 0.999] {
                let ratio = measured.bandwidth(fraction) / exact.bandwidth(fraction);
                assert!((ratio - 1.0).abs() < 0.01, "{m}, {h}, {pulse}: {ratio} for {fraction}");
            }
        }
    }

    #[test]
    fn a_spectrum_that_would_take_minutes_is_refused() {
        assert!(matches!(cpm(16, "64", "12rc").spectrum(), Err(Error::TooLarge { .. })));
    }
}
