//! A tapped delay line between two antenna arrays.

use super::{Delays, Gains, Matrix, mix};
use crate::random::Seed;
use crate::{Complex32, Error, Result};

/// What a [`Multipath`] channel has made so far.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Heard {
    /// The samples of each receive antenna.
    pub samples: Vec<Vec<Complex32>>,
    /// The gains of each symbol, indexed by (receive antenna, path, transmit antenna).
    pub paths: Vec<Complex32>,
    /// Those of the earliest path alone, as a flat channel would give them.
    pub gains: Vec<Complex32>,
}

#[derive(Debug, Clone)]
struct Path {
    gains: Gains,
    amplitude: f32,
    errors: Option<Gains>,
}

/// Adds up delayed copies of the signal, each through gains that change once per symbol.
#[derive(Debug, Clone)]
pub struct Multipath {
    delays: Delays,
    shape: Matrix,
    paths: Vec<Path>,
    error_amplitude: f32,
    /// The samples in a frame, if silence follows each, and those that the current one has.
    frame: Option<usize>,
    position: usize,
    /// Each transmit antenna's samples, from the channel's memory before the next output on.
    held: Vec<Vec<Complex32>>,
    delayed: Vec<Vec<Complex32>>,
}

impl Multipath {
    /// A channel with gains, and an amplitude for them, for each of the `delays`. The output is as
    /// long as the input, and a path without delay keeps its place.
    pub fn new(delays: &Delays, paths: Vec<(Gains, f32)>) -> Result<Self> {
        let shape = paths.first().map_or(Matrix { rx: 0, tx: 0 }, |path| path.0.shape());
        if paths.len() != delays.paths()
            || shape.size() == 0
            || paths.iter().any(|path| path.0.shape() != shape)
        {
            let reason = format!(
                "{} delays need as many paths between the same antennas, and there are {}",
                delays.paths(),
                paths.len()
            );
            return Err(Error::invalid("delays", reason));
        }
        let before = (delays.memory() - delays.lead()) * delays.sps();
        Ok(Self {
            delays: delays.clone(),
            shape,
            delayed: vec![Vec::new(); paths.len() * shape.tx],
            paths: paths
                .into_iter()
                .map(|(gains, amplitude)| Path { gains, amplitude, errors: None })
                .collect(),
            error_amplitude: 0.0,
            frame: None,
            position: 0,
            held: vec![vec![Complex32::ZERO; before]; shape.tx],
        })
    }

    /// Puts silence around each frame of so many symbols, so that it comes out with all its echoes,
    /// and longer by [`Delays::memory`].
    pub fn with_guard(mut self, frame: usize) -> Self {
        let sps = self.delays.sps();
        self.held.fill(vec![Complex32::ZERO; self.delays.memory() * sps]);
        Self { frame: Some(frame.max(1) * sps), ..self }
    }

    /// Adds Gaussian errors to the gains that it tells, of this `variance` times each path's power.
    pub fn with_gain_error(mut self, variance: f64, seed: Seed) -> Self {
        for (number, path) in self.paths.iter_mut().enumerate() {
            path.errors =
                (variance > 0.0).then(|| path.gains.independent(seed.named(&number.to_string())));
        }
        Self { error_amplitude: variance.sqrt() as f32, ..self }
    }

    /// The antennas.
    pub fn shape(&self) -> Matrix {
        self.shape
    }

    /// Takes equally many samples of each transmit antenna, and appends the symbols that are
    /// complete.
    pub fn push(&mut self, inputs: &[&[Complex32]], heard: &mut Heard) {
        let (count, mut done) = (inputs.first().map_or(0, |input| input.len()), 0);
        while done < count {
            let piece = self.frame.map_or(count, |frame| frame - self.position).min(count - done);
            for (held, input) in self.held.iter_mut().zip(inputs) {
                held.extend_from_slice(&input[done..done + piece]);
            }
            (done, self.position) = (done + piece, self.position + piece);
            if Some(self.position) == self.frame {
                self.end_frame();
            }
        }
        let ready = self.ready();
        self.put_out(ready - ready % self.delays.sps(), heard);
    }

    /// Ends the stream, and appends the rest.
    pub fn finish(&mut self, heard: &mut Heard) {
        match self.frame {
            Some(_) if self.position > 0 => self.end_frame(),
            Some(_) => {}
            None => self.add_silence(self.delays.lead() * self.delays.sps()),
        }
        self.put_out(self.ready(), heard);
    }

