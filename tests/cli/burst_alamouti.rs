//! Burst Alamouti CPM. The whole table of error rates is in `tests/reference`.

use crate::common::{
    Scratch, assert_all_arrive, assert_ber, assert_contains, assert_refused, json, number, points,
    text,
};

const RECEIVERS: &str = "ml,euclidean,correlation,split,full";

#[track_caller]
fn assert_figures(result: &serde_json::Value, figures: &[(&str, f64, f64)]) {
    for &(key, expected, tolerance) in figures {
        assert!((number(&result[key]) - expected).abs() <= tolerance, "{key}: {}", result[key]);
    }
}

#[test]
fn every_receiver_has_its_reference_error_rate() {
    let options = format!("--set b=0.6 --set beta_deg=180 --vary receiver={RECEIVERS}");
    let result = json(&format!("sweep burst-alamouti --ebn0 10 --bits 2e6 {options}"));
    let table =
        [(2.38e-2, 0.03), (3.12e-2, 0.03), (2.65e-2, 0.03), (2.37e-2, 0.03), (9.999e-3, 0.0)];
    for (curve, (ber, error)) in table.into_iter().enumerate() {
        assert_ber(RECEIVERS, &points(&result, curve)[0], ber, error);
    }
}

#[test]
fn a_basis_over_antennas_and_time_decides_as_its_kronecker_factor_does() {
    let errors = |options: &str| {
        let result = json(&format!(
            "run burst-alamouti --set rx=2 --set ebn0_db=0 --set bits=2e4 {options}"
        ));
        number(&result["counters"][0]["bit_errors"])
    };
    let expected = errors("--set b=0.5");
    assert!(expected > 1000.0);
    for options in [
        "--set basis=2j,-1",
        "--set over=waveform-antenna --set basis=1,0.5j,1,0.5j;0,0,2,1j",
        "--set over=waveform-antenna-time --set \
         basis=2,1j,0,0,0,0,0,0;0,0,2,1j,0,0,0,0;0,0,0,0,2,1j,2,1j;2,1j,0,0,0,0,2,1j",
    ] {
        assert_eq!(errors(options), expected, "{options}");
    }
}

#[test]
fn any_number_of_bits_comes_back_with_any_scheme() {
    let others = ["--set m=4 --set h=1/4 --set pulse=2rc --set dimension=2", "--set eager=true"];
    let receivers = RECEIVERS.split(',').map(|receiver| format!("--set receiver={receiver}"));
    for options in receivers.chain(others.map(String::from)) {
        assert_all_arrive(&format!("burst-alamouti {options} --set ebn0_db=80"), 267);
    }
}

#[test]
fn distance_finds_the_best_line_under_both_definitions() {
    let physical = json("distance burst-alamouti --set b=1 --set beta_deg=180");
    assert_figures(
        &physical,
        &[
            ("best_b", 0.4712, 5e-5),
            ("best_beta_deg", 90.0, 0.01),
            ("best_loss_db", 0.871, 5e-4),
            ("min_rank", 2.0, 0.0),
            ("loss_db", 3.010, 5e-4),
            ("full_determinant", 16.0, 1e-9),
        ],
    );
    assert_figures(
        &json("distance burst-alamouti --set definition=paper --set receiver=euclidean"),
        &[
            ("best_b", 0.6, 0.005),
            ("best_beta_deg", 180.0, 0.01),
            ("best_determinant", 3.501, 5e-4),
            ("full_determinant", 4.0, 1e-9),
        ],
    );
    let map = &physical["determinant_map"];
    assert_eq!((number(&map["b"][12]), number(&map["beta_deg"][36])), (0.6, 180.0));
    assert!((number(&map["min_determinant"][12][36]) - 5.671).abs() < 5e-4);
    assert!((number(&physical["rank_histogram"]["projected"][2]) - 1.0).abs() < 1e-9);
    for series in ["projected", "full"] {
        let shares = physical["determinant_histogram"][series].as_array().unwrap();
        assert!((shares.iter().map(number).sum::<f64>() - 1.0).abs() < 1e-9);
    }
}

#[test]
fn distance_writes_its_histograms_and_its_map() {
    let scratch = Scratch::new();
    scratch.run("distance burst-alamouti --out r", 0);
    let file = |name: &str| text(&scratch.read(&format!("r/distance{name}")));
    assert_contains(&file(".csv"), &["best_loss_db,0.87"]);
    assert_contains(
        &file("-determinant_map.csv"),
        &["beta_deg,b,min_determinant\n", "\n180,0.6,5.671"],
    );
    assert_contains(&file("-rank_histogram.csv"), &["rank,projected,full\n0,0,0\n"]);
    for name in ["determinant_map", "determinant_histogram", "rank_histogram"] {
        assert_contains(&file(&format!("-{name}.svg")), &["<svg"]);
    }
    scratch.assert_refused("distance burst-alamouti --set b=1 --out r", &["--force"]);
}

#[test]
fn the_best_basis_of_any_cpm_can_be_given_back() {
    let command = "distance cpm/subspace --set m=4 --set h=1/3 --set pulse=2rc";
    let best = json(&format!("{command} --set dimension=2"));
    let given = json(&format!("{command} --set basis={}", best["best_basis"].as_str().unwrap()));
    assert_figures(
        &given,
        &[("loss_db", number(&best["best_loss_db"]), 0.005), ("best_dimension", 2.0, 0.0)],
    );
    assert_figures(
        &json("distance cpm/subspace"),
        &[("best_b", 0.4712, 5e-5), ("best_loss_db", 0.871, 5e-4)],
    );
}

#[test]
fn unfit_parameters_are_refused() {
    for (options, reason) in [
        ("basis=1,1j;2j,-2", "does not have full rank: vector 2"),
        ("basis=0,0", "vector 1 is zero"),
        ("basis=1,2,3", "has 3 entries and needs 2"),
        ("basis=1,x", "not a complex number"),
        ("over=waveform-antenna", "needs a `basis`"),
        (
            "over=waveform-antenna --set rx=2 --set basis=1,0,0,1 --set receiver=split",
            "joint detector",
        ),
        ("dimension=3", "1 to 2 dimensions"),
        ("dimension=1 --set basis=1,0", "not both"),
        ("burst=63", "change its length"),
        ("burst=4 --set h=1/8", "no room for data"),
        ("h=1/3", "no two bursts end at"),
    ] {
        assert_refused(&format!("check burst-alamouti --set {options}"), &[reason]);
    }
    assert_refused(
        "distance burst-alamouti --set pulse=2rc --set definition=paper",
        &["binary CPM"],
    );
}
