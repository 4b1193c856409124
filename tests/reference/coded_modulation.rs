use crate::common::{assert_ber, deviation, first_point, json, number, points};

/// Scheme, transmit antennas and interleaver; then Eb/N0, the frames to run, and the reference
/// BER with its relative standard error.
type Row = (&'static str, u32, &'static str, &'static [(f64, u32, f64, f64)]);

const UNCORRELATED: &[Row] = &[
    (
        "tcm",
        1,
        "symbol",
        &[(20.0, 1600, 3.56e-4, 0.02), (25.0, 1600, 1.09e-4, 0.04), (30.0, 3200, 3.31e-5, 0.06)],
    ),
    (
        "tcm",
        1,
        "iq",
        &[(12.0, 1600, 6.60e-4, 0.04), (14.0, 2048, 1.13e-4, 0.07), (18.5, 4800, 1.03e-5, 0.06)],
    ),
    (
        "tcm",
        2,
        "symbol",
        &[(12.0, 1600, 1.57e-4, 0.04), (14.0, 2480, 6.13e-5, 0.05), (18.5, 4800, 8.03e-6, 0.06)],
    ),
    (
        "tcm",
        2,
        "iq",
        &[
            (8.0, 1600, 2.83e-3, 0.03),
            (9.0, 2176, 5.14e-4, 0.05),
            (10.0, 4800, 1.12e-4, 0.05),
            (10.5, 4800, 5.08e-5, 0.06),
            (12.0, 4800, 9.00e-6, 0.08),
            (13.0, 4800, 2.79e-6, 0.11),
        ],
    ),
    (
        "ttcm",
        1,
        "symbol",
        &[
            (10.0, 1600, 4.28e-4, 0.07),
            (11.0, 4800, 6.09e-5, 0.06),
            (13.0, 4800, 1.63e-5, 0.08),
            (14.5, 4800, 7.34e-6, 0.11),
        ],
    ),
    (
        "ttcm",
        1,
        "iq",
        &[
            (9.0, 1600, 3.48e-3, 0.06),
            (9.75, 4800, 8.40e-5, 0.08),
            (10.5, 4800, 1.78e-5, 0.09),
            (11.5, 4800, 7.70e-6, 0.11),
            (13.0, 4800, 4.12e-6, 0.15),
        ],
    ),
    (
        "ttcm",
        2,
        "symbol",
        &[
            (7.5, 1664, 5.31e-4, 0.11),
            (8.0, 4800, 5.81e-5, 0.09),
            (9.0, 4800, 1.06e-5, 0.11),
            (10.5, 4800, 3.20e-6, 0.18),
        ],
    ),
    (
        "ttcm",
        2,
        "iq",
        &[
            (7.0, 1600, 5.57e-3, 0.06),
            (7.5, 4800, 1.73e-4, 0.1),
            (7.75, 4800, 3.53e-5, 0.08),
            (8.0, 4800, 1.47e-5, 0.07),
            (8.5, 4800, 7.14e-6, 0.09),
            (9.0, 4800, 4.30e-6, 0.12),
        ],
    ),
    ("bicm", 1, "symbol", &[(12.0, 3200, 1.95e-4, 0.09), (13.0, 4800, 3.29e-5, 0.13)]),
    ("bicm", 1, "iq", &[(12.0, 3200, 1.85e-4, 0.08)]),
    ("bicm", 2, "symbol", &[(9.0, 3088, 4.75e-4, 0.06)]),
    (
        "bicm",
        2,
        "iq",
        &[
            (8.0, 1600, 4.11e-3, 0.04),
            (9.0, 3216, 4.82e-4, 0.06),
            (9.5, 4800, 1.72e-4, 0.06),
            (10.0, 4800, 6.30e-5, 0.06),
            (10.5, 4800, 1.77e-5, 0.1),
            (11.0, 4800, 8.50e-6, 0.14),
        ],
    ),
    (
        "bicm-id",
        1,
        "symbol",
        &[
            (10.0, 1632, 1.97e-4, 0.08),
            (11.0, 4048, 7.15e-5, 0.08),
            (12.0, 4800, 1.69e-5, 0.13),
            (13.0, 4800, 9.71e-6, 0.13),
        ],
    ),
    (
        "bicm-id",
        1,
        "iq",
        &[
            (9.5, 3200, 3.08e-3, 0.14),
            (10.0, 4800, 6.40e-5, 0.27),
            (11.0, 4800, 1.03e-5, 0.14),
            (12.0, 4800, 3.90e-6, 0.2),
        ],
    ),
    (
        "bicm-id",
        2,
        "symbol",
        &[
            (8.0, 4800, 3.08e-5, 0.12),
            (8.5, 4800, 1.67e-5, 0.14),
            (9.0, 4800, 6.68e-6, 0.22),
            (10.0, 4800, 1.45e-6, 0.28),
        ],
    ),
    (
        "bicm-id",
        2,
        "iq",
        &[
            (7.5, 3248, 8.88e-3, 0.08),
            (8.0, 4800, 1.52e-4, 0.23),
            (8.25, 4800, 1.30e-5, 0.45),
            (8.5, 4800, 5.68e-6, 0.13),
            (9.0, 4800, 1.99e-6, 0.22),
        ],
    ),
];

const WHITE_NOISE: &[Row] = &[
    ("tcm", 1, "symbol", &[(6.0, 1600, 2.92e-3, 0.03), (7.0, 3200, 1.35e-4, 0.08)]),
    ("tcm", 2, "iq", &[(6.0, 1600, 2.92e-3, 0.03)]),
    (
        "ttcm",
        1,
        "symbol",
        &[
            (5.0, 1600, 4.17e-2, 0.017),
            (5.5, 1600, 1.99e-3, 0.08),
            (6.0, 4800, 1.10e-5, 0.18),
            (6.5, 4800, 3.65e-6, 0.2),
        ],
    ),
    ("bicm", 1, "symbol", &[(6.5, 1600, 1.81e-3, 0.04), (7.5, 3200, 1.26e-4, 0.09)]),
    (
        "bicm-id",
        1,
        "symbol",
        &[
            (5.0, 1600, 2.94e-1, 0.004),
            (5.5, 1600, 1.02e-1, 0.03),
            (6.0, 4800, 1.03e-3, 0.2),
            (6.25, 4800, 2.51e-6, 0.31),
            (6.5, 4800, 1.22e-6, 0.37),
        ],
    ),
];

const SLOW: &[Row] = &[
    ("tcm", 1, "symbol", &[(20.0, 1000, 1.90e-3, 0.06)]),
    ("tcm", 1, "iq", &[(20.0, 1000, 1.70e-3, 0.06)]),
    ("tcm", 2, "symbol", &[(15.0, 1000, 7.84e-4, 0.08)]),
    ("tcm", 2, "iq", &[(15.0, 1000, 7.38e-4, 0.09)]),
    ("ttcm", 1, "symbol", &[(20.0, 1000, 1.56e-3, 0.06)]),
    ("ttcm", 1, "iq", &[(20.0, 1000, 1.69e-3, 0.06)]),
    ("ttcm", 2, "symbol", &[(15.0, 1000, 7.28e-4, 0.09)]),
    ("ttcm", 2, "iq", &[(15.0, 1000, 8.05e-4, 0.11)]),
    ("bicm", 1, "symbol", &[(20.0, 1000, 3.27e-3, 0.06)]),
    ("bicm", 1, "iq", &[(20.0, 1000, 3.27e-3, 0.06)]),
    ("bicm", 2, "symbol", &[(15.0, 1000, 1.51e-3, 0.09)]),
    ("bicm", 2, "iq", &[(15.0, 1000, 1.52e-3, 0.09)]),
    ("bicm-id", 1, "symbol", &[(20.0, 1000, 3.55e-3, 0.05)]),
    ("bicm-id", 1, "iq", &[(20.0, 1000, 4.97e-3, 0.08)]),
    ("bicm-id", 2, "symbol", &[(15.0, 1000, 2.23e-3, 0.1)]),
    ("bicm-id", 2, "iq", &[(15.0, 1000, 2.72e-3, 0.11)]),
    ("tcm", 1, "none", &[(20.0, 1000, 6.53e-3, 0.08)]),
    ("tcm", 2, "none", &[(15.0, 1000, 2.94e-3, 0.1)]),
    ("ttcm", 1, "none", &[(20.0, 1000, 3.02e-3, 0.07)]),
    ("ttcm", 2, "none", &[(15.0, 1000, 1.17e-3, 0.11)]),
];

/// About one frame in a thousand causes these errors.
const SLOW_AND_RARE: &[Row] = &[("tcm", 2, "symbol", &[(20.0, 12_000, 2.60e-5, 0.24)])];

fn check(options: &str, frame: u32, rows: &[Row]) {
    for (scheme, tx, interleaver, cells) in rows {
        for &(ebn0, frames, ber, error) in *cells {
            let line = format!(
                "sweep coded-modulation {options} --set scheme={scheme} --set tx={tx} --set \
                 interleaver={interleaver} --set frame={frame} --ebn0 {ebn0}"
            );
            let run = |frames: u32| {
                let bits = 3 * u64::from(frame) * u64::from(frames);
                first_point(&format!("{line} --bits {bits}"))
            };
            // Of a hundred short runs, one may stray by chance. A run ten times as long, whose
            // tolerance is tighter, then decides.
            let short = Some(run(frames)).filter(|point| deviation(point, ber, error).abs() <= 3.0);
            assert_ber(&line, &short.unwrap_or_else(|| run(10 * frames)), ber, error);
        }
    }
}

#[test]
fn uncorrelated_fading_matches_the_reference_rates() {
    check("", 1000, UNCORRELATED);
}

#[test]
fn white_noise_matches_the_reference_rates() {
    check("--set fading=none", 1000, WHITE_NOISE);
}

#[test]
fn slow_fading_matches_the_reference_rates() {
    check("--set fading=doppler", 10_000, SLOW);
    check("--set fading=doppler", 10_000, SLOW_AND_RARE);
}

#[test]
fn gains_over_uncoded_8psk_are_within_three_tenths_of_a_decibel() {
    // Uncoded Gray 8PSK needs this Eb/N0 for a BER of 1e-4 in Rayleigh fading.
    const UNCODED_DB: f64 = 36.26;
    for (scheme, gain) in [("tcm", 26.2), ("ttcm", 28.7), ("bicm", 26.5), ("bicm-id", 28.2)] {
        let [low, high] = [-0.3, 0.3].map(|margin| UNCODED_DB - gain + margin);
        let options = format!("--set scheme={scheme} --ebn0 {low:.2},{high:.2} --bits 2e7");
        let result = json(&format!("sweep coded-modulation {options}"));
        let [before, after] = [0, 1].map(|point| number(&points(&result, 0)[point]["ber"]));
        assert!(before > 1e-4 && after < 1e-4, "{options}: {before:e}, {after:e}");
    }
}
