use anyhow::Result;

use super::{BY_EBN0, Paper};
use crate::reproduce::claim::{exactly, near};
use crate::reproduce::curves::{Curve, Outcome, Trace};
use crate::reproduce::estimate::Estimate;
use crate::reproduce::lab::Lab;

pub const PAPER: Paper = Paper {
    system: "coded-modulation",
    authors: "Ng and Hanzo",
    title: "Space-Time Block Coded IQ-interleaved Joint Coding and Modulation for AWGN and Rayleigh Fading Channels",
    not_measured: "that the decoders are alike in complexity. Each does visit 64 states per symbol in all.",
    study,
};

/// The paper's names for the modes, and their parameters.
const MODES: [(&str, &str); 4] = [
    ("", "tx=1 interleaver=symbol"),
    ("IQ-", "tx=1 interleaver=iq"),
    ("ST-", "tx=2 interleaver=symbol"),
    ("ST-IQ-", "tx=2 interleaver=iq"),
];
const ALL_MODES: &str = "--vary tx=1,2 --vary interleaver=symbol,iq";

/// The sweeps of one channel, each over some schemes.
struct Channel(Vec<Outcome>);

impl Channel {
    /// The curve with the paper's name, such as `ST-IQ-TCM`.
    fn curve(&self, name: &str) -> Result<Curve<'_>> {
        let (scheme, mode) = MODES
            .iter()
            .rev()
            .find_map(|(prefix, mode)| Some((name.strip_prefix(prefix)?, mode)))
            .unwrap_or((name, &""));
        let params = format!("scheme={} {mode}", scheme.to_lowercase());
        self.0
            .iter()
            .find_map(|sweep| sweep.curve(&params).ok())
            .ok_or_else(|| anyhow::anyhow!("no sweep has {name}"))
    }

    /// How many dB more the first needs than the second, at `ber`.
    fn gap(&self, first: &str, second: &str, ber: f64) -> Result<Estimate> {
        Ok(self.curve(first)?.crossing(ber).minus(&self.curve(second)?.crossing(ber)))
    }

    /// The first's error rate over the second's.
    fn ratio(&self, first: &str, second: &str, ebn0_db: f64) -> Result<Estimate> {
        Ok(self.curve(first)?.ber(ebn0_db).over(&self.curve(second)?.ber(ebn0_db)))
    }

    fn traces(&self, schemes: [&str; 2]) -> Result<Vec<Trace>> {
        let names =
            schemes.iter().flat_map(|scheme| MODES.map(|(prefix, _)| format!("{prefix}{scheme}")));
        names.map(|name| Ok(self.curve(&name)?.trace(&name))).collect()
    }
}

fn study(lab: &mut Lab) -> Result<()> {
    let white = "coded-modulation --set fading=none --ebn0 4:0.25:10";
    let white = Channel(vec![
        lab.sweep(
            &format!(
                "{white} --set tx=1 --set interleaver=symbol --vary scheme=tcm,bicm,ttcm,bicm-id"
            ),
            5e6,
        )?,
        lab.sweep(&format!("{white} --set scheme=tcm"), 5e6)?,
    ]);
    let fast = Channel(vec![
        lab.sweep(&format!("coded-modulation --vary scheme=tcm,bicm {ALL_MODES} --ebn0 5:1:14,16:2:20,24:4:40"), 1.2e7)?,
        lab.sweep(&format!("coded-modulation --vary scheme=ttcm,bicm-id {ALL_MODES} --ebn0 5,6,7:0.25:8.5,9:0.5:10,11:1:16"), 1.2e7)?,
    ]);
    let uncoded = lab.sweep("uncoded --set constellation=8psk --ebn0 5:2.5:50", 2e7)?;
    for (name, schemes) in [("ng-tcm-bicm", ["TCM", "BICM"]), ("ng-iterative", ["TTCM", "BICM-ID"])]
    {
        let mut traces = fast.traces(schemes)?;
        for scheme in schemes {
            traces.push(white.curve(scheme)?.trace(&format!("{scheme}, no fading")));
        }
        traces.extend((schemes[0] == "TCM").then_some(uncoded.curve("")?.trace("uncoded 8PSK")));
        lab.figure(
            name,
            &format!(
                "{} and {} in uncorrelated Rayleigh fading, and without fading.",
                schemes[0], schemes[1]
            ),
            BY_EBN0,
            traces,
        )?;
    }
    for (scheme, paper, expected) in
        [("TCM", 26.1, 26.2), ("TTCM", 28.2, 28.7), ("BICM", 26.9, 26.5), ("BICM-ID", 28.1, 28.2)]
    {
        let gain = uncoded
            .curve("")?
            .crossing(1e-4)
            .minus(&fast.curve(&format!("ST-IQ-{scheme}"))?.crossing(1e-4));
        (lab.claim(format!("The coding gain of ST-IQ-{scheme}"))
            .measure("dB over uncoded 8PSK at 1e-4", gain))
        .paper(paper, near(paper, 1.0))
        .expect(near(expected, 0.3));
    }
    without_fading(lab, &white)?;
    in_fast_fading(lab, &fast)?;
    in_slow_fading(lab, uncoded.curve("")?)
}

