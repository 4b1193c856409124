use anyhow::Result;

use super::{BY_EBN0, Paper};
use crate::reproduce::claim::near;
use crate::reproduce::experiments::{Axes, Depth, Experiments};

pub const PAPER: Paper = Paper {
    system: "ss-fh-cpm",
    authors: "Mazzali, Colavolpe and Buzzi",
    names: "Nicolò Mazzali, Giulio Colavolpe and Stefano Buzzi",
    title: "CPM-Based Spread Spectrum Systems for Multi-user Communications",
    venue: None,
    not_measured: "that cancellation overtakes the factor graph with many users, and that the \
                   spectrum gets smoother with longer sequences. The paper gives no case or \
                   number for either.",
    study: |experiments| {
        spectra(experiments)
            .and_then(|()| efficiency(experiments))
            .and_then(|()| detectors(experiments))
    },
};

fn spectra(experiments: &mut Experiments) -> Result<()> {
    let mut traces = Vec::new();
    for (h, paper, exact) in [
        ("1/8", 1.33, 1.3102),
        ("4/8", 2.15, 2.1355),
        ("7/8", 2.95, 2.9150),
        ("4/8,5/8", 2.07, 2.2265),
    ] {
        let spectrum = experiments
            .seeded(&format!("spectrum cpm --set pulse=2rc --set h={h} --symbols 1e4"))?;
        traces.push(spectrum.spectrum(1, 4.0, &format!("h = {h}"))?);
        experiments.source = if h.contains(',') { "Table I" } else { "Table II" };
        experiments
            .claim(format!("The bandwidth of 2RC with h = {h}"))
            .measure(
                "The exact 99.99% band, in symbol rates",
                spectrum.figure("/antennas/0/bandwidth/99.99")?,
            )
            .paper(paper, near(paper, 0.02 * paper))
            .expect(near(exact, 0.005 * exact))
            .because(if h.contains(',') {
                "The paper's value fits the indices 3/8 and 4/8."
            } else {
                ""
            });
    }
    experiments.source = "Figure 1";
    let draws: f64 = experiments.pick([200.0, 4000.0, 20_000.0]);
    let hopping =
        experiments.seeded(&format!("spectrum ss-fh-cpm/uncoded --draws {draws} --symbols 1e4"))?;
    traces.push(hopping.spectrum(1, 4.0, "hopping, mean")?);
    experiments.figure(
        "mazzali-spectra",
        "Exact spectra of binary 2RC, with fixed indices and with hopping up to 39/8.",
        Axes::Spectrum,
        traces,
    )?;

    experiments.source = "Section IV";
    let variance = hopping.figure("/antennas/0/bandwidth_variance/99.99")?;
    let scatter = variance.reading.map_or(0.0, |reading| reading.0);
    let mean =
        hopping.figure("/antennas/0/bandwidth/99.99")?.give_or_take((scatter / draws).sqrt());
    (experiments
        .claim("The mean bandwidth of the hopping signal")
        .measure("The 99.99% band, over random sequences", mean))
    .paper(6.66, near(6.66, 0.02 * 6.66))
    .expect(near(6.756, 0.03));
    // The bands are skewed, which makes their variance about twice as uncertain as a Gaussian's.
    (experiments.claim("Its variance").measure(
        "The variance of that band",
        variance.give_or_take(2.0 * scatter * (2.0 / draws).sqrt()),
    ))
    .paper(0.096, near(0.096, 0.02))
    .expect(near(0.101, 0.015));
    Ok(())
}

