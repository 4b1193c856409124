//! Detectors for any trellis whose branches have known waveforms.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*};

use super::{CHUNK, Ends, FilterBank, SequenceDecoder, Trellis};
use crate::simd::{LANES, Lanes, gather_columns, vectorised};
use crate::soft::{BranchScorer, Decide, Received, Shape, Stage, TrellisDetector, precision};
use crate::{Complex32, Complex64, Error, MAX_ANTENNAS, Result};

/// The steps that a window of an endless stream decides, in margins.
const WINDOW: usize = 16;
const MAX_WAVEFORM_SAMPLES: usize = 1 << 22;

/// Where the steps of a [`WaveformTrellis`] lie in the signal.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Stepping {
    /// The values of a symbol.
    pub m: usize,
    /// Samples per symbol.
    pub sps: usize,
    /// The symbols in a step. They are the digits of its input, the first lowest.
    pub symbols: usize,
    /// The samples from the start of a step to that of its waveforms.
    pub lead: usize,
    /// The samples in a waveform. Those of neighbouring steps may overlap.
    pub length: usize,
    /// The state that the signal starts in, if the trellis has it.
    pub start: Option<usize>,
    /// The transmit antennas, for a detector that is told one matrix of gains per symbol. Without
    /// them, it takes one stream and leaves the waveforms' energy out, so any level will do.
    pub antennas: Option<usize>,
}

impl Stepping {
    /// One symbol per step, whose waveform lasts just that symbol, from state 0 and without gains.
    pub fn new(m: usize, sps: usize) -> Self {
        Self { m, sps, symbols: 1, lead: 0, length: sps, start: Some(0), antennas: None }
    }

    fn step(&self) -> usize {
        self.symbols * self.sps
    }

    /// The symbols that a step's waveform touches, counted from the step's first.
    fn touched(&self) -> Range<usize> {
        self.lead / self.sps..(self.lead + self.length).div_ceil(self.sps)
    }
}

/// A trellis with a waveform on each branch, and the hard and the soft detector that follow from it.
///
/// ```
/// use fsdr_spacetime_dsp::soft::{Backlog, Decide};
/// use fsdr_spacetime_dsp::trellis::{Stepping, WaveformTrellis};
/// use fsdr_spacetime_dsp::{Complex32, Complex64};
///
/// // A 1 turns the carrier over. The state is its sign.
/// let turning = WaveformTrellis::from_fn(Stepping::new(2, 1), 2, 1, |_, state, input| {
///     (state ^ input, vec![Complex64::from([1.0, -1.0][state ^ input])])
/// })?;
/// let mut detector = turning.hard(None, 1)?;
/// let (mut backlog, mut bits) = (Backlog::new::<Complex32>(detector.shape(), 1), Vec::new());
/// backlog.push(&[&[1.0, -0.9, -1.1, 0.8].map(Complex32::from)], &[]);
/// backlog.decide(&mut detector, &mut bits);
/// assert_eq!(bits[1..], [1, 0, 1]);
/// # Ok::<(), fsdr_spacetime_dsp::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct WaveformTrellis(Arc<Tables>);

#[derive(Debug)]
struct Tables {
    stepping: Stepping,
    trellis: Trellis,
    /// For each section.
    banks: Vec<FilterBank>,
    /// For each section: what each of the [`products`] of the gains adds to a metric, by (pair of
    /// labels, symbol, product). The waveforms of a pair differ only in their sign.
    energies: Vec<Vec<f32>>,
}

/// The real numbers that make up a·conj(b) for all pairs out of `count` values.
fn products<T: Copy>(
    count: usize,
    product: impl Fn(usize, usize) -> [T; 2],
) -> impl Iterator<Item = T> {
    (0..count * count).map(move |at| {
        let (a, b) = (at / count, at % count);
        product(a.min(b), a.max(b))[usize::from(a > b)]
    })
}

