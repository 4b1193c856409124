//! The iterative receiver and its transfer curves. The whole table is in `tests/reference`.

use crate::common::{
    Scratch, assert_ber, assert_contains, assert_refused, json, number, points, text,
};

#[test]
fn iterations_give_the_reference_error_rates() {
    let result = json("sweep concatenated --ebn0 1.5 --vary iterations=1,8 --bits 1e5");
    assert_ber("one iteration", &points(&result, 0)[0], 1.909e-1, 0.002);
    assert_ber("eight", &points(&result, 1)[0], 2.03e-2, 0.04);
}

#[test]
fn every_inner_stage_turns_against_each_code() {
    let scratch = Scratch::new();
    for (inner, level) in [
        ("cpm --set m=8 --set h=1/4 --set fading=block --set rx=2", 1),
        ("l2-cpm --set m=4 --set code=wang-xia", 5),
        ("burst-alamouti --set burst=16", 7),
        ("burst-alamouti --set burst=16 --set receiver=full", 6),
        ("odstc --set detector=psp --set frame=6", 9),
        ("odstc --set detector=known-channel --set frame=6", 6),
        ("uncoded --set constellation=16qam-sp --set tx=2", 8),
    ] {
        for outer in ["convolutional", "bch --set n=32 --set k=21"] {
            let link =
                format!("concatenated --set inner={inner} --set outer={outer} --set data_bits=313");
            let output =
                scratch.run(&format!("run {link} --set ebn0_db=200 --set bits=7001 --json"), 0);
            assert_contains(&text(&output.stdout), &["\"bits\": 7001,", "\"bit_errors\": 0,"]);
            assert_eq!(text(&output.stderr), "", "{link}");
            let result =
                json(&format!("sweep {link} --ebn0 {level} --vary iterations=1,4 --bits 2e4"));
            let [once, often] = [0, 1].map(|curve| number(&points(&result, curve)[0]["ber"]));
            assert!(once > 1e-3 && often < 0.8 * once, "{link}: {once}, then {often}");
        }
    }
}

#[test]
fn a_receiver_is_one_line_with_any_interleaver_or_none() {
    let scratch = Scratch::new();
    for mix in ["bit_interleaver", "symbol_interleaver", "interleaver", "wire"] {
        let blocks = format!(
            "encoder = {{ type = 'trellis_encoder', generators = '554,744', frame = 128 \
             }}\nmix.type = '{mix}'\nmodulator = {{ type = 'cpm_modulator', h = '1/4' \
             }}\nreceiver.type = 'iterative_receiver'"
        );
        scratch
            .link("w.toml", "encoder > mix > modulator > receiver", &[], &blocks)
            .assert_clean("w.toml");
    }
}

#[test]
fn stages_that_do_not_fit_are_refused_at_their_line() {
    let scratch = Scratch::new();
    for (stages, reason) in [
        ("inner = 'mapper'", "`mapper` is not a stage; name one of"),
        ("inner = 'bch_decoder'", "takes LLRs, not samples"),
        ("inner = { type = 'cpm_soft_detector', m = 4 }", "4 here, but 2 in `tx/modulator`"),
        ("inner = { type = 'cpm_soft_detector', pulses = 1 }", "did you mean `pulse`?"),
        ("outer = { type = 'bch_decoder', k = 57 }", "57 here, but 51 in `encoder`"),
        ("iterations = { type = 'bch_decoder' }", "takes a value"),
    ] {
        let blocks = format!(
            "encoder.type = 'bch_encoder'\ntx.flowgraph = 'cpm/transmitter'\nrx = {{ type = \
             'iterative_receiver', {stages} }}"
        );
        scratch
            .link("w.toml", "encoder > tx > rx", &[], &blocks)
            .assert_refused("check w.toml", &["w.toml:11", reason]);
    }
    assert_refused("check concatenated --set data_bits=4000000", &["limit"]);
    assert_refused("exit-chart cpm", &["no iterative_receiver"]);
}

#[test]
fn the_multiuser_receiver_takes_a_convolutional_code() {
    let scratch = Scratch::new();
    let blocks = "encoder = { type = 'trellis_encoder', generators = '7,5', frame = 64 \
                  }\nsplit.type = 'symbols_to_bits'\nmix = { type = 'packet_interleaver', users = \
                  2 }\nhops = { type = 'hop_modulator', users = 2, p = 4, nh = 8, hmax = '19/4' \
                  }\nchannel.type = 'multiple_access'\nrx.type = 'multiuser_receiver'";
    scratch
        .link(
            "w.toml",
            "encoder > split > mix > hops > channel > noise > rx",
            &["channel.gains > rx.gains"],
            blocks,
        )
        .assert_clean("w.toml");
    let result = scratch.json("sweep w.toml --ebn0 1,6 --bits 1e4");
    let [low, high] = [0, 1].map(|at| number(&points(&result, 0)[at]["ber"]));
    assert!(low > 1e-2 && high < 1e-3, "{low}, {high}");
}

#[test]
fn the_transfer_curves_are_the_reference_ones() {
    let scratch = Scratch::new();
    let result = scratch
        .json("exit-chart concatenated --ebn0 1.5 --priors 0,0.1,0.3,0.5,0.7,0.9,0.99 --out r");
    let references = [
        [0.376, 0.405, 0.471, 0.560, 0.679, 0.859, 0.983],
        [0.000, 0.001, 0.080, 0.502, 0.922, 0.999, 1.000],
    ];
    for (curve, reference) in references.iter().enumerate() {
        assert_eq!(points(&result, curve).len(), reference.len());
        for (point, reference) in points(&result, curve).iter().zip(reference) {
            let error = number(&point["standard_error"]).hypot(0.002);
            assert!(
                (number(&point["extrinsic"]) - reference).abs() <= 3.0 * error,
                "{point} for {reference}"
            );
        }
    }
    assert_contains(&text(&scratch.read("r/exit-chart.svg")), &["detector, 1.5 dB", "decoder"]);
}

#[test]
fn multiuser_settings_that_are_known_to_fail_draw_a_warning() {
    let warnings = |settings: &str| Scratch::new().warnings(&format!("check ss-fh-cpm {settings}"));
    assert_contains(&warnings("--set users=5"), &["`fg` does not converge with 5 users"]);
    assert_eq!(warnings("--set users=5 --set indices=independent"), "");
    let unequal = "--set powers_db=0,6,12";
    assert_contains(&warnings(unequal), &["powers differ", "`assumed_noise` near 0.8"]);
    assert_contains(
        &warnings(&format!("{unequal} --set assumed_noise=0.8")),
        &["`damping`", "12 dB"],
    );
    assert_eq!(warnings(&format!("{unequal} --set assumed_noise=0.8 --set damping=0")), "");
}
