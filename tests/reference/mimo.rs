//! Block codes, trellis codes and multipath, against closed forms and independent simulations.

use crate::common::{assert_ber, first_point, json, number, points, set};

/// Eb/N0, the error rate, and its standard error in per cent.
type Cell = (f64, f64, f64);

/// Runs each cell for about `errors` bit errors.
fn check(link: &str, errors: f64, cells: &[Cell]) {
    for &(level, ber, error) in cells {
        let sweep =
            format!("sweep {link} --ebn0 {level} --bits {:.0}", (errors / ber).clamp(1e6, 1e8));
        assert_ber(&sweep, &first_point(&sweep), ber, error / 100.0);
    }
}

fn exact(levels: [f64; 3], rates: [f64; 3]) -> [Cell; 3] {
    [0, 1, 2].map(|at| (levels[at], rates[at], 0.0))
}

#[test]
fn orthogonal_codes_have_their_closed_form() {
    for (codes, one, two) in [
        ("alamouti", [3.286e-2, 5.528e-3, 6.770e-4], [4.026e-2, 6.599e-3, 5.110e-4]),
        ("g3 h3", [2.280e-2, 2.114e-3, 1.051e-4], [3.433e-2, 4.036e-3, 1.486e-4]),
        ("g4 h4", [1.805e-2, 1.039e-3, 2.279e-5], [3.139e-2, 2.972e-3, 6.237e-5]),
    ] {
        for code in codes.split(' ') {
            check(&format!("mimo --set code={code}"), 1e3, &exact([5.0, 10.0, 15.0], one));
            check(&format!("mimo --set code={code} --set rx=2"), 1e3, &exact([0.0, 4.0, 8.0], two));
        }
    }
}

#[test]
fn other_codes_with_each_detector() {
    let forced = exact([10.0, 20.0, 30.0], [2.327e-2, 2.481e-3, 2.498e-4]);
    let rows: [(&str, [[Cell; 3]; 3]); 4] = [
        (
            "jafarkhani",
            [
                [(5.0, 2.53e-2, 1.5), (10.0, 2.46e-3, 1.5), (15.0, 1.93e-4, 2.6)],
                [(5.0, 3.37e-2, 1.5), (10.0, 4.47e-3, 1.5), (15.0, 4.19e-4, 1.6)],
                [(5.0, 2.79e-2, 1.5), (10.0, 3.28e-3, 1.5), (15.0, 2.66e-4, 2.0)],
            ],
        ),
        (
            "golden --set rx=2",
            [
                [(4.0, 2.27e-2, 1.5), (8.0, 3.11e-3, 1.5), (12.0, 2.39e-4, 3.0)],
                [(10.0, 2.36e-2, 1.5), (20.0, 2.46e-3, 1.5), (30.0, 2.42e-4, 2.5)],
                [(10.0, 1.34e-2, 1.5), (20.0, 1.34e-3, 1.5), (30.0, 1.38e-4, 2.9)],
            ],
        ),
        (
            "multiplex-2 --set rx=2",
            [
                [(5.0, 2.11e-2, 1.5), (10.0, 2.93e-3, 1.5), (15.0, 3.21e-4, 2.6)],
                forced,
                [(10.0, 1.57e-2, 1.5), (20.0, 1.65e-3, 1.5), (30.0, 1.67e-4, 3.0)],
            ],
        ),
        (
            "multiplex-4 --set rx=4",
            [
                [(0.0, 2.63e-2, 1.5), (4.0, 2.49e-3, 1.5), (8.0, 1.06e-4, 3.0)],
                forced,
                [(10.0, 8.20e-3, 1.5), (20.0, 8.87e-4, 1.5), (30.0, 9.16e-5, 3.0)],
            ],
        ),
    ];
    for (code, cells) in rows {
        for (detector, cells) in ["ml", "zf", "mmse"].into_iter().zip(cells) {
            check(&format!("mimo --set code={code} --set detector={detector}"), 2e3, &cells);
        }
    }
    let unbiased =
        "mimo --set code=multiplex-4 --set rx=4 --set constellation=16qam --set detector=mmse";
    check(unbiased, 2e5, &[(0.0, 1.388e-1, 0.2), (10.0, 2.961e-2, 0.4)]);
}

#[test]
fn alamouti_in_rician_and_correlated_fading_and_with_wrong_gains() {
    let both = "tx_correlation=0.7 rx_correlation=0.5 rx=2";
    for (settings, levels, rates) in [
        ("k_factor=4", [5.0, 10.0, 15.0], [1.510e-2, 7.091e-4, 2.109e-5]),
        ("k_factor=4 rx=2", [0.0, 4.0, 8.0], [2.914e-2, 2.316e-3, 3.395e-5]),
        ("tx_correlation=0.7", [5.0, 10.0, 20.0], [4.244e-2, 8.693e-3, 1.380e-4]),
        (both, [0.0, 5.0, 10.0], [5.130e-2, 7.197e-3, 3.808e-4]),
        (&format!("k_factor=4 {both}"), [0.0, 5.0, 10.0], [3.933e-2, 3.741e-3, 1.589e-4]),
        ("gain_error=0.01", [10.0, 20.0, 30.0], [7.639e-3, 6.164e-4, 3.091e-4]),
        ("gain_error=0.05 rx=2", [0.0, 5.0, 10.0], [4.958e-2, 7.998e-3, 1.117e-3]),
    ] {
        check(&format!("mimo {}", set(settings)), 1e3, &exact(levels, rates));
    }
}

#[test]
fn the_four_state_trellis_code() {
    for (rx, cells) in [
        (1, [(10, 4.80e-1, 1.0), (15, 1.05e-1, 1.0), (20, 1.34e-2, 1.0), (25, 1.50e-3, 1.0)]),
        (2, [(6, 5.65e-1, 1.0), (10, 9.50e-2, 1.0), (14, 6.23e-3, 1.1), (18, 2.44e-4, 1.4)]),
    ] {
        for (level, rate, error) in cells {
            let bits = (258e3_f64 / rate).clamp(5e6, 1e8);
            let result = json(&format!("sweep sttc --set rx={rx} --esn0 {level} --bits {bits:.0}"));
            let [frames, errors] =
                ["frames", "frame_errors"].map(|key| number(&points(&result, 0)[0][key]));
            let scatter = (rate * (1.0 - rate) / frames).sqrt().hypot(rate * error / 100.0);
            assert!(
                (errors / frames - rate).abs() < 3.0 * scatter,
                "{rx} at {level} dB: {}",
                errors / frames
            );
        }
    }
}

#[test]
fn sequence_detection_over_multipath() {
    check("multipath", 3e3, &[(4.0, 6.93e-2, 0.9), (8.0, 5.07e-3, 1.5), (11.0, 6.26e-5, 5.0)]);
    let two_paths = "multipath --set modulation=msk --set profile=1,1";
    check(two_paths, 1e4, &[(10.0, 1.15e-2, 1.0), (15.0, 1.49e-3, 1.0), (20.0, 1.60e-4, 1.0)]);
}
