use std::f32::consts::PI;

use super::interpolator::{Interpolator, root_raised_cosine};
use super::sample_buffer::SampleBuffer;
use super::*;
use crate::Isa;
use crate::channel::{OffsetChannel, Offsets};
use crate::complex::{narrow, turn};
use crate::cpm::Start;
use crate::testing::{cpm, modulate, noisy, squared_distance, symbols};

const SYMBOLS: usize = 1500;
const GAINS: [Complex32; 4] = [
    Complex32::new(0.6, -0.8),
    Complex32::new(-0.3, 0.4),
    Complex32::new(0.0, 0.9),
    Complex32::new(1.1, 0.2),
];

fn format(sps: usize, antennas: usize, rolloff: Option<f64>) -> BurstFormat {
    BurstFormat::new(BurstSettings { antennas, rolloff, ..BurstSettings::new(SYMBOLS, sps) })
        .unwrap()
}

/// GMSK for each antenna, or QPSK symbols for a shaped format.
fn bodies(format: &BurstFormat) -> Vec<Vec<Complex32>> {
    let BurstSettings { antennas, sps, rolloff, .. } = format.settings;
    let body = |seed| match rolloff {
        Some(_) => symbols(seed, 4, SYMBOLS).iter().map(|&u| Complex32::I.powu(u.into())).collect(),
        None => modulate(
            &cpm(2, "1/2", "3gauss").with_sampling(sps, 0.5).unwrap(),
            Start::Rest,
            None,
            &symbols(seed, 2, SYMBOLS),
        ),
    };
    let share = |body: Vec<Complex32>| body.iter().map(|x| x / (antennas as f32).sqrt()).collect();
    (0..antennas as u64).map(body).map(share).collect()
}

fn bursts(format: &BurstFormat) -> Vec<Vec<Complex32>> {
    let burst = |(antenna, body): (usize, &Vec<Complex32>)| {
        let mut burst = vec![Complex32::ZERO; format.samples()];
        Framer::new(format).frame(antenna, body, &mut burst);
        burst
    };
    bodies(format).iter().enumerate().map(burst).collect()
}

fn mixed(signals: &[Vec<Complex32>], gains: &[Complex32]) -> Vec<Complex32> {
    (0..signals[0].len())
        .map(|n| signals.iter().zip(gains).map(|(x, gain)| x[n] * gain).sum())
        .collect()
}

fn offset(samples: &[Complex32], offsets: Offsets) -> Vec<Complex32> {
    let (mut channel, mut output) = (OffsetChannel::new(offsets).unwrap(), Vec::new());
    channel.push(samples);
    channel.finish();
    channel.pull(usize::MAX, &mut output);
    output
}

/// Each burst's lock, and the share of its body's energy that the gains and `bodies` leave over.
fn received(format: &BurstFormat, antennas: &[Vec<Complex32>], piece: usize) -> Vec<(Lock, f64)> {
    let (rx, tx, sps) = (antennas.len(), format.settings.antennas, format.body_sps());
    let (mut synchroniser, sent) = (Synchroniser::new(format, rx, 0.015).unwrap(), bodies(format));
    let (length, mut found) = (antennas.iter().map(Vec::len).min().unwrap(), Vec::new());
    for at in (0..length).step_by(piece) {
        synchroniser
            .push(&antennas.iter().map(|x| &x[at..length.min(at + piece)]).collect::<Vec<_>>());
        if at + piece >= length {
            synchroniser.finish();
        }
        while let Some(lock) = synchroniser.next_burst() {
            let mut samples = vec![Complex32::ZERO; rx * SYMBOLS * sps];
            let mut gains = vec![Complex32::ZERO; SYMBOLS * rx * tx];
            synchroniser
                .extract(&mut samples.chunks_mut(SYMBOLS * sps).collect::<Vec<_>>(), &mut gains);
            let model = |(r, n): (usize, usize)| -> Complex32 {
                (0..tx).map(|t| sent[t][n] * gains[(n / sps * rx + r) * tx + t]).sum()
            };
            let expected: Vec<_> = (0..samples.len())
                .map(|i| model((i / (SYMBOLS * sps), i % (SYMBOLS * sps))))
                .collect();
            found.push((lock, squared_distance(&samples, &expected) / energy(&expected)));
        }
    }
    found
}

