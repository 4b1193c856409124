//! Viterbi detection of offset QPSK in which each survivor carries its own channel estimate,
//! with one frame per lane.
//!
//! The branch costs of a step depend on the decisions of the step before, which the shared
//! trellis engine does not offer.

use fearless_simd::{f32x16, prelude::*, u32x16};

use super::DifferentialCode;
use super::batch::{Batch, Best};
use super::offset::{CHIPS, chips};
use crate::Complex32;
use crate::complex::narrow;
use crate::complex_lanes::{Complex, ComplexLanes};
use crate::dense::{self, Dense};
use crate::simd::{LANES, Lanes, vectorised};

/// The estimate averages over all blocks so far, until there are this many.
const MEMORY: usize = 8;
/// The energy of a row of chips.
const ROW_ENERGY: f32 = 2.0 * CHIPS as f32;
/// The pairs of QPSK points that two antennas can send in a chip.
const COLUMNS: usize = 16;

/// The gains from both transmit antennas to one receive antenna.
type Row = [ComplexLanes; 2];
/// What a receive antenna would get for each column of chips.
type Predictions = [ComplexLanes; COLUMNS];

/// A column of chips as four bits, set for −1: real then imaginary, first antenna lowest.
fn column_bits(chips: &Dense, chip: usize) -> u8 {
    let parts = [0, 1].map(|row| [chips[(row, chip)].re, chips[(row, chip)].im]);
    parts.as_flattened().iter().rev().fold(0, |bits, &part| bits << 1 | u8::from(part < 0.0))
}

#[derive(Debug, Clone)]
pub(super) struct PerSurvivorSearch {
    states: usize,
    start: usize,
    /// The columns of chips from state l to state m, and the label, at l·L + m.
    branches: Vec<[u8; CHIPS]>,
    transitions: Vec<u8>,
    /// S(C0, C0)⁺, which turns the reference block into the first estimate.
    estimator: [[Complex32; 2]; CHIPS],
    amplitude: f32,
    paths: Vec<Lanes>,
    /// Indexed like `branches`.
    costs: Vec<Lanes>,
    /// Indexed by (antenna, state).
    estimates: Vec<Row>,
    next_estimates: Vec<Row>,
    /// The state before each state, indexed by (block, state).
    origins: Vec<[u8; LANES]>,
}

impl PerSurvivorSearch {
    pub fn new(code: &DifferentialCode) -> Self {
        let (states, start) = (code.group.size(), code.group.identity);
        let branch = |n: usize| chips(&code.blocks[n / states], &code.blocks[n % states]);
        let inverse = dense::pseudo_inverse(&branch(start * states + start));
        Self {
            states,
            start,
            branches: (0..states * states)
                .map(|n| std::array::from_fn(|chip| column_bits(&branch(n), chip)))
                .collect(),
            transitions: code.group.transitions(),
            estimator: std::array::from_fn(|chip| [0, 1].map(|tx| narrow(inverse[(chip, tx)]))),
            amplitude: code.amplitude() as f32,
            paths: vec![Lanes::ZERO; states],
            costs: vec![Lanes::ZERO; states * states],
            estimates: Vec::new(),
            next_estimates: Vec::new(),
            origins: Vec::new(),
        }
    }

    /// Decides one label per data block and lane. The true `gains`, one matrix per chip, take
    /// the place of the estimates. `costs` takes those of all branches of each block.
    pub fn decide(
        &mut self,
        batch: &Batch,
        gains: Option<&Batch>,
        labels: &mut [[u8; LANES]],
        costs: Option<&mut [Lanes]>,
    ) {
        self.paths.fill(Lanes([f32::INFINITY; LANES]));
        self.paths[self.start] = Lanes::ZERO;
        self.estimates.resize(batch.antennas() * self.states, [ComplexLanes::ZERO; 2]);
        self.next_estimates.resize(self.estimates.len(), [ComplexLanes::ZERO; 2]);
        self.origins.resize(labels.len() * self.states, [0; LANES]);
        let mut states = vectorised!(simd => self.forward(simd, batch, gains, labels.len(), costs));
        for (labels, origins) in labels.iter_mut().zip(self.origins.chunks(self.states)).rev() {
            for (lane, state) in states.iter_mut().enumerate() {
                let origin = origins[usize::from(*state)][lane];
                labels[lane] =
                    self.transitions[usize::from(origin) * self.states + usize::from(*state)];
                *state = origin;
            }
        }
    }

