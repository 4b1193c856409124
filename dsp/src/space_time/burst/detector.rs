//! Joint maximum-likelihood detection of the two bursts of a frame.
//!
//! A projection y holds Σ g_k·t_k and white noise, where path k has the gain g_k and the
//! projected point t_k. The log-likelihood, Re Σ t_kᴴ(conj(g_k)·y) − ½ Σ conj(g_k)·g_l·t_kᴴt_l,
//! is linear in the products conj(g_k)·y and conj(g_k)·g_l. They serve as the statistics.

use fearless_simd::{f32x4, f32x8, prelude::*};

use super::{Amplitude, BurstAlamouti};
use crate::signal_space::{BurstSearch, BurstTrellis, Projector, Span, Statistics};
use crate::simd::{LANES, vectorised};
use crate::soft::{Received, Shape, Stage, precision};
use crate::vectors::{Vector, energy, inner, scaled};
use crate::{Complex32, Complex64, Error, Result};

/// The most branches that leave a state.
const MAX_INPUTS: usize = 256;

/// Searches the product of the two bursts' trellises, for any subspace. Clones share their tables.
///
/// It searches all paths to the bursts' end states, which is exact where only one tail leads
/// there, as in MSK.
#[derive(Debug, Clone)]
pub struct BurstDetector {
    code: BurstAlamouti,
    trellis: BurstTrellis,
    projector: Projector,
    search: BurstSearch,
    /// The symbols of A and of B on each input, by (burst, input, symbol).
    digits: [Vec<u8>; 2],
    amplitude: Amplitude,
}

impl BurstDetector {
    /// A detector for the coordinates that `projector` gives.
    pub fn new(code: &BurstAlamouti, projector: &Projector) -> Result<Self> {
        code.check(projector)?;
        let (window, m) = (projector.span().symbols, code.bursts.cpm().m());
        if !code.bursts.length().is_multiple_of(window) {
            let reason = format!("a burst must hold whole windows of {window} symbols");
            return Err(Error::invalid("burst", reason));
        }
        let branches = (m as f64).powi(2 * window as i32);
        let remedy = "project fewer symbols at once";
        Error::check_size("the joint branches per state", branches, MAX_INPUTS, remedy)?;

        let trellis = BurstTrellis::new(&code.bursts, window);
        let (states, inputs) = (trellis.states(), trellis.inputs());
        let branch = |section, state: usize, input: usize, weights: &mut Vec<f32>| {
            let space = projector.space();
            let (to_a, a) = trellis.branch(space, section, state % states, input % inputs);
            let (to_b, b) = trellis.branch(space, section, state / states, input / inputs);
            let conjugate = |points: &[Vector], sign: f64| -> Vec<_> {
                points.iter().map(|point| scaled(&space.conjugate(point), sign.into())).collect()
            };
            let late = [conjugate(&b, -1.0), conjugate(&a, 1.0)];
            push_weights(projector, 0, &[a, b], weights);
            push_weights(projector, 1, &late, weights);
            to_b * states + to_a
        };
        let shape = [trellis.period(), states * states, inputs * inputs];
        let search = BurstSearch::new(shape, trellis.steps(), 2 * half_width(projector), branch)?;
        let digits = [0, window].map(|first| {
            let digit = |i: usize| (i / window / m.pow((first + i % window) as u32) % m) as u8;
            (0..inputs * inputs * window).map(digit).collect()
        });
        let (amplitude, projector) = (Amplitude::new(code.negate), projector.clone());
        Ok(Self { code: code.clone(), trellis, projector, search, digits, amplitude })
    }

    /// Per frame: the coordinates of each stream, and the symbols.
    pub fn frame_sizes(&self) -> (usize, usize) {
        (2 * self.trellis.steps() * self.projector.dimension(), 2 * self.code.bursts.length())
    }

    /// The receive antennas behind each stream.
    pub fn antennas_per_stream(&self) -> usize {
        self.projector.span().antennas
    }

    /// The same detector as a soft-in, soft-out stage for `rx` antennas. `noise_power` is that of
    /// one coordinate. It takes a tail's symbols as free.
    pub fn soft(&self, rx: usize, noise_power: f32) -> Result<impl Stage + Clone + use<>> {
        let (bursts, (coordinates, symbols)) = (&self.code.bursts, self.frame_sizes());
        let (data, window) = (bursts.data(), self.projector.span().symbols);
        let shape =
            Shape::detector(bursts.cpm().m(), 2 * data, coordinates).with_gains(2 * rx * symbols);
        let place = |step: usize, digit: usize| {
            let symbol = step * window + digit % window;
            (symbol < data).then_some(digit / window * data + symbol)
        };
        self.search.soft(shape, place, self.frames(), 2.0 * precision(noise_power))
    }

