use crate::common::{assert_ber, json, points};

/// Fading, receive antennas, Eb/N0, million bits; then BER and its relative standard error for
/// the parallel, Wang-Xia and reduced Wang-Xia codes.
type Row = (&'static str, u32, u32, u32, [(f64, f64); 3]);

const TABLE: [Row; 12] = [
    ("block", 1, 10, 3, [(2.87e-3, 0.07), (1.97e-3, 0.08), (3.24e-3, 0.06)]),
    ("block", 1, 15, 15, [(1.17e-4, 0.09), (8.13e-5, 0.07), (5.07e-4, 0.05)]),
    ("block", 1, 20, 50, [(8.04e-6, 0.11), (7.13e-6, 0.14), (1.43e-4, 0.06)]),
    ("block", 2, 0, 2, [(7.57e-2, 0.01), (5.89e-2, 0.02), (5.82e-2, 0.02)]),
    ("block", 2, 5, 5, [(1.26e-3, 0.06), (6.29e-4, 0.09), (8.90e-4, 0.07)]),
    ("block", 2, 10, 50, [(5.58e-6, 0.29), (2.79e-6, 0.24), (3.19e-5, 0.12)]),
    ("frame", 1, 10, 5, [(1.38e-2, 0.05), (1.11e-2, 0.06), (1.16e-2, 0.06)]),
    ("frame", 1, 15, 10, [(1.61e-3, 0.11), (1.31e-3, 0.13), (1.66e-3, 0.11)]),
    ("frame", 1, 20, 20, [(2.13e-4, 0.21), (1.59e-4, 0.28), (3.15e-4, 0.16)]),
    ("frame", 2, 0, 2, [(9.19e-2, 0.03), (7.52e-2, 0.03), (7.68e-2, 0.03)]),
    ("frame", 2, 5, 10, [(6.10e-3, 0.05), (4.64e-3, 0.05), (4.18e-3, 0.06)]),
    ("frame", 2, 10, 20, [(1.57e-4, 0.18), (1.17e-4, 0.20), (1.30e-4, 0.18)]),
];

#[test]
fn two_antennas_match_the_reference_rates() {
    for (fading, rx, ebn0, millions, cells) in TABLE {
        let options =
            format!("--set fading={fading} --set rx={rx} --ebn0 {ebn0} --bits {millions}e6");
        let result =
            json(&format!("sweep l2-cpm {options} --vary code=parallel,wang-xia,wang-xia-reduced"));
        for (curve, (ber, error)) in cells.into_iter().enumerate() {
            assert_ber(&format!("{options}, code {curve}"), &points(&result, curve)[0], ber, error);
        }
    }
}

#[test]
fn one_antenna_matches_the_reference_rates() {
    let result =
        json("sweep l2-cpm --set code=none --vary fading=block,frame --ebn0 10,15,20 --bits 6e6");
    let table = [
        [(1.80e-2, 0.03), (3.20e-3, 0.04), (7.72e-4, 0.06)],
        [(4.69e-2, 0.06), (1.55e-2, 0.07), (4.81e-3, 0.11)],
    ];
    for (curve, row) in table.into_iter().enumerate() {
        for (point, (ber, error)) in points(&result, curve).iter().zip(row) {
            assert_ber("one antenna", point, ber, error);
        }
    }
}

#[test]
fn three_and_four_antennas_match_the_reference_rates() {
    for (rx, ebn0, error, cells) in [
        (1, 5, 0.015, [5.00e-2, 4.95e-2, 4.92e-2]),
        (1, 10, 0.015, [3.30e-3, 3.08e-3, 3.05e-3]),
        (1, 14, 0.03, [2.91e-4, 2.04e-4, 1.91e-4]),
        (2, 3, 0.015, [1.18e-2, 1.17e-2, 1.17e-2]),
        (2, 6, 0.019, [8.48e-4, 8.19e-4, 8.57e-4]),
    ] {
        let options =
            format!("--set m=4 --set path_memory=full --set rx={rx} --ebn0 {ebn0} --bits 6e6");
        let result = json(&format!("sweep l2-cpm {options} --vary tx=2,3,4"));
        for (curve, ber) in cells.into_iter().enumerate() {
            assert_ber(
                &format!("{options}, curve {curve}"),
                &points(&result, curve)[0],
                ber,
                error,
            );
        }
    }
}
