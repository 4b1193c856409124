//! An orthonormal basis for the waveforms of a CPM, and the filters matched to it.

use std::sync::Arc;

use super::linear_map::LinearMap;
use crate::complex::turn;
use crate::cpm::{Cpm, State};
use crate::vectors::{Vector, along, conjugated, extend, scaled};
use crate::{Complex32, Complex64, Error, Result};

const MAX_DIMENSION: usize = 64;
/// A waveform this close to the span of the earlier ones, 80 dB down, adds no dimension.
const TOLERANCE: f64 = 1e-4;
/// Filters this far from orthonormal colour the noise, at a cost below 0.01 dB.
const MAX_TRIM: f64 = 0.03;

/// The space that a CPM's waveforms span over one symbol period. Clones share their tables.
///
/// Gram-Schmidt takes the waveforms from the highest symbols down. For MSK the first basis
/// function is thus exp(jπτ/2). A waveform of unit amplitude is a point of unit length.
#[derive(Debug, Clone, PartialEq)]
pub struct SignalSpace(Arc<Tables>);

#[derive(Debug, Clone, PartialEq)]
struct Tables {
    cpm: Cpm,
    /// The basis functions at the nodes, times the roots of the nodes' weights.
    basis: Vec<Vector>,
    /// The points of phase state 0, by (index position, history, symbol).
    points: Vec<Vector>,
    /// The point of each basis function's conjugate.
    conjugates: Vec<Vector>,
}

impl SignalSpace {
    /// The space of the sampled waveforms.
    ///
    /// Sampling moves the angle between two waveforms a little, and an error floor can double
    /// with that. So a scheme with just two gets the points of continuous time, wherever the
    /// sampling is fine enough that filters trimmed to give them stay nearly orthonormal.
    pub fn new(cpm: &Cpm) -> Result<Self> {
        let weight = 1.0 / cpm.sps() as f64;
        let nodes: Vec<_> = cpm.sample_times().map(|tau| (tau, weight)).collect();
        let sampled = Self::at_nodes(cpm, &nodes)?;
        if !cpm.has_two_waveforms() {
            return Ok(sampled);
        }
        Ok(sampled.trimmed_to(&Self::continuous(cpm)?).unwrap_or(sampled))
    }

    /// The points of `exact`, with filters that give them from the samples of this space.
    fn trimmed_to(&self, exact: &Self) -> Option<Self> {
        // Symbol 1 is [1, 0] in both spaces, so only symbol 0 has to move.
        let (&[p, q], &[to_p, to_q]) = (&self.0.points[0][..], &exact.0.points[0][..]) else {
            return None;
        };
        let (shear, stretch, basis) = ((to_p - p) / q, to_q / q, &self.0.basis);
        let first = basis[0].iter().zip(&basis[1]).map(|(a, b)| a + shear.conj() * b).collect();
        let tables =
            Tables { basis: vec![first, scaled(&basis[1], stretch.conj())], ..(*exact.0).clone() };
        (shear.norm().max((stretch - 1.0).norm()) < MAX_TRIM).then(|| Self(Arc::new(tables)))
    }

    /// The space of the waveforms in continuous time.
    pub(crate) fn continuous(cpm: &Cpm) -> Result<Self> {
        Self::at_nodes(cpm, &cpm.quadrature())
    }

    /// The space whose inner product is a sum over (time, weight) pairs.
    fn at_nodes(cpm: &Cpm, nodes: &[(f64, f64)]) -> Result<Self> {
        let (cycle, m, histories) = (cpm.h().count(), cpm.m(), cpm.histories());
        cpm.check_trellis(1, m, cycle * nodes.len())?;
        let pulse: Vec<_> = nodes.iter().map(|&(tau, _)| cpm.pulse().phases(tau)).collect();
        let waveform = |i: usize| -> Vector {
            let state = State { phase: 0, history: i / m % histories };
            let samples = cpm.waveform(&pulse, (i / m / histories) as i64, state, i % m, None);
            samples.zip(nodes).map(|(x, (_, weight))| x * weight.sqrt()).collect()
        };
        let waveforms: Vec<_> = (0..cycle * histories * m).map(waveform).collect();
        let mut basis = Vec::new();
        for waveform in waveforms.iter().rev() {
            extend(&mut basis, waveform, TOLERANCE);
            let (what, remedy) = ("the dimension of the signal space", "use a smaller m or h");
            Error::check_size(what, basis.len() as f64, MAX_DIMENSION, remedy)?;
        }
        let rotation = cpm.burst_rotation();
        let points = waveforms.iter().map(|x| scaled(&along(&basis, x), rotation)).collect();
        let conjugates = basis.iter().map(|x| along(&basis, &conjugated(x))).collect();
        Ok(Self(Arc::new(Tables { cpm: cpm.clone(), basis, points, conjugates })))
    }

    /// The scheme.
    pub fn cpm(&self) -> &Cpm {
        &self.0.cpm
    }

    /// Coordinates per symbol.
    pub fn dimension(&self) -> usize {
        self.0.basis.len()
    }

    pub(crate) fn check_scheme(&self, cpm: &Cpm) -> Result<()> {
        if self.cpm() == cpm {
            return Ok(());
        }
        Err(Error::invalid("basis", "the signal space is that of another CPM scheme"))
    }

    /// The point of symbol `n` of a burst.
    pub(crate) fn point(&self, n: usize, state: State, symbol: usize) -> Vector {
        let cpm = self.cpm();
        let at = (n % cpm.h().count() * cpm.histories() + state.history) * cpm.m() + symbol;
        scaled(&self.0.points[at], turn(state.phase as f64 / cpm.phases() as f64))
    }

    /// The point of the conjugate waveform, which is not the conjugate of the point.
    pub(crate) fn conjugate(&self, point: &[Complex64]) -> Vector {
        let coordinate =
            |i: usize| point.iter().zip(&self.0.conjugates).map(|(x, c)| x.conj() * c[i]).sum();
        (0..self.dimension()).map(coordinate).collect()
    }
}

/// Turns the samples of each symbol into its coordinates.
#[derive(Debug, Clone)]
pub struct MatchedFilter {
    space: SignalSpace,
    map: LinearMap,
}

impl MatchedFilter {
    /// One filter for each basis function of the scheme's [`SignalSpace`].
    pub fn new(cpm: &Cpm) -> Result<Self> {
        let space = SignalSpace::new(cpm)?;
        let weight = (space.cpm().sps() as f64).sqrt().recip();
        let rows: Vec<_> = space.0.basis.iter().map(|row| scaled(row, weight.into())).collect();
        Ok(Self { space, map: LinearMap::new(&rows, 1) })
    }

    /// The space that it maps into.
    pub fn space(&self) -> &SignalSpace {
        &self.space
    }

    /// Fills `coordinates`, for whole symbols. A sample that is not finite counts as zero.
    pub fn filter(&self, samples: &[Complex32], coordinates: &mut [Complex32]) {
        self.map.apply(&[samples], coordinates);
    }
}
