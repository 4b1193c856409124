//! What flat and multipath fading have in common.

use anyhow::Result;
use fsdr_spacetime_dsp::channel::Scattering;

use crate::registry::{Fact, Param, Setup};

/// `k_factor`, `gain_error`, and the parameters that [`scattering`] reads.
pub(super) fn scattering_params() -> [Param; 4] {
    let k_factor = "Rice's K: the power of the line of sight over the rest, not in dB";
    let correlation = "The correlation of the gains from neighbouring transmit antennas";
    let gain_error = "The variance of an error in the gains that it tells, drawn with each matrix";
    [
        Param::number("k_factor", 0.0..=1e9, k_factor),
        Param::number("tx_correlation", -1.0..=1.0, correlation),
        Param::number("rx_correlation", -1.0..=1.0, "The same for the receive antennas"),
        Param::number("gain_error", 0.0..=1e9, gain_error),
    ]
    .map(|param| param.default(0.0))
}

pub(super) fn scattering(setup: &Setup, k_factor: f64) -> Result<Scattering> {
    Ok(Scattering::new(k_factor, setup.get("tx_correlation")?, setup.get("rx_correlation")?)?)
}

/// The usual coherence time of Clarke's model, 0.423/fd.
pub(super) fn coherence_time(doppler: f64) -> f64 {
    (9.0 / (16.0 * std::f64::consts::PI)).sqrt() / doppler
}

/// Warns of noise or fading before a block that fades.
pub(super) fn warn_of_order(setup: &Setup) -> Result<()> {
    let input = setup.input("input")?;
    if input.noise_power.is_some() {
        let origin = input.origin(Fact::Noise);
        setup.warn(format!(
            "the noise of {origin} fades with the signal; for a receiver's noise, put it after \
             this block"
        ));
    } else if input.faded {
        let origin = input.origin(Fact::Faded);
        setup.warn(format!(
            "the signal has already met the gains of {origin}, which this block's `gains` leave \
             out; use one channel"
        ));
    }
    Ok(())
}
