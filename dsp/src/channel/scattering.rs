//! Rician fading, and correlation between antennas.

use super::Matrix;
use crate::{Complex32, Error, Result};

/// Turns independent gains W into H = √(K/(K + 1))·(all ones) + √(1/(K + 1))·Rt^½·W·Rr^½.
///
/// Antennas i and k of one array have the correlation ρ^|i − k|. The default changes nothing.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Scattering {
    k_factor: f64,
    tx_correlation: f64,
    rx_correlation: f64,
}

impl Scattering {
    /// `k_factor` is the power of the line of sight over that of the rest, not in dB. Each
    /// correlation is that of the complex gains of two neighbouring antennas.
    pub fn new(k_factor: f64, tx_correlation: f64, rx_correlation: f64) -> Result<Self> {
        if !(0.0..f64::INFINITY).contains(&k_factor) {
            return Err(Error::invalid("k_factor", "give a ratio of powers, from 0"));
        }
        for (name, correlation) in
            [("tx_correlation", tx_correlation), ("rx_correlation", rx_correlation)]
        {
            if !(-1.0..=1.0).contains(&correlation) {
                return Err(Error::invalid(name, format!("{correlation} is not from −1 to 1")));
            }
        }
        Ok(Self { k_factor, tx_correlation, rx_correlation })
    }

    pub(super) fn apply(&self, shape: Matrix, matrices: &mut [Complex32]) {
        self.correlate(shape, matrices);
        if self.k_factor > 0.0 {
            let [sight, scatter] =
                [self.k_factor, 1.0].map(|power| (power / (self.k_factor + 1.0)).sqrt() as f32);
            matrices.iter_mut().for_each(|gain| *gain = *gain * scatter + sight);
        }
    }

    /// Applies the correlations alone.
    pub(super) fn correlate(&self, shape: Matrix, matrices: &mut [Complex32]) {
        if self.tx_correlation == 0.0 && self.rx_correlation == 0.0 {
            return;
        }
        // A first-order recursion along an array is the Cholesky factor of its correlation matrix.
        let [tx, rx] = [self.tx_correlation, self.rx_correlation]
            .map(|rho| (rho as f32, (1.0 - rho * rho).sqrt() as f32));
        for gains in matrices.chunks_exact_mut(shape.size()) {
            for at in (0..gains.len()).filter(|at| at % shape.tx > 0) {
                gains[at] = gains[at - 1] * tx.0 + gains[at] * tx.1;
            }
            for at in shape.tx..gains.len() {
                gains[at] = gains[at - shape.tx] * rx.0 + gains[at] * rx.1;
            }
        }
    }

    /// The means and the variance of independent gains that [`Self::correlate`] turns into H.
    pub(super) fn white_moments(&self, shape: Matrix) -> Result<(Vec<Complex32>, f64)> {
        let sight = (self.k_factor / (self.k_factor + 1.0)).sqrt();
        let along = |antenna: usize, rho: f64| {
            if antenna == 0 || sight == 0.0 { 1.0 } else { ((1.0 - rho) / (1.0 + rho)).sqrt() }
        };
        let mean = |at: usize| {
            sight
                * along(at % shape.tx, self.tx_correlation)
                * along(at / shape.tx, self.rx_correlation)
        };
        if !(0..shape.size()).all(|at| mean(at).is_finite()) {
            return Err(Error::invalid(
                "k_factor",
                "with a correlation of −1, a line of sight never fades",
            ));
        }
        Ok((
            (0..shape.size()).map(|at| (mean(at) as f32).into()).collect(),
            1.0 / (self.k_factor + 1.0),
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{Doppler, Gains};
    use crate::random::Seed;

    #[test]
    fn the_mean_and_every_covariance_are_those_asked_for_in_block_and_doppler_fading() {
        let (shape, count, doppler) =
            (Matrix { rx: 2, tx: 3 }, 60_000, Doppler::new(0.2, 1, None).unwrap());
        for source in
            [Gains::rayleigh(shape, 1, Seed::new(1)), Gains::doppler(shape, &doppler, Seed::new(1))]
        {
            let mut gains = vec![Complex32::ZERO; 6 * count];
            source.with_scattering(Scattering::new(3.0, 0.7, -0.5).unwrap()).fill(&mut gains);
            let mean = |of: &dyn Fn(&[Complex32]) -> Complex32| {
                gains.chunks(6).map(of).sum::<Complex32>() / count as f32
            };
            // At this Doppler shift, about one matrix in six is independent.
            let (sight, bound) = (0.75_f32.sqrt(), 4.0 * (6.0 / count as f32).sqrt());
            for (a, b) in (0..36).map(|n: usize| (n / 6, n % 6)) {
                let expected = 0.7_f32.powi((a % 3).abs_diff(b % 3) as i32)
                    * (-0.5_f32).powi((a / 3).abs_diff(b / 3) as i32);
                assert!(
                    (4.0 * mean(&|h| (h[a] - sight) * (h[b] - sight).conj()) - expected).norm()
                        < bound,
                    "{a}, {b}"
                );
                assert!(2.0 * mean(&|h| h[a] - sight).norm() < bound, "{a}");
            }
        }
    }
}
