//! Aeronautical telemetry, against an independent simulation and published figures.

use crate::common::{assert_ber, first_point, json, number};

const RAILS: &str = "soqpsk --set differential=false";

/// Each cell is an error rate and its standard error in per cent. It runs for about 10 000 errors.
fn check(link: &str, levels: &[u32], cells: &[(f64, f64)]) {
    for (level, &(ber, error)) in levels.iter().zip(cells) {
        let sweep = format!("sweep {link} --ebn0 {level} --bits {:.0}", (1e4 / ber).min(1e7));
        assert_ber(&sweep, &first_point(&sweep), ber, error / 100.0);
    }
}

#[test]
fn one_antenna() {
    for (options, cells) in [
        (
            "--set pulse=mil --set detector=full",
            [(1.34e-2, 1.1), (2.73e-3, 1.5), (2.69e-4, 2.4), (6.08e-5, 3.7)],
        ),
        ("--set detector=full", [(1.45e-2, 1.1), (3.29e-3, 1.4), (3.93e-4, 2.1), (9.40e-5, 3.2)]),
        ("", [(1.50e-2, 1.0), (3.47e-3, 1.4), (4.31e-4, 1.9), (1.05e-4, 3.1)]),
    ] {
        check(&format!("{RAILS} {options}"), &[4, 6, 8, 9], &cells);
    }
    check("soqpsk", &[6], &[(1.99 * 3.47e-3, 1.4)]);
    check("pcm-fm", &[4, 6, 7], &[(6.82e-3, 1.6), (7.12e-4, 2.7), (1.67e-4, 3.5)]);
    check(
        "pcm-fm --set pulse=bessel",
        &[4, 6, 7],
        &[(7.13e-3, 1.6), (7.60e-4, 2.6), (1.74e-4, 3.4)],
    );
}

#[test]
fn the_space_time_code() {
    for (phase, delay, cells) in [
        (0, 0.0, [(1.45e-2, 1.1), (3.43e-3, 1.6), (4.30e-4, 2.4), (1.27e-4, 3.2)]),
        (180, 0.0, [(1.49e-2, 1.1), (3.38e-3, 1.5), (4.69e-4, 2.3), (1.29e-4, 3.0)]),
        (90, 0.0, [(1.53e-2, 1.1), (3.05e-3, 1.8), (3.05e-4, 3.0), (6.68e-5, 4.4)]),
        (0, 0.5, [(1.70e-2, 1.0), (4.45e-3, 1.4), (7.72e-4, 1.8), (2.61e-4, 2.1)]),
        (180, 0.5, [(1.68e-2, 1.0), (4.48e-3, 1.3), (7.63e-4, 1.8), (2.64e-4, 2.2)]),
    ] {
        check(
            &format!("soqpsk-stc --set phase_deg={phase} --set antenna_delay={delay}"),
            &[4, 6, 8, 9],
            &cells,
        );
    }
    check("soqpsk-stc --set phase_deg=180 --set antenna_delay=1", &[7], &[(5.90e-3, 1.0)]);
}

#[test]
fn distances_bandwidths_and_margins() {
    for (link, mask, distance, bands, margin) in [
        ("pcm-fm", "pcm-fm", 2.606, [1.118, 1.950], 11.0),
        ("pcm-fm --set pulse=bessel", "pcm-fm", 2.565, [1.143, 2.034], 9.0),
        ("soqpsk", "soqpsk", 1.599, [0.783, 1.003], 4.0),
        // The second bandwidth is from an estimate in NumPy, at 64 samples per bit. At 16, aliasing
        // makes it 1.784.
        ("soqpsk --set pulse=mil", "soqpsk", 1.727, [0.862, 1.798], -13.0),
        ("artm", "artm", 1.288, [2.0 * 0.558, 2.0 * 0.741], 4.0),
    ] {
        let found = number(&json(&format!("distance {link}"))["min_squared_distance"]);
        assert!((found - distance).abs() < 1e-3, "{link}: {found}");
        let spectrum = json(&format!("spectrum {link} --mask {mask} --symbols 1e5"));
        let bit_rate = if link == "artm" { 2.0 } else { 1.0 };
        for (percent, band) in ["99", "99.9"].into_iter().zip(bands) {
            let found = number(&spectrum["antennas"][0]["bandwidth"][percent]);
            assert!((found - band).abs() < 3.0 * 0.002 * bit_rate, "{link}: {found}");
        }
        // The margins are known to a whole decibel.
        assert!(
            (number(&spectrum["mask"]["margin_db"]) - margin).abs() < 1.0,
            "{link}: {}",
            spectrum["mask"]
        );
    }
}
