//! Serial concatenation against independent simulations of the same links.

use crate::common::{assert_ber, first_point};

/// Eb/N0, the error rate, and its standard error in per cent.
type Cell = (f64, f64, f64);

fn check(settings: &str, once: &[Cell], eight: &[Cell]) {
    for (iterations, cells) in [(1, once), (8, eight)] {
        for &(level, ber, error) in cells {
            let bits = (2e3 / ber).clamp(5e5, 1e7);
            let sweep = format!(
                "sweep concatenated {settings} --set iterations={iterations} --ebn0 {level} \
                 --bits {bits:.0}"
            );
            assert_ber(&sweep, &first_point(&sweep), ber, error / 100.0);
        }
    }
}

#[test]
fn msk() {
    check(
        "",
        &[
            (1.0, 2.407e-1, 0.4),
            (1.5, 1.909e-1, 0.2),
            (2.0, 1.415e-1, 0.1),
            (4.0, 1.54e-2, 2.0),
            (5.0, 2.30e-3, 2.2),
            (6.0, 2.28e-4, 6.0),
        ],
        &[(1.0, 1.48e-1, 1.8), (1.5, 2.03e-2, 4.0), (2.0, 1.5e-4, 20.0)],
    );
}

#[test]
fn quaternary_2rc() {
    check(
        "--set m=4 --set h=1/4 --set pulse=2rc",
        &[
            (1.5, 2.75e-1, 0.5),
            (2.0, 2.288e-1, 0.2),
            (2.5, 1.825e-1, 0.2),
            (5.0, 1.54e-2, 2.0),
            (6.0, 2.55e-3, 2.3),
            (7.0, 2.95e-4, 5.0),
        ],
        &[(1.5, 1.76e-1, 2.5), (2.0, 3.01e-2, 4.0), (2.5, 6.3e-4, 14.0)],
    );
}

#[test]
fn the_parallel_code_in_fading() {
    check(
        "--set inner=l2-cpm --set m=4",
        &[
            (2.0, 2.935e-1, 0.4),
            (2.5, 2.452e-1, 0.3),
            (2.75, 2.222e-1, 0.2),
            (3.0, 1.957e-1, 0.2),
            (6.0, 7.84e-3, 2.0),
            (7.0, 1.28e-3, 3.0),
            (8.0, 1.52e-4, 7.0),
        ],
        &[(2.0, 7.21e-2, 5.0), (2.5, 5.3e-3, 10.0), (2.75, 1.0e-3, 17.0), (3.0, 4.9e-5, 40.0)],
    );
}

#[test]
fn turbo_equalisation_of_proakis_b() {
    check(
        "--set inner=multipath",
        &[
            (3.0, 9.05e-2, 0.8),
            (4.0, 4.86e-2, 0.8),
            (5.0, 2.07e-2, 0.7),
            (6.0, 6.27e-3, 2.0),
            (7.0, 1.23e-3, 2.9),
            (8.0, 1.53e-4, 7.0),
        ],
        &[(3.0, 5.11e-3, 3.0), (4.0, 7.02e-4, 5.0), (5.0, 9.50e-5, 6.0)],
    );
}
