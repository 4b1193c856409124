//! Noncoherent decisions.

use super::MARGIN;
use super::metrics::{Metrics, Waveforms};
use crate::cpm::{Cpm, Start};
use crate::simd::{LANES, Lanes, Rows};
use crate::trellis::{BranchMetrics, CHUNK, Viterbi};
use crate::{Complex32, Error, Result};

/// The most symbols that a lane decides.
const WINDOW: usize = 256;

/// Symbols that one lane searches, of which it keeps some.
struct Span<'a> {
    samples: &'a [Complex32],
    kept: std::ops::Range<usize>,
    /// Whether only symbols of index 0 went before.
    is_pinned: bool,
}

/// The Viterbi algorithm on noncoherent metrics, for stretches of samples that are all at hand.
#[derive(Clone)]
pub(crate) struct NoncoherentSearch {
    metrics: Metrics,
    viterbi: Viterbi,
    sps: usize,
    /// Windows start at multiples of this.
    period: usize,
}

struct Scored<'a> {
    metrics: &'a mut Metrics,
    rows: Rows<'a>,
    scores: Vec<Lanes>,
}

impl BranchMetrics for Scored<'_> {
    fn starting_at(&mut self, step: usize) -> &[Lanes] {
        if step.is_multiple_of(CHUNK) {
            self.metrics.load(&self.rows, step);
        }
        self.metrics.score(step, &mut self.scores);
        &self.scores
    }
}

impl NoncoherentSearch {
    pub fn new(signal: &Waveforms, memory: usize) -> Result<Self> {
        let metrics = Metrics::new(signal, memory)?;
        Ok(Self {
            viterbi: Viterbi::new(&metrics.trellis),
            metrics,
            sps: signal.sps,
            period: signal.indices.len(),
        })
    }

    /// The symbol that starts in each of the symbol intervals of `samples`.
    pub fn detect(&mut self, samples: &[Complex32]) -> Vec<u8> {
        let (count, mut symbols) = (samples.len() / self.sps, Vec::new());
        let window = count.div_ceil(LANES).clamp(1, WINDOW).next_multiple_of(self.period);
        let spans: Vec<_> = (0..count)
            .step_by(window)
            .map(|first| self.span(samples, first..count.min(first + window), false))
            .collect();
        spans.chunks(LANES).for_each(|spans| self.search(spans, &mut symbols));
        symbols
    }

    fn margin(&self) -> usize {
        (MARGIN + self.metrics.memory()).next_multiple_of(self.period)
    }

    /// The span that decides the symbols `kept` of `samples`, which may be the start of a signal.
    fn span<'a>(
        &self,
        samples: &'a [Complex32],
        kept: std::ops::Range<usize>,
        is_start: bool,
    ) -> Span<'a> {
        let (first, end) =
            (kept.start.saturating_sub(self.margin()), (kept.end + self.margin()) * self.sps);
        let samples = &samples[first * self.sps..end.min(samples.len())];
        Span {
            samples,
            kept: kept.start - first..kept.end - first,
            is_pinned: is_start && first == 0,
        }
    }

    fn search(&mut self, spans: &[Span], symbols: &mut Vec<u8>) {
        let steps = spans.iter().map(|span| span.samples.len() / self.sps).max().unwrap_or(0);
        for (state, path) in self.viterbi.paths().iter_mut().enumerate() {
            let is_excluded =
                |lane: usize| state > 0 && spans.get(lane).is_some_and(|span| span.is_pinned);
            path.0 =
                std::array::from_fn(|lane| if is_excluded(lane) { f32::NEG_INFINITY } else { 0.0 });
        }
        // At unit level the squares of the sums stay within single precision.
        let scaled: Vec<_> = spans.iter().map(|span| at_unit_level(span.samples)).collect();
        let rows = std::array::from_fn(|lane| {
            scaled.get(lane).map_or(&[][..], |row| bytemuck::cast_slice(row))
        });
        self.metrics.reset();
        let scores = vec![Lanes::ZERO; self.metrics.trellis.labels()];
        self.viterbi.forward(steps, &mut Scored { metrics: &mut self.metrics, rows, scores });
        let mut inputs = vec![0; LANES * steps];
        self.viterbi.trace_back(self.viterbi.best_states(), &mut inputs);
        spans
            .iter()
            .zip(inputs.chunks(steps))
            .for_each(|(span, inputs)| symbols.extend(&inputs[span.kept.clone()]));
    }
}

fn at_unit_level(samples: &[Complex32]) -> Vec<Complex32> {
    let sizes =
        samples.iter().map(|x| x.l1_norm()).filter(|&size| size < crate::simd::LARGEST_SAMPLE);
    let scale = sizes.fold(f32::MIN_POSITIVE, f32::max).recip();
    samples.iter().map(|x| x * scale).collect()
}

