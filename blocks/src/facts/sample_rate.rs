//! The sample rate, for blocks whose parameters are in hertz.

use anyhow::Result;

use crate::registry::{Param, Setup, Stream};

/// The rate that a stream had before it was first converted.
pub(crate) struct Converted(pub f64);

/// How far tuners have moved a stream up, in hertz.
pub(crate) struct Shifted(pub f64);

/// The [`Shifted`] of `stream`, or 0.
pub(crate) fn shift_hz(stream: &Stream) -> f64 {
    stream.attached().map_or(0.0, |Shifted(hz)| *hz)
}

/// The parameter that [`sample_rate`] reads.
pub(crate) fn sample_rate_param() -> Param {
    Param::number(
        "sample_rate_hz",
        1e-3..=1e12,
        "The sample rate; by default that of the source upstream",
    )
    .optional()
}

pub(crate) fn sample_rate(setup: &Setup) -> Result<f64> {
    let known = setup.input("input")?.rate_hz;
    let rate: f64 = setup.stated_or("sample_rate_hz", known)?;
    if let Some(known) = known.filter(|known| (known / rate - 1.0).abs() > 1e-6) {
        let reason =
            format!("it is {rate} here, but {known} at the input; leave it out to inherit it");
        setup.warn_of("sample_rate_hz", reason);
    }
    Ok(rate)
}
