//! The rank and determinant criteria after projection, over all pairs of short frames.
//!
//! The difference of two frames has one column per antenna and one row per projected coordinate
//! of both halves, for points of unit length. Its Gram matrix is what the criteria judge.

use std::collections::BTreeMap;

use crate::complex::turn;
use crate::cpm::{Cpm, State, TerminatedBlocks};
use crate::signal_space::{Projector, SignalSpace, Span};
use crate::space_time::Diversity;
use crate::trellis::Gram;
use crate::vectors::{Vector, along, conjugated, energy, inner};
use crate::{Complex64, Error, Result};

/// The data symbols of a terminated burst: room for the shortest error event, which takes two.
const DATA: usize = 3;

/// How the frames that [`Determinants`] compares are built.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[doc(hidden)]
pub struct Definition {
    /// Whether the second half conjugates waveforms, as a transmitter does, or coordinates.
    pub conjugate_waveforms: bool,
    /// Whether the bursts have their tails.
    pub terminated: bool,
}

/// One burst's difference between two frames, in each half, and how many pairs have it.
#[derive(Debug, Clone)]
struct Difference {
    halves: [Vec<Vector>; 2],
    pairs: u64,
}

/// The differences between short frames of burst Alamouti, for a two-dimensional signal space.
#[derive(Debug, Clone)]
#[doc(hidden)]
pub struct Determinants {
    /// Of burst A and of burst B. The first of each is zero.
    differences: [Vec<Difference>; 2],
    length: usize,
}

impl Determinants {
    /// Takes the shortest bursts that hold three data symbols, or four symbols without a tail.
    pub fn new(space: &SignalSpace, definition: Definition) -> Result<Self> {
        let cpm = space.cpm();
        if !cpm.has_two_waveforms() || space.dimension() != 2 {
            let reason =
                "determinants are listed for binary CPM with one index and a pulse of one symbol";
            return Err(Error::invalid("definition", reason));
        }
        // The tail takes P − 1 symbols, and P is even.
        let bursts = TerminatedBlocks::new(cpm, DATA + cpm.h().denominator() - 1, &[0.5, 0.0])?;
        let (data, length) =
            if definition.terminated { (DATA, bursts.length()) } else { (DATA + 1, DATA + 1) };
        let differences = [0, 1].map(|burst| {
            let word = |code: usize| {
                let mut symbols: Vec<_> = (0..data).map(|n| (code >> n & 1) as u8).collect();
                if definition.terminated {
                    symbols.resize(length, 0);
                    bursts.terminate(burst, &mut symbols);
                }
                points(space, cpm, &symbols)
            };
            differences(space, &(0..1 << data).map(word).collect::<Vec<_>>(), definition)
        });
        Ok(Self { differences, length })
    }

    /// Symbols per burst.
    pub fn length(&self) -> usize {
        self.length
    }

    /// The rank and determinant of each kind of difference, and how many ordered pairs of
    /// frames have it.
    pub fn all(&self, projector: &Projector) -> Result<Vec<(Diversity, u64)>> {
        if projector.span() != Span::WAVEFORM || projector.space().dimension() != 2 {
            return Err(Error::invalid("over", "determinants need a projector of the waveform"));
        }
        let mut all = Vec::new();
        let bases = [projector.basis(0), projector.basis(1)];
        self.each(bases, |gram, pairs| all.push((Diversity::of(gram), pairs)));
        Ok(all)
    }

    /// The smallest determinant in the subspace of [1, b·exp(jβ)].
    pub fn least(&self, b: f64, beta_deg: f64) -> f64 {
        let scale = 1.0_f64.hypot(b).recip();
        let basis = [vec![scale.into(), turn(beta_deg / 360.0) * b * scale]];
        let mut least = f64::INFINITY;
        self.each([&basis, &basis], |gram, _| least = least.min(gram.determinant()));
        least
    }

    /// The b and β, in degrees, at which [`Self::least`] is largest.
    pub fn best(&self) -> (f64, f64) {
        // With b = tan θ, the grid covers every subspace. Each finer one is centred on the best
        // so far; a minimum has ridges, on which a gradient would stall.
        let (mut centre, mut spacing, mut reach) = ((45.0, 180.0), (2.5, 10.0), 18);
        let mut top = -1.0;
        for _ in 0..30 {
            let from = centre;
            for (i, j) in (-reach..=reach).flat_map(|i| (-reach..=reach).map(move |j| (i, j))) {
                let theta: f64 = (from.0 + spacing.0 * f64::from(i)).clamp(0.0, 89.9);
                let beta = from.1 + spacing.1 * f64::from(j);
                let value = self.least(theta.to_radians().tan(), beta);
                if value > top + 1e-12 {
                    (top, centre) = (value, (theta, beta));
                }
            }
            (spacing, reach) = ((0.6 * spacing.0, 0.6 * spacing.1), 3);
        }
        (centre.0.to_radians().tan(), centre.1.rem_euclid(360.0))
    }

    fn each(&self, bases: [&[Vector]; 2], mut visit: impl FnMut(Gram, u64)) {
        let project = |difference: &Difference| {
            let halves = [0, 1].map(|half| -> Vector {
                difference.halves[half].iter().flat_map(|x| along(bases[half], x)).collect()
            });
            ([energy(&halves[0]), energy(&halves[1])], halves, difference.pairs)
        };
        let [a, b] =
            self.differences.each_ref().map(|all| all.iter().map(project).collect::<Vec<_>>());
        for (i, (a_energy, a, a_pairs)) in a.iter().enumerate() {
            for (b_energy, b, b_pairs) in &b[usize::from(i == 0)..] {
                let diagonal = [a_energy[0] + b_energy[1], b_energy[0] + a_energy[1]];
                let cross = inner(&b[0], &a[0]) - inner(&a[1], &b[1]);
                visit(Gram { diagonal, cross }, a_pairs * b_pairs);
            }
        }
    }
}

fn points(space: &SignalSpace, cpm: &Cpm, symbols: &[u8]) -> Vec<Vector> {
    let mut state = State::default();
    let point = |(n, &symbol): (usize, &u8)| {
        let point = space.point(n, state, symbol.into());
        state = cpm.advance(n as i64, state, symbol.into(), None);
        point
    };
    symbols.iter().enumerate().map(point).collect()
}

fn differences(
    space: &SignalSpace,
    words: &[Vec<Vector>],
    definition: Definition,
) -> Vec<Difference> {
    let (mut all, mut places) = (Vec::new(), BTreeMap::new());
    for (a, b) in words.iter().flat_map(|a| words.iter().map(move |b| (a, b))) {
        let minus = |(a, b): (&Vector, &Vector)| a.iter().zip(b).map(|(a, b)| a - b).collect();
        let first: Vec<Vector> = a.iter().zip(b).map(minus).collect();
        let rounded = |x: &Complex64| [x.re, x.im].map(|x| (x * 1e6).round() as i64);
        let key: Vec<_> = first.iter().flatten().map(rounded).collect();
        let place = *places.entry(key).or_insert_with(|| {
            let conjugate = |x: &Vector| {
                if definition.conjugate_waveforms { space.conjugate(x) } else { conjugated(x) }
            };
            let second = first.iter().map(conjugate).collect();
            all.push(Difference { halves: [first, second], pairs: 0 });
            all.len() - 1
        });
        all[place].pairs += 1;
    }
    all
}
