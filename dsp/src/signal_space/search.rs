//! The Viterbi search over terminated bursts, with branch metrics that are linear in a few
//! statistics of each step.

use std::ops::Range;
use std::sync::Arc;

use super::SignalSpace;
use crate::cpm::{State, TerminatedBlocks};
use crate::simd::{GROUP, LANES, Lanes, Rows, Weights, gather_columns, rows, vectorised};
use crate::soft::{BranchScorer, Received, Shape, TrellisDetector};
use crate::trellis::{BranchMetrics, Ends, Trellis, Viterbi, steps_at_once};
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
    metrics: LinearMetrics,
    /// Indexed by (lane, step, statistic).
    statistics: Vec<f32>,
    ends: Vec<u32>,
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
        let branches: Vec<_> = weights.chunks(width).collect();
        let metrics = LinearMetrics {
            sections: branches.chunks(states * inputs).map(Weights::new).collect(),
            labels: states * inputs,
            columns: vec![Lanes::ZERO; LANES * width],
            scores: Vec::new(),
        };
        Ok(Self {
            trellis: Arc::new(trellis),
            viterbi,
            steps,
            width,
            metrics,
            statistics: Vec::new(),
            ends: Vec::new(),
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
            self.inputs.resize(LANES * self.steps, 0);
            self.viterbi.paths().fill(Lanes([f32::NEG_INFINITY; LANES]));
            self.viterbi.paths()[0] = Lanes::ZERO;
            let rows = rows(&self.statistics, self.steps * self.width);
            self.viterbi.forward(self.steps, &mut Pass(&mut self.metrics, rows));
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
            metrics: self.metrics.clone(),
            statistics: vec![0.0; LANES * self.steps * self.width],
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
    metrics: LinearMetrics,
    statistics: Vec<f32>,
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
        let scores = self.metrics.score(&rows, steps);
        metrics[..scores.len()].copy_from_slice(scores);
    }

    fn end(&self, frame: u64) -> Option<usize> {
        Some(self.source.end(frame))
    }
}

#[derive(Debug, Clone)]
struct LinearMetrics {
    /// For each section, a row for each label with a weight for each statistic.
    sections: Arc<[Weights]>,
    labels: usize,
    /// The statistics of sixteen steps, which make whole tiles of the transposition.
    columns: Vec<Lanes>,
    scores: Vec<Lanes>,
}

impl LinearMetrics {
    /// The metrics of `steps`, by (step, label). Steps come in order, from a multiple of sixteen.
    fn score(&mut self, rows: &Rows, steps: Range<usize>) -> &[Lanes] {
        let (width, count) = (self.columns.len() / LANES, steps.len() * self.labels);
        // The padding of a step's last rows spills into the room for the next step.
        self.scores.resize(count + GROUP, Lanes::ZERO);
        let sections = self.sections.iter().cycle().skip(steps.start % self.sections.len());
        vectorised!(simd => for ((n, step), weights) in steps.enumerate().zip(sections) {
            if step.is_multiple_of(LANES) {
                gather_columns(rows, step * width, &mut self.columns);
            }
            let columns = self.columns[step % LANES * width..].iter();
            weights.apply(simd, columns, &mut self.scores[n * self.labels..]);
        });
        &self.scores[..count]
    }
}

struct Pass<'a>(&'a mut LinearMetrics, Rows<'a>);

impl BranchMetrics for Pass<'_> {
    fn starting_at(&mut self, first: usize) -> &[Lanes] {
        self.0.score(&self.1, first..first + steps_at_once(self.0.labels))
    }
}