impl WaveformTrellis {
    /// A trellis of `period` sections. `branch(section, state, input)` gives the next state and
    /// the waveform, of about unit size. With several antennas, it gives theirs end to end.
    pub fn from_fn(
        stepping: Stepping,
        states: usize,
        period: usize,
        mut branch: impl FnMut(usize, usize, usize) -> (usize, Vec<Complex64>),
    ) -> Result<Self> {
        let Stepping { m, sps, symbols, length, antennas, .. } = stepping;
        let (inputs, tx) = (m.saturating_pow(symbols as u32), antennas.unwrap_or(1));
        if m < 2 || [sps, symbols, length, tx, states].contains(&0) || tx > MAX_ANTENNAS {
            return Err(Error::invalid(
                "trellis",
                "its steps need symbols, samples and an antenna",
            ));
        }
        let samples =
            [period, states, inputs, tx, length].map(|count| count as f64).iter().product();
        let remedy = "use a smaller sps or a smaller trellis";
        Error::check_size(
            "the samples of the branch waveforms",
            samples,
            MAX_WAVEFORM_SAMPLES,
            remedy,
        )?;

        let (mut branches, mut banks, mut energies) = (Vec::new(), Vec::new(), Vec::new());
        for section in 0..period {
            let (next, waveforms): (Vec<_>, Vec<_>) =
                (0..states * inputs).map(|at| branch(section, at / inputs, at % inputs)).unzip();
            if waveforms.iter().any(|waveform| waveform.len() != tx * length) {
                return Err(Error::invalid(
                    "trellis",
                    format!("a branch needs {} samples", tx * length),
                ));
            }
            let (bank, labels) = FilterBank::new(&waveforms.concat(), tx, length);
            let mut pairs = vec![Vec::new(); labels.iter().max().map_or(0, |most| most / 2 + 1)];
            for (waveform, label) in waveforms.iter().zip(&labels).filter(|_| antennas.is_some()) {
                pairs[label / 2] = energy_terms(&stepping, waveform);
            }
            branches.extend(next.into_iter().zip(labels));
            banks.push(bank);
            energies.push(pairs.concat());
        }
        let trellis = Trellis::from_fn(states, inputs, period, |section, state, input| {
            branches[(section * states + state) * inputs + input]
        })?;
        Ok(Self(Arc::new(Tables { stepping, trellis, banks, energies })))
    }

    /// The detector of the likeliest sequence at `rx` antennas, for frames of so many symbols or
    /// else for an endless stream. That is cut into windows which overlap.
    pub fn hard(&self, frame: Option<usize>, rx: usize) -> Result<impl Decide + Clone + use<>> {
        let scorer = Scorer::new(self, frame, rx, 1.0)?;
        let decoder = SequenceDecoder::new(&self.0.trellis, scorer.all_steps(), scorer.ends())?;
        Ok(Hard { inputs: vec![0; LANES * scorer.all_steps()], decoder, scorer })
    }

    /// As [`Self::hard`], but soft, for noise of this power.
    pub fn soft(
        &self,
        frame: Option<usize>,
        rx: usize,
        noise_power: f32,
    ) -> Result<impl Stage + Clone + use<>> {
        let scorer = Scorer::new(self, frame, rx, 2.0 * precision(noise_power))?;
        let (shape, margin, symbols) = (scorer.shape, scorer.margin, self.0.stepping.symbols);
        let place = |step: usize, digit| {
            Some(step.checked_sub(margin)? * symbols + digit).filter(|&place| place < shape.symbols)
        };
        TrellisDetector::new(
            &self.0.trellis,
            (scorer.all_steps(), scorer.ends()),
            shape,
            place,
            scorer,
        )
    }
}

/// Minus half the energy that each product of the gains gives `waveform`, symbol by symbol.
fn energy_terms(stepping: &Stepping, waveform: &[Complex64]) -> Vec<f32> {
    let Stepping { sps, lead, length, .. } = *stepping;
    let of_symbol = |symbol: usize| {
        let samples = (symbol * sps).saturating_sub(lead)..((symbol + 1) * sps - lead).min(length);
        products(waveform.len() / length, move |a, b| {
            let pair = |n| waveform[a * length + n] * Complex64::conj(&waveform[b * length + n]);
            let sum = samples.clone().map(pair).sum::<Complex64>() * if a == b { 0.5 } else { 1.0 };
            [-sum.re as f32, sum.im as f32]
        })
    };
    stepping.touched().flat_map(of_symbol).collect()
}

