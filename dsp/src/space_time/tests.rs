//! The L2-orthogonal codes against values computed independently of this crate.

use super::*;
use crate::channel::{Matrix, mix, unmix};
use crate::complex::{narrow, turn};
use crate::cpm::{Cpm, Detector, Modulator, Start};
use crate::testing::{cpm, noisy, sequences, squared_distance, symbols};
use crate::trellis::Framing;
use crate::{Complex32, Isa};

#[derive(Debug, Clone, Copy)]
enum Code {
    Parallel(Ramp),
    WangXia(Correction),
}

const PAR: Code = Code::Parallel(Ramp::Linear);
const OFFSET: Code = Code::Parallel(Ramp::OffsetAlphabet);
const WX_A: Code = Code::WangXia(Correction::Full);
const WX_B: Code = Code::WangXia(Correction::Reduced);

fn transmit(cpm: &Cpm, code: Code, frame: Option<usize>, data: &[u8]) -> [Vec<Complex32>; 3] {
    let [mut plain, mut first, mut second] =
        [(); 3].map(|()| vec![Complex32::ZERO; data.len() * cpm.sps()]);
    Modulator::new(cpm, Start::Lowest, frame).unwrap().modulate(data, &mut plain).unwrap();
    match code {
        Code::Parallel(ramp) => {
            ParallelCode::new(cpm, ramp).encode(&plain, [&mut first, &mut second])
        }
        Code::WangXia(correction) => {
            let mut modulator =
                WangXiaModulator::new(&WangXiaCode::new(cpm, correction).unwrap(), frame).unwrap();
            modulator.modulate(data, [&mut first, &mut second]).unwrap();
        }
    }
    [first, second, plain]
}

#[test]
fn phases_match_the_test_vector() {
    // Amplitudes 3, −1, 5, 7; sample n lies at (n + 1)/4.
    let cpm = cpm(8, "1/2", "2rec").with_sampling(4, 1.0).unwrap();
    let first = [0.0, 0.625, 0.6875, 0.875, 0.0, 0.375, 0.75, 0.875];
    for (code, second) in [
        (PAR, [0.125, 0.125, 0.3125, 0.875, 0.125, 0.875, 0.375, 0.875]),
        (WX_A, [0.95619, 0.125, 0.14369, 0.875, 0.89992, 0.875, 0.14992, 0.875]),
        (WX_B, [0.375, 0.125, 0.5625, 0.875, 0.625, 0.875, 0.875, 0.875]),
    ] {
        let antennas = transmit(&cpm, code, None, &[5, 3, 6, 7]);
        for (samples, phases) in antennas.iter().zip([first, second]) {
            for (n, phase) in [0, 3, 4, 7, 8, 11, 12, 15].into_iter().zip(phases) {
                let expected = turn(phase) / 2f64.sqrt();
                let error = samples[n] - narrow(expected);
                assert!(error.norm() < 3e-5, "{code:?}, sample {n}");
            }
        }
    }
}

#[test]
fn every_code_is_continuous_orthogonal_and_of_constant_envelope() {
    for code in [PAR, OFFSET, WX_A, WX_B] {
        for (m, h, pulse) in [
            (2, "1/2", "1rec"),
            (4, "1/4", "2rc"),
            (8, "1/2", "2rec"),
            (2, "3/5", "3gauss"),
            (4, "1/2", "3rec"),
        ] {
            let data = symbols(1, m, 60);
            let at = |offset| {
                transmit(&cpm(m, h, pulse).with_sampling(4, offset).unwrap(), code, None, &data)
            };
            let (early, late, [first, second, plain]) = (at(0.0), at(1.0), at(0.5));
            for antenna in 0..2 {
                // The last late sample of a symbol and the next early one share their time.
                let gap = squared_distance(&early[antenna][1..], &late[antenna]);
                assert!(gap < 1e-9, "{code:?}, {pulse}");
            }
            assert!(first.iter().chain(&second).all(|x| (x.norm_sqr() - 0.5).abs() < 1e-6));
            assert!(first.iter().zip(&plain).all(|(a, b)| (a * 2f32.sqrt() - b).norm() < 1e-6));
            let products: Vec<_> = first.iter().zip(&second).map(|(a, b)| a * b.conj()).collect();
            assert!(
                products
                    .chunks(8)
                    .all(|block| (0..4).all(|i| (block[i] + block[4 + i]).norm() < 1e-6))
            );
        }
    }
}

#[test]
fn the_offset_alphabet_is_the_linear_ramp_only_for_some_pulses() {
    for (pulse, same) in [("1rec", true), ("2rec", true), ("2rc", true), ("1rc", false)] {
        let second = |code| transmit(&cpm(4, "1/2", pulse), code, None, &[0, 3, 1, 2])[1].clone();
        assert_eq!(squared_distance(&second(PAR), &second(OFFSET)) < 1e-9, same, "{pulse}");
    }
}

