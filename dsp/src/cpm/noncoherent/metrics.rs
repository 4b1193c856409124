//! The branch metrics of noncoherent sequence detection.
//!
//! A branch is a word of L − 1 + N symbols, the latest lowest. With z(k) the correlation of symbol
//! k's samples with the word's waveform, its metric is |z(k) + … + z(k − N + 1)| less the same
//! without z(k). So the N − 1 symbols before serve as the phase reference.

use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*};

use crate::complex::{narrow, turn};
use crate::complex_lanes::{Complex, ComplexLanes};
use crate::simd::{Lanes, Rows, gather_columns, vectorised};
use crate::trellis::{CHUNK, Trellis};
use crate::{Complex32, Error, Result};

/// The most branches in a step.
pub(super) const MAX_BRANCHES: usize = 1 << 14;

/// What the detector knows of a signal.
#[derive(Debug, Clone)]
pub(crate) struct Waveforms {
    pub m: usize,
    pub sps: usize,
    /// q at each sample of the pulse's L symbols.
    pub pulse: Vec<f64>,
    /// The cycle of indices.
    pub indices: Vec<f64>,
}

impl Waveforms {
    pub fn length(&self) -> usize {
        self.pulse.len() / self.sps
    }

    /// The longest memory, up to `most`, whose trellis has no more than so many `branches`.
    pub fn memory_within(&self, branches: usize, most: usize) -> usize {
        (branches.ilog(self.m) as usize + 1).saturating_sub(self.length()).clamp(1, most)
    }

    /// h·d of the symbol `back` before the latest of a word, at step `n`.
    fn weight(&self, n: usize, word: usize, back: usize) -> f64 {
        let h = self.indices[(n + back * (self.indices.len() - 1)) % self.indices.len()];
        h * (2 * (word / self.m.pow(back as u32) % self.m)) as f64 - h * (self.m - 1) as f64
    }
}

#[derive(Debug)]
struct Tables {
    m: usize,
    sps: usize,
    /// M^L.
    words: usize,
    /// Conjugate waveforms, indexed by (section, word, sample).
    filters: Vec<Complex32>,
    /// The turn by the pulse that ends with a step, indexed by (section, word).
    turns: Vec<Complex32>,
}

/// Scores sixteen rows of samples, step by step.
#[derive(Debug, Clone)]
pub(super) struct Metrics {
    tables: Arc<Tables>,
    pub trellis: Arc<Trellis>,
    /// For n below N, the sum of the last n correlations of each word, at the next step's phase.
    references: Vec<Vec<ComplexLanes>>,
    correlations: Vec<ComplexLanes>,
    columns: Vec<Lanes>,
    /// A sum s counts as √(|`scale`·s|² + `knee`).
    pub scale: f32,
    pub knee: f32,
}

impl Metrics {
    pub fn new(signal: &Waveforms, memory: usize) -> Result<Self> {
        let (m, sps, length) = (signal.m, signal.sps, signal.length());
        if !(1..=CHUNK).contains(&memory) {
            return Err(Error::invalid("memory", format!("give from 1 to {CHUNK} symbols")));
        }
        let branches = (m as f64).powi((length - 1 + memory) as i32);
        Error::check_size(
            "the number of trellis branches",
            branches,
            MAX_BRANCHES,
            "use a shorter memory or a shorter pulse",
        )?;
        let (words, states) = (m.pow(length as u32), branches as usize / m);
        let (mut filters, mut turns) = (Vec::new(), Vec::new());
        for (n, word) in
            (0..signal.indices.len()).flat_map(|n| (0..words).map(move |word| (n, word)))
        {
            let phase = |at: usize| {
                (0..length)
                    .map(|back| signal.weight(n, word, back) * signal.pulse[back * sps + at])
                    .sum::<f64>()
            };
            filters.extend((0..sps).map(|at| narrow(turn(-phase(at)))));
            turns.push(narrow(turn(signal.weight(n, word, length - 1) / 2.0)));
        }
        let trellis = Trellis::from_fn(states, m, 1, |_, state, input| {
            ((state * m + input) % states, state * m + input)
        })?;
        Ok(Self {
            tables: Arc::new(Tables { m, sps, words, filters, turns }),
            trellis: Arc::new(trellis),
            references: (0..memory)
                .map(|n| vec![ComplexLanes::ZERO; words * m.pow(n as u32) / m])
                .collect(),
            correlations: vec![ComplexLanes::ZERO; words],
            columns: vec![Lanes::ZERO; 2 * CHUNK * sps],
            scale: 1.0,
            knee: 0.0,
        })
    }

    pub fn memory(&self) -> usize {
        self.references.len()
    }

    /// Forgets the steps so far.
    pub fn reset(&mut self) {
        self.references.iter_mut().for_each(|sums| sums.fill(ComplexLanes::ZERO));
    }

    /// Makes ready to score the chunk of steps from `first` on.
    pub fn load(&mut self, rows: &Rows, first: usize) {
        gather_columns(rows, 2 * first * self.tables.sps, &mut self.columns);
    }

    /// Writes the metric of each branch. Steps come in order, and their chunk has been loaded.
    pub fn score(&mut self, step: usize, metrics: &mut [Lanes]) {
        vectorised!(simd => self.score_on(simd, step, metrics));
    }

    #[inline(always)]
    fn score_on<S: Simd>(&mut self, simd: S, step: usize, metrics: &mut [Lanes]) {
        let Tables { m, sps, words, ref filters, ref turns } = *self.tables;
        let section = step % (turns.len() / words);
        let samples: &[ComplexLanes] =
            bytemuck::cast_slice(&self.columns[2 * (step % CHUNK) * sps..][..2 * sps]);
        for (correlation, filter) in
            self.correlations.iter_mut().zip(filters[section * words * sps..].chunks_exact(sps))
        {
            let mut sum = Complex::zero(simd);
            for (x, &tap) in samples.iter().zip(filter) {
                sum = sum.plus_product(x.load(simd), Complex::splat(simd, tap));
            }
            correlation.store(sum.scale(f32x16::splat(simd, self.scale)));
        }
        let (knee, longest) = (f32x16::splat(simd, self.knee), self.references.len() - 1);
        let groups = || self.correlations.chunks_exact(m).cycle();
        for ((reference, metrics), group) in
            self.references[longest].iter().zip(metrics.chunks_exact_mut(m)).zip(groups())
        {
            let reference = reference.load(simd);
            let before = (reference.norm_sqr() + knee).sqrt();
            for (metric, z) in metrics.iter_mut().zip(group) {
                metric.store(((reference + z.load(simd)).norm_sqr() + knee).sqrt() - before);
            }
        }
        let turns = &turns[section * words..][..words];
        for n in (0..longest).rev() {
            let (shorter, longer) = self.references.split_at_mut(n + 1);
            let sums = shorter[n].iter().zip(longer[0].chunks_exact_mut(m));
            for ((reference, sums), (group, turns)) in
                sums.zip(groups().zip(turns.chunks_exact(m).cycle()))
            {
                for ((sum, z), &turn) in sums.iter_mut().zip(group).zip(turns) {
                    sum.store((reference.load(simd) + z.load(simd)) * Complex::splat(simd, turn));
                }
            }
        }
    }
}