    /// Returns the best final state.
    #[inline(always)]
    fn forward<S: Simd>(
        &mut self,
        simd: S,
        batch: &Batch,
        gains: Option<&Batch>,
        blocks: usize,
        mut costs: Option<&mut [Lanes]>,
    ) -> [u8; LANES] {
        self.estimate_from_reference(simd, batch);
        let mut predictions = [[ComplexLanes::ZERO; COLUMNS]; CHIPS];
        let mut leader = Best::new(simd);
        for k in 1..=blocks {
            self.costs.fill(Lanes::ZERO);
            for antenna in 0..batch.antennas() {
                let received = &batch.starting_at(antenna, k)[..CHIPS];
                if let Some(gains) = gains {
                    let rows = gains.starting_at(0, k).as_chunks().0;
                    for (chip, predictions) in predictions.iter_mut().enumerate() {
                        predict(
                            simd,
                            &rows[chip * batch.antennas() + antenna],
                            self.amplitude,
                            predictions,
                        );
                    }
                }
                for l in 0..self.states {
                    let per_chip = if gains.is_some() {
                        predictions.each_ref()
                    } else {
                        predict(
                            simd,
                            &self.estimates[antenna * self.states + l],
                            1.0,
                            &mut predictions[0],
                        );
                        [&predictions[0]; CHIPS]
                    };
                    self.add_costs(simd, l, received, per_chip);
                }
            }
            if let Some(costs) = &mut costs {
                costs[(k - 1) * self.costs.len()..][..self.costs.len()]
                    .copy_from_slice(&self.costs);
            }
            leader = self.select(simd, k);
            if gains.is_none() {
                self.update(simd, batch, k);
            }
        }
        leader.indices()
    }

    #[inline(always)]
    fn estimate_from_reference<S: Simd>(&mut self, simd: S, batch: &Batch) {
        for (antenna, estimates) in self.estimates.chunks_mut(self.states).enumerate() {
            let mut row = [Complex::zero(simd); 2];
            for (chip, weights) in batch.starting_at(antenna, 0).iter().zip(self.estimator) {
                for (gain, weight) in row.iter_mut().zip(weights) {
                    *gain = gain.plus_product(chip.load(simd), Complex::splat(simd, weight));
                }
            }
            estimates.fill([row[0].stored(), row[1].stored()]);
        }
    }

    /// Adds one receive antenna's squared error to each branch that leaves state `l`.
    #[inline(always)]
    fn add_costs<S: Simd>(
        &mut self,
        simd: S,
        l: usize,
        received: &[ComplexLanes],
        predictions: [&Predictions; CHIPS],
    ) {
        let leaving = l * self.states..(l + 1) * self.states;
        for (columns, cost) in self.branches[leaving.clone()].iter().zip(&mut self.costs[leaving]) {
            let mut sum = cost.load(simd);
            for chip in 0..CHIPS {
                let expected = &predictions[chip][usize::from(columns[chip]) % COLUMNS];
                let Complex { re, im } = received[chip].load(simd) - expected.load(simd);
                sum = re.mul_add(re, im.mul_add(im, sum));
            }
            cost.store(sum);
        }
    }

