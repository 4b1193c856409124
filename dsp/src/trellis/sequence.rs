//! The most likely sequence through any trellis, from the metrics of its labels.

use std::ops::Range;

use super::viterbi::Deferred;
use super::{BranchMetrics, CHUNK, Ends, Trellis, Viterbi};
use crate::simd::{Isa, LANES, Lanes, Rows, gather_columns, rows};
use crate::{Error, Result};

/// The most memory for the survivors of a batch.
const MAX_SURVIVOR_BYTES: usize = 1 << 30;

/// The Viterbi algorithm on frames of label metrics, sixteen frames at a time.
///
/// Larger metrics are likelier, and their scale does not matter. One that is not finite counts as
/// 0.
#[derive(Debug, Clone)]
pub struct SequenceDecoder {
    viterbi: Viterbi,
    /// It takes the place of `viterbi` on narrow registers.
    deferred: Option<Deferred>,
    steps: usize,
    ends: Ends,
    chunk: Vec<Lanes>,
}

impl SequenceDecoder {
    /// A decoder for frames of `steps` steps. As many branches must enter each state as leave it.
    pub fn new(trellis: &Trellis, steps: usize, ends: Ends) -> Result<Self> {
        trellis.check_frame(steps, ends)?;
        check_fan_in(trellis)?;
        let (trellis, numbers) = siblings_together(trellis);
        let viterbi = Viterbi::new(&trellis);
        let bytes = viterbi.bytes_per_step() as f64 * steps as f64;
        Error::check_size("the bytes of survivors", bytes, MAX_SURVIVOR_BYTES, "shorten `frame`")?;
        let [start, end] = [ends.start, ends.end].map(|state| state.map(|state| numbers[state]));
        let chunk = vec![Lanes::ZERO; CHUNK * trellis.labels()];
        Ok(Self {
            deferred: viterbi.deferred(),
            viterbi,
            steps,
            ends: Ends::new(start, end),
            chunk,
        })
    }

    /// Writes the best input of each step, for as many whole frames as both slices hold.
    /// `metrics` has one for each label of each step.
    pub fn decode(&mut self, metrics: &[f32], inputs: &mut [u8]) {
        let values = self.chunk.len() / CHUNK * self.steps;
        let frames = (metrics.len() / values).min(inputs.len() / self.steps);
        let mut batch = vec![0; LANES * self.steps];
        let outputs = inputs[..frames * self.steps].chunks_mut(batch.len());
        for (metrics, inputs) in metrics.chunks(LANES * values).zip(outputs) {
            self.decode_rows(&rows(metrics, values), &mut batch);
            inputs.copy_from_slice(&batch[..inputs.len()]);
        }
    }

    /// `inputs` is indexed by (lane, step).
    pub(crate) fn decode_rows(&mut self, rows: &Rows, inputs: &mut [u8]) {
        let labels = self.chunk.len() / CHUNK;
        let mut score = |steps: Range<usize>, chunk: &mut [Lanes]| {
            gather_columns(rows, steps.start * labels, chunk);
        };
        self.decode_scored(&mut score, inputs);
    }

    /// The same, with a function that writes the metrics of up to sixteen steps, by (step, label).
    pub(crate) fn decode_scored(&mut self, score: &mut Score, inputs: &mut [u8]) {
        let paths = self.viterbi.paths();
        paths.fill(Lanes([self.ends.start.map_or(0.0, |_| f32::NEG_INFINITY); LANES]));
        paths[self.ends.start.unwrap_or(0)] = Lanes::ZERO;
        let steps = self.steps;
        let source = &mut Given { score, steps, chunk: &mut self.chunk };
        // AVX-512 compares into mask registers, where decisions cost little.
        if let Some(deferred) = self.deferred.as_mut().filter(|_| Isa::active() != Isa::Avx512) {
            return deferred.search(paths, (steps, self.ends.end), source, inputs);
        }
        self.viterbi.forward(steps, source);
        let ends = match self.ends.end {
            Some(state) => [state as u32; LANES],
            None => self.viterbi.best_states(),
        };
        self.viterbi.trace_back(ends, inputs);
    }
}

fn check_fan_in(trellis: &Trellis) -> Result<()> {
    for section in 0..trellis.period() {
        let mut entering = vec![0; trellis.states()];
        trellis.section(section).iter().for_each(|branch| entering[branch.to as usize] += 1);
        if let Some(state) = entering.iter().position(|&count| count != trellis.inputs()) {
            let (count, inputs) = (entering[state], trellis.inputs());
            let reason = format!(
                "{count} branches enter state {state} in section {section}; the Viterbi search \
                 needs {inputs}, as many as leave it"
            );
            return Err(Error::invalid("trellis", reason));
        }
    }
    Ok(())
}

/// Renumbers the states so that those with the same previous states are neighbours, which the
/// search is faster with. Also returns the new number of each state.
pub(super) fn siblings_together(trellis: &Trellis) -> (Trellis, Vec<usize>) {
    let (states, inputs) = (trellis.states(), trellis.inputs());
    let (mut old, mut new) = (Vec::new(), vec![usize::MAX; states]);
    for to in trellis.section(0).iter().map(|branch| branch.to as usize) {
        if new[to] == usize::MAX {
            new[to] = old.len();
            old.push(to);
        }
    }
    let renumbered = Trellis::new(states, inputs, trellis.period(), |section, state, input| {
        let branch = trellis.section(section)[old[state] * inputs + input];
        (new[branch.to as usize], branch.label as usize)
    });
    (renumbered.with_labels(trellis.labels()), new)
}

type Score<'a> = dyn FnMut(Range<usize>, &mut [Lanes]) + 'a;

struct Given<'a, 'b> {
    score: &'a mut Score<'b>,
    steps: usize,
    chunk: &'a mut [Lanes],
}

impl BranchMetrics for Given<'_, '_> {
    fn starting_at(&mut self, first: usize) -> &[Lanes] {
        (self.score)(first..self.steps.min(first + CHUNK), self.chunk);
        self.chunk
    }
}
