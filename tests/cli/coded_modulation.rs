//! Coded modulation. The whole tables of error rates are in `tests/reference`.

use serde_json::Value;

use crate::common::{Scratch, assert_ber, assert_refused, first_point, json, number, points, text};

const SCHEMES: [&str; 4] = ["tcm", "ttcm", "bicm", "bicm-id"];

/// The bits that a run compares, and its errors.
fn counts(options: &str) -> (u64, u64) {
    let result = json(&format!("run coded-modulation {options}"));
    let count = |key: &str| result["counters"][0][key].as_u64().unwrap();
    (count("bits"), count("bit_errors"))
}

fn point(options: &str) -> Value {
    first_point(&format!("sweep {options}"))
}

#[test]
fn every_scheme_and_mode_has_its_reference_error_rate() {
    for (scheme, tx, interleaver, ebn0, ber, error) in [
        ("tcm", 1, "symbol", 20.0, 3.56e-4, 0.02),
        ("tcm", 1, "iq", 12.0, 6.60e-4, 0.04),
        ("tcm", 2, "symbol", 12.0, 1.57e-4, 0.04),
        ("tcm", 2, "iq", 8.0, 2.83e-3, 0.03),
        ("ttcm", 1, "symbol", 10.0, 4.28e-4, 0.07),
        ("ttcm", 1, "iq", 9.0, 3.48e-3, 0.06),
        ("ttcm", 2, "symbol", 7.5, 5.31e-4, 0.11),
        ("ttcm", 2, "iq", 7.0, 5.57e-3, 0.06),
        ("bicm", 1, "symbol", 12.0, 1.95e-4, 0.09),
        ("bicm", 1, "iq", 12.0, 1.85e-4, 0.08),
        ("bicm", 2, "symbol", 9.0, 4.75e-4, 0.06),
        ("bicm", 2, "iq", 8.0, 4.11e-3, 0.04),
        ("bicm-id", 1, "symbol", 10.0, 1.97e-4, 0.08),
        ("bicm-id", 1, "iq", 9.5, 3.08e-3, 0.14),
        ("bicm-id", 2, "symbol", 8.0, 3.08e-5, 0.12),
        ("bicm-id", 2, "iq", 7.5, 8.88e-3, 0.08),
    ] {
        let options = format!(
            "coded-modulation --set scheme={scheme} --set tx={tx} --set interleaver={interleaver} \
             --ebn0 {ebn0} --bits 4.8e6"
        );
        assert_ber(&options, &point(&options), ber, error);
    }
}

#[test]
fn viterbi_decoding_has_the_max_log_error_rate() {
    let options =
        "coded-modulation --set scheme=tcm --set tcm_decoder=viterbi --ebn0 10 --bits 1e7";
    assert_ber(options, &point(options), 1.11e-4, 0.05);
}

#[test]
fn any_number_of_bits_comes_back_at_any_level() {
    for scheme in SCHEMES {
        for (bits, options) in [
            (13, "--set ebn0_db=300"),
            (
                20_000,
                "--set ebn0_db=60 --set frame=97 --set tx=1 --set rx=2 --set interleaver=symbol",
            ),
            (20_000, "--set ebn0_db=40 --set frame=4098 --set tail=0 --set interleaver=none"),
        ] {
            let options = format!("--set scheme={scheme} --set bits={bits} {options}");
            assert_eq!(counts(&options), (bits, 0), "{options}");
        }
    }
}

#[test]
fn a_frame_of_a_hundred_thousand_symbols_decodes() {
    let options = "--set frame=100000 --set bits=299997 --set ebn0_db=11 --set iterations=2";
    assert_eq!(counts(options), (299_997, 0));
}

#[test]
fn the_batch_changes_no_decision() {
    for scheme in SCHEMES {
        for seed in ["redraw", "7"] {
            let options = format!(
                "--set scheme={scheme} --set interleaver_seed={seed} --set frame=100 --set \
                 bits=20000 --set ebn0_db=6"
            );
            let [one, five, all] =
                [1, 5, 16].map(|batch| counts(&format!("{options} --set batch={batch}")));
            assert!(all.1 > 0 && one == all && five == all, "{options}");
        }
    }
}

#[test]
fn iterations_help() {
    for scheme in ["ttcm", "bicm-id"] {
        let result = json(&format!(
            "sweep coded-modulation --set scheme={scheme} --vary iterations=1,2,4 --ebn0 8 --bits \
             3e5"
        ));
        for curve in 0..2 {
            let [fewer, more] = [curve, curve + 1].map(|curve| &points(&result, curve)[0]);
            assert!(number(&more["ber"]) < number(&fewer["ber_low"]), "{scheme}");
        }
    }
}

#[test]
fn distance_reports_the_code_with_its_constellation() {
    for (target, figures) in [
        (
            "coded-modulation --set scheme=tcm",
            &[
                ("states", 64.0),
                ("squared_free_distance", 2.8),
                ("symbol_distance", 1.0),
                ("coordinate_distance", 2.0),
            ][..],
        ),
        ("coded-modulation", &[("states", 8.0), ("squared_free_distance", 1.2)]),
        ("coded-modulation --set scheme=bicm", &[("states", 64.0), ("free_hamming_distance", 6.0)]),
        (
            "coded-modulation --set scheme=bicm-id",
            &[("states", 8.0), ("free_hamming_distance", 4.0)],
        ),
        (
            "tcm-8psk",
            &[
                ("states", 8.0),
                ("squared_free_distance", 6.0 - 2_f64.sqrt()),
                ("symbol_distance", 2.0),
            ],
        ),
    ] {
        let result = json(&format!("distance {target}"));
        for (key, value) in figures {
            assert!((number(&result[key]) - value).abs() < 1e-5, "{target}: {result}");
        }
    }
}

