//! Sequence detection of a stream of samples, in bounded memory.
//!
//! A short frame takes one lane whole. A long frame or an endless stream is cut into windows,
//! each searched with a run-in and a run-out in which the survivors merge. The cuts depend on
//! the position in the stream alone.

use std::ops::Range;
use std::sync::Arc;

use super::correlator::Correlator;
use super::{FilterBank, Trellis, Viterbi};
use crate::simd::{Aligned, LANES, Lanes};
use crate::{Complex32, Error, Result};

/// The longest path memory, in symbols.
const MAX_PATH_MEMORY: usize = 1000;
/// Windows shrink, at some cost in speed, to keep their samples and decisions within this.
const MEMORY_BUDGET: usize = 24 << 20;

/// How a detector divides its stream, and how long it may wait with a decision.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Framing {
    /// The transmitter starts afresh after this many symbols; `None` for an endless stream.
    pub frame: Option<usize>,
    /// Each symbol is decided from the best state this many symbols later; `None` waits for
    /// the survivors to merge.
    pub path_memory: Option<usize>,
}

impl Framing {
    /// Framing with the given frame length and path memory.
    pub fn new(frame: Option<usize>, path_memory: Option<usize>) -> Self {
        Self { frame, path_memory }
    }
}

/// The first symbols of a frame, which the trellis does not describe but its start state holds.
pub(crate) trait Opening: Send + Sync {
    /// How many symbols it covers.
    fn symbols(&self) -> usize;
    /// Raises the metrics, all −∞, of the states that `samples` can lead to.
    fn score(&self, samples: &[Complex32], metrics: &mut [f32]);
    /// Appends the symbols that lead to `state`.
    fn decide(&self, state: usize, symbols: &mut Vec<u8>);
}

/// A modulation as a detector sees it.
pub(crate) struct Model {
    pub trellis: Trellis,
    /// One for each section of the trellis.
    pub banks: Vec<FilterBank>,
    pub opening: Box<dyn Opening>,
    pub samples_per_symbol: usize,
    /// The size of the alphabet. A step's input holds its symbols as digits, the first highest.
    pub m: usize,
    pub symbols_per_step: usize,
}

/// What one lane searches, in symbols from the start of the stream.
#[derive(Clone)]
struct Span {
    /// The part that the trellis covers.
    searched: Range<u64>,
    /// The part that it decides, which includes the opening at the start of a frame.
    kept: Range<u64>,
}

impl Span {
    fn first_needed(&self) -> u64 {
        self.searched.start.min(self.kept.start)
    }
}

/// A maximum-likelihood sequence detector. Clones share their tables.
#[derive(Clone)]
pub(crate) struct WindowedViterbi {
    model: Arc<Model>,
    correlator: Correlator,
    viterbi: Viterbi,
    frame: u64,
    lag: Option<usize>,
    /// Symbols that a window decides, and symbols of run-in and run-out.
    window: u64,
    margin: u64,
    /// Steps in every search.
    steps: usize,
    /// The first symbol whose samples are still needed.
    held_from: u64,
    /// The stream from there on, unless the caller holds it.
    held: Aligned,
    decided: u64,
    /// The spans that wait for their samples.
    batch: Vec<Span>,
    inputs: Vec<u8>,
}

impl WindowedViterbi {
    pub fn new(model: Model, framing: Framing) -> Result<Self> {
        Self::with_windows(model, framing, usize::MAX)
    }

