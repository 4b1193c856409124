//! A channel matrix, and its adjoint, applied to streams of samples.

use super::Path;
use crate::Complex32;

/// The size of a channel matrix.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Matrix {
    /// Receive antennas.
    pub rx: usize,
    /// Transmit antennas.
    pub tx: usize,
}

impl Matrix {
    /// The number of gains.
    pub fn size(&self) -> usize {
        self.rx * self.tx
    }
}

/// The channel, y = Hx: from `tx` streams to `rx` streams, with one matrix per `period` samples.
#[doc(hidden)]
pub fn mix(
    shape: Matrix,
    gains: &[Complex32],
    period: usize,
    inputs: &[&[Complex32]],
    outputs: &mut [&mut [Complex32]],
) {
    for (r, output) in outputs.iter_mut().enumerate() {
        let path = |t: usize| Path::of_matrix(shape.size(), gains, r * shape.tx + t, period, false);
        let (pairs, last) = inputs.as_chunks::<2>();
        for (pair, &inputs) in pairs.iter().enumerate() {
            Path::apply_all([[path(2 * pair), path(2 * pair + 1)]], inputs, [output], pair > 0);
        }
        if let [input] = last {
            path(2 * pairs.len()).apply(input, output, !pairs.is_empty());
        }
    }
}

/// Maximal-ratio combining, z = Hᴴy: from `rx` streams to one per transmit antenna.
#[doc(hidden)]
pub fn unmix(
    shape: Matrix,
    gains: &[Complex32],
    period: usize,
    inputs: &[&[Complex32]],
    outputs: &mut [&mut [Complex32]],
) {
    let (pairs, last) = outputs.as_chunks_mut::<2>();
    for (r, &input) in inputs.iter().enumerate() {
        let path = |t: usize| Path::of_matrix(shape.size(), gains, r * shape.tx + t, period, true);
        for (pair, [first, second]) in pairs.iter_mut().enumerate() {
            let paths = [[path(2 * pair)], [path(2 * pair + 1)]];
            Path::apply_all(paths, [input], [first, second], r > 0);
        }
        if let [output] = last {
            path(2 * pairs.len()).apply(input, output, r > 0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Isa;
    use crate::testing::noisy;

    #[test]
    fn one_gain_per_sample_gives_the_same_product_wherever_the_stream_is_cut() {
        let [gains, x] = [1, 2].map(|seed| noisy(seed, &[Complex32::ZERO; 120], 1.0));
        Isa::each(|isa| {
            for tx in 1..=3 {
                let mixed = |from: usize, to: usize| {
                    let mut y = vec![Complex32::ONE; to - from];
                    let (shape, inputs) = (Matrix { rx: 1, tx }, vec![&x[from..to]; tx]);
                    mix(shape, &gains[from * tx..to * tx], 1, &inputs, &mut [&mut y]);
                    y
                };
                let whole = mixed(0, 40);
                for ((y, x), row) in whole.iter().zip(&x).zip(gains.chunks(tx)) {
                    assert!((y - x * row.iter().sum::<Complex32>()).norm() < 1e-5, "{isa}");
                }
                for cut in 0..=40 {
                    assert_eq!([mixed(0, cut), mixed(cut, 40)].concat(), whole, "{isa}");
                }
            }
        });
    }

    #[test]
    fn both_directions_equal_the_matrix_product_at_every_length() {
        let shape = Matrix { rx: 2, tx: 3 };
        let random = |seed| noisy(seed, &[Complex32::ZERO; 400], 1.0);
        let (gains, x) = (random(0), [1, 2, 3].map(random));
        Isa::each(|isa| {
            for (period, length) in
                [1, 3, 8, 19].into_iter().flat_map(|period| (0..=40).map(move |n| (period, n)))
            {
                let gain = |n: usize, r: usize, t: usize| gains[n / period * 6 + r * 3 + t];
                let mut y = [4, 5].map(random);
                let mut z = [6, 7, 8].map(random);
                mix(
                    shape,
                    &gains,
                    period,
                    &x.each_ref().map(|x| &x[..length]),
                    &mut y.each_mut().map(|y| &mut y[..]),
                );
                unmix(
                    shape,
                    &gains,
                    period,
                    &y.each_ref().map(|y| &y[..length]),
                    &mut z.each_mut().map(|z| &mut z[..]),
                );
                for n in 0..length {
                    for (r, y) in y.iter().enumerate() {
                        assert!(
                            ((0..3).map(|t| gain(n, r, t) * x[t][n]).sum::<Complex32>() - y[n])
                                .norm()
                                < 1e-5,
                            "{isa}"
                        );
                    }
                    for (t, z) in z.iter().enumerate() {
                        assert!(
                            ((0..2).map(|r| gain(n, r, t).conj() * y[r][n]).sum::<Complex32>()
                                - z[n])
                                .norm()
                                < 1e-5,
                            "{isa}"
                        );
                    }
                }
            }
        });
    }
}