#[test]
fn a_code_without_memory_has_the_error_rate_of_bpsk() {
    // One bit sent on both rails of QPSK, at 4 dB.
    for scheme in ["tcm", "bicm", "bicm-id"] {
        let options = format!(
            "coded-modulation --set scheme={scheme} --set generators=4,4 --set constellation=qpsk \
             --set fading=none --set tx=1 --ebn0 4 --bits 3e5"
        );
        assert_ber(&options, &point(&options), libm::erfc(10_f64.powf(0.2)) / 2.0, 0.0);
    }
}

#[test]
fn the_8psk_code_beats_qpsk_by_over_two_decibels() {
    let qpsk = libm::erfc(10_f64.powf((6.5 + 2.0) / 20.0)) / 2.0;
    assert!(number(&point("tcm-8psk --ebn0 6.5 --bits 1e7")["ber_high"]) < qpsk);
}

#[test]
fn bad_codes_are_refused_with_the_reason() {
    for (options, reason) in [
        ("scheme=bicm --set generators=6,5 --set constellation=qpsk", "catastrophic"),
        ("scheme=tcm --set parity_checks=11,2,9", "`9` is not an octal number"),
        ("scheme=tcm --set parity_checks=11,2,4", "need 8 points, not 16"),
        ("scheme=bicm --set parity_checks=11,2,4,10", "set the other to none"),
        ("generators=7,5 --set constellation=qpsk", "systematic"),
        ("scheme=tcm --set frame=4", "holds no data"),
        ("scheme=tcm --set tail=2", "a tail of 4"),
        ("frame=1000000", "shorten `frame`"),
        ("iterations=0", "iterations"),
    ] {
        assert_refused(&format!("check coded-modulation --set {options}"), &[reason]);
    }
}

#[test]
fn a_file_gives_a_code_as_text_or_lists_but_not_as_bare_numbers() {
    let scratch = Scratch::new();
    let write = |code: &str| {
        let link = "flowgraph = 'coded-modulation'\nscheme = 'tcm'";
        scratch.write("code.toml", format!("format = 1\n[blocks.link]\n{link}\n{code}"))
    };
    for code in [
        "parity_checks = ['101', '16', '64', 0]",
        "generators = [[6, 1, 0, 7], [3, 4, 1, 6], [2, 3, 7, 4]]",
        "generators = '[6 1 0 7; 3, 4, 1, 6; 2 3 7 4]'",
    ] {
        assert_eq!(write(code).json("distance code.toml")["states"], 64, "{code}");
    }
    write("parity_checks = [0o101, 0o16, 0o64, 0]")
        .assert_refused("check code.toml", &["in quotes"]);
}

#[test]
fn with_a_fixed_seed_any_frame_of_a_recording_decodes_alone() {
    let transmitter = r#"
        format = 1
        params_from = ["coded-modulation/transmitter"]
        connect = ["source > bits > link > sink"]
        [blocks]
        source = { type = "symbol_source", path = "sent.txt" }
        bits = { type = "symbols_to_bits" }
        sink = { type = "signal_sink", path = "all.cf32" }
        [blocks.link]
        flowgraph = "coded-modulation/transmitter"
        use = ["scheme"]
        tx = 1
        frame = 50
        interleaver_seed = 3"#;
    let receiver = r#"
        format = 1
        params_from = ["coded-modulation/receiver"]
        connect = ["source > channel > link > symbols > sink", "channel.gains > link.gains"]
        [blocks]
        source = { type = "signal_source", path = "one.cf32" }
        channel = { type = "fixed_channel", sps = 1, gains = "2e-4j" }
        symbols = { type = "bits_to_symbols" }
        sink = { type = "symbol_sink", path = "decided.txt" }
        [blocks.link]
        flowgraph = "coded-modulation/receiver"
        use = ["scheme", "interleaver_seed"]
        tx = 1
        frame = 50
        noise_power = 1e-9
        batch = 1"#;
    let sent: Vec<_> = (0..3000_u32).map(|n| ["-1", "1"][n.count_ones() as usize % 2]).collect();
    for (scheme, tail) in SCHEMES.into_iter().zip([4, 1, 2, 2]) {
        let scratch = Scratch::new();
        scratch.write("tx.toml", transmitter).write("rx.toml", receiver);
        scratch
            .write("sent.txt", sent.join("\n"))
            .run(&format!("run tx.toml --set scheme={scheme}"), 0);
        scratch.write("one.cf32", &scratch.read("all.cf32")[17 * 400..18 * 400]);
        for seed in [3, 4] {
            let options = format!("--set scheme={scheme} --set interleaver_seed={seed}");
            scratch.run(&format!("run rx.toml {options} --seed 9 --force"), 0);
            let decided = text(&scratch.read("decided.txt"));
            let frame = sent.chunks(3 * (50 - tail)).nth(17).unwrap();
            assert_eq!(decided.lines().eq(frame.iter().copied()), seed == 3, "{options}");
        }
    }
}

#[test]
fn a_sweep_fills_the_decoder() {
    let options = "coded-modulation --set frame=4000 --ebn0 0 --min-frame-errors 1";
    assert_eq!(point(options)["frames"].as_u64().unwrap() % 16, 0);
}

#[test]
fn distance_reports_on_the_block_that_is_named() {
    let link = "distance coded-modulation --set scheme=bicm --set generators=7,5 --set \
                constellation=qpsk --block";
    let code = json(&format!("{link} transmitter/encoder"));
    assert_eq!(code["block"], "transmitter/encoder");
    assert_eq!(code["free_hamming_distance"], 5);
    Scratch::new().run(&format!("{link} noise"), 2);
}
