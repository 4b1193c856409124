//! Power spectra and occupied bandwidth.

/// Power in equal frequency bins.
#[derive(Debug, Clone, PartialEq)]
pub struct Spectrum {
    first: f64,
    step: f64,
    density: Vec<f64>,
}

impl Spectrum {
    /// Bin `i` is centred on `first + i * step`.
    pub fn new(first: f64, step: f64, density: Vec<f64>) -> Self {
        Self { first, step, density }
    }

    /// Each bin's frequency, and its power per unit of frequency.
    pub fn bins(&self) -> impl DoubleEndedIterator<Item = (f64, f64)> {
        self.density
            .iter()
            .enumerate()
            .map(|(i, &density)| (self.first + i as f64 * self.step, density))
    }

    /// The total power.
    pub fn power(&self) -> f64 {
        self.density.iter().sum::<f64>() * self.step
    }

    /// The centroid.
    pub fn centre(&self) -> f64 {
        self.bins().map(|(frequency, density)| frequency * density).sum::<f64>() * self.step
            / self.power()
    }

    /// The width of the band that holds `fraction` of the power, with equal parts of the rest
    /// on either side.
    pub fn bandwidth(&self, fraction: f64) -> f64 {
        let outside = self.power() * (1.0 - fraction) / 2.0 / self.step;
        let bins_outside = |bins: &mut dyn Iterator<Item = &f64>| {
            let (mut left, mut count) = (outside, 0.0);
            for &density in bins {
                if density > left {
                    return count + left / density;
                }
                (left, count) = (left - density, count + 1.0);
            }
            count
        };
        let outside =
            bins_outside(&mut self.density.iter()) + bins_outside(&mut self.density.iter().rev());
        (self.density.len() as f64 - outside) * self.step
    }

    /// The same power, at frequencies `factor` times as high.
    pub fn stretched(mut self, factor: f64) -> Self {
        self.density.iter_mut().for_each(|density| *density /= factor);
        Self { first: self.first * factor, step: self.step * factor, ..self }
    }

    /// The same shape, with a power of 1.
    pub fn normalised(mut self) -> Self {
        let power = self.power();
        self.density.iter_mut().for_each(|density| *density /= power);
        self
    }

    /// The spectrum of two uncorrelated signals together, which have the same bins.
    pub fn plus(&self, other: &Self) -> Self {
        Self {
            density: self.density.iter().zip(&other.density).map(|(a, b)| a + b).collect(),
            ..*self
        }
    }
}
