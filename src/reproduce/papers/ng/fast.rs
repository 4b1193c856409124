//! The claims for uncorrelated Rayleigh fading.

use anyhow::Result;

use super::Channel;
use crate::reproduce::claim::{exactly, near};
use crate::reproduce::experiments::{Depth, Experiments};

pub(super) fn claims(experiments: &mut Experiments, fast: &Channel) -> Result<()> {
    diversity_claims(experiments, fast)?;
    for (source, gaps) in [("Figure 2", one_pass_gaps()), ("Figure 3", iterative_gaps())] {
        experiments.source = source;
        for (statement, first, second, ber, (paper, agreeing), expected, reason) in gaps {
            (experiments.claim(statement).measure(
                format!("dB that {first} needs more than {second} at {ber:e}"),
                fast.gap(first, second, ber)?,
            ))
            .paper(paper, agreeing)
            .needs(Depth::Default)
            .expect(expected)
            .because(reason);
        }
    }
    experiments.source = "Section 4";
    let lead = |rival| fast.gap(rival, "ST-IQ-TTCM", 1e-4);
    experiments
        .claim("ST-IQ-TTCM is the best scheme")
        .measure(
            "Its lead in dB over the best other scheme at 1e-4",
            lead("ST-IQ-TCM")?.min(lead("ST-IQ-BICM")?).min(lead("ST-IQ-BICM-ID")?),
        )
        .paper("best", 0.0..)
        .needs(Depth::Default)
        .expect(near(0.45, 0.15))
        .because("BICM-ID has the lower error floor, and in slow fading TTCM ties with TCM.");
    Ok(())
}

fn diversity_claims(experiments: &mut Experiments, fast: &Channel) -> Result<()> {
    experiments.source = "Section 2";
    let code = experiments.run("distance coded-modulation --set scheme=tcm")?;
    experiments
        .claim("IQ interleaving doubles TCM's diversity")
        .measure(
            "Coordinate distance over symbol distance",
            code.figure("/coordinate_distance")?.over(&code.figure("/symbol_distance")?),
        )
        .paper(2, exactly(2.0))
        .expect(exactly(2.0));
    experiments.source = "Figure 2";
    let slopes =
        fast.curve("ST-TCM")?.slope(12.0, 18.0).over(&fast.curve("TCM")?.slope(20.0, 28.0));
    experiments
        .claim("So does the space-time code")
        .measure("Slope of ST-TCM over that of TCM", slopes)
        .paper(2, near(2.0, 0.6))
        .needs(Depth::Default)
        .expect(near(2.0, 0.3));
    experiments.source = "Abstract";
    let slopes =
        fast.curve("ST-IQ-TCM")?.slope(10.0, 12.0).over(&fast.curve("TCM")?.slope(20.0, 28.0));
    experiments
        .claim("Together they quadruple it")
        .measure("Slope of ST-IQ-TCM over that of TCM", slopes)
        .paper(4, 3.0..)
        .needs(Depth::Default)
        .expect(near(5.0, 1.0))
        .because("At these error rates the curve is still steeper than its asymptote.");

    Ok(())
}

/// A statement, two curves, an error rate, the paper's value with the gaps that agree with it, the
/// expected gap, and the reason for a difference.
type Gap = (Text, Text, Text, f64, (Text, Decibels), Decibels, Text);
type Text = &'static str;
type Decibels = std::ops::RangeInclusive<f64>;

fn one_pass_gaps() -> Vec<Gap> {
    vec![
        (
            "IQ-TCM and ST-TCM merge",
            "IQ-TCM",
            "ST-TCM",
            1e-5,
            ("alike", near(0.0, 1.0)),
            near(0.6, 0.4),
            "",
        ),
        (
            "ST-IQ-TCM gains 6.4 dB on those",
            "IQ-TCM",
            "ST-IQ-TCM",
            1e-5,
            ("6.4", near(6.4, 1.0)),
            near(6.6, 0.4),
            "",
        ),
        (
            "BICM gains from the space-time code",
            "BICM",
            "ST-BICM",
            1e-4,
            ("a gain", 1.0..=f64::INFINITY),
            near(2.6, 0.3),
            "",
        ),
        (
            "BICM does not gain from IQ interleaving",
            "BICM",
            "IQ-BICM",
            1e-4,
            ("no gain", near(0.0, 0.5)),
            near(0.0, 0.15),
            "",
        ),
        (
            "Plain TCM is far behind plain BICM",
            "TCM",
            "BICM",
            1e-4,
            ("far behind", 5.0..=f64::INFINITY),
            near(13.0, 0.5),
            "",
        ),
        (
            "ST-IQ-TCM trails ST-IQ-BICM by 0.8 dB",
            "ST-IQ-TCM",
            "ST-IQ-BICM",
            1e-5,
            ("0.8", near(0.8, 0.6)),
            near(1.0, 0.3),
            "",
        ),
    ]
}

fn iterative_gaps() -> Vec<Gap> {
    vec![
        (
            "IQ-TTCM and ST-TTCM merge",
            "IQ-TTCM",
            "ST-TTCM",
            1e-5,
            ("alike", near(0.0, 1.0)),
            near(2.1, 0.5),
            "Their error floors differ; they may merge lower down.",
        ),
        (
            "ST-IQ gains 5.1 dB for TTCM",
            "TTCM",
            "ST-IQ-TTCM",
            1e-5,
            ("5.1", near(5.1, 1.0)),
            near(5.6, 0.7),
            "It is read on a shallow error floor.",
        ),
        (
            "IQ-BICM-ID trails IQ-TTCM by 1 dB",
            "IQ-BICM-ID",
            "IQ-TTCM",
            1e-5,
            ("1", near(1.0, 0.5)),
            near(-0.2, 0.5),
            "Turbo TCM has reached its error floor by then.",
        ),
        (
            "BICM-ID gains from IQ interleaving",
            "BICM-ID",
            "IQ-BICM-ID",
            1e-5,
            ("a gain", 0.0..=f64::INFINITY),
            near(2.0, 0.6),
            "",
        ),
        (
            "It gains more from the space-time code",
            "IQ-BICM-ID",
            "ST-BICM-ID",
            1e-5,
            ("more", 0.0..=f64::INFINITY),
            near(2.2, 0.5),
            "",
        ),
        (
            "ST-IQ-BICM-ID is just behind ST-IQ-TTCM",
            "ST-IQ-BICM-ID",
            "ST-IQ-TTCM",
            1e-4,
            ("just behind", 0.0..=1.0),
            near(0.45, 0.15),
            "",
        ),
    ]
}
