//! What `spacetime distance` reports on burst Alamouti behind a projector.

use anyhow::Result;
use fsdr_spacetime_dsp::signal_space::{Projector, Span};
use fsdr_spacetime_dsp::space_time::{Definition, Determinants, Diversity};

use crate::facts::subspace_analysis::{analyse, line_figures};
use crate::registry::{Analysis, HeatMap, Histogram, Param, Series, Setup};

const PHYSICAL: Definition = Definition { conjugate_waveforms: true, terminated: true };
const DEFINITIONS: [(&str, Definition); 4] = [
    ("physical", PHYSICAL),
    ("paper", Definition { conjugate_waveforms: false, terminated: false }),
    ("unterminated", Definition { terminated: false, ..PHYSICAL }),
    ("coordinates", Definition { conjugate_waveforms: false, ..PHYSICAL }),
];
const DETERMINANT_BINS: usize = 73;

pub(super) fn definition_param() -> Param {
    let help = "For `distance` alone: `unterminated` drops the tails, `coordinates` conjugates \
                coordinates instead of waveforms, and `paper` does both";
    Param::choice("definition", &DEFINITIONS, help)
}

pub(super) fn analyser(
    setup: &Setup,
    projector: &Projector,
) -> Result<impl Fn() -> Result<Analysis> + use<>> {
    let (definition, projector) = (setup.choice("definition", &DEFINITIONS)?, projector.clone());
    Ok(move || {
        let listable =
            projector.space().cpm().has_two_waveforms() && projector.span() == Span::WAVEFORM;
        if listable || definition != PHYSICAL {
            criteria(&projector, definition)
        } else {
            analyse(&projector)
        }
    })
}

fn criteria(projector: &Projector, definition: Definition) -> Result<Analysis> {
    let determinants = Determinants::new(projector.space(), definition)?;
    let (used, full) =
        (determinants.all(projector)?, determinants.all(&Projector::identity(projector.space()))?);
    let least = |all: &[(Diversity, u64)]| {
        all.iter().map(|(diversity, _)| diversity.determinant).fold(f64::INFINITY, f64::min)
    };
    // With two antennas, the coding gain is the root of the determinant.
    let loss_db = |determinant: f64| 5.0 * (least(&full) / determinant).max(1.0).log10();
    let rank = used.iter().map(|(diversity, _)| diversity.rank).min().unwrap_or(0);
    let (b, beta_deg) = determinants.best();
    let best = determinants.least(b, beta_deg);
    let analysis = Analysis::default()
        .figure(
            "min_rank",
            rank as i64,
            "Smallest rank in the subspace in use: the transmit diversity",
        )
        .figure(
            "min_determinant",
            least(&used),
            "Its smallest determinant, for points of unit length",
        )
        .figure("full_determinant", least(&full), "The same in the full space")
        .figure("loss_db", loss_db(least(&used)), "The coding gain that the projection costs");
    let analysis = line_figures(analysis, b, beta_deg)
        .figure("best_determinant", best, "Its smallest determinant")
        .figure("best_loss_db", loss_db(best), "Its loss")
        .figure("burst", determinants.length() as i64, "Symbols per burst in the frames compared");

    let largest = full.iter().map(|(diversity, _)| diversity.determinant).fold(0.0, f64::max);
    let width = (largest / (DETERMINANT_BINS - 1) as f64).ceil().max(1.0);
    let histogram = |title, bins: Series, bin: &dyn Fn(&Diversity) -> usize| {
        let shares = |name, all: &[(Diversity, u64)]| {
            let total: u64 = all.iter().map(|(_, pairs)| pairs).sum();
            let mut shares = vec![0.0; bins.values.len()];
            all.iter().for_each(|(one, pairs)| shares[bin(one)] += *pairs as f64 / total as f64);
            Series::new(name, shares)
        };
        Histogram::new(title, bins.clone(), [shares("projected", &used), shares("full", &full)])
    };
    let centres = (0..DETERMINANT_BINS).map(|bin| (bin as f64 + 0.5) * width);
    let bin =
        |one: &Diversity| ((one.determinant / width + 1e-9) as usize).min(DETERMINANT_BINS - 1);
    let ranks =
        histogram("Rank over all pairs of frames", Series::new("rank", [0.0, 1.0, 2.0]), &|one| {
            one.rank
        });
    let spread = histogram(
        "Determinant over all pairs of frames",
        Series::new("determinant", centres),
        &bin,
    );
    let map = HeatMap::new(
        "Smallest determinant in the subspace of [1, b·exp(jβ)]",
        Series::new("beta_deg", (0..=72).map(|i| 5.0 * f64::from(i))),
        Series::new("b", (0..=40).map(|i| f64::from(i) / 20.0)),
        "min_determinant",
        |beta_deg, b| determinants.least(b, beta_deg),
    );
    Ok(analysis
        .histogram("rank_histogram", ranks)
        .histogram("determinant_histogram", spread)
        .heat_map("determinant_map", map.mark("best", beta_deg, b)))
}
