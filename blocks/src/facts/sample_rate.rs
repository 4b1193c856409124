//! The sample rate, for blocks whose parameters are in hertz.

use anyhow::Result;

use crate::registry::{Param, Setup};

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
    setup.stated_or("sample_rate_hz", setup.input("input")?.rate_hz)
}
