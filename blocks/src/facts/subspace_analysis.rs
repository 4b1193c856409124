//! What `spacetime distance` reports on a projector.

use std::sync::Mutex;

use anyhow::Result;
use fsdr_spacetime_dsp::Complex64;
use fsdr_spacetime_dsp::signal_space::{BestSubspace, Projector, SignalSpace, Span};

use crate::kernel::lock;
use crate::registry::Analysis;

/// A sweep plans its flowgraph for every point, and the search can take a second.
pub(crate) fn best_subspace(space: &SignalSpace, dimension: usize) -> Result<BestSubspace> {
    static LAST: Mutex<Option<(SignalSpace, BestSubspace)>> = Mutex::new(None);
    let mut last = lock(&LAST);
    let known = last.take().filter(|(known, best)| known == space && best.basis.len() == dimension);
    let best = known.map_or_else(|| space.best_subspace(dimension), |(_, best)| Ok(best))?;
    *last = Some((space.clone(), best.clone()));
    Ok(best)
}

/// The loss of `projector`, and the best subspace of its dimension: a line if it keeps all.
pub(crate) fn analyse(projector: &Projector) -> Result<Analysis> {
    let space = projector.space();
    let kept = projector.dimension().div_ceil(projector.span().antennas * projector.span().symbols);
    let best = best_subspace(space, if kept < space.dimension() { kept } else { 1 })?;
    let mut analysis = Analysis::default()
        .figure(
            "min_squared_distance",
            space.cpm().min_squared_distance()?,
            "Smallest squared Euclidean distance over 2·Eb, in the full space",
        )
        .figure(
            "full_dimension",
            space.dimension() as i64,
            "Coordinates per symbol in the full space",
        );
    if projector.span() == Span::WAVEFORM {
        let meaning = "What the subspace in use takes off that distance";
        analysis = analysis.figure("loss_db", projector.loss_db()?, meaning);
    }
    analysis = analysis
        .figure("best_dimension", best.basis.len() as i64, "The dimension searched")
        .figure("best_loss_db", best.loss_db, "The loss of the best subspace found")
        .figure("best_loss_bound_db", best.bound_db, "No subspace of that dimension loses less");
    if let [[first, second]] = &best.basis.iter().map(Vec::as_slice).collect::<Vec<_>>()[..] {
        let ratio = second / first;
        analysis = line_figures(analysis, ratio.norm(), ratio.arg().to_degrees().rem_euclid(360.0));
    }
    Ok(analysis.figure("best_basis", spelled(&best.basis), "Its `basis`"))
}

pub(crate) fn line_figures(analysis: Analysis, b: f64, beta_deg: f64) -> Analysis {
    analysis
        .figure("best_b", b, "The best subspace of one dimension is that of [1, b·exp(jβ)]")
        .figure("best_beta_deg", beta_deg, "Its β")
}

fn spelled(basis: &[Vec<Complex64>]) -> String {
    let short = |x: f64| (x * 1e4).round() / 1e4 + 0.0;
    let entry = |x: &Complex64| format!("{}{:+}j", short(x.re), short(x.im));
    let vector = |vector: &Vec<_>| vector.iter().map(entry).collect::<Vec<_>>().join(",");
    basis.iter().map(vector).collect::<Vec<_>>().join(";")
}
