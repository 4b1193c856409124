use super::*;
use crate::channel::{Gains, Heard, Matrix, Multipath};
use crate::cpm::Start;
use crate::modulation::Constellation;
use crate::random::Seed;
use crate::space_time::{ParallelCode, Ramp, SpaceTimeTrellisCode};
use crate::testing::*;
use crate::{Complex32, Isa};

type Streams = Vec<Vec<Complex32>>;

/// Checks both detectors against all sequences, over two batches. `send` makes one frame.
fn check(
    signal: &TrellisSignal,
    frame: usize,
    delays: &[f64],
    rx: usize,
    send: impl Fn(&[u8]) -> Streams,
) {
    let (m, data) = (signal.trellis.inputs(), frame - signal.tail.len());
    let (delays, shape) =
        (Delays::new(delays, signal.sps).unwrap(), Matrix { rx, tx: signal.antennas });
    let through = |number: usize, sent: &Streams| {
        let path = |path| (Gains::rayleigh(shape, 2, Seed::new((100 * number + path) as u64)), 0.6);
        let mut channel = Multipath::new(&delays, (0..delays.paths()).map(path).collect())
            .unwrap()
            .with_guard(frame);
        let mut heard = Heard::default();
        channel.push(&borrowed(sent), &mut heard);
        channel.finish(&mut heard);
        heard
    };
    // A frame with a tail is always whole.
    let sent = symbols(1, m, 17 * data + if signal.tail.is_empty() { 2 } else { 0 });
    let noise = 0.5 * signal.sps as f32;
    let (mut samples, mut gains, mut distances) = (vec![Vec::new(); rx], Vec::new(), Vec::new());
    for (number, symbols) in sent.chunks(data).enumerate() {
        let heard = through(number, &send(symbols));
        let noisy: Streams =
            (0..rx).map(|r| noisy((10 * number + r) as u64, &heard.samples[r], noise)).collect();
        let distance = |symbols: Vec<u8>| {
            squared_distance(&through(number, &send(&symbols)).samples.concat(), &noisy.concat())
        };
        distances.push(sequences(m, symbols.len()).map(distance).collect::<Vec<_>>());
        samples.iter_mut().zip(noisy).for_each(|(all, own)| all.extend(own));
        gains.extend(heard.paths);
    }
    let (equaliser, given) =
        (Equaliser::new(signal, frame, &delays, rx).unwrap(), priors(sent.len() * m));
    let number = |symbols: &[u8]| symbols.iter().rev().fold(0, |sum, &u| sum * m + usize::from(u));
    Isa::each(|isa| {
        let decided = decisions(equaliser.hard().unwrap(), &borrowed(&samples), &gains);
        let found =
            soft_values(equaliser.soft(noise).unwrap(), &borrowed(&samples), &gains, &given);
        assert_eq!((decided.len(), found.len()), (sent.len(), given.len()));
        let soft = given.chunks(data * m).zip(found.chunks(data * m));
        for ((decided, (given, found)), distances) in decided.chunks(data).zip(soft).zip(&distances)
        {
            let least = distances.iter().copied().fold(f64::INFINITY, f64::min);
            assert!(distances[number(decided)] < least + 1e-3, "{isa}");
            assert_exhaustive(m, given, found, |symbols| {
                (least - distances[number(symbols)]) / f64::from(noise)
            });
        }
    });
}

#[test]
fn linear_modulation_equals_exhaustive_search() {
    for (name, sps, frame, delays, rx) in [
        ("bpsk", 1, 7, &[0.0, 1.0, 2.0][..], 1),
        ("8psk", 2, 3, &[1.5, 0.0], 2),
        ("bpsk", 8, 4, &[0.0, 0.3], 1),
    ] {
        let constellation: Constellation = name.parse().unwrap();
        check(&TrellisSignal::linear(&constellation, sps), frame, delays, rx, |symbols| {
            vec![
                symbols
                    .iter()
                    .flat_map(|&u| vec![constellation.points()[usize::from(u)]; sps])
                    .collect(),
            ]
        });
    }
}

#[test]
fn cpm_equals_exhaustive_search_alone_and_with_the_parallel_code() {
    for (m, h, pulse, start, frame, delays) in [
        (2, "1/2", "1rec", Start::Lowest, 6, &[0.0, 1.0][..]),
        (2, "1/2", "3gauss", Start::Rest, 6, &[0.0, 0.25, 2.0]),
        (4, "1/4,1/2", "2rc", Start::Rest, 3, &[0.5, 1.0]),
    ] {
        let cpm = cpm(m, h, pulse).with_sampling(4, 0.5).unwrap();
        let signal = TrellisSignal::cpm(&cpm, start).unwrap();
        check(&signal, frame, delays, 1, |symbols| vec![modulate(&cpm, start, None, symbols)]);
        let code = ParallelCode::new(&cpm, Ramp::Linear).with_antennas(3).unwrap();
        check(&signal.spread(&code).unwrap(), frame, delays, 2, |symbols| {
            let plain = modulate(&cpm, start, None, symbols);
            let mut sent = vec![plain.clone(); 3];
            code.clone()
                .spread(&plain, &mut sent.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>());
            sent
        });
    }
}

#[test]
fn trellis_codes_equal_exhaustive_search_with_and_without_echoes() {
    let code =
        SpaceTimeTrellisCode::from_generators(4, &[vec![0, 0, 2, 1, 2, 0], vec![2, 1, 0, 0, 2, 0]])
            .unwrap();
    for (delays, rx) in [(&[0.0][..], 2), (&[0.0, 1.0], 1)] {
        check(&TrellisSignal::trellis_code(&code), 5, delays, rx, |symbols| {
            let [mut first, mut second] = [[Complex32::ZERO; 5]; 2];
            code.encode(symbols, &mut [&mut first, &mut second]).unwrap();
            vec![first.into(), second.into()]
        });
    }
}

#[test]
fn msk_over_two_paths_has_four_states() {
    let signal = TrellisSignal::cpm(&cpm(2, "1/2", "1rec"), Start::Lowest).unwrap();
    assert_eq!(
        Equaliser::new(&signal, 200, &Delays::new(&[0.0, 1.0], 8).unwrap(), 1).unwrap().states(),
        4
    );
}
