//! Differential space-time codes, on QPSK or on offset QPSK.

pub(super) mod detector;
pub(super) mod encoder;
pub(super) mod known_channel;

use anyhow::Result;
pub use detector::DifferentialDetector;
pub use encoder::DifferentialEncoder;
use fsdr_spacetime_dsp::Complex64;
use fsdr_spacetime_dsp::space_time::DifferentialCode;
pub use known_channel::KnownChannelDetector;

use crate::facts::linear::{group, is_word};
use crate::registry::{Analysis, Operation, Param, Setup};

const DIFFERENTIAL: Operation =
    Operation::new("differential code").exactly(&["frame"]).unchecked(&["group", "start"]);

/// The parameters that [`code`] reads.
fn code_params() -> [Param; 3] {
    let group = "quaternion, diagonal, or the matrices of any finite unitary group in the order \
                 of their labels, each row by row, such as 1,0,0,1;-1,0,0,-1";
    let start = "The start matrix C0: a, b, h, or its entries row by row; by default b for \
                 diagonal 2×2 matrices, a for others of 2×2, and else the Fourier matrix";
    [
        Param::text("group", group).default("quaternion"),
        Param::text("start", start).optional(),
        Param::integer("frame", 1..=50_000, "Data blocks in a frame").default(32),
    ]
}

fn code(setup: &Setup, offset: bool) -> Result<DifferentialCode> {
    let start = match setup.optional::<String>("start")? {
        Some(name) if is_word(&name) => Some(DifferentialCode::named_start(&name)?),
        Some(_) => Some(setup.get::<Vec<Vec<Complex64>>>("start")?.concat()),
        None => None,
    };
    let code = DifferentialCode::new(group(setup)?, start.as_deref(), setup.get("frame")?)?;
    Ok(if offset { code.for_oqpsk()? } else { code })
}

fn figures(code: &DifferentialCode) -> Analysis {
    let group = code.group();
    let rate = f64::from(group.labels().ilog2()) / group.antennas() as f64;
    let analysis = Analysis::default()
        .figure("group_size", group.size() as i64, "Matrices in the group")
        .figure("bits_per_symbol", rate, "Information bits per symbol")
        .figure(
            "diversity_product",
            group.diversity_product(),
            "The group's ½·min |det(U − V)|^(1/M); above 0 is full diversity",
        );
    let Some(sets) = code.offset_sets() else { return analysis };
    analysis
        .figure(
            "q_size",
            sets.q.size as i64,
            "Distinct matrices Q: the samples of a block that its neighbours do not reach",
        )
        .figure("q_singular", sets.q.singular as i64, "Those without an inverse")
        .figure(
            "q_diversity_product",
            sets.q.diversity_product,
            "Their diversity product, for blocks with the entries ±1±j",
        )
        .figure(
            "p_size",
            sets.p.size as i64,
            "Distinct matrices P: the samples that its neighbours do reach",
        )
        .figure("p_singular", sets.p.singular as i64, "Those without an inverse")
        .figure("p_diversity_product", sets.p.diversity_product, "Their diversity product")
        .figure(
            "other_diversity_product",
            sets.other_diversity_product,
            "The largest of the four other pairs of samples",
        )
        .figure("phases", sets.phases as i64, "Distinct phases of the matched filter's samples")
}