    fn frames(&self) -> Frames {
        let (coordinates, symbols) = self.frame_sizes();
        Frames {
            span: self.projector.span(),
            dimension: self.projector.dimension(),
            coordinates,
            symbols,
            end: self.trellis.end(1) * self.trellis.states() + self.trellis.end(0),
            negate: self.code.negate,
        }
    }

    /// Decides the waiting frames, and goes on with another basis.
    pub fn retune(&mut self, projector: &Projector, symbols: &mut Vec<u8>) -> Result<()> {
        projector.check_replaces(&self.projector)?;
        self.flush(symbols);
        *self = Self { amplitude: self.amplitude, ..Self::new(&self.code, projector)? };
        Ok(())
    }

    /// Takes whole frames, with one matrix of `gains` per symbol. Whenever sixteen wait, it
    /// appends their data symbols: those of A, then those of B.
    pub fn push(&mut self, inputs: &[&[Complex32]], gains: &[Complex32], symbols: &mut Vec<u8>) {
        let ((coordinates, frame), frames) = (self.frame_sizes(), self.frames());
        let matrix = 2 * frames.span.antennas * inputs.len();
        for (n, gains) in gains.chunks_exact(frame * matrix).enumerate() {
            let inputs = inputs.iter().map(|input| &input[n * coordinates..][..coordinates]);
            frames.add(inputs, gains, self.amplitude.advance(), self.search.add(frames.end));
            if self.search.waiting() == LANES {
                self.flush(symbols);
            }
        }
    }

    /// Appends the data symbols of the frames that wait.
    pub fn flush(&mut self, symbols: &mut Vec<u8>) {
        let (window, data) = (self.projector.span().symbols, self.code.bursts.data());
        let m = self.code.bursts.cpm().m() as u8;
        for inputs in self.search.run() {
            for (burst, digits) in self.digits.iter().enumerate() {
                if window == 1 && m.is_power_of_two() {
                    let shift = burst as u32 * m.ilog2();
                    symbols.extend(inputs[..data].iter().map(|input| input >> shift & (m - 1)));
                } else {
                    let of = |&input: &u8| &digits[usize::from(input) * window..][..window];
                    symbols.extend(inputs.iter().flat_map(of).take(data));
                }
            }
        }
    }
}

/// The real statistics of one projection.
fn half_width(projector: &Projector) -> usize {
    let paths = 2 * projector.span().antennas * projector.span().symbols;
    paths * (2 * projector.dimension() + paths)
}

/// Appends the weights of one half's statistics, given each antenna's points.
fn push_weights(projector: &Projector, half: usize, sent: &[Vec<Vector>; 2], out: &mut Vec<f32>) {
    let (span, size) = (projector.span(), projector.space().dimension());
    let projected = |path: usize| -> Vector {
        let point = &sent[path % 2][path / 2 / span.antennas];
        projector.basis(half).iter().map(|v| inner(&v[path / 2 * size..], point)).collect()
    };
    let points: Vec<_> = (0..2 * span.antennas * span.symbols).map(projected).collect();
    let parts = |x: Complex64| [x.re as f32, x.im as f32];
    for (k, point) in points.iter().enumerate() {
        out.extend(point.iter().flat_map(|&x| parts(x)));
        out.push(-0.5 * energy(point) as f32);
        out.extend(points[k + 1..].iter().flat_map(|other| parts(-inner(other, point))));
    }
}

/// What all frames have in common.
#[derive(Debug, Clone, Copy)]
struct Frames {
    span: Span,
    dimension: usize,
    coordinates: usize,
    symbols: usize,
    /// The joint state in which they end.
    end: usize,
    negate: bool,
}

impl Frames {
    /// Adds one frame of each stream to the statistics.
    fn add<'a>(
        &self,
        inputs: impl ExactSizeIterator<Item = &'a [Complex32]>,
        gains: &[Complex32],
        amplitude: f32,
        statistics: &mut [f32],
    ) {
        let row = 2 * self.span.antennas;
        let matrix = row * inputs.len();
        for (stream, input) in inputs.enumerate() {
            let frame = Frame { input, gains: &gains[stream * row..], matrix, amplitude };
            match (row * self.span.symbols, self.dimension) {
                (2, 1) => vectorised!(simd => frame.add_for_two_paths(simd, statistics)),
                (paths, dimension) => {
                    frame.add(&mut vec![Complex32::ZERO; paths], row, dimension, statistics)
                }
            }
        }
    }
}

