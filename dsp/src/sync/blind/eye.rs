//! A first estimate of clock, carrier and index, from a frequency discriminator.
//!
//! Times are in nominal symbols from the start of the stretch, and frequencies in symbol rates.

use std::f64::consts::TAU;

use super::bands::{Bands, MAX_OFFSET, Run};
use crate::Complex64;
use crate::complex::{narrow, turn, wide};
use crate::fourier;
use crate::simd::vectorised;
use crate::sync::series::{
    Regression, angle, boxed, dot, local_mean, quantile, tapered, unwrapped,
};

/// How far the symbol rate can be off, with some room.
const MAX_CLOCK: f64 = 0.0125;
/// The symbols over which a wandering clock or carrier may be followed.
const CLOCK_REACHES: [usize; 3] = [256, 96, 32];
const CARRIER_REACH: usize = 96;
/// The log-likelihood that each further degree of freedom must gain.
const FREEDOM: f64 = 3.0;
/// The smallest and the largest index that is believed.
const INDICES: std::ops::RangeInclusive<f64> = 0.12..=6.0;
/// The fewest symbols that tell anything.
const SHORTEST: usize = 16;

/// The eye pattern of a run.
#[derive(Debug, Clone)]
pub(super) struct Eye {
    pub run: Run,
    /// The middle of each symbol, and the carrier there.
    pub times: Vec<f64>,
    pub carriers: Vec<f64>,
    pub index: f64,
    /// The share of a symbol's phase that falls to each of its neighbours.
    pub spill: f64,
    /// How much better levels explain the discriminator than they would noise, as a
    /// log-likelihood.
    pub evidence: f64,
    /// The power of the clock's spectral line, over that of the lines around it.
    line: f64,
    /// The eye of the strongest line and a steady carrier, if this is another. In much noise it is
    /// the safer one.
    pub plain: Option<Box<Self>>,
}

/// The mean frequency over the symbol around each sample.
struct Discriminator {
    values: Vec<f32>,
    sps: usize,
    /// The time of the first value.
    origin: f64,
}

impl Discriminator {
    fn new(bands: &Bands, run: &Run) -> Self {
        let sps = bands.sps_for(run.band, 1.5).max(4);
        let samples =
            &bands.filtered(run.band, sps)[run.symbols.start * sps..run.symbols.end * sps];
        // Summing the products before taking the angle gives a click little weight.
        let products: Vec<_> = samples.windows(2).map(|x| wide(x[1] * x[0].conj())).collect();
        let sums: Vec<_> = boxed(&products, sps / 2)
            .iter()
            .zip(boxed(&products, sps / 2 - 1))
            .map(|(a, b)| narrow(a + b))
            .collect();
        let (mut values, scale) = (vec![0.0; sums.len()], (sps as f64 / TAU) as f32);
        vectorised!(_ => for (value, &sum) in values.iter_mut().zip(&sums) {
            *value = scale * angle(sum) + run.band.centre as f32;
        });
        Self { values, sps, origin: run.symbols.start as f64 + 0.5 / sps as f64 }
    }

    fn at(&self, time: f64) -> f64 {
        let place =
            ((time - self.origin) * self.sps as f64).clamp(0.0, (self.values.len() - 2) as f64);
        let (n, part) = (place as usize, place - (place as usize) as f64);
        f64::from(self.values[n]) * (1.0 - part) + f64::from(self.values[n + 1]) * part
    }

    /// For each symbol, a phasor that turns with the clock.
    ///
    /// A second difference keeps the band around half the symbol rate, whose square peaks in the
    /// middle of the symbols. The data disturb it least if that band is level, so a smooth pulse
    /// does better `tilted` towards the high frequencies.
    fn clock_phasors(&self, tilted: bool) -> Vec<Complex64> {
        let bends = |values: &[f32], span: usize| -> Vec<f32> {
            let within = values.windows(2 * span + 1).map(|x| 2.0 * x[span] - x[0] - x[2 * span]);
            std::iter::repeat_n(0.0, span).chain(within).collect()
        };
        let mut band = bends(&self.values, self.sps);
        if tilted {
            band = bends(&bends(&band, self.sps / 2), self.sps / 2);
        }
        let limit = 2.0 * quantile(band.iter().map(|&x| f64::from(x * x)).step_by(7), 0.9);
        let turns: Vec<_> =
            (0..self.sps).map(|n| turn(-(n as f64 + 0.5) / self.sps as f64)).collect();
        band.chunks_exact(self.sps)
            .map(|band| {
                band.iter().zip(&turns).map(|(&x, turn)| turn * f64::from(x * x).min(limit)).sum()
            })
            .collect()
    }
}

