use std::array::from_fn;

use super::deferred::PIECE;
use super::*;
use crate::Isa;
use crate::random::{Seed, Uniform};
use crate::testing::sequences;
use crate::trellis::Ends;
use crate::trellis::sequence::siblings_together;

/// Metrics indexed by (step, label), and those last handed out.
struct Given(Vec<Vec<Lanes>>, Vec<Lanes>);

impl BranchMetrics for Given {
    fn starting_at(&mut self, first: usize) -> &[Lanes] {
        // One, two or three steps at a time, and never past a multiple of sixteen.
        let count = (first % 3 + 1).min(16 - first % 16);
        self.1 = self.0[first..].iter().take(count).flatten().copied().collect();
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

fn start_paths(states: usize, ends: Ends) -> Vec<Lanes> {
    let is_allowed = |state| ends.start.is_none_or(|start| start == state);
    (0..states)
        .map(|state| Lanes([if is_allowed(state) { 0.0 } else { f32::NEG_INFINITY }; _]))
        .collect()
}

/// The inputs of the best path between those `ends`, indexed by (lane, step).
fn decide(mut viterbi: Viterbi, ends: Ends, metrics: &mut Given) -> Vec<u8> {
    let (steps, paths) = (metrics.0.len(), start_paths(viterbi.paths().len(), ends));
    viterbi.paths().copy_from_slice(&paths);
    viterbi.forward(steps, metrics);
    let mut decided = vec![0; LANES * steps];
    viterbi.trace_back(ends.end.map_or(viterbi.best_states(), |end| [end as u32; _]), &mut decided);
    decided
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
fn two_states_in_registers_equal_exhaustive_search() {
    let (trellis, mut metrics) = random_case(2, 2, 11);
    let expected: Vec<u8> =
        (0..LANES).flat_map(|l| exhaustive(&trellis, &metrics, l, 11)).collect();
    assert!(two_states::fits(&Tables::new(&trellis)));
    let apart = Trellis::new(2, 2, 1, |_, state, input| (state, input));
    assert!(!two_states::fits(&Tables::new(&apart)));
    Isa::each(|isa| {
        assert_eq!(
            decide(Viterbi::new(&trellis), Ends::new(Some(0), None), &mut metrics),
            expected,
            "{isa}"
        );
    });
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

/// One of Ungerboeck's systematic codes, from its parity checks.
fn ungerboeck(states: usize, checks: [usize; 4]) -> Trellis {
    let code = Trellis::new(states, 8, 1, |_, state, input| {
        let label = 2 * input + state % 2;
        let sum = (0..4).fold(state, |sum, bit| sum ^ (checks[bit] * (label >> bit & 1)));
        (sum / 2, label)
    });
    siblings_together(&code).0
}

#[test]
fn butterflies_find_a_best_path_among_ties_huge_metrics_and_forbidden_labels() {
    let mut random = Uniform::new(Seed::new(1));
    for (states, checks) in [(8, [0o11, 0o2, 0o4, 0o10]), (64, [0o101, 0o16, 0o64, 0o42])] {
        let trellis = ungerboeck(states, checks);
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

/// Counts the steps that a search asks for.
struct Counted<'a>(&'a mut Given, usize);

impl BranchMetrics for Counted<'_> {
    fn starting_at(&mut self, first: usize) -> &[Lanes] {
        let labels = self.0.0[0].len();
        let metrics = self.0.starting_at(first);
        self.1 += metrics.len() / labels;
        metrics
    }
}

#[test]
fn deferred_decisions_are_the_same_even_where_survivors_never_merge() {
    let mut random = Uniform::new(Seed::new(2));
    for (states, checks) in [(32, [0o41, 0o6, 0o10, 0o24]), (64, [0o101, 0o16, 0o64, 0o42])] {
        let viterbi = Viterbi::new(&ungerboeck(states, checks));
        let (mut deferred, mut repeats) = (viterbi.deferred().unwrap(), 0);
        for (steps, start, end) in [
            (5 * PIECE + 60, None, None),
            (1, Some(0), None),
            (2, Some(5), Some(9)),
            (PIECE, Some(0), Some(0)),
            (PIECE + 1, None, Some(3)),
            (4 * PIECE + 1, None, Some(7)),
        ] {
            let mut metric = |step: usize, label: usize, lane: usize| match lane {
                // The input 0 keeps the states apart, so these lanes' survivors never merge.
                0 | 9 if label > 1 => -1e4,
                1 => random.below(2) as f32,
                2 => 0.0,
                3 if step % 50 == 21 => random.below(16) as f32 * 1e20,
                _ => random.below(1 << 24) as f32 / 3e6,
            };
            let mut labels = |step| {
                (0..16).map(|label| Lanes(from_fn(|lane| metric(step, label, lane)))).collect()
            };
            let (mut metrics, ends) =
                (Given((0..steps).map(&mut labels).collect(), Vec::new()), Ends::new(start, end));
            let expected = decide(viterbi.clone(), ends, &mut metrics);
            Isa::each(|isa| {
                let (mut source, mut decided) = (Counted(&mut metrics, 0), vec![0; LANES * steps]);
                deferred.search(
                    &start_paths(states, ends),
                    (steps, end),
                    &mut source,
                    &mut decided,
                );
                assert_eq!(decided, expected, "{isa}, {states} states, {steps} steps");
                assert!(source.1 <= 2 * steps);
                repeats += source.1 - steps;
            });
        }
        assert!(repeats > 0, "some piece must be searched again");
    }
}

/// A trellis like that of 8-ary CPM, where `label(section, phase, old, new)` gives each branch's.
fn two_phases(label: impl Fn(usize, usize, usize, usize) -> usize) -> Trellis {
    Trellis::new(16, 8, 2, |section, state, new| {
        let (old, phase) = (state % 8, (state / 8 + state + section) % 2);
        (8 * phase + new, label(section, phase, old, new))
    })
}

/// The label of a tone, whose sign follows from the phase that it ends in. The numbers and the signs
/// of the metrics are in disorder.
fn tone(section: usize, phase: usize, old: usize, new: usize) -> usize {
    let metric = (7 * (15 * (new % 2) + old + new) + section) % 30;
    2 * metric + (phase + new / 2 + metric / 4) % 2
}

#[test]
fn runs_equal_exhaustive_search_with_half_the_metrics() {
    let distinct = |section, phase, old, new| 2 * (8 * old + new) + (section + phase + old / 3) % 2;
    for trellis in [two_phases(tone).with_labels(60), two_phases(distinct)] {
        let (viterbi, places) = Viterbi::with_places(&trellis);
        let places = places.unwrap();
        assert_eq!(2 * viterbi.metrics(), trellis.labels());
        let (mut random, [mut whole, mut half]) =
            (Uniform::new(Seed::new(3)), [Vec::new(), Vec::new()]);
        for places in places.iter().cycle().take(4) {
            let (mut both, mut placed) = (Vec::new(), vec![Lanes::ZERO; places.len()]);
            for place in places {
                let metric: [f32; LANES] = from_fn(|_| random.below(1 << 20) as f32 - 5e5);
                // The oracle takes no negative numbers.
                both.extend([1.0, -1.0].map(|sign| Lanes(metric.map(|it| 1e6 + sign * it))));
                placed[place.index] = Lanes(metric.map(|it| place.sign * it));
            }
            whole.push(both);
            half.push(placed);
        }
        let (whole, mut half) = (Given(whole, Vec::new()), Given(half, Vec::new()));
        let expected: Vec<u8> =
            (0..LANES).flat_map(|l| exhaustive(&trellis, &whole, l, 4)).collect();
        Isa::each(|isa| {
            for viterbi in [viterbi.clone(), viterbi.clone().with_lag()] {
                assert_eq!(decide(viterbi, Ends::new(Some(0), None), &mut half), expected, "{isa}");
            }
        });
    }
}

#[test]
fn a_trellis_whose_runs_contradict_each_other_has_no_places() {
    // One branch takes the other sign, or another tone's metric.
    for change in [1, 2] {
        let label = |section, phase, old, new| {
            tone(section, phase, old, new)
                ^ if (section, phase, old, new) == (1, 0, 3, 4) { change } else { 0 }
        };
        assert!(Viterbi::with_places(&two_phases(label)).1.is_none());
    }
    let in_a_circle = two_phases(|_, phase, old, new| 2 * ((old + new) % 8) + phase);
    assert!(Viterbi::with_places(&in_a_circle).1.is_none());
}
