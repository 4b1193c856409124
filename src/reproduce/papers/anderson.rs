use anyhow::Result;

use super::Paper;
use crate::reproduce::claim::{exactly, near};
use crate::reproduce::curves::{Curve, Outcome, Trace};
use crate::reproduce::estimate::Estimate;
use crate::reproduce::experiments::{Axes, Experiments};

pub const PAPER: Paper = Paper {
    system: "odstc",
    authors: "Anderson, Zeidler and Jensen",
    names: "Adam L. Anderson, James R. Zeidler and Michael A. Jensen",
    title: "Differential Space-Time Coding with Offset Quadrature Phase-Shift Keying",
    venue: None,
    not_measured: "the equivalence and the order of the searches, which are algebra, and the \
                   comparison with the SL2(F5) code, which is not among the bundled groups.",
    study: |experiments| sets(experiments).and_then(|()| error_rates(experiments)),
};

const BY_ESN0: Axes = Axes::ErrorRate("Es/N0 (dB)");

fn sets(experiments: &mut Experiments) -> Result<()> {
    experiments.source = "Section 3";
    let quaternion = experiments.run("distance odstc")?;
    (experiments
        .claim("The quaternion code's set P has 128 members")
        .measure("Its size", quaternion.figure("/p_size")?))
    .paper(128, exactly(128.0))
    .expect(exactly(128.0))
    .because("So for half of the start matrices; the others give 124.");
    experiments
        .claim("Its set Q has 8 members")
        .measure("Its size", quaternion.figure("/q_size")?)
        .paper(8, exactly(8.0))
        .expect(exactly(8.0));
    (experiments
        .claim("Q has full diversity")
        .measure("Its diversity product", quaternion.figure("/q_diversity_product")?))
    .paper("above 0", 0.01..)
    .expect(near(1.0, 1e-6));
    (experiments
        .claim("P has no full diversity")
        .measure("Its diversity product", quaternion.figure("/p_diversity_product")?))
    .paper(0, ..=1e-6)
    .expect(..=1e-6);
    (experiments.claim("Nor has any other pair of samples").measure(
        "Their largest diversity product",
        quaternion.figure("/other_diversity_product")?,
    ))
    .paper(0, ..=1e-6)
    .expect(..=1e-6);
    (experiments
        .claim("The samples take eight phases")
        .measure("Their number", quaternion.figure("/phases")?))
    .paper(8, exactly(8.0))
    .expect(exactly(8.0));
    experiments.source = "Section 4";
    for (start, expected) in [("b", 0.5), ("h", 0.0)] {
        let product = experiments
            .run(&format!("distance odstc --set group=diagonal --set start={start}"))?
            .figure("/q_diversity_product")?;
        experiments
            .claim(format!(
                "The offset gives the diagonal group's Q full diversity: start matrix {}",
                start.to_uppercase()
            ))
            .measure("Its diversity product", product)
            .paper("above 0", 0.01..)
            .expect(near(expected, 1e-6))
            .because(
                "It needs a start matrix whose first column has the ratio ±j, which the \
                 textbook's H lacks.",
            );
    }
    Ok(())
}

/// How many dB more `curve` needs than `other`, at an error rate of 1e-3.
fn loss(curve: Curve, other: Curve) -> Estimate {
    curve.crossing(1e-3).minus(&other.crossing(1e-3))
}

fn traces(sweep: &Outcome, detectors: &str) -> Result<Vec<Trace>> {
    detectors
        .split(',')
        .map(|detector| Ok(sweep.curve(&format!("detector={detector}"))?.trace(detector)))
        .collect()
}

