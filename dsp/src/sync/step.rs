//! A step in gain between two pilots, as automatic gain control makes.

use std::ops::Range;

use crate::Complex32;

/// Pilots whose powers differ by less than this factor are simply joined.
const NOTABLE: f64 = 1.3;
/// How much likelier than a steady change a step must be, as a natural logarithm.
const EVIDENCE: f64 = 3.0;

/// The sample at which the signal's power goes `from` one value `to` the other, if that explains
/// `samples` better than an amplitude that moves steadily. The noise has unit power.
/// Also returns the samples that could lie on either side of it.
pub(super) fn find_step(
    samples: &[Complex32],
    from: f64,
    to: f64,
) -> Option<(usize, Range<usize>)> {
    // In more noise, the pilots differ as much by chance.
    if from.max(to) < NOTABLE * from.min(to) || from.min(to) < 10.0 {
        return None;
    }
    let cost =
        |x: &Complex32, power: f64| (power + 1.0).ln() + f64::from(x.norm_sqr()) / (power + 1.0);
    let ramp = |n: usize| {
        (from.sqrt() + (to.sqrt() - from.sqrt()) * n as f64 / samples.len() as f64).powi(2)
    };
    let steady: f64 = samples.iter().enumerate().map(|(n, x)| cost(x, ramp(n))).sum();
    let mut totals = vec![samples.iter().map(|x| cost(x, to)).sum::<f64>()];
    samples
        .iter()
        .for_each(|x| totals.push(totals[totals.len() - 1] + cost(x, from) - cost(x, to)));
    let (at, &best) = totals.iter().enumerate().min_by(|a, b| a.1.total_cmp(b.1))?;
    let is_possible = |&total: &f64| total < best + EVIDENCE;
    let uncertain = totals.iter().position(is_possible)?..totals.iter().rposition(is_possible)?;
    (best + EVIDENCE < steady).then_some((at, uncertain))
}
