//! The most likely sequence of a trellis code.

use fearless_simd::Simd;

use super::Rows;
use crate::coding::FramedCode;
use crate::simd::{LANES, Lanes, gather_columns};
use crate::trellis::{BranchMetrics, CHUNK, Viterbi};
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
        let viterbi = Viterbi::new(code.code.trellis());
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
