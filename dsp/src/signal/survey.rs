//! A look at a whole stream, to tell afterwards why nothing was received.

use crate::complex::wide;
use crate::{Complex32, Complex64};

const PIECE: usize = 1 << 15;
/// The pieces in an excerpt: the loudest, one before it and two after it.
const PIECES: usize = 4;
/// The level of a piece is taken from every so many samples.
const STEP: usize = 61;

/// Keeps the loudest part of the streams of some antennas, in bounded memory.
#[derive(Debug, Clone)]
#[doc(hidden)]
pub struct Survey {
    /// The last piece and the present one, of each antenna.
    recent: Vec<Vec<Complex32>>,
    excerpt: Vec<Vec<Complex32>>,
    /// The samples that the excerpt still wants.
    wanted: usize,
    loudest: f64,
    samples: u64,
}

impl Survey {
    /// A survey of at least one antenna.
    pub fn new(antennas: usize) -> Self {
        let empty = vec![Vec::new(); antennas.max(1)];
        Self {
            recent: empty.clone(),
            excerpt: empty,
            wanted: PIECES * PIECE,
            loudest: f64::INFINITY,
            samples: 0,
        }
    }

    /// Takes equally many samples of each antenna.
    pub fn push(&mut self, antennas: &[&[Complex32]]) {
        let mut at = 0;
        while at < antennas[0].len() {
            let count = (antennas[0].len() - at).min(PIECE - self.samples as usize % PIECE);
            let wanted = count.min(self.wanted);
            for ((recent, excerpt), samples) in
                self.recent.iter_mut().zip(&mut self.excerpt).zip(antennas)
            {
                recent.extend_from_slice(&samples[at..at + count]);
                excerpt.extend_from_slice(&samples[at..at + wanted]);
            }
            (at, self.wanted, self.samples) =
                (at + count, self.wanted - wanted, self.samples + count as u64);
            if self.samples.is_multiple_of(PIECE as u64) {
                self.end_piece();
            }
        }
    }

    fn end_piece(&mut self) {
        let start = self.recent[0].len() - PIECE;
        let power: f64 = self.recent.iter().map(|samples| variance(&samples[start..])).sum();
        if power > 1.25 * self.loudest {
            self.excerpt.clone_from(&self.recent);
            self.wanted = (PIECES - 2) * PIECE;
        }
        if power > 1.25 * self.loudest || start == 0 {
            self.loudest = power;
        }
        self.recent.iter_mut().for_each(|samples| drop(samples.drain(..start)));
    }

    /// The samples of each antenna so far.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// The loudest part of each antenna's stream.
    pub fn excerpt(&self) -> &[Vec<Complex32>] {
        let last = self.recent.iter().map(|samples| variance(&samples[samples.len().min(PIECE)..]));
        if last.sum::<f64>() > 1.25 * self.loudest { &self.recent } else { &self.excerpt }
    }
}

fn variance(samples: &[Complex32]) -> f64 {
    let some = || samples.iter().step_by(STEP).filter(|x| x.is_finite()).map(|&x| wide(x));
    let count = some().count().max(1) as f64;
    let mean = some().sum::<Complex64>() / count;
    some().map(|x| (x - mean).norm_sqr()).sum::<f64>() / count
}
