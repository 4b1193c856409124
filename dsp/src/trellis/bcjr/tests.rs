use super::*;
use crate::Isa;
use crate::random::{Seed, Uniform};
use crate::testing::sequences;
use crate::trellis::exponentiate;

/// Stored weights and results. With `roles.permuted`, lane l rotates its states by
/// l · `stagger` + step.
struct Case {
    trellis: Trellis,
    roles: Roles,
    steps: usize,
    stagger: usize,
    labels: Vec<Lanes>,
    priors: Vec<Lanes>,
    /// Of the inputs and of the labels.
    results: [Vec<Lanes>; 2],
    /// The steps of all passes so far.
    visited: usize,
}

const ALL: Roles =
    Roles { priors: true, permuted: true, input_extrinsics: true, label_extrinsics: true };

fn random_weights(random: &mut Uniform, groups: usize, size: usize, nats: f32) -> Vec<Lanes> {
    let mut lanes = || Lanes(std::array::from_fn(|_| random.below(1000) as f32 * nats / 1e3));
    let mut weights: Vec<_> = (0..groups * size).map(|_| lanes()).collect();
    for group in weights.chunks_mut(size) {
        vectorised!(simd => { exponentiate(simd, group); });
    }
    weights
}

impl Case {
    fn new(trellis: Trellis, roles: Roles, steps: usize, nats: f32) -> Self {
        let mut random = Uniform::new(Seed::new(steps as u64));
        let labels = random_weights(&mut random, steps, trellis.labels(), nats);
        let priors = random_weights(&mut random, steps, trellis.inputs(), nats);
        Self {
            trellis,
            roles,
            steps,
            stagger: 1,
            results: [priors.clone(), labels.clone()],
            labels,
            priors,
            visited: 0,
        }
    }

    /// The total weight, and the posteriors of inputs and labels, by trying every path.
    fn enumerate(&self, bcjr: &Bcjr, lane: usize) -> (f64, [Vec<f64>; 2]) {
        let (states, inputs, labels) =
            (self.trellis.states(), self.trellis.inputs(), self.trellis.labels());
        let at = |weights: &[Lanes], i: usize| f64::from(weights[i].0[lane]);
        let (mut total, mut sums) = (0.0, self.results.each_ref().map(|r| vec![0.0; r.len()]));
        for first in 0..states {
            for path in sequences(inputs, self.steps) {
                let (mut state, mut weight, mut visited) = (first, at(&bcjr.start, first), vec![]);
                for (step, input) in path.into_iter().map(usize::from).enumerate() {
                    state = (state + usize::from(self.roles.permuted) * (lane + step)) % states;
                    let branch = self.trellis.section(step)[state * inputs + input];
                    let (u, z) = (step * inputs + input, step * labels + branch.label as usize);
                    weight *= at(&self.labels, z);
                    weight *= if self.roles.priors { at(&self.priors, u) } else { 1.0 };
                    visited.push([u, z]);
                    state = branch.to as usize;
                }
                weight *= at(&bcjr.end, state);
                total += weight;
                for [u, z] in visited {
                    sums[0][u] += weight;
                    sums[1][z] += weight;
                }
            }
        }
        (total, sums.map(|sums| sums.iter().map(|sum| sum / total).collect()))
    }

    fn posteriors(&self, side: usize, lane: usize) -> Vec<f64> {
        let (own, weighted) = [(&self.priors, self.roles.priors), (&self.labels, true)][side];
        let products: Vec<f64> = (self.results[side].iter().zip(own))
            .map(|(e, w)| f64::from(e.0[lane]) * if weighted { w.0[lane].into() } else { 1.0 })
            .collect();
        (products.chunks(own.len() / self.steps))
            .flat_map(|step| step.iter().map(|p| p / step.iter().sum::<f64>()))
            .collect()
    }
}

impl Evidence for Case {
    fn prepare(&mut self, steps: Range<usize>) {
        self.visited += steps.len();
    }

    fn weights(&self, steps: Range<usize>) -> (&[Lanes], &[Lanes]) {
        let from = |all: &[Lanes]| all.len() / self.steps * steps.start;
        (&self.labels[from(&self.labels)..], &self.priors[from(&self.priors)..])
    }

