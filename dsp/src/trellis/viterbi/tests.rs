use super::*;
use crate::Isa;
use crate::random::{Seed, Uniform};
use crate::testing::sequences;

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
    let mut lanes = || Lanes(std::array::from_fn(|_| random.below(1 << 20) as f32));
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