    /// A search whose windows decide about `longest` steps at most.
    pub fn with_windows(model: Model, framing: Framing, longest: usize) -> Result<Self> {
        let (per_step, opening) = (model.symbols_per_step, model.opening.symbols());
        if let Some(frame) = framing.frame.filter(|frame| *frame <= opening) {
            let reason = format!("a frame of {frame} symbols is shorter than the pulse");
            return Err(Error::invalid("frame", reason));
        }
        if let Some(memory) = framing.path_memory.filter(|memory| *memory > MAX_PATH_MEMORY) {
            let reason =
                format!("a path memory of {memory} symbols is past the limit of {MAX_PATH_MEMORY}");
            return Err(Error::invalid("path_memory", reason));
        }
        let (correlator, viterbi) = Correlator::new(&model);
        let viterbi = if framing.path_memory.is_some() { viterbi.with_lag() } else { viterbi };
        let period = model.trellis.period();
        let lag = framing.path_memory.map(|symbols| symbols.div_ceil(per_step));
        let memory = model.trellis.states().next_power_of_two().ilog2() as usize;
        let merge = if memory <= 1 { 16 } else { (8 * memory).max(32) };
        let margin = merge.div_ceil(per_step).max(lag.unwrap_or(0)).next_multiple_of(period);
        let step_bytes = viterbi.bytes_per_step()
            + LANES * per_step * model.samples_per_symbol * size_of::<Complex32>();
        // An odd multiple keeps the lanes' samples out of each other's cache sets.
        let window = (((MEMORY_BUDGET / step_bytes).min(longest).clamp(2 * margin, 16 * margin)
            / period)
            | 1)
            * period;

        let frame_steps =
            framing.frame.map_or(usize::MAX, |frame| (frame - opening).div_ceil(per_step));
        let whole = frame_steps <= window + 2 * margin;
        let (window, steps) =
            if whole { (frame_steps, frame_steps) } else { (window, window + 2 * margin) };
        Ok(Self {
            correlator,
            viterbi,
            frame: framing.frame.map_or(u64::MAX, |frame| frame as u64),
            lag,
            window: (window * per_step) as u64,
            margin: (margin * per_step) as u64,
            steps,
            held: Aligned::default(),
            held_from: 0,
            decided: 0,
            batch: Vec::new(),
            inputs: Vec::new(),
            model: Arc::new(model),
        })
    }

    /// The most symbols that can have gone in without coming out.
    pub fn delay(&self) -> usize {
        LANES * (self.window as usize + self.model.opening.symbols()) + self.margin as usize
    }

    /// The most symbols whose samples it needs at once.
    pub fn reach(&self) -> usize {
        self.delay() + self.margin as usize
    }

    /// Takes samples, and appends the symbols that they settle.
    pub fn push(&mut self, mut samples: &[Complex32], symbols: &mut Vec<u8>) {
        let mut held = std::mem::take(&mut self.held);
        held.reserve(self.reach() * self.model.samples_per_symbol);
        while let Some(now) = samples.split_off(..self.wanted() - held.len()) {
            held.append(now);
            held.discard(self.search_in(&held, symbols));
        }
        held.append(samples);
        self.held = held;
    }

    /// Ends the stream, and appends the symbols that remain. Returns the number of samples
    /// left over after the last whole symbol.
    pub fn finish(&mut self, symbols: &mut Vec<u8>) -> usize {
        let mut held = std::mem::take(&mut self.held);
        let left_over = self.finish_in(&held, symbols);
        held.discard(usize::MAX);
        self.held = held;
        left_over
    }

    /// As [`Self::push`], for a caller that holds the samples itself. Returns how many it is done
    /// with. The next call's samples must start after those.
    pub fn search_in(&mut self, samples: &[Complex32], symbols: &mut Vec<u8>) -> usize {
        let mut done = 0;
        while samples.len() - done >= self.wanted() {
            let spans = std::mem::take(&mut self.batch);
            done += self.search(&spans, &samples[done..], symbols);
        }
        done
    }

    /// As [`Self::finish`], for such a caller, with all the samples that it still holds.
    pub fn finish_in(&mut self, mut samples: &[Complex32], symbols: &mut Vec<u8>) -> usize {
        let per_symbol = self.model.samples_per_symbol;
        let left_over = samples.len() % per_symbol;
        let end = self.held_from + (samples.len() / per_symbol) as u64;
        while self.decided < end {
            let spans = self.next_spans(end);
            let done = self.search(&spans, samples, symbols);
            samples = samples.get(done..).unwrap_or_default();
        }
        self.batch.clear();
        (self.held_from, self.decided) = (0, 0);
        left_over
    }