fn efficiency(experiments: &mut Experiments) -> Result<()> {
    experiments.source = "Figure 2";
    let levels = experiments.pick(["--esn0 -15:6:15", "--esn0 -18:3:18", "--esn0 -18:1.5:18"]);
    let fixed = experiments.rate(&format!("ss-fh-cpm/uncoded --vary hops=1,4,7 {levels}"))?;
    let hopping = experiments.rate(&format!("ss-fh-cpm/uncoded --vary users=8,32 {levels}"))?;
    // These levels lie around the one Eb/N0 at which it is read.
    let most = experiments.rate("ss-fh-cpm/uncoded --set users=128 --esn0 -6:3:0")?;
    let three = experiments.rate(&format!("ssmh --vary users=4,8 {levels}"))?;
    let four = experiments.rate(&format!("ssmh --set chips=4 --vary users=7,30 {levels}"))?;
    let others = [
        (fixed.curve("hops=1")?, "h = 1/8"),
        (fixed.curve("hops=4")?, "h = 4/8"),
        (fixed.curve("hops=7")?, "h = 7/8"),
        (three.curve("users=4")?, "3 chips, 4 users"),
        (four.curve("users=7")?, "4 chips, 7 users"),
    ];
    let (some, many) = (hopping.curve("users=8")?, hopping.curve("users=32")?);
    let ours = [(many, "hopping, 32 users"), (some, "hopping, 8 users")];
    let traces = ours.iter().chain(&others).map(|(curve, label)| curve.trace(label)).collect();
    experiments.figure(
        "mazzali-efficiency",
        "Spectral efficiency with single-user detectors, over the 99.99% band.",
        Axes::Efficiency,
        traces,
    )?;

    let best_other = others
        .iter()
        .fold(others[0].0.efficiency(10.0), |best, (curve, _)| best.max(curve.efficiency(10.0)));
    experiments
        .claim("Hopping beats single-h CPM and direct sequences")
        .measure(
            "Efficiency with 32 users over the best other's, at 10 dB",
            many.efficiency(10.0).over(&best_other),
        )
        .paper("better", 1.0..)
        .expect(near(0.868 / 0.596, 0.06))
        .because(
            "It takes 8 users or more, and the 99.99% band: over the 99% band, h = 1/8 wins at \
             high Eb/N0.",
        );
    experiments.source = "Section IV";
    experiments
        .claim("Hopping has a best number of users")
        .measure(
            "Efficiency with 128 users over that with 32, at 10 dB",
            most.curve("")?.efficiency(10.0).over(&many.efficiency(10.0)),
        )
        .paper("a peak", ..=1.0)
        .expect(near(0.899 / 0.868, 0.02))
        .because(
            "With the assumed interference level optimised, the efficiency rises towards a limit.",
        );
    let (crowded, reason) = (
        four.curve("users=30")?.efficiency(10.0),
        "With long spreading codes the efficiency keeps rising with the users.",
    );
    experiments
        .claim("Direct sequences of 3 chips are best with 4 users")
        .measure(
            "Efficiency with 8 users over that with 4, at 10 dB",
            three.curve("users=8")?.efficiency(10.0).over(&others[3].0.efficiency(10.0)),
        )
        .paper("a peak", ..=1.0)
        .expect(1.0..)
        .because(reason);
    experiments
        .claim("Those of 4 chips are best with 7")
        .measure(
            "Efficiency with 30 users over that with 7, at 10 dB",
            crowded.over(&others[4].0.efficiency(10.0)),
        )
        .paper("a peak", ..=1.0)
        .expect(near(0.498 / 0.380, 0.05))
        .because(reason);
    (experiments
        .claim("Their efficiency vanishes with 30 users")
        .measure("Bit/s/Hz at 10 dB", crowded))
    .paper("near 0", ..=0.1)
    .expect(near(0.498, 0.015))
    .because(reason);
    let long = experiments.rate("ssmh --set chips=16 --set users=30 --esn0 21")?;
    (experiments
        .claim("It vanishes with 16 chips")
        .measure("Bit/s/Hz with 30 users, at Es/N0 = 21 dB", long.curve("")?.first_efficiency()))
    .paper("near 0", ..=0.1)
    .expect(near(0.41, 0.02))
    .because(reason);
    Ok(())
}

