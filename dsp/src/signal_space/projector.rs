//! Projection onto a subspace of the received signal.

use std::sync::Arc;

use super::SignalSpace;
use super::linear_map::LinearMap;
use crate::complex::turn;
use crate::vectors::{Vector, extend, identity};
use crate::{Complex32, Complex64, Error, Result};

const MAX_SIZE: usize = 256;
/// A basis vector this close to the span of the others has lost its direction to rounding.
const TOLERANCE: f64 = 1e-7;

/// What one projection takes in: the coordinates of some antennas over some symbols.
///
/// They are stacked symbol by symbol, and within each symbol antenna by antenna.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Span {
    /// Receive antennas. With 1, each antenna is projected alone.
    pub antennas: usize,
    /// Successive symbols.
    pub symbols: usize,
}

impl Span {
    /// One symbol at one antenna.
    pub const WAVEFORM: Self = Self { antennas: 1, symbols: 1 };
}

/// The projection P = B(BᴴB)⁻¹Bᴴ onto the columns of a basis B. Clones share their tables.
///
/// It gives the coordinates Qᴴx of Px, where Q is B after Gram-Schmidt. So P = QQᴴ, and white
/// noise stays white.
#[derive(Debug, Clone, PartialEq)]
pub struct Projector {
    space: SignalSpace,
    span: Span,
    /// For even and for odd runs of symbols.
    sides: [Arc<Side>; 2],
    run: Option<usize>,
}

#[derive(Debug, PartialEq)]
struct Side {
    vectors: Vec<Vector>,
    map: LinearMap,
}

impl Side {
    fn new(basis: &[Vector], span: Span) -> Result<Arc<Self>> {
        let mut vectors = Vec::new();
        if let Some(at) = basis.iter().position(|vector| !extend(&mut vectors, vector, TOLERANCE)) {
            let fault = if basis[at].iter().all(|&x| x == Complex64::ZERO) {
                "is zero"
            } else {
                "is a combination of those before it"
            };
            let reason = format!("the basis does not have full rank: vector {} {fault}", at + 1);
            return Err(Error::invalid("basis", reason));
        }
        let by_antenna = |vector: &Vector| -> Vector {
            let waveforms = vector.chunks(vector.len() / (span.antennas * span.symbols));
            let of = |antenna| waveforms.clone().skip(antenna).step_by(span.antennas);
            (0..span.antennas).flat_map(of).flatten().copied().collect()
        };
        let rows: Vec<_> = vectors.iter().map(by_antenna).collect();
        Ok(Arc::new(Self { map: LinearMap::new(&rows, span.antennas), vectors }))
    }
}

impl Projector {
    /// Projects onto the span of the vectors in `basis`, which must be independent.
    pub fn new(space: &SignalSpace, span: Span, basis: &[Vec<Complex64>]) -> Result<Self> {
        let refuse = |reason: String| Err(Error::invalid("basis", reason));
        let size = space.dimension() as f64 * span.antennas as f64 * span.symbols as f64;
        let remedy = "project fewer symbols or antennas at once";
        Error::check_size("the length of a basis vector", size, MAX_SIZE, remedy)?;
        if basis.is_empty() || size == 0.0 {
            return refuse("the basis is empty".into());
        }
        if let Some(at) = basis.iter().position(|vector| vector.len() != size as usize) {
            return refuse(format!(
                "basis vector {} has {} entries and needs {size}: {} coordinates × {} antennas × \
                 {} symbols",
                at + 1,
                basis[at].len(),
                space.dimension(),
                span.antennas,
                span.symbols
            ));
        }
        if !basis.iter().flatten().all(|x| x.is_finite()) {
            return refuse("the basis has an entry that is not finite".into());
        }
        let side = Side::new(basis, span)?;
        Ok(Self { space: space.clone(), span, sides: [side.clone(), side], run: None })
    }

    /// The projector that keeps everything.
    pub fn identity(space: &SignalSpace) -> Self {
        let vectors = identity(space.dimension());
        let side = Arc::new(Side { map: LinearMap::new(&vectors, 1), vectors });
        Self { space: space.clone(), span: Span::WAVEFORM, sides: [side.clone(), side], run: None }
    }

    /// Projects each waveform onto [1, b·exp(jβ), 0, …].
    pub fn line(space: &SignalSpace, b: f64, beta_deg: f64) -> Result<Self> {
        let mut vector = vec![Complex64::ONE, b * turn(beta_deg / 360.0)];
        vector.resize(space.dimension(), Complex64::ZERO);
        Self::new(space, Span::WAVEFORM, &[vector])
    }

    /// Projects every second run of `run` symbols onto the conjugate waveforms instead.
    pub fn conjugating(mut self, run: usize) -> Result<Self> {
        if run == 0 || !run.is_multiple_of(self.span.symbols) {
            let reason = format!(
                "a burst must hold one or more whole windows of {} symbols",
                self.span.symbols
            );
            return Err(Error::invalid("burst", reason));
        }
        let conjugate = |vector: &Vector| -> Vector {
            vector.chunks(self.space.dimension()).flat_map(|x| self.space.conjugate(x)).collect()
        };
        let basis: Vec<_> = self.basis(0).iter().map(conjugate).collect();
        self.sides[1] = Side::new(&basis, self.span)?;
        Ok(Self { run: Some(run), ..self })
    }

    /// The space that it projects from.
    pub fn space(&self) -> &SignalSpace {
        &self.space
    }

    /// What one projection takes in.
    pub fn span(&self) -> Span {
        self.span
    }

    /// The coordinates that one projection gives.
    pub fn dimension(&self) -> usize {
        self.basis(0).len()
    }

    /// The run that [`Self::conjugating`] set.
    pub fn run(&self) -> Option<usize> {
        self.run
    }

    /// The orthonormal basis of the even runs (0) or the odd ones (1).
    pub(crate) fn basis(&self, side: usize) -> &[Vector] {
        &self.sides[side].vectors
    }

    /// Refuses to take the place of `other` unless it differs only in its basis.
    pub(crate) fn check_replaces(&self, other: &Self) -> Result<()> {
        let shape = |p: &Self| (p.span, p.dimension(), p.run);
        if shape(self) == shape(other) && self.space == other.space {
            return Ok(());
        }
        Err(Error::invalid("basis", "a running projector can change its basis, but not its size"))
    }

    /// Fills `output` from one stream for each antenna of the span, which starts an even run.
    pub fn project(&self, inputs: &[&[Complex32]], output: &mut [Complex32]) {
        let Some(run) = self.run else {
            return self.sides[0].map.apply(inputs, output);
        };
        let mut inputs = inputs.to_vec();
        let runs = output.chunks_mut(run / self.span.symbols * self.dimension());
        for (output, side) in runs.zip(self.sides.iter().cycle()) {
            let count =
                output.len() / self.dimension() * self.span.symbols * self.space.dimension();
            let now: Vec<_> = inputs.iter().map(|input| &input[..count]).collect();
            side.map.apply(&now, output);
            inputs.iter_mut().for_each(|input| *input = &input[count..]);
        }
    }
}
