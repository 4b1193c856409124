//! What a cheap receiver does to its samples.

use std::f64::consts::TAU;

use crate::complex::{narrow, turn};
use crate::random::{Gaussian, Seed};
use crate::signal::{Fir, Mixer, Process};
use crate::{Complex32, Error, Result};

/// The faults, in the order in which they act. Start from the default, which has none.
///
/// Frequencies are in cycles per sample, and levels are amplitudes.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Faults {
    /// The level of a neighbour, which is Gaussian noise in a band.
    pub neighbour: f64,
    /// The centre and the width of that band.
    pub neighbour_band: (f64, f64),
    /// The width of the oscillator's line, whose phase takes a random walk.
    pub linewidth: f64,
    /// The sample at which the gain changes, and by what factor.
    pub gain_step: Option<(u64, f64)>,
    /// The level of the mirror image, relative to the signal.
    pub image: f64,
    /// The level of a DC term.
    pub dc: f64,
    /// The bits of a converter that clips at ±1, from 1 to 24.
    pub bits: Option<u32>,
    /// Whether I and Q are swapped.
    pub swap_iq: bool,
    /// The samples that are lost.
    pub dropped: std::ops::Range<u64>,
}

/// Applies [`Faults`] to a stream.
#[derive(Debug, Clone)]
pub struct FaultChannel {
    faults: Faults,
    neighbour: Option<(Gaussian, Fir, Mixer)>,
    walk: Gaussian,
    /// In cycles.
    phase: f64,
    position: u64,
}

impl FaultChannel {
    /// The antennas of one radio share the seed of their `oscillator`.
    pub fn new(faults: &Faults, oscillator: Seed, neighbour: Seed) -> Result<Self> {
        if let Some(bits) = faults.bits.filter(|bits| !(1..=24).contains(bits)) {
            return Err(Error::invalid(
                "bits",
                format!("a converter has 1 to 24 bits, not {bits}"),
            ));
        }
        let (centre, width) = faults.neighbour_band;
        let mut source = None;
        if faults.neighbour > 0.0 {
            if !(width >= 1e-3 && centre.abs() + width / 2.0 <= 0.5 && width < 0.8) {
                let reason = "the neighbour must lie within the sampled band, and fill from 0.1% \
                              to 80% of it";
                return Err(Error::invalid("neighbour_hz", reason));
            }
            let fir = Fir::low_pass(0.9 * width, 0.1 * width)?;
            let scale =
                faults.neighbour as f32 / fir.taps().map(|tap| tap.norm_sqr()).sum::<f32>().sqrt();
            let taps: Vec<_> = fir.taps().map(|tap| tap * scale).collect();
            // The filter starts full, as the neighbour was there before.
            let (mut noise, mut fir, mut past) =
                (Gaussian::new(neighbour), Fir::new(&taps)?, taps[1..].to_vec());
            noise.fill(&mut past);
            fir.push(&past, &mut Vec::new());
            source = Some((noise, fir, Mixer::new(centre)));
        }
        Ok(Self {
            faults: faults.clone(),
            neighbour: source,
            walk: Gaussian::new(oscillator),
            phase: 0.0,
            position: 0,
        })
    }
}

impl Process for FaultChannel {
    fn push(&mut self, samples: &[Complex32], output: &mut Vec<Complex32>) {
        let Faults { linewidth, gain_step, image, dc, bits, swap_iq, ref dropped, .. } =
            self.faults;
        let (mut heard, mut noise) = (samples.to_vec(), samples.to_vec());
        if let Some((source, fir, mixer)) = &mut self.neighbour {
            source.fill(&mut noise);
            heard.clear();
            fir.push(&noise, &mut heard);
            mixer.mix(&mut heard);
            heard.iter_mut().zip(samples).for_each(|(sum, x)| *sum += x);
        }
        if linewidth > 0.0 {
            self.walk.fill(&mut noise);
            // A step has the variance 2π·linewidth in radians², and a real part of the noise has
            // 1/2.
            let size = (2.0 * linewidth / TAU).sqrt();
            for (x, step) in heard.iter_mut().zip(&noise) {
                self.phase += size * f64::from(step.re);
                *x *= narrow(turn(self.phase));
            }
        }
        let (dc, scale) = (narrow(turn(0.125) * dc), bits.map(|bits| 2_f32.powi(bits as i32 - 1)));
        for (mut x, n) in heard.into_iter().zip(self.position..) {
            x *= gain_step.filter(|step| n >= step.0).map_or(1.0, |step| step.1 as f32);
            x += x.conj() * image as f32 + dc;
            if let Some(scale) = scale {
                let convert = |x: f32| (x * scale).round().clamp(-scale, scale - 1.0) / scale;
                x = Complex32::new(convert(x.re), convert(x.im));
            }
            if !dropped.contains(&n) {
                output.push(if swap_iq { Complex32::new(x.im, x.re) } else { x });
            }
        }
        self.position += samples.len() as u64;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::Welch;
    use crate::testing::processed;

    fn through(faults: Faults, input: &[Complex32]) -> Vec<Complex32> {
        processed(FaultChannel::new(&faults, Seed::new(1), Seed::new(2)).unwrap(), input, 999)
    }

    #[test]
    fn the_neighbour_has_its_power_and_its_band() {
        let faults = Faults { neighbour: 3.0, neighbour_band: (0.44, 0.04), ..Faults::default() };
        let mut welch = Welch::new(2048, None);
        welch.push(&through(faults, &vec![Complex32::ZERO; 250_000]));
        let spectrum = welch.spectrum(1.0).unwrap();
        // The band holds 10 000 independent samples.
        assert!(
            (spectrum.power() / 9.0 - 1.0).abs() < 0.04 && (spectrum.centre() - 0.44).abs() < 5e-4
        );
        assert!((spectrum.bandwidth(0.99) - 0.04).abs() < 2e-3);
    }

    #[test]
    fn a_carrier_loses_coherence_as_its_linewidth_says() {
        let output = through(
            Faults { linewidth: 1e-3, ..Faults::default() },
            &vec![Complex32::ONE; 1 << 20],
        );
        let coherence = output
            .iter()
            .zip(&output[100..])
            .map(|(a, b)| f64::from((a * b.conj()).re))
            .sum::<f64>();
        assert!(
            (coherence / output.len() as f64 - (-std::f64::consts::PI * 0.1).exp()).abs() < 0.012
        );
    }

    #[test]
    fn a_converter_that_single_precision_cannot_hold_is_refused() {
        for bits in [0, 25, 200, u32::MAX] {
            let faults = Faults { bits: Some(bits), ..Faults::default() };
            assert!(FaultChannel::new(&faults, Seed::new(1), Seed::new(2)).is_err(), "{bits}");
        }
    }

    #[test]
    fn the_other_faults_act_in_their_order() {
        let faults = Faults {
            gain_step: Some((1, 4.0)),
            image: 0.5,
            dc: 0.125 * 2_f64.sqrt(),
            bits: Some(4),
            swap_iq: true,
            dropped: 2..4,
            ..Faults::default()
        };
        let (early, late) = (Complex32::new(0.25, 0.5), Complex32::new(0.625, 0.875));
        assert_eq!(through(faults, &[Complex32::new(0.25, 0.27); 5]), [early, late, late]);
    }
}