#[test]
fn interpolators_follow_their_formulas_at_every_length() {
    let tone = |t: f64| narrow(turn(0.3 * t));
    let mut buffer = SampleBuffer::new(1);
    let samples: Vec<_> = (0..300).map(|n| tone(n.into())).collect();
    buffer.push(&[&samples]);
    let pulse = |t: f64| (root_raised_cosine(0.25, t / 3.0) / 3.0) as f32;
    let matched = |t: f64| (0..300).map(|n| samples[n] * pulse(n as f64 - t)).sum::<Complex32>();
    Isa::each(|isa| {
        for count in 0..=33 {
            let mut output = vec![Complex32::ZERO; count];
            buffer.read(&Interpolator::sinc(), 0, 20.25, &mut output);
            let expected: Vec<_> = (0..count).map(|n| tone(20.25 + n as f64)).collect();
            assert!(squared_distance(&output, &expected) <= 1e-5 * count as f64, "{isa}, {count}");
            buffer.read(&Interpolator::matched(3, 0.25, 1.0), 0, -4.5, &mut output);
            let expected: Vec<_> = (0..count).map(|n| matched(3.0 * n as f64 - 4.5)).collect();
            assert!(squared_distance(&output, &expected) < 1e-9, "{isa}, {count}");
        }
    });
}

#[test]
fn bursts_keep_the_envelope_constant_and_the_phase_continuous() {
    for burst in bursts(&format(8, 2, None)) {
        assert!(burst.iter().all(|x| (x.norm_sqr() - 0.5).abs() < 1e-5));
        // The body swings by a quarter of the symbol rate, and the second antenna adds 1/16.
        let fastest =
            burst.windows(2).map(|x| (x[1] * x[0].conj()).arg().abs()).fold(0.0, f32::max);
        assert!(fastest * 8.0 / (2.0 * PI) < 0.36, "{fastest}");
    }
}

#[test]
fn every_estimate_finds_the_truth_at_any_level() {
    let cases = [
        (8, 1, None, 0.0),
        (5, 2, None, -400.0),
        (4, 2, Some(0.35), 300.0),
        (2, 1, Some(0.25), 0.0),
    ];
    Isa::each(|isa| {
        for (sps, tx, rolloff, level_db) in cases {
            let format = format(sps, tx, rolloff);
            let frequency = -0.012 / sps as f64;
            let offsets =
                Offsets { delay: 777.4, silence: 99, clock_ppm: 80.0, frequency, level_db: 0.0 };
            let noise = format.power() as f32 * sps as f32 / 1000.0;
            let antenna = |r: usize| {
                let clean = offset(&mixed(&bursts(&format), &GAINS[r * tx..]), offsets);
                offset(&noisy(r as u64, &clean, noise), Offsets { level_db, ..Default::default() })
            };
            let antennas = [antenna(0), antenna(1)];
            let found = received(&format, &antennas, 1 << 20);
            let what = format!("{isa}, {sps} samples: {found:?}");
            assert!(found.len() == 1 && found == received(&format, &antennas, 37), "{what}");

            let ((lock, left_over), gains) = (&found[0], &GAINS[..2 * tx]);
            let snr = 1000.0 * energy(gains) / (2 * tx) as f64;
            assert!(
                (lock.start - 777.4).abs() < 0.05 && (lock.clock_ppm - 80.0).abs() < 6.0,
                "{what}"
            );
            assert!((lock.frequency_offset + 0.012).abs() < 1e-5 && lock.skew < 0.05, "{what}");
            assert!((lock.snr_db - 10.0 * snr.log10()).abs() < 0.8, "{what}");
            assert!(left_over * snr < 1.3 * format.body_sps() as f64, "{what}");
            let back = narrow(turn(-frequency * 777.4) * 10_f64.powf(-level_db / 20.0));
            let measured: Vec<_> = lock.gains.iter().map(|gain| gain * back).collect();
            assert!(squared_distance(&measured, gains) < 1e-3, "{what}");
        }
    });
}

#[test]
fn a_late_antenna_is_corrected_at_the_receiver_and_measured_at_the_transmitter() {
    let format = format(4, 2, Some(0.35));
    let late = |x: &[Complex32]| offset(x, Offsets { delay: 1.0, ..Default::default() });
    let mut sent = bursts(&format);
    let antennas = [mixed(&sent, &GAINS), late(&mixed(&sent, &GAINS[2..]))];
    assert!(received(&format, &antennas, 999)[0].1 < 1e-3);
    sent[1] = late(&sent[1]);
    let skew = received(&format, &[mixed(&sent, &GAINS[2..])], 999)[0].0.skew;
    assert!((skew - 1.0).abs() < 0.25, "{skew}");
}

