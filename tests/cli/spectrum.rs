use serde_json::Value;

use crate::common::{Scratch, assert_contains, json, number, stdout, text};

fn widths(figures: &Value) -> [f64; 3] {
    ["99", "99.9", "99.99"].map(|percent| number(&figures[percent]))
}

#[test]
fn the_exact_bandwidths_match_the_reference_and_the_estimate() {
    let hops = "3,17,39,10,25,6,31,12,21,37,1,28,14,34,7,19";
    for (options, expected) in [
        ("cpm --set pulse=2rc --set h=1/8".into(), [0.4885, 0.9400, 1.3102]),
        (format!("ss-fh-cpm/uncoded --set hops={hops}"), [5.0858, 6.0330, 6.8922]),
        ("ssmh --set chips=4".into(), [1.1103, 1.7961, 2.2265].map(|width| 4.0 * width)),
    ] {
        let signal = &json(&format!("spectrum {options} --symbols 1e5"))["antennas"][0];
        assert_eq!((&signal["method"], &signal["draws"]), (&"exact".into(), &1.into()));
        let (exact, estimate) =
            (widths(&signal["bandwidth"]), widths(&signal["welch"]["bandwidth"]));
        for at in 0..3 {
            assert!((exact[at] / expected[at] - 1.0).abs() < 2e-4, "{options}: {signal}");
            assert!((estimate[at] / exact[at] - 1.0).abs() < 0.01, "{options}: {signal}");
        }
    }
}

#[test]
fn random_hop_sequences_have_the_reference_mean_and_variance() {
    let signal = &json("spectrum ss-fh-cpm/uncoded --symbols 1e4")["antennas"][0];
    let (means, variances) = (widths(&signal["bandwidth"]), widths(&signal["bandwidth_variance"]));
    // The reference too rests on 1000 draws, and their kurtosis is below 5.
    for (at, (mean, variance)) in
        [(4.94, 0.084), (5.88, 0.092), (6.756, 0.101)].into_iter().enumerate()
    {
        assert!((means[at] - mean).abs() < 3.0 * f64::sqrt(2.0 * variance / 1000.0), "{signal}");
        assert!(
            (variances[at] / variance - 1.0).abs() < 3.0 * f64::sqrt(2.0 * 4.0 / 1000.0),
            "{signal}"
        );
    }
    assert!((widths(&signal["bandwidth_of_mean"])[2] / 6.842 - 1.0).abs() < 0.005, "{signal}");
}

#[test]
fn a_signal_without_a_formula_has_only_the_estimate() {
    let scratch = Scratch::new();
    scratch.write("symbols.txt", "1\n1\n-1\n".repeat(400));
    for options in ["l2-cpm", "cpm --at noise", "cpm/modulate --set input=symbols.txt"] {
        assert_eq!(
            scratch.json(&format!("spectrum {options} --symbols 1e4"))["antennas"][0]["method"],
            "welch"
        );
    }
}

#[test]
fn the_table_and_the_files_hold_both_spectra() {
    assert_contains(
        &stdout("spectrum ss-fh-cpm --symbols 1e4 --draws 30"),
        &["mean of 30 sequences", "variance", "Welch"],
    );
    let scratch = Scratch::new();
    scratch.run("spectrum msk --symbols 1e4 --out r", 0);
    assert_contains(&text(&scratch.read("r/spectrum.csv")), &[",welch\n", ",exact\n"]);
    assert_contains(&text(&scratch.read("r/spectrum.svg")), &["Welch", "exact"]);
}
