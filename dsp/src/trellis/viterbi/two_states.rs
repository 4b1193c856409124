//! The recursion for two states that both follow both, as in MSK. Their paths stay in registers.

use fearless_simd::{f32x16, prelude::*};

use super::step::Steps;
use super::tables::Tables;
use crate::simd::{Lanes, vectorised};

/// Whether the trellis has that shape. The arrivals of each state are then in the order of the states.
pub(super) fn fits(tables: &Tables) -> bool {
    let is_crossed = |origins: &[u32]| origins.iter().map(|origin| origin >> 8).eq([0, 1, 0, 1]);
    tables.fan_in == 2 && tables.sections.iter().all(|section| is_crossed(&section.origins))
}

/// Takes the place of [`Steps::run`], but finds no leaders.
pub(super) fn run(mut steps: Steps) {
    vectorised!(simd => run_on(simd, &mut steps));
}

#[inline(always)]
fn run_on<S: Simd>(simd: S, steps: &mut Steps) {
    let (sections, mut number) = (&steps.tables.sections[..], steps.section);
    let mut paths = [steps.paths[0][0].load(simd), steps.paths[0][1].load(simd)];
    let mut top = steps.top.load(simd);
    let decisions = &mut steps.decisions[..steps.count];
    for (metrics, planes) in steps.metrics.chunks_exact(steps.tables.labels).zip(decisions) {
        let (labels, [first, second]) = (&sections[number].labels[..4], paths);
        for state in 0..2 {
            let [early, late] = [labels[2 * state], labels[2 * state + 1]];
            let rival = first + metrics[early as usize / size_of::<Lanes>()].load(simd);
            let best = rival.max(second + metrics[late as usize / size_of::<Lanes>()].load(simd));
            planes[state] = (rival.simd_eq(best).to_bitmask() as u16).to_le_bytes();
            paths[state] = best - top;
        }
        top = f32x16::splat(simd, f32::MIN).max(paths[0]).max(paths[1]);
        number = if number + 1 == sections.len() { 0 } else { number + 1 };
    }
    for (stored, path) in steps.paths[steps.count % 2].iter_mut().zip(paths) {
        stored.store(path);
    }
    steps.top.store(top);
}
