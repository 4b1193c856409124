//! Error events of the Wang-Xia code.

use super::WangXiaCode;
use crate::quadrature::quadrature;
use crate::trellis::{ErrorPaths, Gram};
use crate::{Complex64, Result};

/// Pairs of paths through the block trellis. A common phase changes no Gram matrix, so the
/// first path's phase is taken as zero.
pub(super) struct Pairs<'a> {
    code: &'a WangXiaCode,
    weights: Vec<f64>,
    waveforms: Vec<Complex64>,
    next: Vec<usize>,
}

impl<'a> Pairs<'a> {
    pub fn new(code: &'a WangXiaCode) -> Result<Self> {
        let cycles = 6.0 * code.cpm.h().largest() * code.cpm.m() as f64;
        let (times, weights): (Vec<_>, Vec<_>) = quadrature(cycles).into_iter().unzip();
        code.cpm.check_trellis(code.cpm.phases() / 2, code.inputs(), 4 * times.len())?;
        let branches = code.states() * code.inputs();
        let next = (0..branches).map(|branch| code.next_state(branch)).collect();
        Ok(Self { code, weights, waveforms: code.waveforms(branches, times.into_iter()), next })
    }
}

impl ErrorPaths for Pairs<'_> {
    type State = (usize, usize);

    fn agreements(&self) -> Vec<(usize, usize)> {
        (0..self.code.cpm.histories()).map(|state| (state, state)).collect()
    }

    fn steps(&self, (a, b): (usize, usize)) -> Vec<((usize, usize), Gram)> {
        let (inputs, states, nodes) = (self.code.inputs(), self.code.states(), self.weights.len());
        let step = |(a, b): (usize, usize)| {
            let slots =
                |branch: usize| self.waveforms[branch * 4 * nodes..][..4 * nodes].chunks(2 * nodes);
            let mut gram = Gram::default();
            for (x, y) in slots(a).zip(slots(b)) {
                for (i, &weight) in self.weights.iter().enumerate() {
                    gram.accumulate(weight, [x[i] - y[i], x[nodes + i] - y[nodes + i]]);
                }
            }
            let history = self.next[a] % self.code.cpm.histories();
            ((history, (self.next[b] + states - (self.next[a] - history)) % states), gram)
        };
        let pairs =
            (0..inputs * inputs).map(|i| (a * inputs + i / inputs, b * inputs + i % inputs));
        pairs.filter(|(a, b)| a != b).map(step).collect()
    }

    fn cost(&self) -> f64 {
        (self.code.inputs().pow(2) * self.weights.len()) as f64
    }
}