/// Finds the symbols of CPM at any carrier phase and any level, knowing the timing.
///
/// The phase must hold for `memory` symbols. The longer that is, the nearer the error rate comes to
/// the coherent detector's. The trellis has M^(L + `memory` − 2) states. Clones share their tables.
///
/// ```
/// use fsdr_spacetime_dsp::Complex32;
/// use fsdr_spacetime_dsp::cpm::{Cpm, Modulator, NoncoherentDetector, Start};
///
/// let (cpm, sent) = (Cpm::new(2, "0.715".parse()?, "1rec".parse()?)?, [1, 0, 0, 1, 1, 0]);
/// let mut samples = vec![Complex32::ZERO; sent.len() * cpm.sps()];
/// Modulator::new(&cpm, Start::Rest, None)?.modulate(&sent, &mut samples)?;
/// samples.iter_mut().for_each(|x| *x *= Complex32::cis(2.0));
///
/// let (mut detector, mut decided) = (NoncoherentDetector::new(&cpm, Start::Rest, None, 3)?, Vec::new());
/// detector.push(&samples, &mut decided);
/// detector.finish(&mut decided);
/// assert_eq!(decided, sent);
/// # Ok::<(), fsdr_spacetime_dsp::Error>(())
/// ```
#[derive(Clone)]
pub struct NoncoherentDetector {
    search: NoncoherentSearch,
    /// What makes a start at rest look like one after symbols of index 0.
    opening: Vec<Complex32>,
    frame: u64,
    /// The stream from symbol `held_from` on.
    held: Vec<Complex32>,
    held_from: u64,
    decided: u64,
}

impl NoncoherentDetector {
    /// A detector for a modulator with this `start`, which starts afresh every `frame` symbols or
    /// never.
    pub fn new(cpm: &Cpm, start: Start, frame: Option<usize>, memory: usize) -> Result<Self> {
        Error::check_frame(frame)?;
        let (search, frame) = (
            NoncoherentSearch::new(&cpm.waveforms(), memory)?,
            frame.map_or(u64::MAX, |frame| frame as u64),
        );
        Ok(Self {
            search,
            opening: cpm.opening(start),
            frame,
            held: Vec::new(),
            held_from: 0,
            decided: 0,
        })
    }

    fn window(&self) -> u64 {
        WINDOW.next_multiple_of(self.search.period) as u64
    }

    /// The most symbols that can have gone in without coming out.
    pub fn delay(&self) -> usize {
        LANES * self.window().min(self.frame) as usize + self.search.margin()
    }

    /// Takes any number of samples, and appends the symbols that they settle.
    pub fn push(&mut self, samples: &[Complex32], symbols: &mut Vec<u8>) {
        let (sps, old) = (self.search.sps as u64, self.held.len());
        self.held.extend_from_slice(samples);
        let (frame, first) = (self.frame.saturating_mul(sps), self.held_from * sps + old as u64);
        if !self.opening.is_empty() && (self.frame < u64::MAX || first < self.opening.len() as u64)
        {
            for (x, n) in self.held[old..].iter_mut().zip(first..) {
                *x *= self.opening.get((n % frame) as usize).unwrap_or(&Complex32::ONE);
            }
        }
        while self.end() - self.decided >= self.delay() as u64 {
            self.decide(symbols);
        }
        let needed = self.decided.saturating_sub(self.search.margin() as u64).max(self.held_from);
        self.held.drain(..((needed - self.held_from) * sps) as usize);
        self.held_from = needed;
    }

    /// Ends the stream, and appends the symbols that remain. Returns the number of samples left
    /// over after the last whole symbol.
    pub fn finish(&mut self, symbols: &mut Vec<u8>) -> usize {
        while self.decided < self.end() {
            self.decide(symbols);
        }
        (self.held_from, self.decided) = (0, 0);
        std::mem::take(&mut self.held).len() % self.search.sps
    }

    fn end(&self) -> u64 {
        self.held_from + (self.held.len() / self.search.sps) as u64
    }

    /// Decides a window in each lane, as far as the samples go.
    fn decide(&mut self, symbols: &mut Vec<u8>) {
        let (end, margin, mut spans) = (self.end(), self.search.margin() as u64, Vec::new());
        while spans.len() < LANES && self.decided < end {
            let frame_start = self.decided - self.decided % self.frame;
            let (first, last) = (
                frame_start.max(self.decided.saturating_sub(margin)),
                end.min(frame_start.saturating_add(self.frame)),
            );
            let next = last.min(self.decided + self.window());
            let [from, to] =
                [first, last].map(|symbol| (symbol - self.held_from) as usize * self.search.sps);
            let kept = (self.decided - first) as usize..(next - first) as usize;
            spans.push(self.search.span(&self.held[from..to], kept, first == frame_start));
            self.decided = next;
        }
        self.search.search(&spans, symbols);
    }
}
