//! The Viterbi search over terminated bursts, with branch metrics that are linear in a few
//! statistics of each step.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*};

use super::SignalSpace;
use crate::cpm::{State, TerminatedBlocks};
use crate::simd::{LANES, Lanes, gather_columns, rows, vectorised};
use crate::soft::{BranchScorer, Received, Shape, TrellisDetector};
use crate::trellis::{BranchMetrics, Ends, Trellis, Viterbi};
use crate::vectors::Vector;
use crate::{Error, Result};

const MAX_WEIGHTS: usize = 1 << 24;
const MAX_BYTES: usize = 1 << 28;

/// The trellis of a burst, some symbols at a step. Its states are those that can be reached.
#[derive(Debug, Clone)]
pub(crate) struct BurstTrellis {
    bursts: TerminatedBlocks,
    symbols: usize,
    /// The parity of the phase, by section.
    parities: Vec<usize>,
}

impl BurstTrellis {
    pub fn new(bursts: &TerminatedBlocks, symbols: usize) -> Self {
        let (cpm, mut state) = (bursts.cpm(), State::default());
        let mut parities = Vec::new();
        for n in 0.. {
            if n % symbols == 0 {
                if n > 0 && n % cpm.h().count() == 0 && state.phase % 2 == 0 {
                    break;
                }
                parities.push(state.phase % 2);
            }
            state = cpm.advance(n as i64, state, 0, None);
        }
        Self { bursts: bursts.clone(), symbols, parities }
    }

    pub fn bursts(&self) -> &TerminatedBlocks {
        &self.bursts
    }

    pub fn states(&self) -> usize {
        self.bursts.cpm().phases() / 2 * self.bursts.cpm().histories()
    }

    /// An input holds a step's symbols as digits, the first lowest.
    pub fn inputs(&self) -> usize {
        self.bursts.cpm().m().saturating_pow(self.symbols as u32)
    }

    pub fn period(&self) -> usize {
        self.parities.len()
    }

    pub fn steps(&self) -> usize {
        self.bursts.length() / self.symbols
    }

    pub fn end(&self, burst: usize) -> usize {
        self.number(self.bursts.end(burst))
    }

    fn number(&self, state: State) -> usize {
        self.bursts.cpm().number(State { phase: state.phase / 2, ..state })
    }

    /// Where a branch leads, and the point of each of its symbols.
    pub fn branch(
        &self,
        space: &SignalSpace,
        section: usize,
        state: usize,
        mut input: usize,
    ) -> (usize, Vec<Vector>) {
        let cpm = self.bursts.cpm();
        let mut state = cpm.state(state);
        state.phase = 2 * state.phase + self.parities[section];
        let mut points = Vec::new();
        for n in section * self.symbols..(section + 1) * self.symbols {
            points.push(space.point(n, state, input % cpm.m()));
            state = cpm.advance(n as i64, state, input % cpm.m(), None);
            input /= cpm.m();
        }
        (self.number(state), points)
    }
}

/// Collects bursts, one for each lane, and finds the best path of each from state 0 to its end.
#[derive(Debug, Clone)]
pub(crate) struct BurstSearch {
    trellis: Arc<Trellis>,
    viterbi: Viterbi,
    steps: usize,
    /// Statistics per step.
    width: usize,
    /// Indexed by (section, state, input, statistic).
    weights: Arc<Vec<f32>>,
    /// Indexed by (lane, step, statistic).
    statistics: Vec<f32>,
    ends: Vec<u32>,
    columns: Vec<Lanes>,
    inputs: Vec<u8>,
}

impl BurstSearch {
    /// `branch(section, state, input, weights)` appends the `width` weights of a branch's
    /// metric, and returns the next state.
    pub fn new(
        [period, states, inputs]: [usize; 3],
        steps: usize,
        width: usize,
        mut branch: impl FnMut(usize, usize, usize, &mut Vec<f32>) -> usize,
    ) -> Result<Self> {
        let remedy = "use a smaller trellis or a smaller subspace";
        Trellis::check_size(states as f64, inputs, remedy)?;
        let size = (period * states * inputs) as f64 * width as f64;
        Error::check_size("the weights of the branch metrics", size, MAX_WEIGHTS, remedy)?;
        let mut weights = Vec::new();
        let trellis = Trellis::new(states, inputs, period, |section, state, input| {
            (branch(section, state, input, &mut weights), state * inputs + input)
        });
        let viterbi = Viterbi::new(&trellis);
        let bytes = (steps * (viterbi.bytes_per_step() + width * size_of::<Lanes>())) as f64;
        Error::check_size("the detector's memory in bytes", bytes, MAX_BYTES, "shorten `burst`")?;
        Ok(Self {
            trellis: Arc::new(trellis),
            viterbi,
            steps,
            width,
            weights: Arc::new(weights),
            statistics: Vec::new(),
            ends: Vec::new(),
            columns: Vec::new(),
            inputs: Vec::new(),
        })
    }

    /// The bursts that wait for [`Self::run`], at most one per lane.
    pub fn waiting(&self) -> usize {
        self.ends.len()
    }