#[test]
fn minimum_determinants_match_the_table() {
    let table = [
        (2, "1/2", [[12.000, 7.705, 12.000], [11.747, 14.513, 11.363], [12.160, 11.835, 11.985]]),
        (4, "1/2", [[1.118, 1.277, 0.0], [5.569, 2.252, 0.0], [1.918, 1.918, 3.533]]),
        (8, "1/2", [[1.118, 1.277, 0.0], [4.472, 2.079, 0.0], [1.918, 1.918, 3.533]]),
        (2, "1/4", [[1.392, 1.111, 1.392], [0.948, 1.239, 0.918], [1.272, 1.162, 1.166]]),
        (4, "1/4", [[1.392, 1.077, 1.392], [0.405, 0.198, 0.405], [1.272, 1.063, 1.063]]),
        (8, "1/4", [[1.118, 1.063, 0.0], [0.405, 0.146, 0.0], [1.272, 0.546, 0.401]]),
    ];
    for (m, h, row) in table {
        for (pulse, cell) in ["1rec", "2rec", "2rc"].into_iter().zip(row) {
            let cpm = cpm(m, h, pulse);
            let wang_xia = |correction| WangXiaCode::new(&cpm, correction).unwrap().diversity();
            let found = [
                ParallelCode::new(&cpm, Ramp::Linear).diversity(),
                wang_xia(Correction::Full),
                wang_xia(Correction::Reduced),
            ];
            for (found, expected) in found.map(Result::unwrap).into_iter().zip(cell) {
                assert!(
                    (found.determinant - expected).abs() <= 5e-4,
                    "{m}, {h}, {pulse}: {found:?}, not {expected}"
                );
                assert_eq!(found.rank, if expected > 0.0 { 2 } else { 1 });
            }
        }
    }
}

#[test]
fn the_receivers_equal_exhaustive_search_over_the_faded_signals() {
    let (m, frame, frames, sps, rx) = (4, 4, 35, 3, 2);
    let cpm = cpm(m, "1/4", "2rc").with_sampling(sps, 0.5).unwrap();
    let (length, shape) = (frame * sps, Matrix { rx, tx: 2 });
    let gains = noisy(7, &vec![Complex32::ZERO; frames * frame / 2 * 4], 1.0);
    let fade = |first: &[Complex32], second: &[Complex32], gains: &[Complex32]| {
        let [mut a, mut b] = [first.to_vec(), first.to_vec()];
        mix(shape, gains, 2 * sps, &[first, second], &mut [&mut a, &mut b]);
        [a, b]
    };
    for code in [PAR, OFFSET, WX_A, WX_B] {
        let sent = symbols(8, m, frames * frame);
        let [first, second, _] = transmit(&cpm, code, Some(frame), &sent);
        let [a, b] = fade(&first, &second, &gains);
        let (a, b) = (noisy(9, &a, 3.0), noisy(10, &b, 3.0));
        let candidates: Vec<_> = sequences(m, frame).collect();
        let [first, second, _] = transmit(&cpm, code, Some(frame), &candidates.concat());
        let closest = |f: usize| {
            let distance = |c: usize| {
                let [x, y] = fade(
                    &first[c * length..][..length],
                    &second[c * length..][..length],
                    &gains[f * 8..],
                );
                squared_distance(&x, &a[f * length..]) + squared_distance(&y, &b[f * length..])
            };
            candidates[(0..candidates.len())
                .min_by(|&c, &d| distance(c).total_cmp(&distance(d)))
                .unwrap()]
            .clone()
        };
        let expected: Vec<u8> = (0..frames).flat_map(closest).collect();
        assert_ne!(expected, sent, "the noise must cause errors");

        Isa::each(|isa| {
            let [mut z1, mut z2, mut z] = [a.clone(), a.clone(), a.clone()];
            unmix(shape, &gains, 2 * sps, &[&a, &b], &mut [&mut z1, &mut z2]);
            let (framing, mut decided) = (Framing::new(Some(frame), None), Vec::new());
            match code {
                Code::Parallel(ramp) => {
                    ParallelCode::new(&cpm, ramp).decode([&z1, &z2], &mut z);
                    let mut detector = Detector::new(&cpm, Some(Start::Lowest), framing).unwrap();
                    detector.push(&z, &mut decided);
                    detector.finish(&mut decided);
                }
                Code::WangXia(correction) => {
                    let mut detector =
                        WangXiaDetector::new(&WangXiaCode::new(&cpm, correction).unwrap(), framing)
                            .unwrap();
                    detector.push([&z1, &z2], &mut decided);
                    detector.finish(&mut decided);
                }
            }
            assert_eq!(decided, expected, "{isa}, {code:?}");
        });
    }
}

#[test]
fn three_and_four_antennas_are_orthogonal_and_keep_their_envelope_and_their_phase() {
    let cpm = cpm(4, "1/2", "2rec");
    let input = crate::testing::modulate(&cpm, Start::Lowest, None, &symbols(1, 4, 600));
    for tx in [3, 4] {
        let mut sent = vec![input.clone(); tx];
        let mut code = ParallelCode::new(&cpm, Ramp::Linear).with_antennas(tx).unwrap();
        code.spread(&input, &mut sent.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>());
        for (a, antenna) in sent.iter().enumerate() {
            assert!(antenna.iter().all(|x| (x.norm_sqr() * tx as f32 - 1.0).abs() < 1e-5));
            // The frequency stays within 3/4 of the symbol rate around the antenna's own.
            let frequency =
                |x: &[Complex32]| (x[1] * x[0].conj()).arg() * 8.0 / std::f32::consts::TAU;
            assert!(
                antenna.windows(2).all(|x| (frequency(x) - a as f32 / tx as f32).abs() < 0.7501)
            );
            for other in &sent[..a] {
                let mut blocks = antenna.chunks(8 * tx).zip(other.chunks(8 * tx));
                assert!(blocks.all(|(x, y)| crate::sync::correlate(x, y).norm() < 1e-5));
            }
        }
    }
}
