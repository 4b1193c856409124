use anyhow::Result;

use super::{BY_EBN0, Paper};
use crate::reproduce::claim::near;
use crate::reproduce::experiments::Experiments;

pub const PAPER: Paper = Paper {
    system: "burst-alamouti",
    authors: "Sykora",
    names: "Jan Sykora",
    title: "Receiver Constellation Waveform Subspace Preprocessing for Burst Alamouti Block STC \
            CPM Modulation",
    venue: Some("IEEE WCNC 2007"),
    not_measured: "the basis and the eight signal points. They are algebra, which the test suite \
                   checks after halving the paper's exponent.",
    study: |experiments| determinants(experiments).and_then(|()| error_rates(experiments)),
};

fn determinants(experiments: &mut Experiments) -> Result<()> {
    let subspace = "--set b=1 --set beta_deg=180";
    let physical = experiments.run(&format!("distance burst-alamouti {subspace}"))?;
    let paper =
        experiments.run(&format!("distance burst-alamouti {subspace} --set definition=paper"))?;
    for (name, caption, outcome, drawn) in [
        (
            "sykora-map-paper",
            "The smallest determinant, by the paper's definition.",
            &paper,
            "determinant_map",
        ),
        (
            "sykora-map",
            "The smallest determinant of the signal as it is sent.",
            &physical,
            "determinant_map",
        ),
        (
            "sykora-ranks",
            "Ranks at b = 1 and β = 180°, by the paper's definition.",
            &paper,
            "rank_histogram",
        ),
        ("sykora-determinants", "Determinants there.", &paper, "determinant_histogram"),
    ] {
        experiments.source = if drawn == "determinant_map" { "Figure 5" } else { "Figure 6" };
        experiments.figure_of(name, caption, outcome, &format!("distance-{drawn}"))?;
    }

    let reason = "The paper conjugates coordinates, not waveforms, and leaves bursts without \
                  tails. That signal has no constant envelope.";
    for (outcome, definition, expected, reason) in [
        (&paper, "by the paper's definition", [0.6, 180.0, 0.8753], ""),
        (&physical, "for the signal as sent", [0.4712, 90.0, 0.6696], reason),
    ] {
        let is_variant = !reason.is_empty();
        experiments.source = "Figure 5";
        (experiments
            .claim(format!("The best subspace has b ≈ 0.6, {definition}"))
            .measure("The best b", outcome.figure("/best_b")?))
        .paper(0.6, near(0.6, 0.05))
        .variant(is_variant)
        .expect(near(expected[0], 0.005))
        .because(reason);
        (experiments
            .claim(format!("It has β = 180°, {definition}"))
            .measure("The best β in degrees", outcome.figure("/best_beta_deg")?))
        .paper(180, near(180.0, 5.0))
        .variant(is_variant)
        .expect(near(expected[1], 0.1));
        experiments.source = "Section V";
        experiments
            .claim(format!("It keeps 3.5/4 of the determinant, {definition}"))
            .measure(
                "The best determinant over the full space's",
                outcome.figure("/best_determinant")?.over(&outcome.figure("/full_determinant")?),
            )
            .paper(0.875, near(0.875, 0.02))
            .variant(is_variant)
            .expect(near(expected[2], 0.001));
    }
    experiments.source = "Section IV-E";
    experiments
        .claim("Every subspace has rank 2")
        .measure(
            "The smallest determinant on the map",
            physical.smallest("/determinant_map/min_determinant")?,
        )
        .paper("above 0", 1e-6..)
        .expect(near(16.0 * (0.5 - std::f64::consts::FRAC_1_PI).powi(2), 0.05))
        .because("It needs the tails: without them the rank is lost at b = 1.537, β = −32.5°.");
    experiments.source = "Section V";
    (experiments
        .claim("One dimension costs little")
        .measure("The best subspace's loss in dB", physical.figure("/best_loss_db")?))
    .paper("little", ..=1.0)
    .expect(near(0.871, 0.001))
    .because("So for b = 0.471 and β = 90°. The paper's own subspace loses 2.25 dB.");
    Ok(())
}

fn error_rates(experiments: &mut Experiments) -> Result<()> {
    experiments.source = "Figure 7";
    let sweep_to = |last: u32, options: &str| {
        experiments.rare(&format!("burst-alamouti {options} --ebn0 0:2.5:{last}"), 3e-6)
    };
    let sweep = |options| sweep_to(35, options);
    let (full, best) = (sweep("--set receiver=full")?, sweep("--set receiver=euclidean")?);
    // At b = 2 the curve is slow to fall, but has no floor.
    let along_pi = sweep_to(
        experiments.pick([35, 35, 45]),
        "--set receiver=euclidean --set beta_deg=180 --vary b=0,0.6,1,2",
    )?;
    let turned = sweep("--set b=1 --set beta_deg=270 --vary receiver=euclidean,ml")?;
    let mut traces =
        vec![full.curve("")?.trace("full space"), best.curve("")?.trace("b = 0.47, β = 90°")];
    for b in ["0", "0.6", "1", "2"] {
        traces.push(along_pi.curve(&format!("b={b}"))?.trace(&format!("b = {b}, β = 180°")));
    }
    let wrong = turned.curve("receiver=euclidean")?;
    traces.extend([
        wrong.trace("b = 1, β = 270°"),
        turned.curve("receiver=ml")?.trace("the same, joint ML"),
    ]);
    experiments.figure(
        "sykora-error-rates",
        "Error rates by subspace, projecting and then combining.",
        BY_EBN0,
        traces,
    )?;

    experiments
        .claim("The error rate is lowest at b = 1, β = 180°")
        .measure(
            "Its error rate over that at b = 0.471, β = 90°, at 15 dB",
            along_pi.curve("b=1")?.ber(15.0).over(&best.curve("")?.ber(15.0)),
        )
        .paper("lowest", ..=1.0)
        .expect(near(4.470 / 1.805, 0.01))
        .because(
            "It loses 3 dB. Along β = 180° it is the one subspace that keeps the code orthogonal, \
             which may explain the claim.",
        );
    (experiments
        .claim("A wrong b gives an error floor: b = 0")
        .measure("Slope from 25 to 35 dB", along_pi.curve("b=0")?.slope(25.0, 35.0)))
    .paper("a floor", ..=1.0)
    .expect(..=0.6)
    .because("The floor comes from combining after the projection. The joint receiver has none.");
    (experiments
        .claim("A wrong b gives an error floor: b = 0.6")
        .measure("Slope from 10 to 20 dB", along_pi.curve("b=0.6")?.slope(10.0, 20.0)))
    .paper("a floor", ..=1.0)
    .expect(near(1.74, 0.1))
    .because("At β = 180° there is a floor only for b below about 0.1 or above about 2.");
    (experiments
        .claim("A wrong β gives no error floor")
        .measure("Error rate at b = 1, β = 270° and 20 dB", wrong.ber(20.0)))
    .paper("no floor", ..=0.02)
    .expect(near(0.214, 0.01))
    .because("Each burst leaks into the other. The claim does hold for the joint receiver.");
    Ok(())
}