    fn end_frame(&mut self) {
        let sps = self.delays.sps();
        self.add_silence(
            self.position.next_multiple_of(sps) - self.position + self.delays.memory() * sps,
        );
        self.position = 0;
    }

    fn add_silence(&mut self, samples: usize) {
        self.held.iter_mut().for_each(|held| held.resize(held.len() + samples, Complex32::ZERO));
    }

    fn ready(&self) -> usize {
        self.held[0].len().saturating_sub(self.delays.memory() * self.delays.sps())
    }

    fn put_out(&mut self, count: usize, heard: &mut Heard) {
        let (Matrix { rx, tx }, sps) = (self.shape, self.delays.sps());
        heard.samples.resize(rx, Vec::new());
        if count == 0 {
            return;
        }
        for (at, delayed) in self.delayed.iter_mut().enumerate() {
            delayed.resize(count, Complex32::ZERO);
            self.delays.apply(at / tx, &self.held[at % tx], delayed);
        }
        self.held.iter_mut().for_each(|held| drop(held.drain(..count)));

        let (wide, start) = (Matrix { rx, tx: self.delayed.len() }, heard.paths.len());
        heard.paths.resize(start + count.div_ceil(sps) * wide.size(), Complex32::ZERO);
        let gains = &mut heard.paths[start..];
        for (number, path) in self.paths.iter_mut().enumerate() {
            add_gains(&mut path.gains, path.amplitude, number, wide, gains);
        }
        let inputs: Vec<_> = self.delayed.iter().map(Vec::as_slice).collect();
        let outputs = heard.samples.iter_mut().map(|samples| {
            let start = samples.len();
            samples.resize(start + count, Complex32::ZERO);
            &mut samples[start..]
        });
        mix(wide, gains, sps, &inputs, &mut outputs.collect::<Vec<_>>());
        for (number, path) in self.paths.iter_mut().enumerate() {
            if let Some(errors) = &mut path.errors {
                add_gains(errors, path.amplitude * self.error_amplitude, number, wide, gains);
            }
        }
        let first = self.delays.earliest() * tx;
        heard.gains.extend(gains.chunks(wide.tx).flat_map(|row| &row[first..first + tx]));
    }
}

/// Adds the next matrices of `source` to the columns of one `path` in matrices of the shape `wide`.
fn add_gains(
    source: &mut Gains,
    amplitude: f32,
    path: usize,
    wide: Matrix,
    gains: &mut [Complex32],
) {
    let tx = source.shape().tx;
    let mut drawn = vec![Complex32::ZERO; gains.len() / wide.tx * tx];
    source.fill(&mut drawn);
    for (row, drawn) in gains.chunks_exact_mut(wide.tx).zip(drawn.chunks_exact(tx)) {
        row[path * tx..].iter_mut().zip(drawn).for_each(|(gain, drawn)| *gain += drawn * amplitude);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noisy;

    #[test]
    fn the_output_is_the_sum_over_the_paths_however_the_input_is_cut() {
        let (shape, delays) = (Matrix { rx: 3, tx: 2 }, Delays::new(&[1.5, 0.0, 4.0], 2).unwrap());
        let sent = [1, 2].map(|seed| noisy(seed, &[Complex32::ZERO; 101], 1.0));
        for piece in [1, 7, 101] {
            let paths =
                (1..=3).map(|seed| (Gains::rayleigh(shape, 3, Seed::new(seed)), 0.5)).collect();
            let (mut channel, mut heard) =
                (Multipath::new(&delays, paths).unwrap(), Heard::default());
            sent[0]
                .chunks(piece)
                .zip(sent[1].chunks(piece))
                .for_each(|(a, b)| channel.push(&[a, b], &mut heard));
            channel.finish(&mut heard);
            assert_eq!(
                (heard.samples[2].len(), heard.paths.len(), heard.gains.len()),
                (101, 51 * 18, 51 * 6)
            );
            for (n, r) in (0..303_usize).map(|at| (at / 3, at % 3)) {
                let gains = &heard.paths[(n / 2 * 3 + r) * 6..][..6];
                let term =
                    |at: usize| Some(gains[at] * sent[at % 2][n.checked_sub([3, 0, 8][at / 2])?]);
                assert!(
                    (heard.samples[r][n] - (0..6).filter_map(term).sum::<Complex32>()).norm()
                        < 1e-5
                );
                assert_eq!(heard.gains[(n / 2 * 3 + r) * 2..][..2], gains[2..4]);
            }
        }
    }
}