impl Statistics for Frames {
    fn fill(&self, received: &Received, lane: usize, statistics: &mut [f32]) {
        let inputs =
            (0..received.antennas()).map(|stream| received.frame::<Complex32>(stream, lane));
        let gains = received.gains(lane);
        let all_gains = self.symbols * 2 * self.span.antennas * inputs.len();
        if gains.len() == all_gains && inputs.clone().all(|input| input.len() == self.coordinates) {
            let mut amplitude = Amplitude::new(self.negate);
            if (received.first() + lane as u64) % 2 == 1 {
                amplitude.advance();
            }
            self.add(inputs, gains, amplitude.advance(), statistics);
        }
    }

    fn end(&self, _: u64) -> usize {
        self.end
    }
}

/// One frame of one stream.
struct Frame<'a> {
    input: &'a [Complex32],
    /// Its gains come every `matrix` items.
    gains: &'a [Complex32],
    matrix: usize,
    amplitude: f32,
}

impl Frame<'_> {
    /// Adds to the statistics, in the order of [`push_weights`]. A symbol has `row` of the `paths`.
    fn add(&self, paths: &mut [Complex32], row: usize, dimension: usize, statistics: &mut [f32]) {
        let (count, window) = (paths.len(), paths.len() / row);
        let width = count * (2 * dimension + count);
        let steps = statistics.len() / (2 * width);
        for half in 0..2 {
            let ys = self.input[half * steps * dimension..].chunks_exact(dimension);
            let mut first = half * steps * window * self.matrix;
            for (both, y) in statistics.chunks_exact_mut(2 * width).zip(ys) {
                for (symbol, paths) in paths.chunks_exact_mut(row).enumerate() {
                    let gains = &self.gains[first + symbol * self.matrix..][..row];
                    for (path, gain) in paths.iter_mut().zip(gains) {
                        *path = gain * self.amplitude;
                    }
                }
                add_products(paths, y, &mut both[half * width..][..width]);
                first += window * self.matrix;
            }
        }
    }

    /// The same for two paths and one dimension, whose statistics fill one vector.
    #[inline(always)]
    fn add_for_two_paths<S: Simd>(&self, simd: S, statistics: &mut [f32]) {
        let statistics = statistics.as_chunks_mut::<8>().0.as_chunks_mut::<2>().0;
        let signs = f32x8::simd_from(simd, [1.0, -1.0, 1.0, 1.0, -1.0, 1.0, -1.0, 1.0]);
        for half in 0..2 {
            let first = half * statistics.len();
            for (n, (both, y)) in statistics.iter_mut().zip(&self.input[first..]).enumerate() {
                let gains = bytemuck::cast_slice(&self.gains[(first + n) * self.matrix..][..2]);
                let g = f32x4::from_slice(simd, gains) * self.amplitude;
                let [a, b, c, d] = g.to_array();
                // Each is a real or an imaginary part of the conjugate of one number times another.
                let re = f32x8::simd_from(simd, [a, a, a, a, a, c, c, c]);
                let im = f32x8::simd_from(simd, [b, b, b, b, b, d, d, d]);
                let along = f32x8::simd_from(simd, [y.re, y.im, a, c, d, y.re, y.im, c]);
                let across = f32x8::simd_from(simd, [y.im, y.re, b, d, c, y.im, y.re, d]);
                let sums = &mut both[half];
                let products = re * along + im * across * signs;
                (f32x8::load_array_ref(simd, sums) + products).store_array(sums);
            }
        }
    }
}

/// Adds the statistics of one projection `y` to `sums`.
fn add_products(paths: &[Complex32], y: &[Complex32], sums: &mut [f32]) {
    let mut at = 0;
    let mut add = |value: f32| {
        sums[at] += value;
        at += 1;
    };
    for (k, gain) in paths.iter().map(Complex32::conj).enumerate() {
        for product in y.iter().map(|y| gain * y) {
            add(product.re);
            add(product.im);
        }
        add(gain.norm_sqr());
        for product in paths[k + 1..].iter().map(|other| gain * other) {
            add(product.re);
            add(product.im);
        }
    }
}
