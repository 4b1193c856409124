//! Differential coding. The whole tables of error rates are in `tests/reference`.

use crate::common::{Scratch, assert_all_arrive, assert_ber, assert_refused, json, number, points};

const DETECTORS: &str = "q-only,p-only,combined,pinv,glrt,psp,known-channel";

#[test]
fn every_detector_has_its_reference_error_rate() {
    let result = json(&format!("sweep odstc --esn0 10 --bits 1e6 --vary detector={DETECTORS}"));
    let table = [
        (9.97e-2, 0.006),
        (1.52e-1, 0.004),
        (5.41e-2, 0.010),
        (4.80e-2, 0.011),
        (4.60e-2, 0.012),
        (2.39e-2, 0.019),
        (1.85e-2, 0.02),
    ];
    for (curve, (detector, (ber, error))) in DETECTORS.split(',').zip(table).enumerate() {
        assert_ber(detector, &points(&result, curve)[0], ber, error);
    }
    let result = json("sweep dstc --esn0 10 --bits 1e6 --vary group=quaternion,diagonal");
    assert_ber("quaternion", &points(&result, 0)[0], 3.24e-2, 0.014);
    assert_ber("diagonal", &points(&result, 1)[0], 7.93e-2, 0.008);
}

#[test]
fn oversampling_leaves_the_error_rate_alone() {
    let result =
        json("sweep odstc --esn0 10 --bits 5e5 --set sps=6 --vary detector=glrt,known-channel");
    assert_ber("glrt", &points(&result, 0)[0], 4.60e-2, 0.012);
    assert_ber("known-channel", &points(&result, 1)[0], 1.85e-2, 0.02);
}

#[test]
fn the_group_of_two_signs_is_differential_bpsk() {
    // With gains of correlation r from symbol to symbol, the rate is (1 + γ·(1 − r)) / (2 + 2γ).
    for (fading, doppler) in
        [("frame", 0.0), ("frame", 0.05), ("continuous", 0.05), ("continuous", 0.01)]
    {
        let options = format!("--set fading={fading} --set doppler={doppler}");
        let result = json(&format!("sweep dstc --set group=1;-1 {options} --ebn0 20 --bits 2e6"));
        let r = libm::j0(std::f64::consts::TAU * doppler);
        assert_ber(&options, &points(&result, 0)[0], (1.0 + 100.0 * (1.0 - r)) / 202.0, 0.0);
    }
    // With two receive antennas it is p²·(3 − 2p), where p is the rate with one.
    let (result, p) =
        (json("sweep dstc --set group=1;-1 --set rx=2 --ebn0 10 --bits 1e6"), 1.0 / 22.0);
    assert_ber("two antennas", &points(&result, 0)[0], p * p * (3.0 - 2.0 * p), 0.0);
}

#[test]
fn the_diagonal_group_is_differential_qpsk_in_each_column() {
    let result = json("sweep dstc --set group=diagonal --esn0 10,20 --bits 4e6");
    for (point, esn0) in points(&result, 0).iter().zip([10.0, 100.0]) {
        let mu: f64 = esn0 / (1.0 + esn0);
        assert_ber("diagonal", point, 0.5 * (1.0 - mu / (2.0 - mu * mu).sqrt()), 0.0);
    }
}

#[test]
fn a_file_can_list_a_group_of_its_own() {
    // The six powers of diag(w, −1), with w a third of a turn. Four of them carry data.
    let (w, w2) = ("-0.5+0.8660j", "-0.5-0.8660j");
    let members = [("1", 1), (w, -1), (w2, 1), ("1", -1), (w, 1), (w2, -1)];
    let group = members.map(|(first, second)| format!("['{first}', 0, 0, {second}]")).join(", ");
    let scratch = Scratch::new();
    scratch.write(
        "own.toml",
        format!(
            "format = 1\n[blocks]\nlink = {{ flowgraph = 'dstc', ebn0_db = 90, bits = 999, group \
             = [{group}] }}"
        ),
    );
    let counts = &scratch.json("run own.toml")["counters"][0];
    assert_eq!((&counts["bits"], &counts["bit_errors"]), (&999.into(), &0.into()));
    let figures = scratch.json("distance own.toml");
    assert_eq!((number(&figures["group_size"]), number(&figures["bits_per_symbol"])), (6.0, 1.0));
}

#[test]
fn the_batch_changes_no_decision() {
    let result =
        json("sweep odstc --set detector=psp --set rx=2 --ebn0 3 --bits 1e5 --vary batch=16,5,1");
    assert!(number(&points(&result, 0)[0]["bit_errors"]) > 0.0);
    assert_eq!(points(&result, 0), points(&result, 1));
    assert_eq!(points(&result, 0), points(&result, 2));
}

#[test]
fn any_number_of_bits_comes_back_in_frames_of_any_length() {
    let flowgraphs =
        DETECTORS.split(',').map(|detector| format!("odstc --set detector={detector}"));
    let short = flowgraphs
        .chain(["dstc --set sps=3".into()])
        .flat_map(|name| [(name.clone(), 13), (name, 1700)]);
    let long = [
        "dstc --set frame=1",
        "odstc --set frame=4097",
        "odstc --set frame=25000 --set detector=known-channel",
    ];
    for (flowgraph, bits) in short.chain(long.map(|name| (name.into(), 100_000))) {
        assert_all_arrive(&format!("{flowgraph} --set ebn0_db=90"), bits);
    }
}

#[test]
fn distance_reports_set_sizes_and_diversity_products() {
    let figures = |line: &str, keys: &[&str]| -> Vec<_> {
        let result = json(line);
        keys.iter().map(|&key| (number(&result[key]) * 1e3).round() / 1e3).collect()
    };
    let group = ["group_size", "bits_per_symbol", "diversity_product"];
    assert_eq!(figures("distance dstc", &group), [8.0, 1.5, 0.707]);
    assert_eq!(figures("distance odstc --set group=diagonal", &group), [16.0, 2.0, 0.0]);
    let sets = ["p_size", "p_singular", "p_diversity_product", "q_size", "q_diversity_product"];
    assert_eq!(figures("distance odstc", &sets), [128.0, 0.0, 0.0, 8.0, 1.0]);
    assert_eq!(figures("distance odstc --set group=diagonal", &sets), [256.0, 8.0, 0.0, 16.0, 0.5]);
    let textbook = "distance odstc --set start=1+j,-1-j;1+j,1+j";
    assert_eq!(figures(textbook, &sets), [124.0, 0.0, 0.0, 8.0, 0.707]);
}

#[test]
fn unfit_groups_start_matrices_and_rates_are_refused() {
    assert_refused("check dstc --set group=1,0,0,1;j,0,0,j", &["--set group", "not a group"]);
    assert_refused("check dstc --set group=1,0,0,1;2,0,0,1", &["--set group", "not unitary"]);
    assert_refused("check dstc --set group=cyclic", &["quaternion, diagonal"]);
    assert_refused("check dstc --set start=1,1,1,1", &["--set start", "orthogonal rows"]);
    assert_refused("check odstc --set start=1,0,0,1", &["--set start", "±1±j"]);
    assert_refused("check odstc --set sps=3", &["--set sps=3", "even"]);
    assert_refused("check odstc --set fading=continuous", &["doppler", "once and for all"]);
}