    fn permute(&self, _: Level, step: usize, inverse: bool, states: &mut [Lanes]) {
        let before = states.to_vec();
        for (state, lane) in (0..states.len()).flat_map(|s| (0..LANES).map(move |l| (s, l))) {
            let moved = (state + lane * self.stagger + step) % states.len();
            let (from, to) = if inverse { (moved, state) } else { (state, moved) };
            states[to].0[lane] = before[from].0[lane];
        }
    }

    fn extrinsics(&mut self, steps: Range<usize>, inputs: &[Lanes], labels: &[Lanes]) {
        for (all, new) in self.results.iter_mut().zip([inputs, labels]) {
            all[new.len() / steps.len() * steps.start..][..new.len()].copy_from_slice(new);
        }
    }
}

/// Three sections. If `regular`, as many branches enter each state as leave it.
fn trellis(states: usize, inputs: usize, labels: usize, regular: bool) -> Trellis {
    let mut random = Uniform::new(Seed::new(states as u64));
    Trellis::new(states, inputs, 3, |section, state, input| {
        let mut below = |bound: usize| random.below(bound as u32) as usize;
        let branch = state * inputs + input + section;
        if regular { (branch % states, branch % labels) } else { (below(states), below(labels)) }
    })
}

#[test]
fn equals_exhaustive_enumeration() {
    let shapes = [(1, 2, 2, 4), (4, 2, 4, 6), (5, 3, 7, 4), (4, 4, 16, 3), (8, 8, 16, 2)];
    for (case, (states, inputs, labels, steps)) in shapes.repeat(16).into_iter().enumerate() {
        let [priors, permuted, input_extrinsics, label_extrinsics] =
            [1, 2, 4, 8].map(|bit| (case / shapes.len()) & bit != 0);
        let roles = Roles { priors, permuted, input_extrinsics, label_extrinsics };
        let mut case = Case::new(trellis(states, inputs, labels, case % 3 > 0), roles, steps, 6.0);
        let mut bcjr = Bcjr::new(&case.trellis, roles);
        let mut random = Uniform::new(Seed::new(1));
        bcjr.start.copy_from_slice(&random_weights(&mut random, 1, states, 3.0));
        bcjr.end().copy_from_slice(&random_weights(&mut random, 1, states, 3.0));
        bcjr.pin(priors.then_some(0), None);
        let expected: Vec<_> = (0..LANES).map(|lane| case.enumerate(&bcjr, lane)).collect();
        Isa::each(|isa| {
            let logs = bcjr.log_likelihood(steps, &mut case);
            bcjr.run(steps, &mut case);
            for (lane, (total, posteriors)) in expected.iter().enumerate() {
                assert!((logs[lane] - total.ln()).abs() < 1e-5, "{isa}, {roles:?}");
                for side in (0..2).filter(|&side| [input_extrinsics, label_extrinsics][side]) {
                    for (got, exact) in case.posteriors(side, lane).iter().zip(&posteriors[side]) {
                        assert!((got - exact).abs() < 1e-5 * exact + 1e-12, "{isa}, {roles:?}");
                    }
                }
            }
        });
    }
}

#[test]
fn checkpoints_change_nothing() {
    for steps in [1, 16, 17, 32, 95, 97] {
        let mut case = Case::new(trellis(6, 2, 5, true), ALL, steps, 5.0);
        let mut bcjr = Bcjr::new(&case.trellis, ALL);
        bcjr.run(steps, &mut case);
        let whole = case.results.clone();
        for length in [CHUNK, 2 * CHUNK] {
            case.results.iter_mut().for_each(|results| results.fill(Lanes::ZERO));
            bcjr.run_in_pieces(steps, length, &mut case);
            assert_eq!(case.results, whole, "{steps} steps in pieces of {length}");
        }
    }
}

