use super::*;
use crate::cpm::Start;
use crate::soft::Stage;
use crate::sync::correlate;
use crate::testing::{cpm, likeliest, modulate, noisy, sequences, soft_values, symbols};
use crate::{Complex32, Complex64, Isa};

const CASES: [(usize, &str, &str, Start, usize); 5] = [
    (2, "1/2", "1rec", Start::Rest, 1),
    (2, "0.715", "1rec", Start::Rest, 4),
    (2, "1/2", "3gauss", Start::Rest, 3),
    (2, "3/8,17/8,39/8", "2rc", Start::Lowest, 2),
    (3, "0.31,0.2", "2rec", Start::Rest, 3),
];

/// The sum of the metrics of a whole sequence, from its own samples.
fn total(
    samples: &[Complex32],
    waveform: &[Complex32],
    memory: usize,
    size: impl Fn(Complex64) -> f64,
) -> f64 {
    let z: Vec<_> =
        samples.chunks(5).zip(waveform.chunks(5)).map(|(x, w)| correlate(x, w)).collect();
    let window = |k: usize, end: usize| size(z[(k + 1).saturating_sub(memory)..end].iter().sum());
    (0..z.len()).map(|k| window(k, k + 1) - window(k, k)).sum()
}

fn detected(mut detector: NoncoherentDetector, samples: &[Complex32], piece: usize) -> Vec<u8> {
    let mut decided = Vec::new();
    samples.chunks(piece).for_each(|piece| detector.push(piece, &mut decided));
    detector.finish(&mut decided);
    decided
}

#[test]
fn hard_and_soft_equal_an_exhaustive_search() {
    for (m, h, pulse, start, memory) in CASES {
        let (cpm, frame, noise) = (cpm(m, h, pulse).with_sampling(5, 0.5).unwrap(), 6, 2.0);
        let modulate = |symbols: &[u8]| modulate(&cpm, start, Some(frame), symbols);
        let samples: Vec<_> = noisy(1, &modulate(&symbols(1, m, 18 * frame)), noise)
            .iter()
            .map(|x| x * Complex32::I)
            .collect();
        let all: Vec<_> =
            sequences(m, frame).map(|symbols| (modulate(&symbols), symbols)).collect();
        let (mut best, mut logs) = (Vec::<u8>::new(), Vec::new());
        for samples in samples.chunks(5 * frame) {
            let hard = |waveform| total(samples, waveform, memory, Complex64::norm);
            best.extend(&all.iter().max_by(|a, b| hard(&a.0).total_cmp(&hard(&b.0))).unwrap().1);
            let mut sums = vec![0.0; m * frame];
            for (waveform, symbols) in &all {
                let weight =
                    total(samples, waveform, memory, |sum| (sum.norm_sqr() + 4.0).sqrt()).exp();
                symbols
                    .iter()
                    .enumerate()
                    .for_each(|(n, &u)| sums[n * m + usize::from(u)] += weight);
            }
            logs.extend(
                sums.chunks(m)
                    .flat_map(|sums| sums.iter().map(|sum| (sum / sums.iter().sum::<f64>()).ln())),
            );
        }
        Isa::each(|isa| {
            let detector = NoncoherentDetector::new(&cpm, start, Some(frame), memory).unwrap();
            assert_eq!(detected(detector, &samples, 77), best, "{isa}: {h}, {pulse}");
            let stage = cpm.noncoherent_soft_detector(start, Some(frame), noise, memory).unwrap();
            let values = soft_values(stage, &[&samples], &[], &[]);
            assert!(
                values.len() == logs.len()
                    && values.iter().zip(&logs).all(|(a, b)| (f64::from(*a) - b).abs() < 2e-3),
                "{isa}: {h}, {pulse}"
            );
        });
    }
}

#[test]
fn a_long_signal_is_decoded_while_its_phase_turns_however_it_is_cut() {
    for (m, h, pulse, start, memory) in &CASES[1..] {
        for frame in [None, Some(700)] {
            let (cpm, sent) = (cpm(*m, h, pulse), symbols(2, *m, 9000));
            let turned = |(n, x): (usize, Complex32)| x * Complex32::cis(1e-3 * n as f32);
            let samples: Vec<_> =
                modulate(&cpm, *start, frame, &sent).into_iter().enumerate().map(turned).collect();
            let detector = NoncoherentDetector::new(&cpm, *start, frame, *memory).unwrap();
            let decided = detected(detector.clone(), &samples, 1 << 20);
            let stage = cpm.noncoherent_soft_detector(*start, frame, 0.1, *memory).unwrap();
            let soft = likeliest(stage.shape().m, &soft_values(stage, &[&samples], &[], &[]));
            // The pulses of a frame's last symbols are cut short.
            let is_whole =
                |n: &usize| n % frame.unwrap_or(9000) + 3 < frame.unwrap_or(9000) && n + 3 < 9000;
            assert!(
                (0..9000).filter(is_whole).all(|n| decided[n] == sent[n] && soft[n] == sent[n]),
                "{h}, {pulse}, {frame:?}"
            );
            assert!(detected(detector, &samples, 333) == decided);
        }
    }
}
