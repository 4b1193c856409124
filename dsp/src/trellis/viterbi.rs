//! The Viterbi algorithm, with one sequence per lane.

use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*, u32x16};

use super::Trellis;
use crate::simd::{LANES, Lanes, Words, vectorised};

/// Supplies the metric of every label, step by step. Larger is better.
pub(crate) trait BranchMetrics {
    /// Writes finite metrics for `step`; steps come in order from 0. Implementations are
    /// `#[inline(always)]`.
    fn fill<S: Simd>(&mut self, simd: S, step: usize, metrics: &mut [Lanes]);
}

/// A branch seen from its end. Both fields are byte offsets into arrays of [`Lanes`].
#[derive(Debug, Clone, Copy)]
struct Arrival {
    from: u32,
    label: u32,
}

#[derive(Debug)]
struct Tables {
    states: usize,
    labels: usize,
    period: usize,
    fan_in: usize,
    /// States in aligned runs of this length, a power of two, have the same previous states.
    siblings: usize,
    /// Indexed by (section, state, arrival), like `origins`.
    arrivals: Vec<Arrival>,
    /// The previous state times 256, plus the input.
    origins: Vec<u32>,
}

impl Tables {
    fn new(trellis: &Trellis) -> Self {
        let (states, fan_in, period) = (trellis.states(), trellis.inputs(), trellis.period());
        let mut arrivals = vec![Arrival { from: 0, label: 0 }; period * states * fan_in];
        let mut origins = vec![0; arrivals.len()];
        for section in 0..period {
            let mut arrived = vec![0; states];
            for (i, branch) in trellis.section(section).iter().enumerate() {
                let (from, input, to) =
                    ((i / fan_in) as u32, (i % fan_in) as u32, branch.to as usize);
                assert!(arrived[to] < fan_in, "as many branches must enter a state as leave it");
                let at = (section * states + to) * fan_in + arrived[to];
                arrived[to] += 1;
                let size = size_of::<Lanes>() as u32;
                arrivals[at] = Arrival { from: from * size, label: branch.label * size };
                origins[at] = from << 8 | input;
            }
        }
        let alike = |run: &[Arrival]| run.iter().zip(&run[fan_in..]).all(|(a, b)| a.from == b.from);
        let shared =
            |&length: &usize| states % length == 0 && arrivals.chunks(length * fan_in).all(alike);
        let siblings = [8, 4, 2].into_iter().find(shared).unwrap_or(1);
        let labels = trellis.labels();
        Self { states, labels, period, fan_in, siblings, arrivals, origins }
    }

    /// Decision words per step.
    fn words(&self) -> usize {
        self.states.div_ceil(32 >> log_bits(self.fan_in))
    }

    fn section_start(&self, section: usize) -> usize {
        section * self.states * self.fan_in
    }
}

/// A decision between `fan_in` branches takes 2 to this power of a word's bits.
#[inline(always)]
fn log_bits(fan_in: usize) -> u32 {
    fan_in.next_power_of_two().ilog2().next_power_of_two().ilog2()
}

/// The state before `state`, and the input between them.
#[inline(always)]
fn back(fan_in: usize, origins: &[u32], decisions: &[Words], lane: usize, state: u32) -> (u32, u8) {
    let bit = state << log_bits(fan_in);
    let word = decisions[(bit / 32) as usize].0[lane];
    let arrival = word >> (bit % 32) & ((1 << (1 << log_bits(fan_in))) - 1);
    let origin = origins[state as usize * fan_in + arrival as usize];
    (origin >> 8, origin as u8)
}

/// Finds the best path through a trellis in each lane. Clones share their tables.
#[derive(Debug, Clone)]
pub(crate) struct Viterbi {
    tables: Arc<Tables>,
    paths: Vec<Lanes>,
    next_paths: Vec<Lanes>,
    metrics: Vec<Lanes>,
    /// Indexed by (step, word).
    decisions: Vec<Words>,
    /// The best state after each step.
    leaders: Vec<Words>,
    finds_leaders: bool,
}

impl Viterbi {
    /// As many branches must enter each state of `trellis` as leave it.
    pub fn new(trellis: &Trellis) -> Self {
        let tables = Arc::new(Tables::new(trellis));
        Self {
            paths: vec![Lanes::ZERO; tables.states],
            next_paths: vec![Lanes::ZERO; tables.states],
            metrics: vec![Lanes::ZERO; tables.labels],
            decisions: Vec::new(),
            leaders: Vec::new(),
            finds_leaders: true,
            tables,
        }
    }