    /// The samples that the next full batch needs.
    fn wanted(&mut self) -> usize {
        if self.batch.is_empty() {
            self.batch = self.next_spans(u64::MAX);
        }
        self.offset(self.batch[LANES - 1].searched.end)
    }

    fn offset(&self, symbol: u64) -> usize {
        (symbol - self.held_from) as usize * self.model.samples_per_symbol
    }

    /// The span that decides from `first` on.
    fn span(&self, first: u64) -> Span {
        let frame_start = first - first % self.frame;
        let frame_end = frame_start.saturating_add(self.frame);
        let (start, window_start) = if first == frame_start {
            let after_opening = first + self.model.opening.symbols() as u64;
            (after_opening, after_opening)
        } else {
            (first.saturating_sub(self.margin), first)
        };
        let end = window_start + self.window;
        Span { searched: start..frame_end.min(end + self.margin), kept: first..frame_end.min(end) }
    }

    /// A span for each lane, as far as the stream goes.
    fn next_spans(&self, end: u64) -> Vec<Span> {
        let mut spans = Vec::with_capacity(LANES);
        let mut first = self.decided;
        while spans.len() < LANES && first < end {
            let mut span = self.span(first);
            span.kept.end = span.kept.end.min(end);
            first = span.kept.end;
            spans.push(span);
        }
        spans
    }

    /// `samples` starts at the symbol `held_from`. Returns how many are needed no more.
    fn search(&mut self, spans: &[Span], samples: &[Complex32], symbols: &mut Vec<u8>) -> usize {
        let model = &*self.model;
        let held = |range: Range<u64>| {
            let clip = |symbol| {
                samples.len().min((symbol - self.held_from) as usize * model.samples_per_symbol)
            };
            &samples[clip(range.start)..clip(range.end)]
        };
        let paths = self.viterbi.paths();
        paths.fill(Lanes::ZERO);
        let mut rows: [&[f32]; LANES] = [&[]; LANES];
        let mut scores = vec![0.0; paths.len()];
        for (lane, span) in spans.iter().enumerate() {
            rows[lane] = bytemuck::cast_slice(held(span.searched.clone()));
            if span.kept.start <= span.searched.start {
                scores.fill(f32::NEG_INFINITY);
                model.opening.score(held(span.kept.start..span.searched.start), &mut scores);
                paths.iter_mut().zip(&scores).for_each(|(path, &score)| path.0[lane] = score);
            }
        }
        self.viterbi.forward(self.steps, &mut self.correlator.of(model, rows, self.steps));
        self.inputs.resize(LANES * self.steps, 0);
        let starts = match self.lag {
            Some(lag) => self.viterbi.trace_back_with_lag(lag, &mut self.inputs),
            None => self.viterbi.trace_back(self.viterbi.best_states(), &mut self.inputs),
        };

        for ((span, inputs), start) in spans.iter().zip(self.inputs.chunks(self.steps)).zip(starts)
        {
            let end = symbols.len() + (span.kept.end - span.kept.start) as usize;
            let run_in = span.kept.start.saturating_sub(span.searched.start) as usize;
            if run_in == 0 {
                model.opening.decide(start as usize, symbols);
            }
            let inputs = &inputs[run_in / model.symbols_per_step..];
            if model.symbols_per_step == 1 {
                symbols.extend_from_slice(inputs);
            } else {
                let places: Vec<_> = (0..model.symbols_per_step as u32)
                    .rev()
                    .map(|i| model.m.pow(i) as u8)
                    .collect();
                symbols.extend(
                    inputs
                        .iter()
                        .flat_map(|input| places.iter().map(move |p| input / p % model.m as u8)),
                );
            }
            symbols.truncate(end);
            self.decided = span.kept.end;
        }
        let keep_from = self.span(self.decided).first_needed().max(self.held_from);
        let done = self.offset(keep_from);
        self.held_from = keep_from;
        done
    }
}
