//! The most likely sequence of a trellis code.

use fearless_simd::Simd;

use super::Rows;
use crate::coding::FramedCode;
use crate::simd::{LANES, Lanes, gather_columns};
use crate::trellis::{BranchMetrics, CHUNK, Trellis, Viterbi};
use crate::{Error, Result};

/// The most memory for the survivors of a batch.
const MAX_SURVIVOR_BYTES: usize = 1 << 30;

#[derive(Debug, Clone)]
pub(super) struct BestPath {
    viterbi: Viterbi,
    chunk: Vec<Lanes>,
}

impl BestPath {
    pub fn new(code: &FramedCode) -> Result<Self> {
        let viterbi = Viterbi::new(&siblings_together(code.code.trellis()));
        let bytes = viterbi.bytes_per_step() as f64 * code.frame as f64;
        Error::check_size("the bytes of survivors", bytes, MAX_SURVIVOR_BYTES, "shorten `frame`")?;
        Ok(Self { viterbi, chunk: vec![Lanes::ZERO; CHUNK * code.code.labels()] })
    }

    pub fn decode(&mut self, code: &FramedCode, rows: &Rows, inputs: &mut [u8]) {
        self.viterbi.paths().fill(Lanes([f32::NEG_INFINITY; LANES]));
        self.viterbi.paths()[0] = Lanes::ZERO;
        self.viterbi.forward(code.frame, &mut Given { rows, chunk: &mut self.chunk });
        let ends = match code.last_state() {
            Some(state) => [state as u32; LANES],
            None => self.viterbi.best_states(),
        };
        self.viterbi.trace_back(ends, inputs);
    }
}

/// Renumbers the states so that those with the same previous states are neighbours, which the
/// search is faster with. State 0 follows itself, and so keeps its number.
fn siblings_together(trellis: &Trellis) -> Trellis {
    let (states, inputs, branches) = (trellis.states(), trellis.inputs(), trellis.section(0));
    let (mut old, mut new) = (Vec::new(), vec![None; states]);
    for to in branches.iter().map(|branch| branch.to as usize) {
        new[to].get_or_insert_with(|| {
            old.push(to);
            old.len() - 1
        });
    }
    let renumbered = Trellis::new(states, inputs, 1, |_, state, input| {
        let branch = branches[old[state] * inputs + input];
        (new[branch.to as usize].unwrap_or_default(), branch.label as usize)
    });
    renumbered.with_labels(trellis.labels())
}

struct Given<'a> {
    rows: &'a Rows<'a>,
    chunk: &'a mut [Lanes],
}

impl BranchMetrics for Given<'_> {
    #[inline(always)]
    fn fill<S: Simd>(&mut self, simd: S, step: usize, metrics: &mut [Lanes]) {
        if step.is_multiple_of(CHUNK) {
            gather_columns(simd, self.rows, step * metrics.len(), self.chunk);
        }
        let given = &self.chunk[step % CHUNK * metrics.len()..];
        for (metric, given) in metrics.iter_mut().zip(given) {
            metric.store(given.load(simd));
        }
    }
}
