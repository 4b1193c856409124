//! The figures and the claims for slow Rayleigh fading.

use anyhow::Result;

use super::{ALL_MODES, BY_EBN0, Channel};
use crate::reproduce::claim::near;
use crate::reproduce::curves::{Curve, Outcome};
use crate::reproduce::estimate::Estimate;
use crate::reproduce::experiments::{Depth, Experiments};

const LINK: &str = "coded-modulation --set fading=doppler --set frame=10000";
/// Schemes are compared on the same fades, in this many runs.
const PAIRED_RUNS: u64 = 16;

const UNLESS: &str = "It is so only without a symbol interleaver, which the paper's plain schemes \
                      seem to have lacked.";

/// The paper's word for a ratio of error rates, and the ratios that agree with it.
type Reading = (&'static str, std::ops::RangeInclusive<f64>);
const WORSE: Reading = ("worse", 1.0..=f64::INFINITY);

/// A statement on two schemes, the paper's word, the expected ratio, and why the two may differ.
const PAIRS: [(&str, [&str; 2], Reading, f64, &str); 8] = [
    (
        "IQ interleaving improves TCM greatly",
        ["TCM", "IQ-TCM"],
        ("greatly", 2.0..=f64::INFINITY),
        1.12,
        UNLESS,
    ),
    ("BICM is worse than IQ-TCM", ["BICM", "IQ-TCM"], WORSE, 1.92, ""),
    ("ST-BICM is worse than ST-IQ-TCM", ["ST-BICM", "ST-IQ-TCM"], WORSE, 2.05, ""),
    ("ST-TCM is worse than ST-BICM", ["ST-TCM", "ST-BICM"], WORSE, 0.52, UNLESS),
    ("IQ interleaving does not help BICM", ["BICM", "IQ-BICM"], ("alike", 0.6..=1.6), 1.0, ""),
    ("Nor BICM-ID", ["BICM-ID", "IQ-BICM-ID"], ("no gain", 0.0..=1.3), 0.71, ""),
    ("It gains 2 dB for TTCM", ["TTCM", "IQ-TTCM"], ("2 dB", 1.5..=f64::INFINITY), 0.92, UNLESS),
    ("It gains little for ST-TTCM", ["ST-TTCM", "ST-IQ-TTCM"], ("little", 0.0..=2.0), 0.9, ""),
];

pub(super) fn study(experiments: &mut Experiments, uncoded: Curve) -> Result<()> {
    experiments.source = "Figure 4";
    let link = format!("{LINK} --ebn0 {}", experiments.pick(["10:5:20", "5:5:20", "5:5:50"]));
    // Near 1e-5 only about one frame in ten thousand fails, so the full effort makes them common.
    let sweep = |options: &str| match experiments.pick([false, false, true]) {
        true => experiments.rare_to_the_end(&format!("{link} {options}")),
        false => experiments.sweep(&format!("{link} {options}"), 2e7),
    };
    let slow = Channel(vec![sweep(&format!("--vary scheme=tcm,bicm,ttcm,bicm-id {ALL_MODES}"))?]);
    let bare = sweep("--set interleaver=none --set tx=1 --vary scheme=tcm,ttcm")?;
    figures(experiments, &slow, &bare)?;

    let at = |name, level| anyhow::Ok(slow.curve(name)?.ber(level));
    let bare = |params, level| anyhow::Ok(bare.curve(params)?.ber(level));
    // The ratio of two error rates, the paper's word and the ratios that agree with it, and the
    // expected ratio.
    let mut ratios = vec![
        (
            "Plain TCM is worse than uncoded 8PSK",
            "TCM over 8PSK, 20 dB".into(),
            at("TCM", 20.0)?.over(&uncoded.ber(20.0)),
            WORSE,
            0.46,
            UNLESS,
        ),
        (
            "The same, without a symbol interleaver",
            "TCM over 8PSK, 20 dB".into(),
            bare("scheme=tcm tx=1", 20.0)?.over(&uncoded.ber(20.0)),
            WORSE,
            1.57,
            "",
        ),
    ];
    let runs = paired_runs(experiments)?;
    for (statement, [first, second], paper, expected, reason) in PAIRS {
        let level = if first.starts_with("ST-") { 15.0 } else { 20.0 };
        let both =
            |run: &Channel| Ok([run.curve(first)?.ber(level), run.curve(second)?.ber(level)]);
        let ratio = Estimate::paired_ratio(&runs.iter().map(both).collect::<Result<Vec<_>>>()?);
        ratios.push((
            statement,
            format!("{first} over {second}, {level} dB"),
            ratio,
            paper,
            expected,
            reason,
        ));
    }
    for (statement, quantity, ratio, (paper, agreeing), expected, reason) in ratios {
        (experiments
            .claim(format!("Slow fading: {statement}"))
            .measure(format!("Error rate of {quantity}"), ratio))
        .paper(paper, agreeing)
        .variant(statement.ends_with("without a symbol interleaver"))
        .needs(Depth::Default)
        .expect(near(expected, 0.25 * expected))
        .because(reason);
    }
    experiments
        .claim("Slow fading: IQ-TCM is worse than ST-TCM")
        .measure("Error rate of IQ-TCM over ST-TCM, 15 dB", slow.ratio("IQ-TCM", "ST-TCM", 15.0)?)
        .paper(WORSE.0, WORSE.1)
        .needs(Depth::Default)
        .expect(2.0..);
    experiments
        .claim("Slow fading: Coded schemes degrade")
        .measure(
            "Error rate of ST-IQ-TCM at 10 dB, over its 1.1e-4 in uncorrelated fading",
            at("ST-IQ-TCM", 10.0)?.over(&Estimate::exact(1.12e-4).give_or_take(0.05 * 1.12e-4)),
        )
        .paper(WORSE.0, WORSE.1)
        .expect(10.0..);
    Ok(())
}

fn figures(experiments: &mut Experiments, slow: &Channel, bare: &Outcome) -> Result<()> {
    for (name, schemes) in
        [("ng-slow-tcm-bicm", ["TCM", "BICM"]), ("ng-slow-iterative", ["TTCM", "BICM-ID"])]
    {
        let mut traces = slow.traces(schemes)?;
        let scheme = schemes[0];
        traces.push(
            bare.curve(&format!("scheme={} tx=1", scheme.to_lowercase()))?
                .trace(&format!("{scheme}, no interleaver")),
        );
        experiments.figure(
            name,
            &format!(
                "{scheme} and {} in slow Rayleigh fading. The curve without an interleaver is \
                 ours.",
                schemes[1]
            ),
            BY_EBN0,
            traces,
        )?;
    }

    Ok(())
}

/// Each run has all schemes on the same fades.
fn paired_runs(experiments: &Experiments) -> Result<Vec<Channel>> {
    let runs = |options: &str| {
        let options = format!("{LINK} {options} --vary interleaver=symbol,iq");
        experiments.repeated(
            &options,
            experiments.pick([0.0, 4e6, 1e7]),
            experiments.pick([0, PAIRED_RUNS, PAIRED_RUNS]),
        )
    };
    let one = runs("--set tx=1 --ebn0 20 --vary scheme=tcm,bicm,ttcm,bicm-id")?;
    let two = runs("--set tx=2 --ebn0 15 --vary scheme=tcm,bicm,ttcm")?;
    Ok(one.into_iter().zip(two).map(|(one, two)| Channel(vec![one, two])).collect())
}