/// The strongest lines in the spectrum of `phasors`: each one's frequency, and its relative power.
fn lines(phasors: &[Complex64], planner: &mut fourier::Precise) -> Vec<(f64, f64)> {
    const GROUP: usize = 4;
    let mut spectrum: Vec<Complex64> =
        phasors.chunks(GROUP).map(|group| group.iter().sum()).collect();
    let floor: f64 = spectrum.windows(2).map(|x| (x[1] - x[0]).norm_sqr() / 2.0).sum();
    let size = (8 * spectrum.len()).next_power_of_two().max(256);
    spectrum.resize(size, Complex64::ZERO);
    planner.forward(&mut spectrum);
    let (power, reach) = (
        |bin: isize| spectrum[bin as usize % size].norm_sqr(),
        (MAX_CLOCK * (GROUP * size) as f64) as isize,
    );
    let is_peak = |&bin: &isize| {
        (bin == -reach || power(bin) >= power(bin - 1))
            && (bin == reach || power(bin) > power(bin + 1))
    };
    let line = |bin: isize| {
        (
            (bin as f64 + crate::sync::vertex([-1, 0, 1].map(|by| power(bin + by))))
                / (GROUP * size) as f64,
            power(bin) / floor,
        )
    };
    let mut lines: Vec<_> = (-reach..=reach).filter(is_peak).map(line).collect();
    lines.sort_by(|a, b| b.1.total_cmp(&a.1));
    let strongest = lines.first().map_or(0.0, |line| line.1);
    lines.into_iter().take(3).filter(|line| line.1 > 0.4 * strongest).collect()
}

/// The middles of the symbols of a clock that is `rate` too fast, and wanders over `reach` symbols.
fn symbol_times(phasors: &[Complex64], first: usize, rate: f64, reach: Option<usize>) -> Vec<f64> {
    let turns = std::iter::successors(Some(turn(-rate / 2.0)), {
        let step = turn(-rate);
        move |x| Some(x * step)
    });
    let still: Vec<_> = phasors.iter().zip(turns).map(|(x, turn)| x * turn).collect();
    let phases = reach.map_or_else(
        || unwrapped(&[still.iter().sum()]).repeat(still.len()),
        |reach| unwrapped(&tapered(&still, reach)),
    );
    // The cycles of the clock at the middle of each nominal symbol. A whole one ends at each time.
    let cycles: Vec<_> = phases
        .iter()
        .zip(0..)
        .map(|(phase, n)| (f64::from(n) + 0.5) * (1.0 + rate) + phase)
        .collect();
    let (mut times, mut next) = (Vec::with_capacity(cycles.len() + 32), cycles[0].ceil());
    for (pair, n) in cycles.windows(2).zip(first..) {
        while next < pair[1] {
            times.push(n as f64 + 0.5 + (next - pair[0]) / (pair[1] - pair[0]));
            next += 1.0;
        }
    }
    times
}

/// The levels of the discriminator at some times.
struct Levels {
    carriers: Vec<f64>,
    /// The frequency that a symbol of amplitude 1 adds at its own time, and at its neighbours'.
    own: f64,
    beside: f64,
    /// The mean square of what is left.
    error: f64,
}

impl Levels {
    /// Decides and fits in turn. With `wanders`, the carrier may move.
    fn fit(values: &[f64], m: usize, wanders: bool) -> Self {
        let (count, top) = (values.len(), (m - 1) as f64);
        let ones = vec![1.0; count];
        let mut carriers =
            if wanders { local_mean(values, &ones, 2 * CARRIER_REACH) } else { vec![0.0; count] };
        let [low, high] = [0.04, 0.96].map(|share| {
            quantile(
                values.iter().zip(&carriers).map(|(x, c)| x - c).step_by(1 + count / 256),
                share,
            )
        });
        carriers.iter_mut().for_each(|carrier| *carrier += (low + high) / 2.0);
        let mut levels =
            Self { carriers, own: (high - low) / (2.0 * top), beside: 0.0, error: 0.0 };
        let (mut amplitudes, mut errors) = (vec![0.0; count + 2], ones.clone());
        for _ in 0..if m == 2 { 2 } else { 3 } {
            let scale = 0.5 / levels.own;
            for ((amplitude, x), carrier) in
                amplitudes[1..].iter_mut().zip(values).zip(&levels.carriers)
            {
                *amplitude = 2.0
                    * f64::from(((x - carrier) * scale + m as f64 / 2.0).clamp(0.0, top) as u8)
                    - top;
            }
            let terms = || amplitudes.windows(3).map(|a| [1.0, a[1], a[0] + a[2]]);
            // An alternating pattern cannot tell a symbol from its neighbours.
            let mut regression = Regression::new([0.0, 0.0, 0.02 * count as f64]);
            terms()
                .zip(values)
                .zip(&levels.carriers)
                .for_each(|((terms, x), carrier)| regression.add(&terms, x - carrier, 1.0));
            let fit = regression.solve();
            for (((error, terms), x), carrier) in
                errors.iter_mut().zip(terms()).zip(values).zip(&mut levels.carriers)
            {
                *error = x - *carrier - dot(&terms, &fit);
                *carrier += fit[0];
            }
            if wanders {
                for ((shift, error), carrier) in local_mean(&errors, &ones, CARRIER_REACH)
                    .into_iter()
                    .zip(&mut errors)
                    .zip(&mut levels.carriers)
                {
                    (*error, *carrier) = (*error - shift, *carrier + shift);
                }
            }
            (levels.own, levels.beside) = (fit[1], fit[2]);
        }
        levels.error = errors.iter().map(|error| error * error).sum::<f64>() / count as f64;
        levels
    }

