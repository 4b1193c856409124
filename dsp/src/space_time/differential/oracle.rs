//! The detectors as their definitions read: every hypothesis in turn, in double precision.

use super::{DifferentialCode, DifferentialRule};
use crate::complex::wide;
use crate::dense::{self, Dense};
use crate::{Complex32, Complex64};

/// S, from the rails of one row: (a1 + j·b1, a2 + j·b2), with b0 before it.
fn chips(before: &Dense, block: &Dense) -> Dense {
    Dense::from_fn(2, 4, |row, chip| {
        let (b0, x1, x2) = (before[(row, 1)].im, block[(row, 0)], block[(row, 1)]);
        [Complex64::new(x1.re, b0), x1, Complex64::new(x2.re, x1.im), x2][chip]
    })
}

/// C′, with a3 after the row.
fn matched(before: &Dense, block: &Dense, after: &Dense) -> Dense {
    Dense::from_fn(2, 4, |row, sample| {
        let (b0, a3) = (before[(row, 1)].im, after[(row, 0)].re);
        let [(a1, b1), (a2, b2)] = [0, 1].map(|n| (block[(row, n)].re, block[(row, n)].im));
        let (re, im) = [
            (a1, (b0 + b1) / 2.0),
            ((a1 + a2) / 2.0, b1),
            (a2, (b1 + b2) / 2.0),
            ((a2 + a3) / 2.0, b2),
        ][sample];
        Complex64::new(re, im)
    })
}

fn least(costs: impl Iterator<Item = f64>) -> (usize, f64) {
    costs.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
}

/// One frame. Rows of its matrices are receive antennas.
pub struct Frame<'a> {
    pub code: &'a DifferentialCode,
    pub antennas: Vec<&'a [Complex32]>,
    /// The matrix that holds over the frame.
    pub gains: &'a [Complex32],
}

impl Frame<'_> {
    fn samples(&self, first: usize, count: usize) -> Dense {
        Dense::from_fn(self.antennas.len(), count, |r, n| wide(self.antennas[r][first + n]))
    }

    /// X_k, the reference being block 0.
    fn filtered(&self, k: usize) -> Dense {
        &self.samples(4 * k + 4, 4) - &self.samples(4 * k + 5, 4).scale(-1.0)
    }

    fn label(&self, l: usize, m: usize) -> u8 {
        let g = (&self.code.blocks[l].adjoint() * &self.code.blocks[m]).scale(0.25);
        self.code.group.members.iter().position(|member| dense::is_near(member, &g, 1e-6)).unwrap()
            as u8
    }

    pub fn detect(&self, rule: DifferentialRule, blocks: usize) -> Vec<u8> {
        let (size, group) = (self.code.group.size(), &self.code.group);
        let mut carried = vec![0.0; size];
        let mut decide = |k: usize| {
            if rule == DifferentialRule::Plain {
                let [x0, x1] =
                    [k - 1, k].map(|k| self.samples(k * group.antennas(), group.antennas()));
                let members = group.members[..group.labels()].iter();
                return least(members.map(|g| (&(&x0 * g) - &x1).norm_squared())).0 as u8;
            }
            let costs: Vec<_> = (0..size * size)
                .map(|n| self.cost(rule, k, n / size, n % size) + carried[n / size])
                .collect();
            use DifferentialRule::{Combined, CombinedSquared, Pinv};
            if matches!(rule, Combined | CombinedSquared | Pinv) {
                carried =
                    (0..size).map(|m| least(costs[m..].iter().step_by(size).copied()).1).collect();
            }
            let best = least(costs.into_iter()).0;
            self.label(best / size, best % size)
        };
        match rule {
            DifferentialRule::PerSurvivor => self.viterbi(false, blocks),
            DifferentialRule::KnownChannel => self.viterbi(true, blocks),
            _ => (1..=blocks).map(&mut decide).collect(),
        }
    }

    fn cost(&self, rule: DifferentialRule, k: usize, l: usize, m: usize) -> f64 {
        let (blocks, x0, x1) = (&self.code.blocks, self.filtered(k - 1), self.filtered(k));
        let (l, m) = (&blocks[l], &blocks[m]);
        let norm = |columns: &[usize]| {
            let (earlier, later) = (x0.select_columns(columns), x1.select_columns(columns));
            let sent: Vec<_> =
                blocks.iter().map(|n| matched(l, m, n).select_columns(columns)).collect();
            let per_before = blocks.iter().map(|p| {
                let channel =
                    &earlier * dense::pseudo_inverse(&matched(p, l, m).select_columns(columns));
                least(sent.iter().map(|sent| (&(&channel * sent) - &later).norm_squared())).1
            });
            least(per_before).1.sqrt()
        };
        match rule {
            DifferentialRule::QOnly => norm(&[1, 2]),
            DifferentialRule::POnly => norm(&[0, 3]),
            DifferentialRule::Combined => norm(&[1, 2]) + norm(&[0, 3]),
            DifferentialRule::CombinedSquared => norm(&[1, 2]).powi(2) + norm(&[0, 3]).powi(2),
            DifferentialRule::Pinv => norm(&[0, 1, 2, 3]),
            _ => {
                let (v, both) = (self.samples(4 * k + 1, 7), [chips(l, l), chips(l, m)]);
                let w = Dense::from_fn(2, 7, |row, n| both[(n + 1) / 4][(row, (n + 1) % 4)]);
                -(&(&v * dense::pseudo_inverse(&w)) * &w).norm_squared()
            }
        }
    }

    fn viterbi(&self, known: bool, length: usize) -> Vec<u8> {
        let (blocks, start) = (&self.code.blocks, self.code.group.identity);
        let first = if known {
            Dense::from_fn(self.antennas.len(), 2, |r, t| 0.5 * wide(self.gains[2 * r + t]))
        } else {
            &self.samples(4, 4) * dense::pseudo_inverse(&chips(&blocks[start], &blocks[start]))
        };
        // Each survivor's state, cost, estimate and labels.
        let mut survivors = vec![(start, 0.0, first, Vec::new())];
        for k in 1..=length {
            let y = self.samples(4 * k + 4, 4);
            let step = if known { 0.0 } else { (1.0 / (k + 1) as f64).max(1.0 / 8.0) };
            let extend = |m: usize| {
                let error = |l: usize, g: &Dense| &y - &(g * &chips(&blocks[l], &blocks[m]));
                let (best, cost) = least(
                    survivors.iter().map(|(l, cost, g, _)| cost + error(*l, g).norm_squared()),
                );
                let (l, _, g, labels) = &survivors[best];
                let correction = &error(*l, g) * &chips(&blocks[*l], &blocks[m]).adjoint();
                (
                    m,
                    cost,
                    g - &correction.scale(-step / 8.0),
                    [labels, &[self.label(*l, m)][..]].concat(),
                )
            };
            survivors = (0..blocks.len()).map(extend).collect();
        }
        survivors.swap_remove(least(survivors.iter().map(|survivor| survivor.1)).0).3
    }
}
