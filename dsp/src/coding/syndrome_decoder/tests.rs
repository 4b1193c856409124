use super::*;
use crate::testing::{noisy, sequences, symbols};
use crate::{Complex32, Isa};

fn extrinsic(code: &ExtendedBch, input: &[f32]) -> Vec<f32> {
    let mut output = vec![0.0; input.len()];
    SyndromeDecoder::new(code).extrinsic(input, &mut output);
    output
}

fn noise(seed: u64, count: usize, deviation: f32) -> Vec<f32> {
    let samples = noisy(seed, &vec![Complex32::ZERO; count], 2.0 * deviation * deviation);
    samples.iter().map(|x| x.re.clamp(-LARGEST_INPUT, LARGEST_INPUT)).collect()
}

#[test]
fn three_wrong_bits_give_the_values_of_the_dual_code_formula() {
    let input: Vec<_> = (0..64)
        .map(|i| if [5, 20, 40].contains(&i) { -2.0 } else { 3.0 + (i % 4) as f32 })
        .collect();
    Isa::each(|isa| {
        let output = extrinsic(&ExtendedBch::new(64, 51).unwrap(), &input);
        for (i, expected) in [(0, 4.67396), (5, 6.55098), (20, 6.55830), (63, 2.74657)] {
            assert!((output[i] - expected).abs() < 1e-5, "{isa}: bit {i} is {}", output[i]);
        }
    });
}

#[test]
fn equals_the_sum_over_all_words() {
    for (n, k) in [(8, 1), (8, 4), (16, 11), (16, 7), (16, 5)] {
        let (code, mut words) = (ExtendedBch::new(n, k).unwrap(), Vec::new());
        code.encode(&sequences(2, k).flatten().collect::<Vec<_>>(), &mut words);
        let input = noise(k as u64, n, 4.0);
        let sum = |i: usize, bit: u8| -> f64 {
            let cost = |word: &[u8]| -> f64 {
                (0..n).filter(|&j| j != i && word[j] == 1).map(|j| f64::from(input[j])).sum()
            };
            words.chunks(n).filter(|word| word[i] == bit).map(|word| (-cost(word)).exp()).sum()
        };
        Isa::each(|isa| {
            for (i, &value) in extrinsic(&code, &input).iter().enumerate() {
                let expected = (sum(i, 0) / sum(i, 1)).ln();
                assert!((f64::from(value) - expected).abs() < 1e-4, "{isa}: ({n}, {k}), bit {i}");
            }
        });
    }
}

/// Bit `i`'s value from the distribution of the other bits' syndrome, in double precision.
fn by_convolution(code: &ExtendedBch, input: &[f32], i: usize) -> f64 {
    let mut sums = vec![0.0; 1 << (code.n() - code.k())];
    sums[0] = 1.0;
    for j in (0..code.n()).filter(|&j| j != i) {
        let (column, one) =
            (usize::from(code.columns()[j]), 1.0 / (1.0 + f64::from(input[j]).exp()));
        let zero = 1.0 / (1.0 + f64::from(-input[j]).exp());
        sums = (0..sums.len()).map(|z| zero * sums[z] + one * sums[z ^ column]).collect();
    }
    f64::ln(sums[0] / sums[usize::from(code.columns()[i])])
}

#[test]
fn stays_exact_from_no_knowledge_to_confident_nonsense() {
    for (n, k) in [(64, 51), (128, 113), (32, 16)] {
        let code = ExtendedBch::new(n, k).unwrap();
        let certain = symbols(3, 2, n).iter().map(|&bit| 20.0 - 40.0 * f32::from(bit)).collect();
        for input in [vec![0.0; n], noise(1, n, 0.5), noise(2, n, 15.0), certain] {
            let output = extrinsic(&code, &input);
            for i in [0, n / 3, n - 1] {
                let expected = by_convolution(&code, &input, i);
                assert!((f64::from(output[i]) - expected).abs() < 1e-3, "({n}, {k}): {expected}");
            }
        }
    }
}

#[test]
fn values_that_are_not_finite_are_erasures_or_certainties() {
    let mut input = [f32::INFINITY; 64];
    (input[3], input[9]) = (f32::NAN, f32::NEG_INFINITY);
    let output = extrinsic(&ExtendedBch::new(64, 51).unwrap(), &input);
    assert!(output.iter().all(|value| value.is_finite() && *value > 20.0), "{output:?}");
}