    /// The log-likelihood of a symbol, against that of Gaussian noise that is sliced the same way.
    fn evidence(&self, m: usize) -> f64 {
        // The squared error of the best even quantiser for such noise, in half steps.
        let noise = match m {
            2 => 0.571,
            3 | 4 => 0.48,
            _ => 0.4,
        };
        0.5 * (noise * self.own * self.own / self.error).max(1e-9).ln().min(8.0)
    }
}

impl Eye {
    /// The best eye of a run, if it shows a signal whose carrier is near enough.
    pub fn find(
        bands: &Bands,
        run: &Run,
        m: usize,
        planner: &mut fourier::Precise,
    ) -> Option<Self> {
        if run.symbols.len() < SHORTEST {
            return None;
        }
        let discriminator = Discriminator::new(bands, run);
        let clocks = [false, true]
            .map(|tilted| discriminator.clock_phasors(tilted))
            .map(|phasors| (lines(&phasors, planner), phasors));
        let strongest = |lines: &[(f64, f64)]| lines.first().map_or(0.0, |line| line.1);
        let (lines, phasors) =
            clocks.into_iter().max_by(|a, b| strongest(&a.0).total_cmp(&strongest(&b.0)))?;
        let eye = |(rate, line): (f64, f64), reach: Option<usize>, wanders: bool| {
            let times = symbol_times(&phasors, run.symbols.start, rate, reach);
            let values: Vec<_> = times.iter().map(|&time| discriminator.at(time)).collect();
            let levels =
                (values.len() >= SHORTEST / 2).then(|| Levels::fit(&values, m, wanders))?;
            let freedom: f64 = reach
                .into_iter()
                .chain(wanders.then_some(CARRIER_REACH))
                .map(|reach| 1.0 + times.len() as f64 / reach as f64)
                .sum();
            let (evidence, deviation) = (
                levels.evidence(m) * times.len() as f64 - FREEDOM * freedom,
                levels.own + 2.0 * levels.beside,
            );
            let (index, spill) = (2.0 * deviation, levels.beside / deviation);
            Some(Self {
                run: run.clone(),
                times,
                carriers: levels.carriers,
                index,
                spill,
                evidence,
                line,
                plain: None,
            })
        };
        let first = (*lines.first()?, None);
        let wandering = CLOCK_REACHES
            .into_iter()
            .filter(|&reach| 2 * reach < phasors.len())
            .map(|reach| (first.0, Some(reach)));
        let plain = eye(first.0, None, false)?;
        let (mut best, mut clock) = (plain.clone(), first);
        for other in lines[1..].iter().map(|&line| (line, None)).chain(wandering) {
            if let Some(eye) =
                eye(other.0, other.1, false).filter(|eye| eye.evidence > best.evidence)
            {
                (best, clock) = (eye, other);
            }
        }
        let mut best =
            eye(clock.0, clock.1, true).filter(|eye| eye.evidence > best.evidence).unwrap_or(best);
        best.plain =
            (best.evidence > plain.evidence && plain.is_plausible()).then(|| Box::new(plain));
        Some(best).filter(Self::is_plausible)
    }

    pub fn carrier(&self) -> f64 {
        self.carriers.iter().sum::<f64>() / self.carriers.len() as f64
    }

    fn is_plausible(&self) -> bool {
        let is_clear = self.evidence > 8.0 + 0.03 * self.times.len() as f64 || self.line > 16.0;
        is_clear
            && INDICES.contains(&self.index)
            && self.carrier().abs() < 1.5 * MAX_OFFSET + 0.05 * self.index
    }
}