fn detectors(experiments: &mut Experiments) -> Result<()> {
    experiments.source = "Figure 3";
    let levels = experiments.pick(["--ebn0 4:2:8", "--ebn0 2:2:10", "--ebn0 2:2:12"]);
    // These detectors are slow, so each curve gets the bits that its end or its floor needs.
    let sweep = |options: &str, full_bits| {
        experiments.sweep_up_to(&format!("ss-fh-cpm {options}"), 6e5, full_bits)
    };
    let detectors = format!("--vary detector=sic2,sic1,fg {levels}");
    let alone = sweep("--set users=1 --set detector=sud --ebn0 2:0.5:7", 2e7)?;
    let undamped = sweep(&format!("--set damping=0 {detectors}"), 3e6)?;
    let damped = sweep(&format!("--set damping=0.5 {detectors}"), 1e7)?;
    // Every frame fails, so few bits will do.
    let single =
        experiments.sweep_up_to(&format!("ss-fh-cpm --set detector=sud {levels}"), 6e4, 6e5)?;
    let serial = sweep("--set schedule=serial --set damping=0 --ebn0 6", 3e6)?;
    let apart = experiments.sweep_up_to(
        "ss-fh-cpm --set indices=independent --set damping=0 --vary detector=sic2,sic1 --ebn0 4",
        1.8e6,
        5e6,
    )?;
    let curve = |damping: f64, detector| {
        if damping > 0.0 { &damped } else { &undamped }.curve(&format!("detector={detector}"))
    };

    let mut traces = vec![single.curve("")?.trace("single-user detector")];
    for (damping, suffix) in [(0.0, ""), (0.5, ", damped")] {
        for (detector, name) in [("sic2", "SIC 2"), ("sic1", "SIC 1"), ("fg", "factor graph")] {
            traces.push(curve(damping, detector)?.trace(&format!("{name}{suffix}")));
        }
    }
    traces.push(alone.curve("")?.trace("one user"));
    experiments.figure(
        "mazzali-detectors",
        "Three coded users with correlated indices, by detector, on the parallel schedule. \
         Damping is ours.",
        BY_EBN0,
        traces,
    )?;

    (experiments
        .claim("The single-user detector fails with correlated indices")
        .measure("Error rate at 8 dB", single.curve("")?.ber(8.0)))
    .paper("fails", 0.1..)
    .expect(..=0.26);
    let ratio = |damping, worse, better| {
        anyhow::Ok(curve(damping, worse)?.ber(6.0).over(&curve(damping, better)?.ber(6.0)))
    };
    (experiments
        .claim("SIC 1 beats SIC 2")
        .measure("SIC 2's error rate over SIC 1's, at 6 dB", ratio(0.0, "sic2", "sic1")?))
    .paper("better", 1.0..)
    .expect(1.4..=3.2);
    let quantity = "SIC 1's error rate over the factor graph's, at 6 dB";
    (experiments
        .claim("The factor graph beats SIC 1, on the paper's parallel schedule")
        .measure(quantity, ratio(0.0, "sic1", "fg")?))
    .paper("better", 1.0..)
    .expect(0.2..=0.55)
    .because("Undamped messages that all change at once oscillate.");
    (experiments
        .claim("The factor graph beats SIC 1, with damping")
        .measure(quantity, ratio(0.5, "sic1", "fg")?))
    .paper("better", 1.0..)
    .variant(true)
    .needs(Depth::Default)
    .expect(1.3..=3.4);
    experiments.source = "Section IV";
    experiments
        .claim("The serial and the parallel schedule perform alike")
        .measure(
            "The factor graph's parallel error rate over its serial one, at 6 dB",
            curve(0.0, "fg")?.ber(6.0).over(&serial.curve("")?.ber(6.0)),
        )
        .paper("alike", 0.5..=2.0)
        .needs(Depth::Default)
        .expect(18.0..=48.0)
        .because("The serial schedule does not oscillate.");
    experiments
        .claim("SIC 1 and SIC 2 are alike for independent indices")
        .measure(
            "SIC 2's error rate over SIC 1's, at 4 dB",
            apart.curve("detector=sic2")?.ber(4.0).over(&apart.curve("detector=sic1")?.ber(4.0)),
        )
        .paper("alike", 0.5..=2.0)
        .expect(0.8..=1.8);
    Ok(())
}