#[test]
fn long_frames_stay_in_range_at_any_level() {
    let (roles, steps) = (Roles { permuted: false, ..ALL }, 100_000);
    for nats in [0.0, 40.0, 1e30] {
        let mut case = Case::new(trellis(4, 2, 2, false), roles, steps, nats);
        let mut bcjr = Bcjr::new(&case.trellis, roles);
        bcjr.pin(Some(0), None);
        let logs = bcjr.log_likelihood(steps, &mut case);
        assert!(logs.iter().all(|log| log.is_finite()));
        if nats == 0.0 {
            assert!((logs[0] - steps as f64 * LN_2).abs() < 1e-2, "{}", logs[0]);
        }
        bcjr.run(steps, &mut case);
        assert!(bcjr.alphas.iter().all(|alpha| alpha.0.iter().all(|a| a.is_normal())));
        assert!((bcjr.alphas.len() + bcjr.checkpoints.len()) * size_of::<Lanes>() < 1 << 20);
        for [a, b] in case.results.iter().flat_map(|results| results.as_chunks().0) {
            for (a, b) in a.0.into_iter().zip(b.0) {
                assert!(a.min(b) > 0.99 * LEAST_WEIGHT && (a + b - 1.0).abs() < 1e-5, "{a}, {b}");
            }
        }
    }
}

#[test]
fn a_frame_across_the_lanes_equals_the_frame_in_one() {
    // The last never forgets its first state, so every lane needs a round of its own.
    let unmixed = Trellis::new(3, 2, 3, |_, state, input| (state, (state + input) % 3));
    let cases =
        [(trellis(8, 2, 4, true), 75, 6.0), (trellis(5, 3, 7, false), 3, 20.0), (unmixed, 21, 0.3)];
    let variants = [(0, false), (1, false), (21, false), (0, true), (21, true)];
    for ((trellis, steps, nats), (padding, permuted)) in
        cases.iter().flat_map(|case| variants.map(|variant| (case.clone(), variant)))
    {
        let (roles, length) = (Roles { permuted, ..ALL }, LANES * steps - padding);
        let mut whole = Case::new(trellis.clone(), roles, LANES * steps, nats);
        let spread = |all: &[Lanes]| -> Vec<_> {
            let stretch = all.len() / LANES;
            (0..stretch)
                .map(|i| Lanes(std::array::from_fn(|l| all[l * stretch + i].0[0])))
                .collect()
        };
        let mut across = Case { stagger: steps, ..Case::new(trellis.clone(), roles, steps, nats) };
        (across.labels, across.priors) = (spread(&whole.labels), spread(&whole.priors));
        Isa::each(|isa| {
            let mut bcjr = Bcjr::new(&trellis, roles);
            for (state, weight) in bcjr.end().iter_mut().enumerate() {
                *weight = Lanes([1.0 / (1 + state) as f32; LANES]);
            }
            bcjr.start[0] = Lanes([0.01; LANES]);
            bcjr.run_across(length, steps, &mut across);
            bcjr.run(length, &mut whole);
            for (expected, got) in whole.results.iter().zip(&across.results) {
                for (i, expected) in expected[..got.len() / steps * length].iter().enumerate() {
                    let ratio = got[i % got.len()].0[i / got.len()] / expected.0[0];
                    assert!(
                        (ratio - 1.0).abs() < 2e-5,
                        "{isa}, {length} steps, value {i}: {ratio}"
                    );
                }
            }
        });
    }
}

#[test]
fn a_frame_across_the_lanes_repeats_few_steps_at_any_level() {
    let (trellis, steps) = (trellis(8, 2, 16, true), 999);
    let roles = Roles { permuted: false, ..ALL };
    for margin in [0.0_f32, 5.0, 30.0, 1000.0] {
        // Each lane's path has input 0 and follows the last lane's, with labels that stand out.
        let (mut case, mut state) = (Case::new(trellis.clone(), roles, steps, 3.0), 0);
        for (lane, step) in (0..LANES).flat_map(|lane| (0..steps).map(move |step| (lane, step))) {
            let branch = trellis.section(step)[state * 2];
            state = branch.to as usize;
            for label in (0..16).filter(|&label| label != branch.label as usize) {
                let weight = &mut case.labels[step * 16 + label].0[lane];
                *weight = (*weight * (-margin).exp()).max(LEAST_WEIGHT);
            }
        }
        Bcjr::new(&trellis, roles).run_across(LANES * steps, steps, &mut case);
        assert!(case.visited < 2 * steps * 11 / 10, "{margin} nats: {} steps", case.visited);
    }
}