fn error_rates(experiments: &mut Experiments) -> Result<()> {
    let (first, second) = ("p-only,q-only,combined,pinv,glrt,psp", "q-only,combined,pinv,glrt,psp");
    let plain =
        experiments.sweep("dstc --vary group=quaternion,diagonal --esn0 0:2.5:57.5", 5e6)?;
    let offset =
        experiments.sweep(&format!("odstc --vary detector={first} --esn0 0:2.5:57.5"), 5e6)?;
    let rate_two = experiments.sweep(
        &format!("odstc --set group=diagonal --vary detector={second} --esn0 0:2.5:57.5"),
        5e6,
    )?;
    let coherent = experiments.sweep("uncoded --set tx=2 --esn0 0:2.5:57.5", 5e6)?;
    let (dstc, diagonal, alamouti) =
        (plain.curve("group=quaternion")?, plain.curve("group=diagonal")?, coherent.curve("")?);

    experiments.source = "Figure 1";
    let mut figure = traces(&offset, first)?;
    figure.push(dstc.trace("no offset"));
    experiments.figure(
        "anderson-detectors",
        "The quaternion code by detector. GLRT and PSP are not in the paper.",
        BY_ESN0,
        figure,
    )?;
    experiments.source = "Figure 2";
    let mut figure = traces(&rate_two, second)?;
    figure.extend([diagonal.trace("no offset"), alamouti.trace("coherent Alamouti")]);
    experiments.figure(
        "anderson-rate-two",
        "The rate-2 diagonal code against Alamouti's. GLRT and PSP are not in the paper.",
        BY_ESN0,
        figure,
    )?;

    let (combined, combined_two) =
        (offset.curve("detector=combined")?, rate_two.curve("detector=combined")?);
    experiments.source = "Figure 1";
    (experiments
        .claim("Detection from P alone is poor")
        .measure("Slope from 15 to 25 dB", offset.curve("detector=p-only")?.slope(15.0, 25.0)))
    .paper("poor", ..=1.5)
    .expect(near(1.1, 0.1));
    experiments
        .claim("Detection from Q alone is well behind the code without offset")
        .measure("Loss in dB at 1e-3", loss(offset.curve("detector=q-only")?, dstc))
        .paper("well behind", 3.0..)
        .expect(near(4.4, 0.4));
    (experiments
        .claim("The combined detector is close to the code without offset")
        .measure("Loss in dB at 1e-3", loss(combined, dstc)))
    .paper("close", ..=2.5)
    .expect(near(1.6, 0.4));
    experiments
        .claim("The combined detector is nearly optimal")
        .measure("Loss in dB against PSP at 1e-3", loss(combined, offset.curve("detector=psp")?))
        .paper("nearly optimal", ..=0.5)
        .expect(near(2.8, 0.4))
        .because(
            "It ignores the correlation of the filtered noise, and remembers one block. GLRT and \
             PSP work on white chips.",
        );
    experiments.source = "Section 4";
    (experiments
        .claim("The diagonal group is poor without offset")
        .measure("Slope from 15 to 25 dB", diagonal.slope(15.0, 25.0)))
    .paper("no diversity", ..=1.3)
    .expect(near(1.0, 0.1));
    experiments
        .claim("A fully diverse Q is enough for full diversity")
        .measure(
            "Slope of the diagonal code from Q alone, 30 to 35 dB",
            rate_two.curve("detector=q-only")?.slope(30.0, 35.0),
        )
        .paper(2, 1.8..)
        .expect(near(1.4, 0.1))
        .because(
            "Without a channel estimate, 640 of the 61440 pairs of hypotheses have diversity 1.",
        );
    experiments.source = "Figure 2";
    experiments
        .claim("The rate-2 code is slightly worse than coherent Alamouti")
        .measure("Loss of the combined detector in dB at 1e-3", loss(combined_two, alamouti))
        .paper("slight loss", ..=3.0)
        .expect(near(7.8, 0.4))
        .because(
            "Differential detection alone costs about 3 dB, and the diagonal code's diversity \
             product is half the quaternion code's.",
        );
    experiments
        .claim("So it is with the pseudo-inverse detector")
        .measure("Its loss in dB at 1e-3", loss(rate_two.curve("detector=pinv")?, alamouti))
        .paper("slight loss", ..=3.0)
        .expect(near(5.8, 0.4))
        .because("Only PSP, which is not in the paper, comes within 3 dB.");
    (experiments
        .claim("Rate 2 costs coding gain against rate 1.5")
        .measure("Loss in dB of Es/N0 at 1e-3", loss(combined_two, combined)))
    .paper("a loss", 0.0..)
    .expect(near(4.7, 0.4));
    Ok(())
}
