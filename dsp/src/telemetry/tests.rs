use super::*;
use crate::cpm::{Modulator, Pulse, Start};
use crate::testing::{assert_exhaustive, decisions, soft_values, squared_distance};
use crate::{Complex32, Complex64};

const INPUT: &str = "1011 0001 1110 0100";

/// Bits, or the precoder's symbols from their signs.
fn parse(text: &str, alphabet: &str) -> Vec<u8> {
    text.chars().filter_map(|c| Some(alphabet.find(c)? as u8)).collect()
}

fn precoded(rails: &[u8]) -> Vec<u8> {
    let mut precoder = Precoder::default();
    rails.iter().map(|&rail| precoder.encode(rail)).collect()
}

fn modulated(soqpsk: &Soqpsk, rails: &[u8]) -> Vec<Complex32> {
    modulated_by(Modulator::new(&soqpsk.cpm().unwrap(), Start::Rest, None).unwrap(), rails)
}

fn modulated_by(mut modulator: Modulator, rails: &[u8]) -> Vec<Complex32> {
    let mut samples = vec![Complex32::ZERO; rails.len() * modulator.sps()];
    modulator.modulate(&precoded(rails), &mut samples).unwrap();
    samples
}

fn on_antennas(data: &[u8]) -> [Vec<u8>; 2] {
    let blocks = || data.as_chunks().0.iter().map(|&block| RailCode::Alamouti.encode(block));
    [0, 1].map(|antenna| blocks().flat_map(|rails| rails[antenna]).collect())
}

#[test]
fn the_codes_give_their_test_vectors() {
    let (data, mut code) = (parse(INPUT, "01"), DifferentialCode::default());
    assert_eq!(precoded(&data), parse("+00+ ++0- -00- --0+", "-0+"));
    let rails: Vec<_> = data.iter().map(|&bit| code.encode(bit)).collect();
    assert_eq!(rails, parse("0001 0010 0111 0100", "01"));
    assert_eq!(precoded(&rails), parse("000- 0++0 ---0 +00+", "-0+"));
    let mut code = DifferentialCode::default();
    assert_eq!(rails.iter().map(|&rail| code.decode(rail)).collect::<Vec<_>>(), data);

    let antennas = on_antennas(&data);
    assert_eq!(antennas, ["1001 0011 1100 0110", "1111 0101 1010 0000"].map(|it| parse(it, "01")));
    let turns = ["+0-- 0+++ 00++ 0---", "++00 +000 --00 -000"].map(|it| parse(it, "-0+"));
    assert_eq!(antennas.map(|rails| precoded(&rails)), turns);

    let [mut there, mut back] = [Randomiser::default(), Randomiser::default()];
    let sent: Vec<_> = data.repeat(2).into_iter().map(|bit| there.encode(bit)).collect();
    assert_eq!(sent, parse("1011 0001 1110 0111 0001 0101 1011 0110", "01"));
    assert_eq!(sent.into_iter().map(|bit| back.decode(bit)).collect::<Vec<_>>(), data.repeat(2));
}

#[test]
fn the_pulses_and_the_signal_have_their_known_values() {
    let [tg, bessel] = ["tg", "bessel"].map(|name| name.parse::<Pulse>().unwrap());
    for (pulse, t, q) in [
        (tg, 2.0, -0.01539),
        (tg, 3.0, 0.01015),
        (tg, 3.5, 0.1046),
        (tg, 4.0, 0.25),
        (bessel, 1.0, 0.1925),
    ] {
        assert!((pulse.phase(t) / q - 1.0).abs() < 5e-4, "{pulse} at {t}: {}", pulse.phase(t));
    }
    let samples = modulated(&Soqpsk::new(tg, 2, 0.0).unwrap(), &parse(INPUT, "01"));
    for (t, degrees) in (4..).step_by(2).zip([269.96, 316.79, 90.04, 226.93, 91.91, 43.17]) {
        let found = (samples[2 * t].arg().to_degrees() + 585.0) % 360.0;
        assert!((found - degrees).abs() < 0.006, "{found} at {t}");
    }
}

/// A fixed disturbance, strong enough to change decisions.
fn disturbance(seed: usize, n: usize) -> Complex32 {
    let mix = |salt: usize| ((n * n + 7 * seed + 1) * (seed + salt) % 251) as f32 / 125.0 - 1.0;
    2.0 * Complex32::new(mix(37), mix(101))
}

#[test]
fn the_full_detector_equals_exhaustive_search_hard_and_soft() {
    const BITS: usize = 9;
    for (seed, name) in (0..12).zip(["tg", "mil", "2rc"].into_iter().cycle()) {
        let (soqpsk, differential) =
            (Soqpsk::new(name.parse().unwrap(), 2, 0.5).unwrap(), seed % 2 == 1);
        let modulator = Modulator::new(&soqpsk.cpm().unwrap(), Start::Rest, None).unwrap();
        let sent = |word: usize| {
            let (bits, mut code) =
                ((0..BITS).map(|at| (word >> at & 1) as u8), DifferentialCode::default());
            modulated_by(
                modulator.clone(),
                &bits
                    .map(|bit| if differential { code.encode(bit) } else { bit })
                    .collect::<Vec<_>>(),
            )
        };
        let heard: Vec<_> =
            sent(41 * seed).iter().enumerate().map(|(n, x)| x + disturbance(seed, n)).collect();
        let fit = |word| -squared_distance(&sent(word), &heard) / 3.0;
        let fits: Vec<_> = (0..1 << BITS).map(fit).collect();

        let trellis = soqpsk.full(differential).unwrap();
        let word = |bits: &[u8]| bits.iter().rfold(0, |word, &bit| 2 * word + usize::from(bit));
        let best = word(&decisions(trellis.hard(Some(BITS), 1).unwrap(), &[&heard], &[]));
        assert!(fits.iter().all(|&fit| fit < fits[best] + 1e-4), "{name}");
        let metrics = soft_values(trellis.soft(Some(BITS), 1, 3.0).unwrap(), &[&heard], &[], &[]);
        assert_exhaustive(2, &[0.0; 2 * BITS], &metrics, |bits| fits[word(bits)]);
    }
}

#[test]
fn the_space_time_detector_follows_gains_that_change_with_every_bit() {
    let soqpsk = Soqpsk::new("tg".parse().unwrap(), 4, 0.5).unwrap();
    let mut randomiser = Randomiser::default();
    let data: Vec<_> = (0..6000).map(|at| randomiser.encode(u8::from(at % 7 == 0))).collect();
    let sent = on_antennas(&data).map(|rails| modulated(&soqpsk, &rails));
    let gain =
        |at: usize| Complex64::from_polar(0.6 + 0.1 * (at % 9) as f64, (at * at % 97) as f64);
    let gains: Vec<_> = (0..4 * data.len()).map(|at| crate::complex::narrow(gain(at))).collect();
    let heard = [0, 1].map(|rx| -> Vec<_> {
        let sample = |n: usize| {
            (0..2).map(|tx| gains[n / 4 * 4 + 2 * rx + tx] * sent[tx][n]).sum::<Complex32>()
        };
        (0..sent[0].len()).map(sample).collect()
    });
    let detector = soqpsk.space_time(RailCode::Alamouti, 0.0).unwrap().hard(None, 2).unwrap();
    let bits = decisions(detector, &[&heard[0], &heard[1]], &gains);
    // The pulses of the last block have hardly begun.
    assert_eq!(bits[..data.len() - 4], data[..data.len() - 4]);
}
