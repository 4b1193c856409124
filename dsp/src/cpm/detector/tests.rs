use super::*;
use crate::simd::LANES;
use crate::testing::{cpm, modulate, noisy, sequences, squared_distance, symbols};
use crate::{Error, Isa};

fn detect(detector: &Detector, samples: &[Complex32], piece: usize) -> Vec<u8> {
    let (mut detector, mut symbols) = (detector.clone(), Vec::new());
    samples.chunks(piece).for_each(|piece| detector.push(piece, &mut symbols));
    detector.finish(&mut symbols);
    symbols
}

fn stream(cpm: &Cpm, start: Option<Start>) -> Detector {
    Detector::new(cpm, start, Framing::default()).unwrap()
}

#[test]
fn equals_exhaustive_search_on_every_batch_size() {
    let cases = [
        (2, "1/2", "1rec", 2, 8),
        // The next three have so few filters that the samples are not transposed.
        (2, "1/2", "1rec", 8, 8),
        (2, "1/2", "1rc", 16, 7),
        (4, "1/2", "1rec", 8, 4),
        (2, "1/2", "3gauss", 5, 8),
        (4, "4/16,5/16", "3rc", 3, 5),
        (3, "2/3", "2rc", 4, 5),
        (8, "1/2", "2rec", 8, 3),
        (2, "7/5,1/5,1", "2rec", 7, 7),
        (16, "1/8", "1rc", 9, 2),
    ];
    for (m, h, pulse, sps, frame) in cases {
        for start in [Start::Rest, Start::Lowest] {
            let cpm = cpm(m, h, pulse).with_sampling(sps, 0.5).unwrap();
            let candidates: Vec<_> = sequences(m, frame).collect();
            let signals = modulate(&cpm, start, Some(frame), &candidates.concat());
            let sent = symbols(2, m, (2 * LANES + 1) * frame);
            let received = noisy(2, &modulate(&cpm, start, Some(frame), &sent), sps as f32);
            let closest = |received| {
                let distances =
                    signals.chunks(frame * sps).map(|signal| squared_distance(signal, received));
                distances.zip(&candidates).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1.clone()
            };
            let expected: Vec<u8> = received.chunks(frame * sps).flat_map(closest).collect();
            assert_ne!(expected, sent, "the noise must cause errors");
            let detector =
                Detector::new(&cpm, Some(start), Framing::new(Some(frame), None)).unwrap();
            Isa::each(|isa| {
                for frames in 0..=2 * LANES + 1 {
                    let decided = detect(&detector, &received[..frames * frame * sps], 1000);
                    assert_eq!(
                        decided,
                        expected[..frames * frame],
                        "{isa}: {m}, {h}, {pulse}, {frames} frames"
                    );
                }
            });
        }
    }
}

/// Viterbi over the whole stream at once, in double precision.
fn unwindowed(cpm: &Cpm, samples: &[Complex32]) -> Vec<u8> {
    let (pulse, start) = (cpm.sampled_pulse(), Some(Start::Lowest));
    let states = cpm.phases() * cpm.histories();
    let mut waveforms = std::collections::HashMap::new();
    let mut paths = vec![f64::NEG_INFINITY; states];
    paths[0] = 0.0;
    let mut survivors = Vec::new();
    for (n, samples) in samples.chunks(cpm.sps()).enumerate() {
        let n = (n % cpm.h().count()) as i64;
        let samples: &[_] = &samples.iter().map(|&x| wide(x)).collect::<Vec<_>>();
        let (mut next, mut from) = (vec![f64::NEG_INFINITY; states], vec![(0, 0); states]);
        for (number, path) in paths.iter().enumerate().filter(|(_, path)| path.is_finite()) {
            for symbol in 0..cpm.m() {
                let state = cpm.state(number);
                let (to, waveform) = waveforms.entry((n, number, symbol)).or_insert_with(|| {
                    let waveform: Vec<_> = cpm.waveform(&pulse, n, state, symbol, start).collect();
                    (cpm.number(cpm.advance(n, state, symbol, start)), waveform)
                });
                let metric = path + correlate(samples, waveform.iter().copied()).re;
                if metric > next[*to] {
                    (next[*to], from[*to]) = (metric, (number as u16, symbol as u8));
                }
            }
        }
        paths = next;
        survivors.push(from);
    }
    let mut state = (0..states).max_by(|&a, &b| paths[a].total_cmp(&paths[b])).unwrap();
    let mut decided = vec![0; survivors.len()];
    for (symbol, from) in decided.iter_mut().zip(&survivors).rev() {
        (state, *symbol) = (from[state].0.into(), from[state].1);
    }
    decided
}

#[test]
fn windows_lose_nothing_against_a_search_of_the_whole_stream() {
    for (m, h, pulse, sps, ebn0_db, count) in [
        (2, "1/2", "1rec", 4, 0.0, 40_000),
        (2, "1/2", "3gauss", 4, 3.0, 40_000),
        (8, "1/2", "2rec", 4, 3.0, 40_000),
        (4, "4/16,5/16", "3rc", 4, 6.0, 20_000),
        // These fold their samples, and read their metrics in runs.
        (8, "1/2", "2rec", 8, 2.0, 10_000),
        (8, "1/2", "2rc", 8, 0.0, 10_000),
    ] {
        let cpm = cpm(m, h, pulse).with_sampling(sps, 0.5).unwrap();
        let sent = symbols(3, m, count);
        let power = sps as f32 / (m as f32).log2() / 10_f32.powf(ebn0_db / 10.0);
        let received = noisy(3, &modulate(&cpm, Start::Lowest, None, &sent), power);
        let differences = |a: &[u8], b: &[u8]| a.iter().zip(b).filter(|(a, b)| a != b).count();
        let best = unwindowed(&cpm, &received);
        let decided = detect(&stream(&cpm, Some(Start::Lowest)), &received, 4097);
        let (errors, departures) = (differences(&best, &sent), differences(&decided, &best));
        assert!(errors > 100 && departures * 100 <= errors, "{pulse}: {departures} of {errors}");
    }
}

