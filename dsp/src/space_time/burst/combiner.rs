//! Linear combining, which separates the two bursts of a frame.

use super::{Amplitude, BurstAlamouti};
use crate::complex::narrow;
use crate::modulation::Combined;
use crate::signal_space::{Projector, Span};
use crate::vectors::{along, identity};
use crate::{Complex32, Error, Result};

/// Where the two halves of a frame are added.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Combining {
    /// In the first half's subspace. Each burst leaks into the other unless the conjugate of
    /// the second half's subspace is the same one.
    Subspace,
    /// In the whole signal space, as if nothing had been projected.
    FullSpace,
}

/// Turns the projected coordinates of a frame into those of burst A, then those of burst B.
#[derive(Debug, Clone)]
pub struct BurstCombiner {
    code: BurstAlamouti,
    combining: Combining,
    input: Projector,
    output: Projector,
    /// What the first half's coordinates, and the second's conjugated, give at the output.
    /// Indexed by (output, input).
    shares: Vec<[Complex32; 2]>,
    amplitude: Amplitude,
}

impl BurstCombiner {
    /// A combiner for the coordinates that `projector` gives.
    pub fn new(code: &BurstAlamouti, projector: &Projector, combining: Combining) -> Result<Self> {
        code.check(projector)?;
        if projector.span() != Span::WAVEFORM {
            let reason = "linear combining needs each antenna and symbol projected alone; use the \
                          joint detector";
            return Err(Error::invalid("over", reason));
        }
        let space = projector.space();
        let basis = match combining {
            Combining::Subspace => projector.basis(0).to_vec(),
            Combining::FullSpace => identity(space.dimension()),
        };
        let columns: Vec<_> = (projector.basis(0).iter().zip(projector.basis(1)))
            .map(|(first, second)| [along(&basis, first), along(&basis, &space.conjugate(second))])
            .collect();
        let row = |i: usize| columns.iter().map(move |pair| pair.each_ref().map(|x| narrow(x[i])));
        Ok(Self {
            code: code.clone(),
            combining,
            input: projector.clone(),
            output: Projector::new(space, Span::WAVEFORM, &basis)?,
            shares: (0..basis.len()).flat_map(row).collect(),
            amplitude: Amplitude::new(code.negate),
        })
    }

    /// The subspace that the output lies in.
    pub fn output(&self) -> &Projector {
        &self.output
    }

    /// Per frame: the coordinates of each antenna, and the values put out.
    pub fn frame_sizes(&self) -> (usize, usize) {
        let symbols = 2 * self.code.bursts.length();
        (symbols * self.input.dimension(), symbols * self.output.dimension())
    }

    /// Goes on with another basis.
    pub fn retune(&mut self, projector: &Projector) -> Result<()> {
        projector.check_replaces(&self.input)?;
        let fresh = Self::new(&self.code, projector, self.combining)?;
        *self = Self { amplitude: self.amplitude, ..fresh };
        Ok(())
    }

    /// Fills `output` with whole frames, given one matrix of `gains` per symbol.
    pub fn combine(
        &mut self,
        inputs: &[&[Complex32]],
        gains: &[Complex32],
        output: &mut [Combined],
    ) {
        let ((taken, made), matrix) = (self.frame_sizes(), 2 * inputs.len());
        output.fill(Combined::default());
        let gains = gains.chunks_exact(2 * self.code.bursts.length() * matrix);
        for (frame, (output, gains)) in output.chunks_exact_mut(made).zip(gains).enumerate() {
            let amplitude = self.amplitude.advance();
            for (r, input) in inputs.iter().enumerate() {
                let antenna = Antenna {
                    input: &input[frame * taken..][..taken],
                    gains: &gains[2 * r..],
                    matrix,
                    amplitude,
                };
                // Constant sizes let the compiler drop the inner loops.
                match (self.input.dimension(), self.output.dimension()) {
                    (1, 1) => antenna.add(1, 1, &self.shares, output),
                    (1, 2) => antenna.add(1, 2, &self.shares, output),
                    (2, 2) => antenna.add(2, 2, &self.shares, output),
                    (from, to) => antenna.add(from, to, &self.shares, output),
                }
            }
        }
    }
}

/// One frame at one receive antenna.
struct Antenna<'a> {
    input: &'a [Complex32],
    /// Its two gains come every `matrix` items.
    gains: &'a [Complex32],
    matrix: usize,
    amplitude: f32,
}

impl Antenna<'_> {
    #[inline(always)]
    fn add(&self, from: usize, to: usize, shares: &[[Complex32; 2]], output: &mut [Combined]) {
        let length = output.len() / (2 * to);
        let (a, b) = output.split_at_mut(length * to);
        for (n, (a, b)) in a.chunks_exact_mut(to).zip(b.chunks_exact_mut(to)).enumerate() {
            let gain = |n: usize, t: usize| self.gains[n * self.matrix + t] * self.amplitude;
            let (h, late) = ([gain(n, 0), gain(n, 1)], [gain(n + length, 0), gain(n + length, 1)]);
            let (first, second) = (&self.input[n * from..], &self.input[(n + length) * from..]);
            for i in 0..to {
                let (mut y1, mut y2) = (Complex32::ZERO, Complex32::ZERO);
                for j in 0..from {
                    y1 += shares[i * from + j][0] * first[j];
                    y2 += shares[i * from + j][1] * second[j].conj();
                }
                a[i].value += h[0].conj() * y1 + late[1] * y2;
                b[i].value += h[1].conj() * y1 - late[0] * y2;
                a[i].gain += h[0].norm_sqr() + late[1].norm_sqr();
                b[i].gain += h[1].norm_sqr() + late[0].norm_sqr();
            }
        }
    }
}
