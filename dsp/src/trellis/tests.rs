//! The public engine, on a trellis that is neither a code nor a CPM.

use super::*;
use crate::testing::{assert_exhaustive, noisy, priors, sequences};
use crate::{Complex32, Isa};

const STEPS: usize = 5;

fn branch(section: usize, state: usize, input: usize) -> (usize, usize) {
    ((2 * state + input + section + 1) % 3, (state + 2 * input + section) % 5)
}

/// The sum of a path's metrics from state 1, if it ends as it must.
fn score(inputs: &[u8], metrics: &[f32], end: Option<usize>) -> f64 {
    let (mut state, mut sum) = (1, 0.0);
    for (step, &input) in inputs.iter().enumerate() {
        let (next, label) = branch(step % 2, state, input.into());
        (state, sum) = (next, sum + f64::from(metrics[5 * step + label]));
    }
    if end.is_none_or(|end| end == state) { sum } else { f64::NEG_INFINITY }
}

#[test]
fn decisions_and_soft_values_equal_exhaustive_search() {
    let trellis = Trellis::from_fn(3, 3, 2, branch).unwrap();
    let noise = noisy(1, &[Complex32::ZERO; 18 * 5 * STEPS / 2], 2.0);
    let (metrics, given): (&[f32], _) = (bytemuck::cast_slice(&noise), priors(18 * 3 * STEPS));
    for end in [None, Some(2)] {
        Isa::each(|_| {
            let (ends, mut inputs, mut soft) =
                (Ends::new(Some(1), end), [9; 18 * STEPS], given.clone());
            SequenceDecoder::new(&trellis, STEPS, ends).unwrap().decode(metrics, &mut inputs);
            let mut siso =
                Siso::for_trellis(&trellis, STEPS, ends, SisoOutput::InputExtrinsics).unwrap();
            siso.decode(metrics, &given, &mut soft);
            for (frame, metrics) in metrics.chunks(5 * STEPS).enumerate() {
                let score = |inputs: &[u8]| score(inputs, metrics, end);
                let best =
                    sequences(3, STEPS).map(|inputs| score(&inputs)).fold(f64::MIN, f64::max);
                assert!((score(&inputs[frame * STEPS..][..STEPS]) - best).abs() < 1e-5);
                let own = frame * 3 * STEPS..(frame + 1) * 3 * STEPS;
                assert_exhaustive(3, &given[own.clone()], &soft[own], score);
            }
        });
    }
}

#[test]
fn unfit_trellises_are_refused_with_the_place() {
    let reason = |result: Result<SequenceDecoder>| result.unwrap_err().to_string();
    let outside = Trellis::from_fn(2, 2, 1, |_, state, input| (state + input, 0));
    assert!(outside.unwrap_err().to_string().contains("from state 1 to state 2"));
    assert!(
        Trellis::from_fn(1 << 40, 2, 1, branch).is_err()
            && Trellis::from_fn(3, 0, 1, branch).is_err()
    );
    let lopsided = Trellis::from_fn(2, 2, 1, |_, state, input| (state & input, 0)).unwrap();
    assert!(
        reason(SequenceDecoder::new(&lopsided, 4, Ends::default()))
            .contains("3 branches enter state 0")
    );
    assert!(
        reason(SequenceDecoder::new(&lopsided, 4, Ends::new(Some(2), None))).contains("no state 2")
    );
}