    /// Adds a burst that ends in the state `end`. Returns its statistics to fill in, all zero.
    pub fn add(&mut self, end: usize) -> &mut [f32] {
        let at = self.statistics.len();
        self.ends.push(end as u32);
        self.statistics.resize(at + self.steps * self.width, 0.0);
        &mut self.statistics[at..]
    }

    /// The best inputs of each waiting burst.
    pub fn run(&mut self) -> impl Iterator<Item = &[u8]> {
        let waiting = self.waiting();
        if waiting > 0 {
            let mut rows = self.statistics.chunks(self.steps * self.width);
            self.columns.resize(LANES * self.width, Lanes::ZERO);
            self.inputs.resize(LANES * self.steps, 0);
            self.viterbi.paths().fill(Lanes([f32::NEG_INFINITY; LANES]));
            self.viterbi.paths()[0] = Lanes::ZERO;
            let mut metrics = LinearMetrics {
                rows: std::array::from_fn(|_| rows.next().unwrap_or_default()),
                weights: &self.weights,
                columns: &mut self.columns,
            };
            self.viterbi.forward(self.steps, &mut metrics);
            let ends = std::array::from_fn(|lane| self.ends.get(lane).copied().unwrap_or(0));
            self.viterbi.trace_back(ends, &mut self.inputs);
            self.statistics.clear();
            self.ends.clear();
        }
        self.inputs.chunks(self.steps).take(waiting)
    }

    /// The same search with soft values. A metric times `scale` is a log-likelihood, and `place`
    /// is as for [`TrellisDetector::new`].
    pub fn soft<T: Statistics>(
        &self,
        shape: Shape,
        place: impl Fn(usize, usize) -> Option<usize>,
        source: T,
        scale: f32,
    ) -> Result<TrellisDetector<BurstScorer<T>>> {
        let scorer = BurstScorer {
            source,
            scale,
            weights: self.weights.clone(),
            statistics: vec![0.0; LANES * self.steps * self.width],
            columns: vec![Lanes::ZERO; LANES * self.width],
        };
        TrellisDetector::new(
            &self.trellis,
            (self.steps, Ends::new(Some(0), None)),
            shape,
            place,
            scorer,
        )
    }
}

/// What a detector makes of its received bursts.
pub(crate) trait Statistics: Send {
    /// Fills in the statistics of the burst in `lane`, which are all zero.
    fn fill(&self, received: &Received, lane: usize, statistics: &mut [f32]);

    /// The state in which the burst of this number ends.
    fn end(&self, number: u64) -> usize;
}

#[derive(Debug, Clone)]
pub(crate) struct BurstScorer<T> {
    source: T,
    scale: f32,
    weights: Arc<Vec<f32>>,
    statistics: Vec<f32>,
    columns: Vec<Lanes>,
}

impl<T: Statistics> BranchScorer for BurstScorer<T> {
    fn observe(&mut self, received: &Received) {
        let length = self.statistics.len() / LANES;
        self.statistics.fill(0.0);
        for (lane, statistics) in self.statistics.chunks_mut(length).enumerate() {
            self.source.fill(received, lane, statistics);
            statistics.iter_mut().for_each(|statistic| *statistic *= self.scale);
        }
    }

    fn score(&mut self, steps: Range<usize>, metrics: &mut [Lanes]) {
        let rows = rows(&self.statistics, self.statistics.len() / LANES);
        LinearMetrics { rows, weights: &self.weights, columns: &mut self.columns }
            .fill_all(steps, metrics);
    }

    fn end(&self, frame: u64) -> Option<usize> {
        Some(self.source.end(frame))
    }
}

struct LinearMetrics<'a> {
    rows: [&'a [f32]; LANES],
    weights: &'a [f32],
    /// The statistics of sixteen steps, which make whole tiles of the transposition.
    columns: &'a mut [Lanes],
}

impl LinearMetrics<'_> {
    fn fill_all(&mut self, steps: Range<usize>, metrics: &mut [Lanes]) {
        let labels = metrics.len() / steps.len();
        vectorised!(simd => {
            for (step, metrics) in steps.zip(metrics.chunks_exact_mut(labels)) {
                self.fill(simd, step, metrics);
            }
        });
    }
}

impl BranchMetrics for LinearMetrics<'_> {
    #[inline(always)]
    fn fill<S: Simd>(&mut self, simd: S, step: usize, metrics: &mut [Lanes]) {
        let width = self.columns.len() / LANES;
        if step.is_multiple_of(LANES) {
            gather_columns(simd, &self.rows, step * width, self.columns);
        }
        let columns = &self.columns[step % LANES * width..][..width];
        let mut weights = &self.weights[step * metrics.len() * width % self.weights.len()..];
        for metric in metrics {
            let mut sum = f32x16::splat(simd, 0.0);
            for (column, &weight) in columns.iter().zip(weights) {
                sum = column.load(simd).mul_add(weight, sum);
            }
            metric.store(sum);
            weights = &weights[width..];
        }
    }
}