    /// A faster search that cannot [`Self::trace_back_with_lag`].
    pub fn without_lag(self) -> Self {
        Self { finds_leaders: false, ..self }
    }

    /// The memory that each step takes, in bytes.
    pub fn bytes_per_step(&self) -> usize {
        (self.tables.words() + 1) * size_of::<Words>()
    }

    /// The path metric of each state. Set it before [`Self::forward`]: −∞ excludes a state.
    pub fn paths(&mut self) -> &mut [Lanes] {
        &mut self.paths
    }

    /// Extends the paths through `steps` steps, from the first section.
    pub fn forward(&mut self, steps: usize, metrics: &mut impl BranchMetrics) {
        self.decisions.resize(steps * self.tables.words(), Words::default());
        self.leaders.resize(steps, Words::default());
        vectorised!(simd => self.forward_on(simd, metrics));
    }

    #[inline(always)]
    fn forward_on<S: Simd>(&mut self, simd: S, source: &mut impl BranchMetrics) {
        let tables = &*self.tables;
        let mut top = f32x16::splat(simd, 0.0);
        let steps = self.decisions.chunks_exact_mut(tables.words()).zip(&mut self.leaders);
        for ((step, (decisions, leader)), section) in
            steps.enumerate().zip((0..tables.period).cycle())
        {
            source.fill(simd, step, &mut self.metrics);
            let step = Step {
                tables,
                section,
                paths: &self.paths,
                metrics: &self.metrics,
                next_paths: &mut self.next_paths,
                decisions,
                leader: self.finds_leaders.then_some(leader),
            };
            // A constant fan-in lets the compiler unroll the comparisons.
            top = match tables.fan_in {
                2 => step.add_compare_select::<S, 2>(simd, top),
                4 => step.add_compare_select::<S, 4>(simd, top),
                8 => step.add_compare_select::<S, 8>(simd, top),
                _ => step.add_compare_select::<S, 0>(simd, top),
            };
            std::mem::swap(&mut self.paths, &mut self.next_paths);
        }
    }

    /// The state in which each lane's best path ends.
    pub fn best_states(&self) -> [u32; LANES] {
        std::array::from_fn(|lane| {
            let metric = |state: usize| self.paths[state].0[lane];
            (0..self.paths.len()).fold(0, |best, s| if metric(s) > metric(best) { s } else { best })
                as u32
        })
    }

    /// Follows the survivors back from `states`, and returns the states that they start in.
    /// `inputs` is indexed by (lane, step).
    pub fn trace_back(&self, states: [u32; LANES], inputs: &mut [u8]) -> [u32; LANES] {
        // Constants take the shifts and the product out of each lane's step.
        match self.tables.fan_in {
            2 => self.trace_back_with(2, states, inputs),
            8 => self.trace_back_with(8, states, inputs),
            fan_in => self.trace_back_with(fan_in, states, inputs),
        }
    }

    #[inline(always)]
    fn trace_back_with(
        &self,
        fan_in: usize,
        mut states: [u32; LANES],
        inputs: &mut [u8],
    ) -> [u32; LANES] {
        let (tables, steps) = (&*self.tables, self.leaders.len());
        let mut section = steps % tables.period;
        let mut tile = [[0; LANES]; LANES];
        for (step, decisions) in self.decisions.chunks_exact(tables.words()).enumerate().rev() {
            section = section.checked_sub(1).unwrap_or(tables.period - 1);
            let origins = &tables.origins[tables.section_start(section)..];
            for lane in 0..LANES {
                (states[lane], tile[lane][step % LANES]) =
                    back(fan_in, origins, decisions, lane, states[lane]);
            }
            if step % LANES == 0 {
                for (inputs, row) in inputs.chunks_exact_mut(steps).zip(&tile) {
                    match inputs[step..].first_chunk_mut() {
                        Some(whole) => *whole = *row,
                        None => inputs[step..].copy_from_slice(&row[..steps - step]),
                    }
                }
            }
        }
        states
    }

