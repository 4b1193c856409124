use crate::common::{assert_ber, first_point, json, points};

/// Eb/N0, million bits, and the relative standard error of the simulated references.
const LEVELS: [(u32, u32, f64); 3] = [(10, 5, 0.03), (15, 10, 0.05), (20, 25, 0.08)];

/// Receiver, b and β; the BER at each level, and without noise.
const SIMULATED: [(&str, f64, u32, [f64; 3], f64); 15] = [
    ("full", 0.0, 0, [1.03e-2, 1.25e-3, 1.16e-4], 0.0),
    ("euclidean", 0.4712, 90, [1.43e-2, 1.81e-3, 1.79e-4], 0.0),
    ("euclidean", 1.0, 180, [3.06e-2, 4.47e-3, 4.85e-4], 0.0),
    ("correlation", 0.6, 180, [2.65e-2, 3.82e-3, 4.23e-4], 0.0),
    ("split", 0.6, 180, [2.37e-2, 3.25e-3, 3.46e-4], 0.0),
    ("euclidean", 0.6, 180, [3.12e-2, 4.88e-3, 5.66e-4], 0.0),
    ("ml", 0.6, 180, [2.38e-2, 3.28e-3, 3.39e-4], 0.0),
    ("euclidean", 0.0, 0, [4.74e-2, 1.57e-2, 6.02e-3], 1.73e-3),
    ("ml", 0.0, 0, [1.86e-2, 2.47e-3, 2.49e-4], 0.0),
    ("euclidean", 2.0, 180, [1.14e-1, 4.63e-2, 1.63e-2], 0.0),
    ("ml", 2.0, 180, [4.66e-2, 7.47e-3, 8.61e-4], 0.0),
    ("euclidean", 1.0, 90, [2.51e-2, 4.05e-3, 4.76e-4], 0.0),
    ("ml", 1.0, 90, [1.69e-2, 2.16e-3, 2.15e-4], 0.0),
    ("euclidean", 1.0, 270, [2.84e-1, 2.35e-1, 2.14e-1], 2.04e-1),
    ("ml", 1.0, 270, [8.72e-2, 1.69e-2, 2.21e-3], 0.0),
];

/// The closed form, where the subspace is closed under conjugation.
const EXACT: [(&str, f64, u32, [f64; 3]); 3] = [
    ("full", 0.0, 0, [9.999e-3, 1.237e-3, 1.330e-4]),
    ("ml", 0.4712, 90, [1.400e-2, 1.805e-3, 1.971e-4]),
    ("ml", 1.0, 180, [3.043e-2, 4.470e-3, 5.142e-4]),
];

fn point(
    receiver: &str,
    b: f64,
    beta_deg: u32,
    ebn0: u32,
    millions: u32,
) -> (String, serde_json::Value) {
    let options = format!(
        "--set receiver={receiver} --set b={b} --set beta_deg={beta_deg} --ebn0 {ebn0} --bits \
         {millions}e6"
    );
    let point = first_point(&format!("sweep burst-alamouti {options}"));
    (options, point)
}

#[test]
fn every_receiver_matches_the_simulated_rates() {
    for (receiver, b, beta_deg, rates, floor) in SIMULATED {
        for ((ebn0, millions, error), ber) in LEVELS.into_iter().zip(rates) {
            let (options, point) = point(receiver, b, beta_deg, ebn0, millions);
            assert_ber(&options, &point, ber, error);
        }
        let (options, point) = point(receiver, b, beta_deg, 200, 2);
        if floor > 0.0 {
            assert_ber(&options, &point, floor, 0.05);
        } else {
            assert_eq!(point["bit_errors"], 0, "{options}");
        }
    }
}

#[test]
fn closed_subspaces_match_the_closed_form() {
    for (receiver, b, beta_deg, rates) in EXACT {
        for ((ebn0, millions, _), ber) in LEVELS.into_iter().zip(rates) {
            let (options, point) = point(receiver, b, beta_deg, ebn0, 2 * millions);
            assert_ber(&options, &point, ber, 0.0);
        }
    }
}

/// The same closed form with four paths: the gain G has the density G³·exp(−G)/6.
#[test]
fn two_receive_antennas_match_the_closed_form() {
    let result =
        json("sweep burst-alamouti --set rx=2 --ebn0 5 --bits 1e7 --vary receiver=ml,euclidean");
    for curve in 0..2 {
        assert_ber("two antennas", &points(&result, curve)[0], 1.171e-2, 0.0);
    }
}