fn without_fading(lab: &mut Lab, white: &Channel) -> Result<()> {
    (lab.claim("Without fading, all modes perform alike")
        .measure("dB between ST-IQ-TCM and TCM at 1e-3", white.gap("ST-IQ-TCM", "TCM", 1e-3)?))
    .paper("alike", near(0.0, 0.2))
    .expect(exactly(0.0));
    (lab.claim("Without fading, TCM leads BICM by 0.5 dB")
        .measure("dB at 1e-4", white.gap("BICM", "TCM", 1e-4)?))
    .paper(0.5, near(0.5, 0.3))
    .expect(near(0.5, 0.15));
    lab.claim("Without fading, TTCM leads BICM-ID until they meet")
        .measure("BICM-ID's error rate over TTCM's at 5.5 dB", white.ratio("BICM-ID", "TTCM", 5.5)?)
        .paper("leads", 1.0..)
        .expect(38.0..=66.0)
        .because("They meet near 6.2 dB, not at the paper's 5.8 dB.");
    Ok(())
}

fn in_fast_fading(lab: &mut Lab, fast: &Channel) -> Result<()> {
    let code = lab.run("distance coded-modulation --set scheme=tcm")?;
    lab.claim("IQ interleaving doubles TCM's diversity")
        .measure(
            "Coordinate distance over symbol distance",
            code.figure("/coordinate_distance")?.over(&code.figure("/symbol_distance")?),
        )
        .paper(2, exactly(2.0))
        .expect(exactly(2.0));
    let slopes =
        fast.curve("ST-TCM")?.slope(12.0, 18.0).over(&fast.curve("TCM")?.slope(20.0, 28.0));
    lab.claim("So does the space-time code")
        .measure("Slope of ST-TCM over that of TCM", slopes)
        .paper(2, near(2.0, 0.6))
        .expect(near(2.0, 0.3));
    let slopes =
        fast.curve("ST-IQ-TCM")?.slope(10.0, 12.0).over(&fast.curve("TCM")?.slope(20.0, 28.0));
    lab.claim("Together they quadruple it")
        .measure("Slope of ST-IQ-TCM over that of TCM", slopes)
        .paper(4, 3.0..)
        .expect(near(5.0, 1.0))
        .because("At these error rates the curve is still steeper than its asymptote.");

    // The two curves, the error rate, the paper's value and the gaps that agree with it, and the expected gap.
    let alike = ("alike", near(0.0, 1.0));
    let gaps = [
        ("IQ-TCM and ST-TCM merge", "IQ-TCM", "ST-TCM", 1e-5, alike.clone(), near(0.6, 0.4), ""),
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
        (
            "IQ-TTCM and ST-TTCM merge",
            "IQ-TTCM",
            "ST-TTCM",
            1e-5,
            alike,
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
    ];
    for (statement, first, second, ber, (paper, agreeing), expected, reason) in gaps {
        (lab.claim(statement).measure(
            format!("dB that {first} needs more than {second} at {ber:e}"),
            fast.gap(first, second, ber)?,
        ))
        .paper(paper, agreeing)
        .expect(expected)
        .because(reason);
    }
    let lead = |rival| fast.gap(rival, "ST-IQ-TTCM", 1e-4);
    lab.claim("ST-IQ-TTCM is the best scheme")
        .measure(
            "Its lead in dB over the best other scheme at 1e-4",
            lead("ST-IQ-TCM")?.min(lead("ST-IQ-BICM")?).min(lead("ST-IQ-BICM-ID")?),
        )
        .paper("best", 0.0..)
        .expect(near(0.45, 0.15))
        .because("BICM-ID has the lower error floor, and in slow fading TTCM ties with TCM.");
    Ok(())
}

fn in_slow_fading(lab: &mut Lab, uncoded: Curve) -> Result<()> {
    let link = format!(
        "coded-modulation --set fading=doppler --set frame=10000 --ebn0 {}",
        lab.pick(["15", "5:5:20", "5:5:50"])
    );
    let slow = Channel(vec![lab.sweep_up_to(
        &format!("{link} --vary scheme=tcm,bicm,ttcm,bicm-id {ALL_MODES}"),
        2e7,
        2e8,
    )?]);
    let bare = lab.sweep_up_to(
        &format!("{link} --set interleaver=none --set tx=1 --vary scheme=tcm,ttcm"),
        2e7,
        2e8,
    )?;
    for (name, schemes) in
        [("ng-slow-tcm-bicm", ["TCM", "BICM"]), ("ng-slow-iterative", ["TTCM", "BICM-ID"])]
    {
        let mut traces = slow.traces(schemes)?;
        let scheme = schemes[0];
        traces.push(
            bare.curve(&format!("scheme={} tx=1", scheme.to_lowercase()))?
                .trace(&format!("{scheme}, no interleaver")),
        );
        lab.figure(
            name,
            &format!("{scheme} and {} in slow Rayleigh fading.", schemes[1]),
            BY_EBN0,
            traces,
        )?;
    }

    let at = |name, level| anyhow::Ok(slow.curve(name)?.ber(level));
    let bare = |params, level| anyhow::Ok(bare.curve(params)?.ber(level));
    let unless = "It is so only without a symbol interleaver, which the paper's plain schemes seem to have lacked.";
    let (worse, alike) = (("worse", 1.0..=f64::INFINITY), ("alike", 0.6..=1.6));
    // The two error rates, the paper's word and the ratios that agree with it, and the expected ratio.
    let ratios = [
        (
            "Plain TCM is worse than uncoded 8PSK",
            "TCM over 8PSK, 20 dB",
            at("TCM", 20.0)?,
            uncoded.ber(20.0),
            worse.clone(),
            0.46,
            unless,
        ),
        (
            "The same, without a symbol interleaver",
            "TCM over 8PSK, 20 dB",
            bare("scheme=tcm tx=1", 20.0)?,
            uncoded.ber(20.0),
            worse.clone(),
            1.57,
            "",
        ),
        (
            "IQ interleaving improves TCM greatly",
            "TCM over IQ-TCM, 20 dB",
            at("TCM", 20.0)?,
            at("IQ-TCM", 20.0)?,
            ("greatly", 2.0..=f64::INFINITY),
            1.12,
            unless,
        ),
        (
            "BICM is worse than IQ-TCM",
            "BICM over IQ-TCM, 20 dB",
            at("BICM", 20.0)?,
            at("IQ-TCM", 20.0)?,
            worse.clone(),
            1.92,
            "",
        ),
        (
            "ST-BICM is worse than ST-IQ-TCM",
            "ST-BICM over ST-IQ-TCM, 15 dB",
            at("ST-BICM", 15.0)?,
            at("ST-IQ-TCM", 15.0)?,
            worse.clone(),
            2.05,
            "",
        ),
        (
            "ST-TCM is worse than ST-BICM",
            "ST-TCM over ST-BICM, 15 dB",
            at("ST-TCM", 15.0)?,
            at("ST-BICM", 15.0)?,
            worse.clone(),
            0.52,
            unless,
        ),
        (
            "IQ interleaving does not help BICM",
            "BICM over IQ-BICM, 20 dB",
            at("BICM", 20.0)?,
            at("IQ-BICM", 20.0)?,
            alike,
            1.0,
            "",
        ),
        (
            "Nor BICM-ID",
            "BICM-ID over IQ-BICM-ID, 20 dB",
            at("BICM-ID", 20.0)?,
            at("IQ-BICM-ID", 20.0)?,
            ("no gain", 0.0..=1.3),
            0.71,
            "",
        ),
        (
            "It gains 2 dB for TTCM",
            "TTCM over IQ-TTCM, 20 dB",
            at("TTCM", 20.0)?,
            at("IQ-TTCM", 20.0)?,
            ("2 dB", 1.5..=f64::INFINITY),
            0.92,
            unless,
        ),
        (
            "It gains little for ST-TTCM",
            "ST-TTCM over ST-IQ-TTCM, 15 dB",
            at("ST-TTCM", 15.0)?,
            at("ST-IQ-TTCM", 15.0)?,
            ("little", 0.0..=2.0),
            0.9,
            "",
        ),
    ];
    for (statement, quantity, first, second, (paper, agreeing), expected, reason) in ratios {
        (lab.claim(format!("Slow fading: {statement}"))
            .measure(format!("Error rate of {quantity}"), first.over(&second)))
        .paper(paper, agreeing)
        .expect(near(expected, 0.25 * expected))
        .because(reason);
    }
    lab.claim("Slow fading: IQ-TCM is worse than ST-TCM")
        .measure("Error rate of IQ-TCM over ST-TCM, 15 dB", slow.ratio("IQ-TCM", "ST-TCM", 15.0)?)
        .paper(worse.0, worse.1.clone())
        .expect(2.0..);
    lab.claim("Slow fading: Coded schemes degrade")
        .measure(
            "Error rate of ST-IQ-TCM at 10 dB, over its 1.1e-4 in uncorrelated fading",
            at("ST-IQ-TCM", 10.0)?.over(&Estimate::exact(1.12e-4)),
        )
        .paper(worse.0, worse.1)
        .expect(10.0..);
    Ok(())
}
