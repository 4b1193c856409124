use super::*;
use crate::cpm::Start;
use crate::modulation::Constellation;
use crate::space_time::Alamouti;
use crate::testing::{cpm, modulate, noisy, processed, squared_distance, symbols};

fn swaying(samples: &[Complex32]) -> Vec<Complex32> {
    let sway = |n: usize| Complex32::cis(0.9 * (12.0 * n as f32 / samples.len() as f32).sin());
    samples.iter().enumerate().map(|(n, x)| x * sway(n)).collect()
}

#[test]
fn a_cpm_frame_loses_its_sway_and_a_steady_one_passes_bit_for_bit() {
    let cpm = cpm(8, "1/2", "2rec");
    let clean = modulate(&cpm, Start::Lowest, Some(1000), &symbols(1, 8, 1000));
    let tracked = |input: &[Complex32]| {
        processed(CpmPhaseTracker::new(&cpm, Start::Lowest, 1000).unwrap(), input, 777)
    };
    assert!(squared_distance(&tracked(&swaying(&clean)), &clean) < 1e-3 * 8000.0);
    let steady = noisy(1, &clean, 0.3);
    assert!(tracked(&steady) == steady);
}

#[test]
fn alamouti_symbols_lose_their_sway_and_steady_ones_pass_bit_for_bit() {
    let (constellation, code): (Constellation, _) =
        ("16qam".parse().unwrap(), Alamouti::new(2).unwrap());
    let (mut points, mut sent) = ([Complex32::ZERO; 1000], [[Complex32::ZERO; 1000]; 2]);
    constellation.map(&symbols(1, 16, 1000), &mut points).unwrap();
    code.encode(&points, &mut sent.each_mut().map(|x| &mut x[..]));
    let gains = [Complex32::new(0.6, 0.8), -Complex32::I];
    let clean: Vec<_> = (0..1000).map(|n| gains[0] * sent[0][n] + gains[1] * sent[1][n]).collect();
    let tracked = |mut input: Vec<Complex32>, noise| {
        SymbolPhaseTracker::new(&constellation, code, noise)
            .track(&mut [&mut input], &gains.repeat(1000));
        input
    };
    assert!(squared_distance(&tracked(swaying(&clean), 1e-3), &clean) < 2e-3 * 1000.0);
    for noise in [1e-3, 0.1] {
        let steady = noisy(1, &clean, noise);
        assert!(tracked(steady.clone(), noise.into()) == steady);
    }
}
