use crate::common::{Scratch, assert_contains, assert_refused, json, number, points, text};

#[test]
fn single_signals_users_and_the_baseline_have_their_reference_rates() {
    for (options, users, bandwidth, rates) in [
        ("cpm --set pulse=2rc --set h=1/8", 1.0, 1.3102, [0.170, 0.628]),
        ("ss-fh-cpm/uncoded --set users=8", 8.0, 6.756, [0.237, 0.594]),
        ("ssmh", 4.0, 3.0 * 2.2265, [0.253, 0.709]),
    ] {
        let result = json(&format!("rate {options} --esn0 -6,6 --packets 64"));
        assert_eq!(points(&result, 0).len(), 2);
        for (point, expected) in points(&result, 0).iter().zip(rates) {
            let [rate, error, efficiency, esn0, ebn0] =
                ["rate", "rate_standard_error", "efficiency", "esn0_db", "ebn0_db"]
                    .map(|key| number(&point[key]));
            // The reference has a standard error of up to 1%.
            assert!(
                (rate - expected).abs() < 3.0 * error.hypot(0.01 * expected),
                "{options}: {point}"
            );
            assert!(
                (efficiency * bandwidth / (users * rate) - 1.0).abs() < 0.005,
                "{options}: {point}"
            );
            assert!((esn0 - ebn0 - 10.0 * rate.log10()).abs() < 1e-9, "{options}: {point}");
        }
    }
}

#[test]
fn the_best_assumed_interference_is_the_overlap_of_the_spectra() {
    let result =
        json("rate ss-fh-cpm/uncoded --set users=2 --set powers_db=0,10 --esn0 0 --packets 128");
    let point = &points(&result, 0)[0];
    assert!((number(&point["interference"]) / (0.217 * 10.0) - 1.0).abs() < 0.15, "{point}");
}

#[test]
fn a_larger_alphabet_fills_its_bits_with_frames_or_without() {
    let result = json(
        "rate cpm --set m=4 --set h=4/16,5/16 --set pulse=3rc --vary frame=endless,101 --esn0 40 \
         --packets 4",
    );
    for curve in 0..2 {
        assert!((number(&points(&result, curve)[0]["rate"]) - 2.0).abs() < 1e-3, "{result}");
    }
}

#[test]
fn the_result_does_not_depend_on_the_threads_and_is_not_overwritten() {
    let (scratch, command) =
        (Scratch::new(), "rate ssmh --set frame=40 --vary chips=2,3 --esn0 -3,3 --max-packets 200");
    assert_eq!(
        scratch.json(&format!("{command} --threads 1 --out r")),
        scratch.json(&format!("{command} --threads 3 --out r"))
    );
    assert_contains(&text(&scratch.read("r/rate.svg")), &["chips = 3", "Eb/N0"]);
    assert_eq!(text(&scratch.read("r/rate.csv")).lines().count(), 5);
    scratch.assert_refused(&format!("{command} --seed 2 --out r"), &["--force"]);
}

#[test]
fn run_prints_what_a_meter_measured() {
    let meter = &json(
        "run ss-fh-cpm/uncoded --set users=2 --set bits=20480 --set ebn0_db=30 --set \
         powers_db=0,-30",
    )["rates"][0];
    assert!(meter["packets"] == 10 && number(&meter["rate"]) > 0.999, "{meter}");
}

#[test]
fn a_link_that_the_meter_cannot_judge_is_refused() {
    assert_refused("rate l2-cpm --set code=none", &["only adds noise", "`fading`"]);
    assert_refused("rate cpm --set pulse=3rc --set frame=5", &["frames of 7 symbols"]);
    assert_refused("rate ssmh --set pulse=1rec", &["two chips"]);
    assert_refused("rate msk --bandwidth 95", &["99.9"]);
}
