use crate::common::{assert_ber, first_point};

/// A detector of `odstc`, or `plain` for `dstc`; then BER and its standard error in percent.
type Row<const N: usize> = (&'static str, [(f64, f64); N]);

const ESN0_DB: [u32; 4] = [10, 15, 20, 25];

const QUATERNION: [Row<4>; 8] = [
    ("plain", [(3.24e-2, 1.4), (4.73e-3, 4.0), (5.67e-4, 6.0), (5.32e-5, 13.0)]),
    ("q-only", [(9.97e-2, 0.6), (2.37e-2, 1.4), (3.68e-3, 2.0), (4.43e-4, 4.0)]),
    ("p-only", [(1.52e-1, 0.4), (6.05e-2, 0.7), (1.86e-2, 0.7), (4.89e-3, 0.9)]),
    ("combined", [(5.41e-2, 1.0), (9.00e-3, 3.0), (1.12e-3, 4.0), (1.21e-4, 9.0)]),
    ("pinv", [(4.80e-2, 1.1), (7.71e-3, 3.0), (9.57e-4, 4.0), (9.90e-5, 10.0)]),
    ("glrt", [(4.60e-2, 1.2), (7.04e-3, 3.0), (8.22e-4, 5.0), (8.34e-5, 11.0)]),
    ("psp", [(2.39e-2, 1.9), (3.03e-3, 5.0), (3.29e-4, 8.0), (2.47e-5, 26.0)]),
    ("known-channel", [(1.85e-2, 2.0), (2.26e-3, 6.0), (2.58e-4, 9.0), (2.03e-5, 28.0)]),
];

const DIAGONAL: [Row<4>; 8] = [
    ("plain", [(7.93e-2, 0.8), (2.90e-2, 1.5), (9.54e-3, 1.6), (3.07e-3, 2.0)]),
    ("q-only", [(1.80e-1, 0.4), (8.50e-2, 0.7), (2.85e-2, 0.7), (6.87e-3, 1.0)]),
    ("p-only", [(2.19e-1, 0.3), (1.48e-1, 0.4), (9.10e-2, 0.3), (4.76e-2, 0.3)]),
    ("combined", [(1.07e-1, 0.7), (3.16e-2, 1.4), (6.37e-3, 1.6), (9.87e-4, 3.0)]),
    ("pinv", [(8.29e-2, 0.8), (2.00e-2, 1.8), (3.33e-3, 2.0), (4.34e-4, 4.0)]),
    ("glrt", [(7.94e-2, 0.9), (1.73e-2, 2.0), (2.58e-3, 3.0), (2.94e-4, 6.0)]),
    ("psp", [(4.21e-2, 1.4), (6.76e-3, 4.0), (8.59e-4, 6.0), (7.85e-5, 11.0)]),
    ("known-channel", [(3.54e-2, 1.5), (5.55e-3, 4.0), (6.90e-4, 6.0), (6.01e-5, 11.0)]),
];

fn point(detector: &str, options: &str) -> serde_json::Value {
    let flowgraph = if detector == "plain" {
        "dstc".into()
    } else {
        format!("odstc --set detector={detector}")
    };
    first_point(&format!("sweep {flowgraph} {options}"))
}

fn check(options: &str, cells: &[(&str, f64, f64)]) {
    for &(detector, ber, percent) in cells {
        assert_ber(
            &format!("{detector} {options}"),
            &point(detector, options),
            ber,
            percent / 100.0,
        );
    }
}

fn check_table(group: &str, table: [Row<4>; 8], millions: [u32; 4]) {
    for (column, (esn0, millions)) in ESN0_DB.into_iter().zip(millions).enumerate() {
        let cells = table.map(|(detector, row)| (detector, row[column].0, row[column].1));
        check(&format!("--set group={group} --esn0 {esn0} --bits {millions}e6"), &cells);
    }
}

#[test]
fn the_quaternion_group_matches_the_reference_rates() {
    check_table("quaternion", QUATERNION, [3, 3, 8, 13]);
}

#[test]
fn the_diagonal_group_matches_the_reference_rates() {
    check_table("diagonal", DIAGONAL, [2, 2, 6, 10]);
}

#[test]
fn only_the_glrt_keeps_the_slope_of_full_diversity() {
    check(
        "--set group=diagonal --esn0 30 --bits 6e6",
        &[("q-only", 1.42e-3, 2.0), ("combined", 1.54e-4, 8.0), ("glrt", 3.03e-5, 28.0)],
    );
    check(
        "--set group=diagonal --esn0 35 --bits 6e6",
        &[("q-only", 2.82e-4, 4.0), ("combined", 2.73e-5, 12.0), ("glrt", 1.95e-6, 46.0)],
    );
}

#[test]
fn singular_matrices_give_an_error_floor() {
    let (diagonal, quaternion) =
        ("--set group=diagonal --esn0 60 --bits 2e6", "--set start=b --esn0 60 --bits 2e5");
    check(diagonal, &[("p-only", 7.77e-3, 1.0), ("combined-squared", 9.32e-4, 4.0)]);
    check(quaternion, &[("p-only", 1.92e-2, 3.0)]);
    for (detector, options) in
        [("combined", diagonal), ("pinv", diagonal), ("glrt", diagonal), ("combined", quaternion)]
    {
        // The reference saw no error in as many frames, which bounds the mean count by 3.
        assert!(
            point(detector, options)["frame_errors"].as_u64().unwrap() <= 3,
            "{detector} {options}"
        );
    }
}

#[test]
fn the_textbook_start_matrix_loses_the_diversity() {
    check(
        "--set group=diagonal --set start=h --esn0 20 --bits 2e6",
        &[("combined", 1.58e-2, 2.0), ("glrt", 1.31e-2, 2.0), ("psp", 8.79e-3, 3.0)],
    );
    check(
        "--set group=diagonal --set start=h --esn0 30 --bits 2e6",
        &[("combined", 1.64e-3, 7.0), ("glrt", 1.40e-3, 8.0), ("psp", 9.41e-4, 10.0)],
    );
}

#[test]
fn doppler_fading_matches_the_reference_rates() {
    check(
        "--set doppler=0.001 --esn0 20 --bits 4e6",
        &[
            ("plain", 4.75e-4, 11.0),
            ("combined", 1.04e-3, 8.0),
            ("glrt", 7.79e-4, 10.0),
            ("psp", 4.60e-4, 14.0),
        ],
    );
    check(
        "--set doppler=0.01 --esn0 20 --bits 4e6",
        &[
            ("plain", 1.08e-3, 4.0),
            ("combined", 1.90e-3, 3.0),
            ("glrt", 1.30e-3, 4.0),
            ("psp", 2.50e-2, 1.0),
        ],
    );
}
