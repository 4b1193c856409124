//! Sequences of channel matrices.

use super::doppler::Paths;
use super::{DeepFades, Doppler, Matrix, Scattering};
use crate::random::{Gaussian, Seed};
use crate::{Complex32, Error, Result};

/// About as many independent gains are drawn in one go.
const BATCH: usize = 512;

/// An endless sequence of channel matrices.
#[derive(Debug, Clone)]
pub struct Gains {
    shape: Matrix,
    process: Process,
    scattering: Scattering,
    /// Matrices that each come out `hold` times. The one at `at` has `left` turns to go.
    drawn: Vec<Complex32>,
    hold: u64,
    at: usize,
    left: u64,
}

#[derive(Debug, Clone)]
enum Process {
    Fixed,
    Rayleigh(Gaussian),
    Doppler(Paths),
    Biased(Box<DeepFades>),
}

impl Gains {
    fn new(shape: Matrix, process: Process, hold: u64) -> Self {
        Self {
            shape,
            process,
            scattering: Scattering::default(),
            drawn: Vec::new(),
            hold,
            at: 0,
            left: hold,
        }
    }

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
        Ok(Self { drawn: gains, ..Self::new(shape, Process::Fixed, u64::MAX) })
    }

    /// Independent complex Gaussian gains of unit mean power, redrawn every `hold` matrices.
    pub fn rayleigh(shape: Matrix, hold: u64, seed: Seed) -> Self {
        Self::new(shape, Process::Rayleigh(Gaussian::new(seed)), hold.max(1))
    }

    /// Independent paths of unit mean power, each with the autocorrelation J0(2π·fd·τ).
    pub fn doppler(shape: Matrix, doppler: &Doppler, seed: Seed) -> Self {
        match doppler.motion.clone() {
            Some(motion) => {
                let paths = Paths::new(motion, shape.size(), seed);
                Self::new(shape, Process::Doppler(paths), doppler.hold)
            }
            None => Self::rayleigh(shape, doppler.hold, seed),
        }
    }

    /// The gains of importance sampling.
    #[doc(hidden)]
    pub fn biased(trials: DeepFades) -> Self {
        let fades = trials.fades;
        Self::new(fades.shape, Process::Biased(Box::new(trials)), fades.hold)
    }

    /// The same random gains with a line of sight, or with correlation. Fixed gains stay as they
    /// are.
    pub fn with_scattering(self, scattering: Scattering) -> Self {
        Self { scattering, ..self }
    }

    /// Independent gains of unit mean power that change whenever these do.
    pub fn independent(&self, seed: Seed) -> Self {
        Self::rayleigh(self.shape, self.hold, seed)
    }

    /// The size of each matrix.
    pub fn shape(&self) -> Matrix {
        self.shape
    }

    /// Writes the next matrices, as many as `gains` holds.
    pub fn fill(&mut self, gains: &mut [Complex32]) {
        let size = self.shape.size();
        let mut done = 0;
        while size > 0 && gains.len() - done >= size {
            if self.at == self.drawn.len() {
                self.draw();
            }
            let rest = &mut gains[done..];
            // Constant sizes spare a call to memcpy for each matrix.
            done += match size {
                _ if self.hold == 1 => self.copy(rest),
                2 if (self.hold, self.left) == (2, 2) && rest.len() >= 4 => self.double::<2>(rest),
                4 if (self.hold, self.left) == (2, 2) && rest.len() >= 8 => self.double::<4>(rest),
                1 => self.repeat(1, rest),
                2 => self.repeat(2, rest),
                4 => self.repeat(4, rest),
                _ => self.repeat(size, rest),
            };
        }
    }

    fn draw(&mut self) {
        self.at = 0;
        match &mut self.process {
            Process::Fixed => return,
            Process::Rayleigh(source) => {
                self.drawn.resize(BATCH.next_multiple_of(self.shape.size()), Complex32::ZERO);
                source.fill(&mut self.drawn);
            }
            Process::Doppler(paths) => paths.draw(&mut self.drawn),
            Process::Biased(trials) => return trials.next_trial(&mut self.drawn),
        }
        self.scattering.apply(self.shape, &mut self.drawn);
    }

    /// Writes drawn matrices once each, and returns the gains written.
    fn copy(&mut self, gains: &mut [Complex32]) -> usize {
        let room = gains.len() - gains.len() % self.shape.size();
        let count = room.min(self.drawn.len() - self.at);
        gains[..count].copy_from_slice(&self.drawn[self.at..][..count]);
        self.at += count;
        count
    }

    /// Writes drawn matrices of this `SIZE` twice each, as for a block of two antennas, and returns
    /// the gains written.
    fn double<const SIZE: usize>(&mut self, gains: &mut [Complex32]) -> usize {
        let matrices = self.drawn[self.at..].as_chunks::<SIZE>().0;
        let pairs = gains.as_chunks_mut::<SIZE>().0.as_chunks_mut::<2>().0;
        let count = pairs.len().min(matrices.len());
        pairs.iter_mut().zip(matrices).for_each(|(pair, matrix)| *pair = [*matrix; 2]);
        self.at += count * SIZE;
        2 * count * SIZE
    }

    /// Writes drawn matrices `hold` times each, and returns the gains written.
    #[inline(always)]
    fn repeat(&mut self, size: usize, gains: &mut [Complex32]) -> usize {
        let mut done = 0;
        for matrix in self.drawn[self.at..].chunks_exact(size) {
            let count = self.left.min(((gains.len() - done) / size) as u64) as usize;
            for copy in gains[done..][..count * size].chunks_exact_mut(size) {
                copy.copy_from_slice(matrix);
            }
            done += count * size;
            self.left -= count as u64;
            if self.left > 0 {
                break;
            }
            (self.at, self.left) = (self.at + size, self.hold);
        }
        done
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rayleigh_gains_hold_have_unit_power_and_are_independent() {
        [2, 3].into_iter().for_each(check_rayleigh_gains);
    }

    fn check_rayleigh_gains(hold: usize) {
        let draws = 40_000;
        let mut gains = vec![Complex32::ZERO; draws * hold * 4];
        let mut source = Gains::rayleigh(Matrix { rx: 2, tx: 2 }, hold as u64, Seed::new(1));
        gains.chunks_mut(7 * 4).for_each(|piece| source.fill(piece));
        let held: Vec<_> = gains.chunks(hold * 4).collect();
        assert!(held.iter().all(|run| run[4..] == run[..4 * (hold - 1)]));
        let bound = 4.0 / (draws as f32).sqrt();
        for (a, b, lag) in (0..32).map(|i| (i % 4, i / 4 % 4, i / 16)) {
            let pairs = held.iter().zip(&held[lag..]);
            let mean = pairs.map(|(x, y)| x[a] * y[b].conj()).sum::<Complex32>() / draws as f32;
            assert!((mean - f32::from(a == b && lag == 0)).norm() < bound, "{a}, {b}, lag {lag}");
        }
    }
}
