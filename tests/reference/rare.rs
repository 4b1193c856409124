//! Importance sampling against exact error rates.

use crate::common::{assert_ber, json, number, points};

fn point(link: &str, level: f64, options: &str) -> serde_json::Value {
    let link = link.replace(' ', " --set ");
    points(&json(&format!("sweep {link} --ebn0 {level} --rare {options}")), 0)[0].clone()
}

#[test]
fn settled_points_have_the_exact_rates() {
    for (link, level, ber) in [
        ("uncoded fading=frame", 44.0, 9.9524e-6),
        ("uncoded fading=frame", 84.0, 9.9527e-10),
        ("uncoded fading=frame tx=2", 24.0, 1.1731e-5),
        ("uncoded fading=frame tx=2", 44.0, 1.1885e-9),
        ("uncoded fading=frame tx=2 frame=500", 44.0, 1.1885e-9),
        ("uncoded fading=frame tx=2 rx=2", 13.0, 9.7831e-6),
        ("uncoded fading=frame tx=2 rx=2", 23.0, 1.3315e-9),
        ("uncoded fading=frame tx=2 rx=4", 6.0, 1.8324e-5),
        ("uncoded fading=frame tx=2 rx=4 frame=500", 12.0, 2.5717e-9),
        ("uncoded fading=frame rx=2 frame=500 k_factor=5", 28.0, 8.1974e-10),
        ("uncoded fading=frame rx=2 frame=500 rx_correlation=0.9", 45.0, 9.8657e-10),
        ("uncoded fading=doppler tx=2", 34.0, 1.1871e-7),
        ("mimo rx=2 k_factor=4 tx_correlation=0.7 rx_correlation=0.5", 10.0, 1.589e-4),
    ] {
        let point = point(link, level, "");
        assert_eq!(point["settled"], true, "{link}");
        assert_ber(link, &point, ber, 0.0);
    }
}

#[test]
fn intervals_hold_the_true_rate() {
    let holds = |seed: &u32| {
        let point = point("uncoded fading=frame tx=2", 24.0, &format!("--seed {seed}"));
        (number(&point["ber_low"])..=number(&point["ber_high"])).contains(&1.1731e-5)
    };
    assert!((1..=100).filter(holds).count() >= 90);
}

#[test]
fn a_code_of_deficient_rank_does_not_settle_wrongly() {
    // Both antennas send the same, so the link is that of one antenna, and fails while the gains are strong.
    let point = point("mimo code=s1,s1 fading=frame", 84.0, "--max-bits 1e8");
    assert!(
        (number(&point["ber_low"])..=number(&point["ber_high"])).contains(&9.9527e-10),
        "{point}"
    );
    assert_eq!(point["settled"], false);
}
