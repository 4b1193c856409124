//! The hypotheses of each rule that looks at two consecutive blocks.

use super::DifferentialCode;
use super::offset::{CHIPS, Neighbours, OUTER, chips, matched};
use super::pairwise::{Cost, Hypothesis, Pairwise};
use crate::Complex64;
use crate::dense::{self, Dense};

pub(super) const ALL: [usize; CHIPS] = [0, 1, 2, 3];

/// The forms of x_(k−1)·`predictor` − x_k, where x has these `samples` of a block of `length`.
fn residual(predictor: &Dense, samples: &[usize], length: usize) -> Dense {
    Dense::from_fn(2 * length, samples.len(), |row, column| {
        match samples.iter().position(|&sample| sample == row) {
            Some(earlier) => predictor[(earlier, column)],
            None => Complex64::from(-f64::from(row == length + samples[column])),
        }
    })
}

/// Minimises ‖x_(k−1)·G − x_k‖.
pub(super) fn plain(code: &DifferentialCode) -> Pairwise {
    let samples: Vec<_> = (0..code.group.antennas()).collect();
    let hypotheses = (0..code.group.labels()).map(|label| Hypothesis {
        label: label as u8,
        states: (0, 0),
        terms: vec![vec![residual(&code.group.members[label], &samples, samples.len())]],
    });
    Pairwise::new(hypotheses, Cost::Energy, 0)
}

/// One hypothesis for each pair of blocks.
fn pairs<'a>(
    code: &'a DifferentialCode,
    terms: impl Fn(&Dense, &Dense) -> Vec<Vec<Dense>> + 'a,
) -> impl Iterator<Item = Hypothesis> + 'a {
    let size = code.group.size();
    code.group.transitions().into_iter().enumerate().map(move |(n, label)| {
        let (l, m) = (n / size, n % size);
        Hypothesis { label, states: (l, m), terms: terms(&code.blocks[l], &code.blocks[m]) }
    })
}

/// Predicts each group of matched-filter `samples` from the same samples of the block before,
/// under the neighbours that fit best.
pub(super) fn predicting(
    code: &DifferentialCode,
    samples: &[&[usize]],
    cost: Cost,
    accumulate: bool,
) -> Pairwise {
    let neighbours = Neighbours::of(code);
    let terms = |l: &Dense, m: &Dense| {
        let trials = |samples: &&[usize]| {
            let trial = |(p, n)| {
                let (earlier, later) = (
                    matched(p, l, m).select_columns(*samples),
                    matched(l, m, n).select_columns(*samples),
                );
                residual(&(dense::pseudo_inverse(&earlier) * &later), samples, CHIPS)
            };
            let count =
                if OUTER.iter().any(|outer| samples.contains(outer)) { usize::MAX } else { 1 };
            neighbours.pairs().take(count).map(trial).collect()
        };
        samples.iter().map(trials).collect()
    };
    Pairwise::new(pairs(code, terms), cost, if accumulate { code.group.size() } else { 0 })
}

/// Maximises the energy of the seven chips that two blocks settle, projected onto the rows that
/// the antennas would have sent.
pub(super) fn glrt(code: &DifferentialCode) -> Pairwise {
    let terms = |l: &Dense, m: &Dense| {
        let (earlier, later) = (chips(l, l), chips(l, m));
        let sent = Dense::from_fn(2, 2 * CHIPS, |row, chip| match chip {
            0 => Complex64::ZERO,
            1..CHIPS => earlier[(row, chip)],
            _ => later[(row, chip - CHIPS)],
        });
        vec![vec![dense::orthonormal_rows(&sent).adjoint()]]
    };
    Pairwise::new(pairs(code, terms), Cost::MinusEnergy, 0)
}