    /// As [`Self::trace_back`], but decides each step from the best state `lag` steps later, as
    /// a detector with that path memory would.
    pub fn trace_back_with_lag(&self, lag: usize, inputs: &mut [u8]) -> [u32; LANES] {
        let (tables, steps, words) = (&*self.tables, self.leaders.len(), self.tables.words());
        assert!(self.finds_leaders, "a search without lag keeps no best states");
        if steps == 0 {
            return self.best_states();
        }
        let views: Vec<_> = (self.decisions.chunks_exact(words).zip((0..tables.period).cycle()))
            .map(|(decisions, section)| {
                (&tables.origins[tables.section_start(section)..], decisions)
            })
            .collect();
        let mut path = vec![0; steps + 1];
        std::array::from_fn(|lane| {
            let inputs = &mut inputs[lane * steps..][..steps];
            path[0] = u32::MAX;
            for (now, leader) in self.leaders.iter().enumerate() {
                let mut state = leader.0[lane];
                path[now + 1] = state;
                for step in (now.saturating_sub(lag)..=now).rev() {
                    let (origins, decisions) = views[step];
                    (state, inputs[step]) = back(tables.fan_in, origins, decisions, lane, state);
                    // From here back the survivor is the one traced a step ago.
                    if std::mem::replace(&mut path[step], state) == state {
                        break;
                    }
                }
            }
            path[0]
        })
    }
}

/// What one step of the recursion reads and writes.
struct Step<'a> {
    tables: &'a Tables,
    section: usize,
    paths: &'a [Lanes],
    metrics: &'a [Lanes],
    next_paths: &'a mut [Lanes],
    decisions: &'a mut [Words],
    leader: Option<&'a mut Words>,
}

impl Step<'_> {
    /// Returns the best new path metric. Taking off the last one, `top`, keeps the contenders
    /// near zero, where `f32` is precise, even after a huge sample.
    ///
    /// `N` is the fan-in, or 0 for any. Loads limit the speed, so siblings share those of their
    /// `N` previous paths.
    #[inline(always)]
    fn add_compare_select<S: Simd, const N: usize>(self, simd: S, top: f32x16<S>) -> f32x16<S> {
        let tables = self.tables;
        let fan_in = if N == 0 { tables.fan_in } else { N };
        let mut shared = [top; N];
        // Were these known constants, each use would load them afresh.
        let mut numbers = [u32x16::splat(simd, std::hint::black_box(0)); N];
        for (i, number) in numbers.iter_mut().enumerate() {
            *number += i as u32;
        }
        assert!(self.paths.len() == tables.states && self.metrics.len() == tables.labels);
        let bits = 1_u32 << log_bits(fan_in);
        let mut arrivals =
            tables.arrivals[tables.section_start(self.section)..].chunks_exact(fan_in);
        let mut new_top = f32x16::splat(simd, f32::NEG_INFINITY);
        let (mut leader, mut state) = (u32x16::splat(simd, 0), u32x16::splat(simd, 0));
        for (paths, word) in self.next_paths.chunks_mut(32 / bits as usize).zip(self.decisions) {
            let mut packed = u32x16::splat(simd, 0);
            for (slot, (path, arrivals)) in paths.iter_mut().zip(&mut arrivals).enumerate() {
                if slot & (tables.siblings - 1) == 0 {
                    for (path, arrival) in shared.iter_mut().zip(arrivals) {
                        *path = load(simd, self.paths, arrival.from);
                    }
                }
                let mut best = arrive(simd, shared.first(), self.paths, self.metrics, arrivals[0]);
                let mut choice = u32x16::splat(simd, 0);
                for (i, &arrival) in (1..fan_in).zip(&arrivals[1..fan_in]) {
                    let rival = arrive(simd, shared.get(i), self.paths, self.metrics, arrival);
                    let number = if N == 0 { u32x16::splat(simd, i as u32) } else { numbers[i] };
                    choice = rival.simd_gt(best).select(number, choice);
                    best = best.max(rival);
                }
                best -= top;
                path.store(best);
                packed |= choice << (slot as u32 * bits);
                if self.leader.is_some() {
                    leader = best.simd_gt(new_top).select(state, leader);
                    state += 1;
                }
                new_top = new_top.max(best);
            }
            word.store(packed);
        }
        if let Some(words) = self.leader {
            words.store(leader);
        }
        new_top
    }
}

