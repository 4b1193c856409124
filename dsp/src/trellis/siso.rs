//! A soft-input soft-output decoder on log-probabilities, as a part for other receivers.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};

use super::{Bcjr, CHUNK, Ends, Evidence, LEAST_WEIGHT, Roles, Trellis, exponentiate, normalise};
use crate::Result;
use crate::elementary::ln;
use crate::simd::{LANES, Lanes, Rows, gather_columns, rows, scatter_columns, vectorised};

/// Lets a product of two weights be a normal number.
const HEADROOM: f32 = 1e30;

/// What a [`Siso`] puts out. An extrinsic is the posterior less the value's own prior or metric.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SisoOutput {
    /// The posterior of each input.
    InputPosteriors,
    /// The extrinsic of each input.
    InputExtrinsics,
    /// The posterior of each label.
    LabelPosteriors,
    /// The extrinsic of each label.
    LabelExtrinsics,
}

/// The exact BCJR algorithm, from the metrics of a trellis's labels and the priors of its inputs.
///
/// All values are natural logarithms. Those that come in may have any offset in each step, and
/// count as 0 if not finite. Those that go out are normalised, and go down to −55.
#[derive(Debug, Clone)]
pub struct Siso {
    bcjr: Bcjr,
    frame: usize,
    of_labels: bool,
    posterior: bool,
    chunk: Chunk,
}

#[derive(Debug, Clone)]
struct Chunk {
    weights: Vec<Lanes>,
    priors: Vec<Lanes>,
    results: Vec<Lanes>,
}

impl Siso {
    /// A decoder for frames of `steps` steps through `trellis`.
    pub fn for_trellis(
        trellis: &Trellis,
        steps: usize,
        ends: Ends,
        output: SisoOutput,
    ) -> Result<Self> {
        use SisoOutput::*;
        trellis.check_frame(steps, ends)?;
        let of_labels = matches!(output, LabelPosteriors | LabelExtrinsics);
        let roles = Roles {
            priors: true,
            permuted: false,
            input_extrinsics: !of_labels,
            label_extrinsics: of_labels,
        };
        let weights = vec![Lanes::ZERO; CHUNK * trellis.labels()];
        let priors = vec![Lanes::ZERO; CHUNK * trellis.inputs()];
        let results = if of_labels { weights.clone() } else { priors.clone() };
        let mut bcjr = Bcjr::new(trellis, roles);
        bcjr.pin(ends.start, ends.end);
        Ok(Self {
            bcjr,
            frame: steps,
            of_labels,
            posterior: matches!(output, InputPosteriors | LabelPosteriors),
            chunk: Chunk { weights, priors, results },
        })
    }

    /// The metrics, the priors and the results in a frame.
    pub fn frame_values(&self) -> [usize; 3] {
        let Chunk { weights, priors, results } = &self.chunk;
        [weights, priors, results].map(|chunk| chunk.len() / CHUNK * self.frame)
    }

    /// Fills `results`, whole frames, from as many frames of `metrics` and `priors`.
    pub fn decode(&mut self, metrics: &[f32], priors: &[f32], results: &mut [f32]) {
        let sizes = self.frame_values();
        let given = metrics.chunks(LANES * sizes[0]).zip(priors.chunks(LANES * sizes[1]));
        for ((metrics, priors), results) in given.zip(results.chunks_mut(LANES * sizes[2])) {
            let mut evidence = Pass {
                metrics: rows(metrics, sizes[0]),
                priors: rows(priors, sizes[1]),
                results: results.chunks_exact_mut(sizes[2]).collect(),
                chunk: &mut self.chunk,
                of_labels: self.of_labels,
                posterior: self.posterior,
            };
            self.bcjr.run(self.frame, &mut evidence);
        }
    }
}

struct Pass<'a> {
    metrics: Rows<'a>,
    priors: Rows<'a>,
    results: Vec<&'a mut [f32]>,
    chunk: &'a mut Chunk,
    of_labels: bool,
    posterior: bool,
}

impl Pass<'_> {
    #[inline(always)]
    fn put_out<S: Simd>(&mut self, simd: S, first: usize, extrinsics: &[Lanes]) {
        let Chunk { weights, priors, results } = self.chunk;
        let (own, width) = (if self.of_labels { weights } else { priors }, results.len() / CHUNK);
        results[..extrinsics.len()].copy_from_slice(extrinsics);
        if self.posterior {
            let steps = results[..extrinsics.len()].chunks_exact_mut(width);
            for (results, own) in steps.zip(own.chunks_exact(width)) {
                let mut sum = f32x16::splat(simd, 0.0);
                for (result, own) in results.iter_mut().zip(own) {
                    let product = own.load(simd) * HEADROOM * result.load(simd);
                    result.store(product);
                    sum += product;
                }
                normalise(simd, results, sum, LEAST_WEIGHT);
            }
        }
        for result in &mut results[..extrinsics.len()] {
            result.store(ln(simd, result.load(simd)));
        }
        scatter_columns(results, first * width, &mut self.results);
    }
}

impl Evidence for Pass<'_> {
    fn prepare(&mut self, steps: Range<usize>) {
        load_chunk(&self.metrics, steps.clone(), &mut self.chunk.weights);
        load_chunk(&self.priors, steps, &mut self.chunk.priors);
    }

    fn weights(&self, _: Range<usize>) -> (&[Lanes], &[Lanes]) {
        (&self.chunk.weights, &self.chunk.priors)
    }

    fn extrinsics(&mut self, steps: Range<usize>, inputs: &[Lanes], labels: &[Lanes]) {
        let extrinsics = if self.of_labels { labels } else { inputs };
        vectorised!(simd => self.put_out(simd, steps.start, extrinsics));
    }
}

/// Fills `weights`, which holds a chunk, from the metrics of that chunk's `steps`.
pub(crate) fn load_chunk(rows: &Rows, steps: Range<usize>, weights: &mut [Lanes]) {
    let width = weights.len() / CHUNK;
    vectorised!(simd => {
        gather_columns(rows, steps.start * width, weights);
        for step in weights.chunks_exact_mut(width) {
            exponentiate(simd, step);
        }
    });
}