#[test]
fn pieces_of_any_size_give_the_same_symbols() {
    let cpm = cpm(4, "1/4,1/2", "2rc").with_sampling(3, 0.5).unwrap();
    for framing in
        [Framing::default(), Framing::new(Some(4097), None), Framing::new(Some(50), Some(6))]
    {
        let received =
            noisy(4, &modulate(&cpm, Start::Rest, framing.frame, &symbols(4, 4, 20_011)), 1.0);
        let detector = Detector::new(&cpm, Some(Start::Rest), framing).unwrap();
        let whole = detect(&detector, &received, received.len());
        assert_eq!(whole.len(), 20_011);
        for piece in [1, 7, 1000] {
            assert_eq!(detect(&detector, &received, piece), whole, "{framing:?}");
        }
    }
}

#[test]
fn the_stated_delay_is_never_exceeded() {
    let cpm = cpm(2, "1/2", "3rc");
    for frame in [None, Some(3), Some(560), Some(600), Some(2000)] {
        let mut detector = Detector::new(&cpm, None, Framing::new(frame, None)).unwrap();
        let mut symbols = Vec::new();
        for pushed in 1..=20_000 {
            detector.push(&[Complex32::ONE; 8], &mut symbols);
            assert!(pushed - symbols.len() <= detector.delay(), "{frame:?}");
        }
    }
}

#[test]
fn every_length_comes_back_whole() {
    let cpm = cpm(4, "3/2", "3rc").with_sampling(7, 0.5).unwrap();
    for (start, frame) in [(Some(Start::Rest), None), (None, None), (Some(Start::Rest), Some(700))]
    {
        let detector = Detector::new(&cpm, start, Framing::new(frame, None)).unwrap();
        for length in (0..=2 * LANES).chain([699, 700, 701, 702, 12_345]) {
            let sent = symbols(length as u64, 4, length);
            let decided = detect(&detector, &modulate(&cpm, Start::Rest, frame, &sent), 999);
            assert_eq!(decided, sent, "{start:?}, {length} symbols");
        }
    }
}

#[test]
fn an_unknown_start_decodes_from_any_symbol_of_a_stream() {
    for (m, h, pulse) in
        [(2, "1/2", "1rec"), (2, "1/2", "3gauss"), (8, "1/2", "2rec"), (4, "2/5", "2rc")]
    {
        let cpm = cpm(m, h, pulse);
        let sent = symbols(5, m, 200);
        let samples = modulate(&cpm, Start::Rest, None, &sent);
        for skip in 0..8 {
            assert_eq!(
                detect(&stream(&cpm, None), &samples[skip * 8..], 100),
                sent[skip..],
                "{pulse}, {skip}"
            );
        }
    }
}

#[test]
fn silence_and_corrupt_samples_do_only_local_harm() {
    let cpm = cpm(8, "1/2", "2rec");
    let sent = symbols(6, 8, 3000);
    for (bad, length) in
        [(0.0, 8000), (f32::NAN, 100), (f32::INFINITY, 1), (1e25, 1), (f32::MAX, 9)]
    {
        for at in [0, 4000] {
            let mut samples = modulate(&cpm, Start::Rest, None, &sent);
            samples[at..at + length].fill(Complex32::new(bad, -bad));
            let decided = detect(&stream(&cpm, Some(Start::Rest)), &samples, 512);
            let healed = (at + length) / 8 + 10;
            assert_eq!(decided[healed..], sent[healed..], "{bad} at {at}");
        }
    }
}

#[test]
fn a_corrupt_sample_counts_as_zero_in_msk() {
    let cpm = cpm(2, "1/2", "1rec");
    let mut erased = noisy(7, &modulate(&cpm, Start::Rest, None, &symbols(7, 2, 9000)), 8.0);
    let mut corrupt = erased.clone();
    for (at, bad) in
        (5..erased.len()).step_by(701).zip([f32::NAN, f32::INFINITY, -3e38].iter().cycle())
    {
        (erased[at].im, corrupt[at].im) = (0.0, *bad);
    }
    let detector = stream(&cpm, Some(Start::Rest));
    Isa::each(|isa| {
        assert!(detect(&detector, &corrupt, 999) == detect(&detector, &erased, 999), "{isa}")
    });
}

#[test]
fn a_search_in_the_callers_buffer_gives_the_same_symbols_within_its_reach() {
    let cpm = cpm(2, "1/2", "2rc");
    for frame in [None, Some(50), Some(4097)] {
        let received = noisy(8, &modulate(&cpm, Start::Rest, frame, &symbols(8, 2, 20_011)), 8.0);
        let received = &received[..received.len() - 3];
        let mut detector =
            Detector::new(&cpm, Some(Start::Rest), Framing::new(frame, None)).unwrap();
        let (expected, mut decided, mut done) = (detect(&detector, received, 1000), Vec::new(), 0);
        for end in (0..received.len()).step_by(777) {
            done += detector.search_in(&received[done..end], &mut decided);
            assert!(end - done <= 8 * detector.reach(), "{frame:?}");
        }
        assert_eq!(detector.finish_in(&received[done..], &mut decided), 5);
        assert!(decided == expected, "{frame:?}");
    }
}

#[test]
fn an_oversized_trellis_is_refused() {
    let refused = Detector::new(&cpm(16, "1/1000", "12rc"), None, Framing::default());
    assert!(matches!(refused, Err(Error::TooLarge { limit: crate::trellis::MAX_STATES, .. })));
}