#[derive(Debug, Clone)]
struct Scorer {
    tables: Arc<Tables>,
    shape: Shape,
    /// The steps before and after a window; 0 for a signal in frames.
    margin: usize,
    scale: f32,
    /// Whether the first lane holds the start of an endless stream.
    starts: bool,
    /// For each transmit antenna, the samples that are matched to its gains.
    matched: Vec<[Vec<Complex32>; LANES]>,
    /// The [`products`] of each symbol's gains, summed over the receive antennas.
    gains: [Vec<f32>; LANES],
    columns: Vec<Lanes>,
    gain_columns: Vec<Lanes>,
    joined: Vec<Lanes>,
    scratch: Vec<Lanes>,
}

impl Scorer {
    fn new(model: &WaveformTrellis, frame: Option<usize>, rx: usize, scale: f32) -> Result<Self> {
        let Tables { stepping, trellis, .. } = &*model.0;
        let Stepping { m, sps, symbols, antennas, .. } = *stepping;
        if frame.is_some_and(|frame| frame == 0 || frame % symbols != 0) {
            return Err(Error::invalid(
                "frame",
                format!("a frame holds whole steps of {symbols} symbols"),
            ));
        }
        if !(1..=antennas.map_or(1, |_| MAX_ANTENNAS)).contains(&rx) {
            return Err(Error::invalid("rx", format!("this detector cannot take {rx} streams")));
        }
        let memory = trellis.states().next_power_of_two().ilog2() as usize;
        let margin = ((8 * memory).max(32) + stepping.touched().end).div_ceil(symbols);
        let margin = frame.map_or(margin.next_multiple_of(trellis.period()), |_| 0);
        let count = frame.unwrap_or(WINDOW * margin * symbols);
        let matrix = rx * antennas.unwrap_or(0);
        let mut shape = Shape::detector(m, count, count * sps).with_gains(count * matrix);
        (shape.overlap, shape.gain_overlap) = (margin * stepping.step(), margin * symbols * matrix);
        let (gains, columns, gain_columns, joined, scratch, starts) = Default::default();
        let (tables, matched) = (model.0.clone(), vec![Default::default(); antennas.unwrap_or(1)]);
        Ok(Self {
            tables,
            shape,
            margin,
            scale,
            starts,
            matched,
            gains,
            columns,
            gain_columns,
            joined,
            scratch,
        })
    }

    fn all_steps(&self) -> usize {
        self.shape.symbols / self.tables.stepping.symbols + 2 * self.margin
    }

    fn ends(&self) -> Ends {
        Ends::new(self.tables.stepping.start.filter(|_| self.margin == 0), None)
    }

    fn match_to_gains(&mut self, received: &Received, lane: usize) {
        let (sps, tx, rx) = (self.tables.stepping.sps, self.matched.len(), received.antennas());
        let symbols = received.frame::<Complex32>(0, lane).len() / sps;
        let matrices = || received.gains(lane).chunks_exact(rx * tx).take(symbols);
        for (antenna, rows) in self.matched.iter_mut().enumerate() {
            rows[lane].clear();
            rows[lane].resize(symbols * sps, Complex32::ZERO);
            for stream in 0..rx {
                let samples = received.frame::<Complex32>(stream, lane).chunks(sps);
                for ((sums, samples), matrix) in
                    rows[lane].chunks_mut(sps).zip(samples).zip(matrices())
                {
                    let gain = matrix[stream * tx + antenna].conj();
                    sums.iter_mut().zip(samples).for_each(|(sum, sample)| *sum += sample * gain);
                }
            }
        }
        self.gains[lane].clear();
        for matrix in matrices() {
            self.gains[lane].extend(products(tx, |a, b| {
                let sum: Complex32 =
                    matrix.chunks_exact(tx).map(|row| row[a] * row[b].conj()).sum();
                [sum.re, sum.im]
            }));
        }
    }
}