    /// Keeps the best branch into each state, and returns the best state.
    #[inline(always)]
    fn select<S: Simd>(&mut self, simd: S, k: usize) -> Best<S> {
        let mut leader = Best::new(simd);
        for (m, origins) in
            self.origins[(k - 1) * self.states..][..self.states].iter_mut().enumerate()
        {
            let mut best = Best::new(simd);
            for (l, path) in self.paths.iter().enumerate() {
                let cost = path.load(simd) + self.costs[l * self.states + m].load(simd);
                best.offer(cost, u32x16::splat(simd, l as u32));
            }
            *origins = best.indices();
            // The branch from state 0 has been read, so its place can hold the new path.
            self.costs[m].store(best.cost);
            leader.offer(best.cost, u32x16::splat(simd, m as u32));
        }
        for (path, cost) in self.paths.iter_mut().zip(&self.costs) {
            path.store(cost.load(simd) - leader.cost);
        }
        leader
    }

    /// Hands each survivor its origin's estimate, moved one step of least mean squares.
    #[inline(always)]
    fn update<S: Simd>(&mut self, simd: S, batch: &Batch, k: usize) {
        let step = 1.0 / (ROW_ENERGY * (k + 1).min(MEMORY) as f32);
        for (m, origins) in self.origins[(k - 1) * self.states..][..self.states].iter().enumerate()
        {
            let mut wide = [0; LANES];
            for (wide, &origin) in wide.iter_mut().zip(origins) {
                *wide = origin.into();
            }
            let origins = u32x16::load_array(simd, wide);
            for antenna in 0..batch.antennas() {
                let mut columns = u32x16::splat(simd, 0);
                let mut old = [Complex::zero(simd); 2];
                for (l, estimate) in
                    self.estimates[antenna * self.states..][..self.states].iter().enumerate()
                {
                    let chosen = origins.simd_eq(l as u32);
                    let branch = u32::from_le_bytes(self.branches[l * self.states + m]);
                    columns = chosen.select(u32x16::splat(simd, branch), columns);
                    for (old, estimate) in old.iter_mut().zip(estimate) {
                        let Complex { re, im } = estimate.load(simd);
                        *old = Complex {
                            re: chosen.select(re, old.re),
                            im: chosen.select(im, old.im),
                        };
                    }
                }
                let mut new = old;
                for received in &batch.starting_at(antenna, k)[..CHIPS] {
                    let sent = [qpsk(columns), qpsk(columns >> 2)];
                    let expected = (Complex::zero(simd).plus_product(old[0], sent[0]))
                        .plus_product(old[1], sent[1]);
                    let error = (received.load(simd) - expected).scale(f32x16::splat(simd, step));
                    for (new, sent) in new.iter_mut().zip(sent) {
                        *new = new.plus_product(error, sent.conj());
                    }
                    columns >>= 8;
                }
                self.next_estimates[antenna * self.states + m] = [new[0].stored(), new[1].stored()];
            }
        }
        std::mem::swap(&mut self.estimates, &mut self.next_estimates);
    }
}

/// `row`·s·`scale` for every column s.
#[inline(always)]
fn predict<S: Simd>(simd: S, row: &Row, scale: f32, predictions: &mut Predictions) {
    let mut points = [[Complex::zero(simd); 4]; 2];
    for (points, gain) in points.iter_mut().zip(row) {
        let Complex { re, im } = gain.load(simd);
        let (sum, difference) = ((re + im) * scale, (re - im) * scale);
        // The gain times 1+j, −1+j, 1−j and −1−j.
        *points = [
            Complex { re: difference, im: sum },
            Complex { re: -sum, im: difference },
            Complex { re: sum, im: -difference },
            Complex { re: -difference, im: -sum },
        ];
    }
    for (column, prediction) in predictions.iter_mut().enumerate() {
        let (first, second) = (points[0][column % 4], points[1][column / 4]);
        *prediction = (first + second).stored();
    }
}

/// ±1±j, from the two lowest bits.
#[inline(always)]
fn qpsk<S: Simd>(bits: u32x16<S>) -> Complex<S> {
    let one = 1_f32.to_bits();
    let [re, im] = [(bits << 31) | one, ((bits >> 1) << 31) | one];
    Complex { re: f32x16::from_bits(re), im: f32x16::from_bits(im) }
}
