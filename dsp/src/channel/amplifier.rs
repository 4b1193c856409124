//! A power amplifier that saturates.

use crate::Complex32;

/// Rapp's model of a solid-state amplifier: unit gain for small signals, and no phase shift.
///
/// An amplitude a becomes a / (1 + (a/`saturation`)^2p)^(1/2p), for the `smoothness` p.
#[doc(hidden)]
pub fn saturate(sample: Complex32, saturation: f64, smoothness: f64) -> Complex32 {
    let drive = f64::from(sample.norm_sqr()) / (saturation * saturation);
    // Dividing through by the larger term keeps the power from overflowing.
    let (large, small) = (drive.max(1.0), drive.min(drive.recip()));
    sample * ((1.0 + small.powf(smoothness)).powf(-0.5 / smoothness) / large.sqrt()) as f32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_linear_below_the_knee_and_flat_above() {
        let cases = [(0.0, 0.0), (0.01, 0.01), (2.0, 2.0 / 2_f32.powf(0.25)), (1e15, 2.0)];
        for (input, expected) in cases {
            let output = saturate(Complex32::new(0.0, input), 2.0, 2.0);
            assert!((output - Complex32::new(0.0, expected)).norm() < 1e-6, "{input}: {output}");
        }
    }
}
