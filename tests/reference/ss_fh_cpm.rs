use crate::common::{assert_ber, json, number, points};

#[test]
fn information_rates_match_the_reference() {
    for (options, tolerance, rates) in [
        ("cpm --set pulse=2rc --set h=1/8", 0.03, [0.170, 0.348, 0.628]),
        ("cpm --set pulse=2rc --set h=4/8", 0.03, [0.291, 0.720, 0.989]),
        ("cpm --set pulse=2rc --set h=7/8", 0.03, [0.292, 0.748, 0.997]),
        ("ss-fh-cpm/uncoded", 0.03, [0.313, 0.814, 0.997]),
        ("ss-fh-cpm/uncoded --set users=4", 0.03, [0.276, 0.622, 0.848]),
        ("ss-fh-cpm/uncoded --set users=8", 0.03, [0.237, 0.460, 0.594]),
        ("ss-fh-cpm/uncoded --set users=16", 0.03, [0.184, 0.297, 0.350]),
        ("ss-fh-cpm/uncoded --set users=32", 0.03, [0.128, 0.173, 0.190]),
        ("ssmh", 0.03, [0.253, 0.527, 0.709]),
        ("ssmh --set chips=4 --set users=7", 0.03, [0.214, 0.384, 0.477]),
        ("ssmh --set chips=4 --set users=30", 0.03, [0.110, 0.143, 0.155]),
        ("ssmh --set code=short", 0.05, [0.254, 0.530, 0.705]),
        ("ssmh --set code=short --set chips=4 --set users=7", 0.05, [0.164, 0.306, 0.392]),
    ] {
        let result = json(&format!("rate {options} --esn0 -6,0,6"));
        for (point, rate) in points(&result, 0).iter().zip(rates) {
            assert!((number(&point["rate"]) / rate - 1.0).abs() < tolerance, "{options}: {point}");
        }
    }
}

/// Sweeps one point, and checks it against a rate that rests on `failed` packets.
fn ber(options: &str, ebn0: u32, packets: u32, reference: f64, failed: f64) -> f64 {
    let result = json(&format!("sweep ss-fh-cpm {options} --ebn0 {ebn0} --bits {}", 306 * packets));
    assert_ber(options, &points(&result, 0)[0], reference, failed.powf(-0.5));
    number(&points(&result, 0)[0]["ber"])
}

#[test]
fn damped_receivers_match_the_reference_and_keep_their_order() {
    let rates = [
        ber("--set detector=fg", 6, 3000, 2.6e-3, 74.0),
        ber("--set detector=sic1", 6, 2000, 5.7e-3, 80.0),
        ber("--set detector=sic2", 6, 1000, 1.3e-2, 80.0),
        ber("--set detector=sud", 6, 100, 2.4e-1, 50.0),
    ];
    assert!(rates.is_sorted(), "{rates:?}");
    assert!(ber("--set detector=joint", 4, 600, 9.7e-3, 49.0) < ber("", 4, 300, 4.0e-2, 80.0));
}

#[test]
fn undamped_receivers_match_the_reference() {
    for (options, packets, reference, failed) in [
        ("fg", 250, 6.8e-2, 80.0),
        ("sic1", 500, 2.3e-2, 80.0),
        ("sic2", 250, 5.0e-2, 80.0),
        ("sic1 --set feedback=posterior", 150, 1.1e-1, 80.0),
        ("sic2 --set feedback=posterior", 100, 1.8e-1, 80.0),
        ("fg --set schedule=serial", 2000, 2.2e-3, 49.0),
        ("sic1 --set schedule=serial", 1000, 5.7e-3, 50.0),
        ("sic2 --set schedule=serial", 600, 1.1e-2, 50.0),
    ] {
        ber(&format!("--set damping=0 --set detector={options}"), 6, packets, reference, failed);
    }
}

#[test]
fn independent_users_and_one_user_match_the_reference() {
    ber("--set indices=independent --set damping=0", 4, 1200, 9.8e-4, 29.0);
    ber("--set users=1", 4, 4000, 8.2e-4, 100.0);
}
