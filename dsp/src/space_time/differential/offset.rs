//! What a block looks like once its quadrature rail lags by half a symbol.

use super::{DifferentialCode, TOLERANCE, diversity_product};
use crate::Complex64;
use crate::dense::{self, Dense, EPSILON};

/// The half symbols in a block.
pub(super) const CHIPS: usize = 4;
/// The matched filter's samples that the neighbouring blocks do not reach: the matrix Q.
pub(super) const INNER: [usize; 2] = [1, 2];
/// Those that they do: the matrix P.
pub(super) const OUTER: [usize; 2] = [0, 3];

/// The chips S of `block`. Chip c has in-phase symbol c/2 and quadrature symbol (c − 1)/2.
pub(super) fn chips(before: &Dense, block: &Dense) -> Dense {
    Dense::from_fn(2, CHIPS, |row, chip| {
        let quadrature = if chip == 0 { before[(row, 1)] } else { block[(row, (chip - 1) / 2)] };
        Complex64::new(block[(row, chip / 2)].re, quadrature.im)
    })
}

/// The matched filter's samples C′ of `block`: each is the mean of a chip and the next.
pub(super) fn matched(before: &Dense, block: &Dense, after: &Dense) -> Dense {
    let (own, next) = (chips(before, block), chips(block, after));
    Dense::from_fn(2, CHIPS, |row, chip| {
        0.5 * (own[(row, chip)]
            + if chip + 1 < CHIPS { own[(row, chip + 1)] } else { next[(row, 0)] })
    })
}

/// Blocks that stand for all others as neighbours, since only one column's signs reach over.
pub(super) struct Neighbours<'a> {
    pub before: Vec<&'a Dense>,
    pub after: Vec<&'a Dense>,
}

impl<'a> Neighbours<'a> {
    pub fn of(code: &'a DifferentialCode) -> Self {
        let distinct = |signs: fn(&Dense, usize) -> bool| {
            let key = |block: &&Dense| [signs(block, 0), signs(block, 1)];
            let mut blocks: Vec<_> = code.blocks.iter().collect();
            blocks.sort_by_key(key);
            blocks.dedup_by_key(|block| key(&&**block));
            blocks
        };
        Self {
            before: distinct(|block, row| block[(row, 1)].im > 0.0),
            after: distinct(|block, row| block[(row, 0)].re > 0.0),
        }
    }

    /// Every pair of a block before and a block after.
    pub fn pairs(&self) -> impl Iterator<Item = (&'a Dense, &'a Dense)> {
        self.before.iter().flat_map(|&before| self.after.iter().map(move |&after| (before, after)))
    }
}

/// The figures of a set of square matrices.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct MatrixSet {
    /// The distinct members.
    pub size: usize,
    /// Those that have no inverse.
    pub singular: usize,
    /// ½·min |det(U − V)|^½ over distinct members, for blocks with the entries ±1±j.
    pub diversity_product: f64,
}

impl MatrixSet {
    fn of(matrices: impl Iterator<Item = Dense>) -> Self {
        let mut set: Vec<Dense> = Vec::new();
        for matrix in matrices {
            if !set.iter().any(|member| dense::is_near(member, &matrix, TOLERANCE)) {
                set.push(matrix);
            }
        }
        Self {
            size: set.len(),
            singular: set
                .iter()
                .filter(|member| dense::absolute_determinant(member, EPSILON) == 0.0)
                .count(),
            diversity_product: if set.len() > 1 { diversity_product(&set) } else { 0.0 },
        }
    }
}

/// The two halves of a block's four matched-filter samples, over all blocks and neighbours.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct OffsetSets {
    /// The first and last samples, which the neighbouring blocks reach.
    pub p: MatrixSet,
    /// The middle samples, which they do not.
    pub q: MatrixSet,
    /// The largest diversity product of the four other pairs of samples.
    pub other_diversity_product: f64,
    /// The distinct phases of all samples.
    pub phases: usize,
}

impl DifferentialCode {
    /// The sets that the receiver sees, if the code is for offset QPSK.
    pub fn offset_sets(&self) -> Option<OffsetSets> {
        let others = [[0, 1], [0, 2], [1, 3], [2, 3]].into_iter();
        let products = others.map(|columns| self.columns(columns).diversity_product);
        self.is_offset().then(|| OffsetSets {
            p: self.columns(OUTER),
            q: self.columns(INNER),
            other_diversity_product: products.fold(0.0, f64::max),
            phases: self.phases(),
        })
    }

    fn columns(&self, columns: [usize; 2]) -> MatrixSet {
        MatrixSet::of(self.filtered().iter().map(|block| block.select_columns(&columns)))
    }

    fn phases(&self) -> usize {
        let mut phases: Vec<Complex64> = Vec::new();
        for block in self.filtered() {
            for sample in (0..2 * CHIPS).map(|at| block[(at / CHIPS, at % CHIPS)]) {
                let phase = sample / sample.norm();
                let is_new = phases.iter().all(|known| (known - phase).norm() > TOLERANCE);
                phases.extend((sample.norm() > TOLERANCE && is_new).then_some(phase));
            }
        }
        phases.len()
    }

    /// The matched filter's samples of every block, between every pair of neighbours.
    fn filtered(&self) -> Vec<Dense> {
        let neighbours = Neighbours::of(self);
        let between = |block| neighbours.pairs().map(move |(a, b)| matched(a, block, b));
        self.blocks.iter().flat_map(between).collect()
    }
}
