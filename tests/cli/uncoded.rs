//! Uncoded PSK and QAM against their closed forms.

use std::f64::consts::{FRAC_PI_2, PI};

use crate::common::{assert_all_arrive, assert_ber, assert_refused, json, number, points, set};

fn ratio(db: f64) -> f64 {
    10_f64.powf(db / 10.0)
}

/// The error rate of BPSK without fading.
fn awgn(ebn0: f64) -> f64 {
    0.5 * libm::erfc(ebn0.sqrt())
}

/// That with maximal-ratio combining of independent Rayleigh paths, each of mean Eb/N0 `ebn0`.
fn rayleigh(ebn0: f64, paths: i32) -> f64 {
    let p = 0.5 * (1.0 - (ebn0 / (1.0 + ebn0)).sqrt());
    let term = |k: i32| {
        (1..=k).map(|i| (1.0 - p) * f64::from(paths - 1 + i) / f64::from(i)).product::<f64>()
    };
    p.powi(paths) * (0..paths).map(term).sum::<f64>()
}

/// That of Gray 16QAM, from that of BPSK.
fn qam16(ebn0: f64, bpsk: impl Fn(f64) -> f64) -> f64 {
    (3.0 * bpsk(0.4 * ebn0) + 2.0 * bpsk(3.6 * ebn0) - bpsk(10.0 * ebn0)) / 4.0
}

#[test]
fn oversampling_leaves_the_error_rate_alone() {
    let result = json(
        "sweep uncoded --set constellation=bpsk --set fading=none --ebn0 4 --bits 5e5 --vary \
         sps=1,3,4,8",
    );
    assert!((awgn(ratio(4.0)) - 1.25e-2).abs() < 5e-5);
    for curve in 0..4 {
        assert_ber("BPSK", &points(&result, curve)[0], awgn(ratio(4.0)), 0.0);
    }
}

#[test]
fn every_antenna_count_has_the_diversity_of_its_paths() {
    for tx in [1, 2] {
        let sweep = |name| {
            json(&format!(
                "sweep uncoded --set constellation={name} --set tx={tx} --ebn0 1 --bits 1e6 \
                 --vary rx=1,2,3,4"
            ))
        };
        let (qpsk, qam) = (sweep("qpsk"), sweep("16qam"));
        for (curve, rx) in (1..=4).enumerate() {
            let bpsk = |ebn0: f64| rayleigh(ebn0 / f64::from(tx), tx * rx);
            assert_ber(
                &format!("QPSK, {tx}×{rx}"),
                &points(&qpsk, curve)[0],
                bpsk(ratio(1.0)),
                0.0,
            );
            assert_ber(
                &format!("16QAM, {tx}×{rx}"),
                &points(&qam, curve)[0],
                qam16(ratio(1.0), bpsk),
                0.0,
            );
        }
    }
}

#[test]
fn alamouti_has_the_same_rate_however_the_gains_change() {
    let result =
        json("sweep uncoded --set tx=2 --esn0 10,15 --bits 4e6 --vary fading=iid,frame,doppler");
    for curve in 0..3 {
        for (point, expected) in points(&result, curve).iter().zip([1.705e-2, 2.459e-3]) {
            assert_ber(&format!("fading {curve}"), point, expected, 0.0);
        }
    }
}

#[test]
fn eight_psk_has_its_closed_form_in_rayleigh_fading() {
    let result = json("sweep uncoded --set constellation=8psk --ebn0 10,20,30 --bits 3e6");
    for (point, db) in points(&result, 0).iter().zip([10.0, 20.0, 30.0]) {
        let wedge = |t: f64| {
            let snr = 3.0 * ratio(db) * t.sin().powi(2);
            let mu = (snr / (1.0 + snr)).sqrt();
            (PI - t - mu * (FRAC_PI_2 + (mu / t.tan()).atan())) / (2.0 * PI)
        };
        assert_ber("8PSK", point, 2.0 / 3.0 * (wedge(PI / 8.0) + wedge(3.0 * PI / 8.0)), 0.0);
    }
}

#[test]
fn points_of_your_own_are_scaled_and_labelled() {
    // Gray 4-PAM is one rail of 16QAM.
    let result =
        json("sweep uncoded --set constellation=-3,-1,3,1 --set fading=none --ebn0 6 --bits 5e5");
    assert_ber("4-PAM", &points(&result, 0)[0], qam16(ratio(6.0), awgn), 0.0);
}

#[test]
fn half_a_pair_at_the_end_comes_back() {
    for options in
        ["constellation=8psk --set tx=2 --set sps=3", "constellation=16qam --set fading=doppler"]
    {
        assert_all_arrive(&format!("uncoded --set {options} --set ebn0_db=90"), 13);
    }
}

#[test]
fn distance_reports_the_diversity() {
    let result = json("distance uncoded --set constellation=16qam --set tx=2");
    assert_eq!(result["min_rank"], 2);
    assert!((number(&result["min_determinant"]) - 0.04).abs() < 1e-6, "{result}");
}

#[test]
fn unfit_parameters_are_refused() {
    assert_refused(
        "check uncoded --set constellation=5qam",
        &["--set constellation=5qam", "16qam"],
    );
    assert_refused("check uncoded --set constellation=1,j,-1", &["3 points", "power of two"]);
    assert_refused("check uncoded --set constellation=1,j,1,-1", &["labels 0 and 2"]);
    assert_refused("check uncoded --set tx=3", &["--set tx=3", "up to 2"]);
    assert_refused("check uncoded --set tx=2 --set frame=7", &["pairs"]);
}

#[test]
fn rician_correlated_and_wrongly_known_gains_give_the_exact_error_rates() {
    for (settings, ebn0_db, ber) in [
        ("k_factor=4", 10, 7.091e-4),
        ("k_factor=4 rx=2", 4, 2.316e-3),
        ("tx_correlation=0.7", 10, 8.693e-3),
        ("tx_correlation=0.7 rx_correlation=0.5 rx=2", 5, 7.197e-3),
        ("k_factor=4 tx_correlation=0.7 rx_correlation=0.5 rx=2", 5, 3.741e-3),
        ("gain_error=0.01", 20, 6.164e-4),
        ("gain_error=0.05 rx=2", 5, 7.998e-3),
    ] {
        let options = set(settings);
        let result = json(&format!(
            "sweep uncoded --set tx=2 {options} --vary fading=iid,doppler --ebn0 {ebn0_db} \
             --bits 1e6"
        ));
        (0..2).for_each(|curve| assert_ber(settings, &points(&result, curve)[0], ber, 0.0));
    }
}
