use std::array::from_fn;

use super::*;
use crate::Isa;
use crate::random::{Seed, Uniform};
use crate::testing::sequences;
use crate::trellis::sequence::siblings_together;

/// Metrics indexed by (step, label), and those last handed out.
struct Given(Vec<Vec<Lanes>>, Vec<Lanes>);

impl BranchMetrics for Given {
    fn starting_at(&mut self, first: usize) -> &[Lanes] {
        // One, two or three steps at a time.
        self.1 = self.0[first..].iter().take(first % 3 + 1).flatten().copied().collect();
        &self.1
    }
}

/// A time-varying trellis with a label per branch, and whole-number metrics that add exactly.
fn random_case(states: usize, inputs: usize, steps: usize) -> (Trellis, Given) {
    let mut random = Uniform::new(Seed::new((states * 1000 + inputs) as u64));
    let trellis = Trellis::new(states, inputs, 3, |section, state, input| {
        ((state * inputs + input + section) % states, state * inputs + input)
    });
    let mut lanes = || Lanes(from_fn(|_| random.below(1 << 20) as f32));
    let metrics = (0..steps).map(|_| (0..states * inputs).map(|_| lanes()).collect()).collect();
    (trellis, Given(metrics, Vec::new()))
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
    let mut viterbi = Viterbi::new(trellis).with_lag();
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
    for (states, inputs, steps) in [(8, 2, 11), (16, 8, 4), (12, 4, 5), (37, 2, 10), (5, 3, 6)] {
        let (trellis, mut metrics) = random_case(states, inputs, steps);
        let prefixes =
            |lane| (0..=steps).map(|end| exhaustive(&trellis, &metrics, lane, end)).collect();
        let best: Vec<Vec<_>> = (0..LANES).map(prefixes).collect();
        Isa::each(|isa| {
            let viterbi = search(&trellis, &mut metrics);
            for lag in [0, 1, 3, 20] {
                let mut decided = vec![0; LANES * steps];
                viterbi.trace_back_with_lag(lag, &mut decided);
                for (i, &input) in decided.iter().enumerate() {
                    let (lane, step) = (i / steps, i % steps);
                    let expected = best[lane][steps.min(step + lag + 1)][step];
                    assert_eq!(input, expected, "{isa}, {states} states, lag {lag}, at {i}");
                }
            }
        });
    }
}

/// The best sum of metrics over all paths from state 0, in double precision.
fn best_sum(trellis: &Trellis, metrics: &Given, lane: usize) -> f64 {
    let mut paths = vec![f64::NEG_INFINITY; trellis.states()];
    paths[0] = 0.0;
    for metrics in &metrics.0 {
        let mut next = vec![f64::NEG_INFINITY; paths.len()];
        for (i, branch) in trellis.section(0).iter().enumerate() {
            let metric = f64::from(metrics[branch.label as usize].0[lane]);
            next[branch.to as usize] = next[branch.to as usize].max(paths[i / 8] + metric);
        }
        paths = next;
    }
    paths.into_iter().fold(f64::MIN, f64::max)
}

#[test]
fn butterflies_find_a_best_path_among_ties_huge_metrics_and_forbidden_labels() {
    let mut random = Uniform::new(Seed::new(1));
    for (states, checks) in [(8, [0o11, 0o2, 0o4, 0o10]), (64, [0o101, 0o16, 0o64, 0o42])] {
        // Ungerboeck's systematic codes, from their parity checks.
        let code = Trellis::new(states, 8, 1, |_, state, input| {
            let label = 2 * input + state % 2;
            let sum = (0..4).fold(state, |sum, bit| sum ^ (checks[bit] * (label >> bit & 1)));
            (sum / 2, label)
        });
        let trellis = siblings_together(&code).0;
        // The 64 branches of the small code carry all sixteen labels, so it takes the usual step.
        let tables = Tables::new(&trellis);
        assert_eq!(tables.butterflies.is_some_and(|all| all.returns.is_some()), states == 64);
        // Whole numbers add exactly. The first lanes have so few that ties are common.
        let mut metric = |step: usize, label: usize, lane: usize| match lane {
            13 if step == 21 => (random.below(16) << 17) as f32,
            14 if label % 6 > 1 => -1e30,
            15 => 0.0,
            _ => random.below(2 << lane) as f32 - (lane * lane) as f32,
        };
        let mut labels =
            |step| (0..16).map(|label| Lanes(from_fn(|lane| metric(step, label, lane)))).collect();
        let mut metrics = Given((0..50).map(&mut labels).collect(), Vec::new());
        Isa::each(|isa| {
            let (mut viterbi, mut decided) = (Viterbi::new(&trellis), vec![0; LANES * 50]);
            viterbi.paths()[1..].fill(Lanes([f32::NEG_INFINITY; LANES]));
            viterbi.forward(50, &mut metrics);
            assert_eq!(viterbi.trace_back(viterbi.best_states(), &mut decided), [0; LANES]);
            for (lane, inputs) in decided.chunks(50).enumerate() {
                let (mut state, mut sum) = (0, 0.0);
                for (&input, metrics) in inputs.iter().zip(&metrics.0) {
                    let branch = trellis.section(0)[8 * state + usize::from(input)];
                    sum += f64::from(metrics[branch.label as usize].0[lane]);
                    state = branch.to as usize;
                }
                assert_eq!(sum, best_sum(&trellis, &metrics, lane), "{isa}, {checks:?}, {lane}");
            }
        });
    }
}
