//! Sequences of channel matrices.

use super::Matrix;
use crate::random::{Gaussian, Seed};
use crate::{Complex32, Error, Result};

/// An endless sequence of channel matrices.
#[derive(Debug, Clone)]
pub struct Gains {
    shape: Matrix,
    process: Process,
}

#[derive(Debug, Clone)]
enum Process {
    Fixed(Vec<Complex32>),
    Rayleigh { source: Gaussian, current: Vec<Complex32>, hold: u64, left: u64 },
}

impl Gains {
    /// The same matrix for ever.
    pub fn fixed(shape: Matrix, gains: Vec<Complex32>) -> Result<Self> {
        if gains.len() != shape.size() {
            let Matrix { rx, tx } = shape;
            let reason = format!(
                "{tx} transmit and {rx} receive antennas need {} gains, not {}",
                rx * tx,
                gains.len()
            );
            return Err(Error::invalid("gains", reason));
        }
        Ok(Self { shape, process: Process::Fixed(gains) })
    }

    /// Independent complex Gaussian gains of unit mean power, redrawn every `hold` matrices.
    pub fn rayleigh(shape: Matrix, hold: u64, seed: Seed) -> Self {
        let current = vec![Complex32::ZERO; shape.size()];
        Self {
            shape,
            process: Process::Rayleigh {
                source: Gaussian::new(seed),
                current,
                hold: hold.max(1),
                left: 0,
            },
        }
    }

    /// The size of each matrix.
    pub fn shape(&self) -> Matrix {
        self.shape
    }

    /// Writes the next matrices, as many as `gains` holds.
    pub fn fill(&mut self, gains: &mut [Complex32]) {
        let matrices = gains.chunks_exact_mut(self.shape.size());
        match &mut self.process {
            Process::Fixed(fixed) => matrices.for_each(|matrix| matrix.copy_from_slice(fixed)),
            Process::Rayleigh { source, hold: 1, .. } => source.fill(gains),
            Process::Rayleigh { source, current, hold, left } => {
                for matrix in matrices {
                    if *left == 0 {
                        source.fill(current);
                        *left = *hold;
                    }
                    *left -= 1;
                    matrix.copy_from_slice(current);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rayleigh_gains_hold_have_unit_power_and_are_independent() {
        let (draws, hold) = (40_000, 3);
        let mut gains = vec![Complex32::ZERO; draws * hold * 4];
        let mut source = Gains::rayleigh(Matrix { rx: 2, tx: 2 }, hold as u64, Seed::new(1));
        gains.chunks_mut(7 * 4).for_each(|piece| source.fill(piece));
        let held: Vec<_> = gains.chunks(hold * 4).collect();
        assert!(held.iter().all(|run| run[4..] == run[..8]));
        let bound = 4.0 / (draws as f32).sqrt();
        for (a, b, lag) in (0..32).map(|i| (i % 4, i / 4 % 4, i / 16)) {
            let pairs = held.iter().zip(&held[lag..]);
            let mean = pairs.map(|(x, y)| x[a] * y[b].conj()).sum::<Complex32>() / draws as f32;
            assert!((mean - f32::from(a == b && lag == 0)).norm() < bound, "{a}, {b}, lag {lag}");
        }
    }
}