impl BranchScorer for Scorer {
    fn observe(&mut self, received: &Received) {
        let (stepping, tx) = (self.tables.stepping, self.matched.len());
        self.starts = received.first() == 0;
        for lane in 0..LANES {
            match stepping.antennas {
                Some(_) => self.match_to_gains(received, lane),
                None => received.frame(0, lane).clone_into(&mut self.matched[0][lane]),
            }
        }
        let samples = (CHUNK - 1) * stepping.step() + stepping.length;
        let symbols = CHUNK * stepping.symbols + stepping.touched().len();
        let filters = self.tables.banks.iter().map(FilterBank::filters).max().unwrap_or(0);
        self.columns.resize(tx * (2 * samples).next_multiple_of(LANES), Lanes::ZERO);
        self.gain_columns.resize((symbols * tx * tx).next_multiple_of(LANES), Lanes::ZERO);
        self.joined.resize(tx * 2 * stepping.length, Lanes::ZERO);
        self.scratch.resize(filters, Lanes::ZERO);
    }

    fn score(&mut self, steps: Range<usize>, metrics: &mut [Lanes]) {
        let Tables { stepping, trellis, banks, energies } = &*self.tables;
        let (tx, labels, taps) = (self.matched.len(), trellis.labels(), 2 * stepping.length);
        let (share, terms) = (self.columns.len() / tx, stepping.touched().len() * tx * tx);
        let first_sample = steps.start * stepping.step() + stepping.lead;
        let first_symbol = steps.start * stepping.symbols + stepping.touched().start;
        vectorised!(simd => {
            for (rows, columns) in self.matched.iter().zip(self.columns.chunks_mut(share)) {
                let rows = rows.each_ref().map(|row| bytemuck::cast_slice(row));
                gather_columns(simd, &rows, 2 * first_sample, columns);
            }
            if stepping.antennas.is_some() {
                let rows = self.gains.each_ref().map(Vec::as_slice);
                gather_columns(simd, &rows, first_symbol * tx * tx, &mut self.gain_columns);
            }
            for (at, metrics) in metrics.chunks_exact_mut(labels).take(steps.len()).enumerate() {
                let (section, start) = ((steps.start + at) % banks.len(), 2 * at * stepping.step());
                let mut input = &self.columns[start..start + taps];
                if tx > 1 {
                    for (joined, own) in self.joined.chunks_mut(taps).zip(self.columns.chunks(share)) {
                        joined.copy_from_slice(&own[start..start + taps]);
                    }
                    input = &self.joined;
                }
                metrics.fill(Lanes::ZERO);
                banks[section].apply(simd, input, &mut self.scratch, metrics);
                let gains = &self.gain_columns[at * stepping.symbols * tx * tx..][..terms];
                for (pair, weights) in metrics.chunks_mut(2).zip(energies[section].chunks(terms)) {
                    let mut energy = f32x16::splat(simd, 0.0);
                    for (gain, &weight) in gains.iter().zip(weights) {
                        energy = gain.load(simd).mul_add(weight, energy);
                    }
                    for metric in pair {
                        metric.store(metric.load(simd) + energy);
                    }
                }
                if self.scale != 1.0 {
                    for metric in metrics.iter_mut() {
                        metric.store(metric.load(simd) * self.scale);
                    }
                }
                // No path describes what went before a signal whose first state is none of ours.
                if self.starts && stepping.start.is_none() && steps.start + at < self.margin {
                    metrics.iter_mut().for_each(|metric| metric.0[0] = 0.0);
                }
            }
        });
    }
}

#[derive(Debug, Clone)]
struct Hard {
    scorer: Scorer,
    decoder: SequenceDecoder,
    /// By (lane, step).
    inputs: Vec<u8>,
}

impl Decide for Hard {
    fn shape(&self) -> Shape {
        self.scorer.shape
    }

    fn decide(&mut self, received: &Received, symbols: &mut [u8]) {
        self.scorer.observe(received);
        self.decoder.decode_scored(
            &mut |steps, metrics| self.scorer.score(steps, metrics),
            &mut self.inputs,
        );
        let (Shape { m, symbols: frame, .. }, digits) =
            (self.shape(), self.scorer.tables.stepping.symbols);
        for (symbols, inputs) in
            symbols.chunks_mut(frame).zip(self.inputs.chunks(self.scorer.all_steps()))
        {
            let inputs = &inputs[self.scorer.margin..][..frame / digits];
            if digits == 1 {
                symbols.copy_from_slice(inputs);
                continue;
            }
            for (step, mut input) in symbols.chunks_mut(digits).zip(inputs.iter().copied()) {
                step.iter_mut()
                    .for_each(|symbol| (*symbol, input) = (input % m as u8, input / m as u8));
            }
        }
    }
}