#[inline(always)]
fn arrive<S: Simd>(
    simd: S,
    loaded: Option<&f32x16<S>>,
    paths: &[Lanes],
    metrics: &[Lanes],
    arrival: Arrival,
) -> f32x16<S> {
    let path = match loaded {
        Some(&path) => path,
        None => load(simd, paths, arrival.from),
    };
    path + load(simd, metrics, arrival.label)
}

#[inline(always)]
#[expect(unsafe_code, reason = "two bounds checks per branch would halve the speed of the search")]
fn load<S: Simd>(simd: S, values: &[Lanes], offset: u32) -> f32x16<S> {
    // SAFETY: `Tables::new` makes each offset that of a state or a label of its trellis, and
    // `add_compare_select` asserts that its slices have one element for each of those.
    unsafe { &*values.as_ptr().byte_add(offset as usize) }.load(simd)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Isa;
    use crate::random::{Seed, Uniform};
    use crate::testing::sequences;

    /// Metrics indexed by (step, label).
    struct Given(Vec<Vec<Lanes>>);

    impl BranchMetrics for Given {
        fn fill<S: Simd>(&mut self, _: S, step: usize, metrics: &mut [Lanes]) {
            metrics.copy_from_slice(&self.0[step]);
        }
    }

    /// A time-varying trellis with a label per branch, and whole-number metrics that add exactly.
    fn random_case(states: usize, inputs: usize, steps: usize) -> (Trellis, Given) {
        let mut random = Uniform::new(Seed::new((states * 1000 + inputs) as u64));
        let trellis = Trellis::new(states, inputs, 3, |section, state, input| {
            ((state * inputs + input + section) % states, state * inputs + input)
        });
        let mut lanes = || Lanes(std::array::from_fn(|_| random.below(1 << 20) as f32));
        let metrics = (0..steps).map(|_| (0..states * inputs).map(|_| lanes()).collect()).collect();
        (trellis, Given(metrics))
    }

    /// The best inputs from state 0 over the first `steps` steps.
    fn exhaustive(trellis: &Trellis, metrics: &Given, lane: usize, steps: usize) -> Vec<u8> {
        let score = |inputs: &Vec<u8>| {
            let (mut state, mut sum) = (0, 0);
            for (step, &input) in inputs.iter().enumerate() {
                let branch = trellis.section(step)[state * trellis.inputs() + usize::from(input)];
                sum += metrics.0[step][branch.label as usize].0[lane] as u64;
                state = branch.to as usize;
            }
            sum
        };
        sequences(trellis.inputs(), steps).max_by_key(score).unwrap()
    }

    fn search(trellis: &Trellis, metrics: &mut Given) -> Viterbi {
        let mut viterbi = Viterbi::new(trellis);
        viterbi.paths()[1..].fill(Lanes([f32::NEG_INFINITY; LANES]));
        viterbi.forward(metrics.0.len(), metrics);
        viterbi
    }

    #[test]
    fn equals_exhaustive_search() {
        for (states, inputs, steps) in [
            (1, 2, 5),
            (16, 8, 3),
            (12, 4, 4),
            (37, 2, 10),
            (5, 3, 6),
            (19, 4, 5),
            (9, 8, 4),
            (6, 20, 3),
            (3, 256, 1),
        ] {
            let (trellis, mut metrics) = random_case(states, inputs, steps);
            let expected: Vec<u8> =
                (0..LANES).flat_map(|l| exhaustive(&trellis, &metrics, l, steps)).collect();
            Isa::each(|isa| {
                let viterbi = search(&trellis, &mut metrics);
                let mut decided = vec![0; LANES * steps];
                assert_eq!(viterbi.trace_back(viterbi.best_states(), &mut decided), [0; LANES]);
                assert_eq!(decided, expected, "{isa}, {states} states, {inputs} inputs");
            });
        }
    }

    #[test]
    fn a_lagged_decision_is_the_best_given_the_steps_so_far() {
        let steps = 11;
        let (trellis, mut metrics) = random_case(8, 2, steps);
        let viterbi = search(&trellis, &mut metrics);
        for lag in [0, 1, 3, 20] {
            let mut decided = vec![0; LANES * steps];
            viterbi.trace_back_with_lag(lag, &mut decided);
            for (i, &input) in decided.iter().enumerate() {
                let (lane, step) = (i / steps, i % steps);
                let best = exhaustive(&trellis, &metrics, lane, steps.min(step + lag + 1));
                assert_eq!(input, best[step], "lag {lag}, lane {lane}, step {step}");
            }
        }
    }
}
