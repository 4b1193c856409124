mod fast;
mod slow;

use anyhow::Result;

use super::{BY_EBN0, Paper};
use crate::reproduce::claim::{exactly, near};
use crate::reproduce::curves::{Curve, Outcome, Trace};
use crate::reproduce::estimate::Estimate;
use crate::reproduce::experiments::{Depth, Experiments};

pub const PAPER: Paper = Paper {
    system: "coded-modulation",
    authors: "Ng and Hanzo",
    names: "S. X. Ng and L. Hanzo",
    title: "Space-Time Block Coded IQ-interleaved Joint Coding and Modulation for AWGN and \
            Rayleigh Fading Channels",
    venue: None,
    not_measured: "",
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

fn study(experiments: &mut Experiments) -> Result<()> {
    let white = "coded-modulation --set fading=none --ebn0 4:0.25:10";
    let white = Channel(vec![
        experiments.sweep(
            &format!(
                "{white} --set tx=1 --set interleaver=symbol --vary scheme=tcm,bicm,ttcm,bicm-id"
            ),
            5e6,
        )?,
        experiments.sweep(&format!("{white} --set scheme=tcm"), 5e6)?,
    ]);
    let fast = Channel(vec![
        experiments.sweep(
            &format!(
                "coded-modulation --vary scheme=tcm,bicm {ALL_MODES} --ebn0 5:1:14,16:2:20,24:4:40"
            ),
            1.2e7,
        )?,
        experiments.sweep(
            &format!(
                "coded-modulation --vary scheme=ttcm,bicm-id {ALL_MODES} --ebn0 \
                 5,6,7:0.25:8.5,9:0.5:10,11:1:16"
            ),
            1.2e7,
        )?,
    ]);
    let uncoded = experiments.rare("uncoded --set constellation=8psk --ebn0 5:2.5:50", 1e-6)?;
    for (name, schemes) in [("ng-tcm-bicm", ["TCM", "BICM"]), ("ng-iterative", ["TTCM", "BICM-ID"])]
    {
        experiments.source = if schemes[0] == "TCM" { "Figure 2" } else { "Figure 3" };
        let mut traces = fast.traces(schemes)?;
        for scheme in schemes {
            traces.push(white.curve(scheme)?.trace(&format!("{scheme}, no fading")));
        }
        traces.extend((schemes[0] == "TCM").then_some(uncoded.curve("")?.trace("uncoded 8PSK")));
        experiments.figure(
            name,
            &format!(
                "{} and {} in uncorrelated Rayleigh fading, and without fading.",
                schemes[0], schemes[1]
            ),
            BY_EBN0,
            traces,
        )?;
    }
    experiments.source = "Section 4";
    for (scheme, paper, expected) in
        [("TCM", 26.1, 26.2), ("TTCM", 28.2, 28.7), ("BICM", 26.9, 26.5), ("BICM-ID", 28.1, 28.2)]
    {
        let gain = uncoded
            .curve("")?
            .crossing(1e-4)
            .minus(&fast.curve(&format!("ST-IQ-{scheme}"))?.crossing(1e-4));
        (experiments
            .claim(format!("The coding gain of ST-IQ-{scheme}"))
            .measure("dB over uncoded 8PSK at 1e-4", gain))
        .paper(paper, near(paper, 1.0))
        .needs(Depth::Default)
        .expect(near(expected, 0.3));
    }
    without_fading(experiments, &white)?;
    fast::claims(experiments, &fast)?;
    slow::study(experiments, uncoded.curve("")?)?;
    complexity(experiments)
}

fn without_fading(experiments: &mut Experiments, white: &Channel) -> Result<()> {
    experiments.source = "Figure 2";
    (experiments
        .claim("Without fading, all modes perform alike")
        .measure("dB between ST-IQ-TCM and TCM at 1e-3", white.gap("ST-IQ-TCM", "TCM", 1e-3)?))
    .paper("alike", near(0.0, 0.2))
    .expect(exactly(0.0));
    (experiments
        .claim("Without fading, TCM leads BICM by 0.5 dB")
        .measure("dB at 1e-4", white.gap("BICM", "TCM", 1e-4)?))
    .paper(0.5, near(0.5, 0.3))
    .needs(Depth::Default)
    .expect(near(0.5, 0.15));
    experiments.source = "Figure 3";
    experiments
        .claim("Without fading, TTCM leads BICM-ID until they meet")
        .measure("BICM-ID's error rate over TTCM's at 5.5 dB", white.ratio("BICM-ID", "TTCM", 5.5)?)
        .paper("leads", 1.0..)
        .expect(38.0..=66.0)
        .because("They meet near 6.2 dB, not at the paper's 5.8 dB.");
    Ok(())
}

fn complexity(experiments: &mut Experiments) -> Result<()> {
    experiments.source = "Section 3";
    let (mut least, mut most) = (Estimate::exact(f64::INFINITY), Estimate::exact(0.0));
    for (scheme, decoders) in [("tcm", 1.0), ("bicm", 1.0), ("ttcm", 2.0), ("bicm-id", 1.0)] {
        let code = experiments.run(&format!("distance coded-modulation --set scheme={scheme}"))?;
        let passes = code.figure("/params/iterations")?.times(&Estimate::exact(decoders));
        let visited = code.figure("/states")?.times(&passes);
        (least, most) = (least.min(visited.clone()), most.max(visited));
    }
    experiments
        .claim("The decoders are alike in complexity")
        .measure("The most states per symbol, over all passes, over the fewest", most.over(&least))
        .paper("alike", ..=1.25)
        .expect(exactly(1.0))
        .because("Each visits 64. This leaves out the demapper, which BICM-ID runs in every pass.");
    Ok(())
}
