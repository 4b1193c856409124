use anyhow::Result;

use super::{BY_EBN0, Paper};
use crate::reproduce::claim::{exactly, near};
use crate::reproduce::estimate::Estimate;
use crate::reproduce::experiments::{Axes, Depth, Experiments};

pub const PAPER: Paper = Paper {
    system: "l2-cpm",
    authors: "Hesse, Lebrun and Deneire",
    names: "Matthias Hesse, Jérôme Lebrun and Luc Deneire",
    title: "L2 Orthogonal Space Time Code for Continuous Phase Modulation",
    venue: Some("arXiv:0806.2726, 2008"),
    not_measured: "continuous phase, orthogonality and decoding with M branches per state. They \
                   are identities, which the test suite checks.",
    study: |experiments| {
        error_rates(experiments)
            .and_then(|()| diversity(experiments))
            .and_then(|()| spectra(experiments))
    },
};

const CODES: [(&str, &str); 3] =
    [("parallel", "parallel"), ("wang-xia", "Wang-Xia"), ("wang-xia-reduced", "Wang-Xia, reduced")];

fn error_rates(experiments: &mut Experiments) -> Result<()> {
    experiments.source = "Figure 2";
    let plain = experiments.sweep("l2-cpm --set code=none --ebn0 0:2.5:40", 1e7)?;
    let with = |codes: &str, bits| {
        experiments
            .sweep(&format!("l2-cpm --vary rx=1,2 --vary code={codes} --ebn0 0:2.5:35"), bits)
    };
    // Only the parallel code has claims on its lowest error rates.
    let (parallel, others) = (with("parallel", 3e7)?, with("wang-xia,wang-xia-reduced", 1e7)?);
    let curve = |rx: u32, code: &str| {
        if code == "parallel" { &parallel } else { &others }.curve(&format!("rx={rx} code={code}"))
    };
    let mut traces = vec![plain.curve("")?.trace("1×1")];
    for (rx, (code, name)) in [1, 2].into_iter().flat_map(|rx| CODES.map(|code| (rx, code))) {
        traces.push(curve(rx, code)?.trace(&format!("2×{rx}, {name}")));
    }
    experiments.figure(
        "hesse-error-rates",
        "Error rates by antenna count and code, with new gains for every block. The reduced \
         correction is ours.",
        BY_EBN0,
        traces,
    )?;

    let (one, two) = (curve(1, "parallel")?, curve(2, "parallel")?);
    let extra = "New gains for every block add time diversity at moderate Eb/N0.";
    (experiments
        .claim("The 2×1 error rate falls by 2 decades per 10 dB")
        .measure("Slope from 15 to 20 dB", one.slope(15.0, 20.0)))
    .paper(2, 1.6..=2.8)
    .expect(near(2.3, 0.3))
    .because(extra);
    (experiments
        .claim("The 2×2 error rate falls by 4 decades per 10 dB")
        .measure("Slope from 5 to 10 dB", two.slope(5.0, 10.0)))
    .paper(4, 3.2..=5.6)
    .needs(Depth::Default)
    .expect(near(4.7, 0.6))
    .because(extra);
    experiments
        .claim("The parallel code slightly beats Wang-Xia")
        .measure(
            "Wang-Xia's error rate over the parallel code's, 2×1 at 10 dB",
            curve(1, "wang-xia")?.ber(10.0).over(&one.ber(10.0)),
        )
        .paper("better", 1.0..)
        .expect(near(0.69, 0.15))
        .because(
            "With the signal's own pulse in its correction, Wang-Xia is the parallel code. With \
             another it is better, and wider.",
        );
    Ok(())
}

fn diversity(experiments: &mut Experiments) -> Result<()> {
    experiments.source = "Section IV";
    for (code, name) in CODES {
        let mut smallest = Estimate::exact(2.0);
        for (m, h) in [(2, "1/2"), (4, "1/2"), (8, "1/2"), (2, "1/4"), (4, "1/4"), (8, "1/4")] {
            for pulse in ["1rec", "2rec", "2rc"] {
                let scheme =
                    format!("--set code={code} --set m={m} --set h={h} --set pulse={pulse}");
                smallest = smallest.min(
                    experiments.run(&format!("distance l2-cpm {scheme}"))?.figure("/min_rank")?,
                );
            }
        }
        let claim = experiments
            .claim(format!("Full diversity: {name}"))
            .measure("Smallest rank over 18 schemes", smallest)
            .paper(2, exactly(2.0));
        match code {
            "wang-xia-reduced" => claim.variant(true).expect(exactly(1.0)).because(
                "Orthogonality does not give diversity: two blocks can differ by opposite signals.",
            ),
            _ => claim.expect(exactly(2.0)),
        };
    }
    Ok(())
}

fn spectra(experiments: &mut Experiments) -> Result<()> {
    experiments.source = "Figure 3";
    let symbols: f64 = experiments.pick([1e5, 2e6, 1e7]);
    let measure = |(code, _): (&str, _)| {
        experiments.seeded(&format!("spectrum l2-cpm --set code={code} --symbols {symbols:e}"))
    };
    let [parallel, full, reduced] = CODES.map(measure);
    let spectra = [parallel?, full?, reduced?];
    let mut traces = vec![spectra[0].spectrum(1, 6.0, "antenna 1")?];
    for (spectrum, (_, name)) in spectra.iter().zip(CODES) {
        traces.push(spectrum.spectrum(2, 6.0, &format!("antenna 2, {name}"))?);
    }
    experiments.figure("hesse-spectra", "The spectrum of each antenna.", Axes::Spectrum, traces)?;

    // A symbol's mean frequency scatters by 1.15 symbol rates, and the window wastes half of them.
    let scatter = 1.15 / (symbols / 2.0).sqrt();
    let reason = "Half a cycle per symbol is 1/6 of the bit rate. Both published shifts are 2.25 \
                  times plausible ones, as if the axis were mis-scaled.";
    for ((spectrum, (code, name)), (paper, expected)) in
        spectra.iter().zip(CODES).zip([(0.375, 0.5), (0.56, 0.5), (0.56, 0.875)])
    {
        let shift = spectrum
            .figure("/antennas/1/centre")?
            .give_or_take(scatter)
            .over(&Estimate::exact(3.0));
        (experiments
            .claim(format!("Antenna 2 is shifted by {paper} bit rates: {name}"))
            .measure("Its centroid, in bit rates", shift))
        .paper(paper, near(paper, 0.03))
        .variant(code == "wang-xia-reduced")
        .expect(near(expected / 3.0, 0.001))
        .because(reason);
    }
    let width = |at: usize| {
        spectra[at].figure("/total/bandwidth/99").map(|width| width.give_or_take(2.0 * scatter))
    };
    experiments
        .claim("Wang-Xia needs more bandwidth")
        .measure("Its 99% band over the parallel code's, both antennas", width(1)?.over(&width(0)?))
        .paper("wider", 1.0..)
        .expect(near(4.84 / 3.99, 0.01));
    Ok(())
}