#[test]
fn a_wandering_phase_is_followed() {
    let format = format(4, 1, None);
    let wander = |(n, x): (usize, &Complex32)| x * Complex32::cis((n as f32 / 2000.0).sin());
    let signal: Vec<_> = bursts(&format)[0].iter().enumerate().map(wander).collect();
    // The best straight line would leave 0.1.
    assert!(received(&format, &[signal], 999)[0].1 < 3e-3);
}

#[test]
fn bursts_are_found_back_to_back_and_after_a_cut_one_but_not_under_another_code() {
    let format = format(4, 1, None);
    let other = BurstFormat::new(BurstSettings { code: 2, ..format.settings }).unwrap();
    let (own, length) = (&bursts(&format)[0][..], format.samples());
    let stream = [own, own, &own[..4000], own, &bursts(&other)[0], own].concat();
    let found = received(&format, &[noisy(1, &stream, 0.004)], 999);
    let intact =
        found.iter().filter(|found| found.1 < 0.01).map(|found| found.0.start.round() as usize);
    assert_eq!(intact.collect::<Vec<_>>(), [0, length, 2 * length + 4000, 4 * length + 4000]);
    assert!(found.len() <= 5);
}

#[test]
fn a_cancelled_burst_leaves_the_noise_however_the_stream_is_cut() {
    let format = format(8, 1, None);
    let offsets =
        Offsets { delay: 3000.3, silence: 500, clock_ppm: -50.0, frequency: 1e-3, level_db: 30.0 };
    let signal = offset(&bursts(&format)[0], offsets);
    let (heard, noise) =
        (noisy(2, &signal, 1.0), noisy(2, &vec![Complex32::ZERO; signal.len()], 1.0));
    let cancelled = |piece: usize, min_snr_db| {
        let (mut canceller, mut left) =
            (Canceller::new(&format, 0.01, min_snr_db).unwrap(), Vec::new());
        for samples in heard.chunks(piece).chain([&[][..]]) {
            if samples.is_empty() {
                canceller.finish();
            }
            let mut samples = samples.to_vec();
            canceller.cancel(&mut samples, false, |body, _| body.clone_from(&bodies(&format)[0]));
            left.extend(samples);
        }
        left
    };
    let left = cancelled(1 << 20, 0.0);
    assert!(left == cancelled(101, 0.0) && heard == cancelled(101, 50.0));
    assert!(squared_distance(&left, &noise) < 1e-4 * energy(&signal));
}

#[test]
fn foreign_bursts_are_decoded_from_their_known_symbols() {
    for (m, h, pulse, sps, known_at) in
        [(2, "1/2", "3gauss", 4, 61), (4, "4/16,5/16", "2rc", 5, 133), (8, "1/2", "2rec", 8, 0)]
    {
        let (cpm, sent) = (cpm(m, h, pulse).with_sampling(sps, 0.5).unwrap(), symbols(3, m, 400));
        let frequency = 0.013 / sps as f64;
        let offsets = Offsets { delay: 901.6, silence: 3000, frequency, ..Default::default() };
        let tail = vec![0; cpm.memory()];
        let signal = offset(
            &mixed(&[modulate(&cpm, Start::Rest, None, &[&sent[..], &tail].concat())], &GAINS),
            offsets,
        );
        let mut receiver =
            KnownSymbolReceiver::new(&cpm, &sent[known_at..][..24], known_at, 400, 0.02).unwrap();
        receiver.push(&noisy(5, &signal, sps as f32 / 100.0));
        receiver.finish();
        let burst = receiver.next_burst().unwrap();
        assert_eq!(burst.symbols, sent, "{pulse}");
        assert!((burst.start - 901.6).abs() < 0.1 && (burst.frequency_offset - 0.013).abs() < 5e-5);
        assert_eq!(receiver.next_burst(), None);
    }
}

#[test]
fn the_settings_of_a_short_burst_give_its_format_again() {
    let format = BurstFormat::new(BurstSettings::new(5, 4)).unwrap();
    let again = BurstFormat::new(*format.settings()).unwrap();
    assert_eq!((again.settings(), again.samples()), (format.settings(), format.samples()));
}

#[test]
fn a_blind_receiver_without_memory_is_refused() {
    let with = |memory| BlindReceiver::new(BlindSettings { memory, ..BlindSettings::new(2) });
    assert!(with(Some(0)).is_err() && with(Some(1)).is_ok());
}
