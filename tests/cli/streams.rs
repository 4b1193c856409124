//! What travels with a stream: inheritance, refusals, warnings, and the arithmetic that changes it.

use crate::common::{Scratch, assert_ber, assert_contains, json, stdout};

const QPSK: &str = "labels = { type = 'bits_to_symbols', m = 4, labels = 'natural' }\nmapper.type \
                    = 'mapper'\ndemapper.type = 'demapper'\nbits.type = 'symbols_to_bits'\n";

fn cpm_link(transmitter: &str, between: (&str, &str), receiver: &str) -> Scratch {
    let blocks = format!(
        "tx = {{ flowgraph = 'cpm/transmitter'{transmitter} }}\nrx = {{ flowgraph = \
         'cpm/receiver'{receiver} }}\n{}",
        between.1
    );
    let scratch = Scratch::new();
    scratch.link("w.toml", &format!("tx > {}rx", between.0), &[], &blocks);
    scratch
}

#[test]
fn a_bundled_receiver_inherits_what_nobody_has_set() {
    let sent = ", m = 8, h = '1/8', pulse = '2rc', sps = 5, labels = 'natural'";
    cpm_link(sent, ("", ""), "").assert_clean("w.toml");
    cpm_link(sent, ("", ""), ", h = 0.125, pulse = '2RC'").assert_clean("w.toml");
    for (own, theirs) in [
        ("m = 4", "4 here, but 8 in `tx/modulator`"),
        ("labels = 'gray'", "gray here, but natural in `tx/mapper`"),
        ("sps = 8", "must be 8, not 5"),
    ] {
        cpm_link(sent, ("", ""), &format!(", {own}"))
            .assert_refused("check w.toml", &["w.toml:10", theirs]);
    }
    let simpler = cpm_link(", pulse = '3gauss'", ("", ""), ", pulse = '1rec'");
    assert_contains(
        &simpler.warnings("run w.toml"),
        &["w.toml:10", "1rec here, but 3gauss", "w.toml:9"],
    );
}

#[test]
fn what_a_coherent_detector_cannot_know_is_told() {
    for (block, told) in [
        ("type = 'rayleigh_fading'", "`matched_combiner`"),
        ("type = 'gain', phase_deg = 30", "30.0° off"),
        ("type = 'radio_offsets', frequency_offset = 0.01", "`burst_synchroniser`"),
        ("type = 'delay', items = 3", "3 samples late"),
        ("type = 'conjugate'", "the conjugation of `x`"),
        ("type = 'fft', size = 8", "Fourier transform"),
    ] {
        assert_contains(
            &cpm_link("", ("x > ", &format!("x = {{ {block} }}")), "").warnings("check w.toml"),
            &[told],
        );
    }
}

#[test]
fn blocks_that_undo_each_other_draw_no_warning() {
    for [first, second] in [
        ["type = 'gain', factor = '2j'", "type = 'gain', phase_deg = -90, gain_db = -20"],
        ["type = 'conjugate'", "type = 'conjugate'"],
        ["type = 'delay', items = 5", "type = 'delay', items = -5"],
        ["type = 'delay', items = 2", "type = 'fir', taps = '1,0.1j,0'"],
        ["type = 'fft', size = 8, direction = 'inverse'", "type = 'fft', size = 8"],
        ["type = 'interleaver', frame = 77", "type = 'deinterleaver'"],
    ] {
        cpm_link("", ("x > y > ", &format!("x = {{ {first} }}\ny = {{ {second} }}")), "")
            .assert_clean("w.toml");
    }
}

#[test]
fn an_operation_that_is_never_undone_is_told_at_the_counter() {
    let scratch = Scratch::new();
    scratch.link("w.toml", "mix", &[], "mix = { type = 'interleaver', frame = 10 }");
    assert_contains(
        &scratch.warnings("check w.toml"),
        &["the interleaving of `mix`", "never undone"],
    );
}

#[test]
fn the_noise_and_the_energy_per_bit_follow_the_arithmetic() {
    let scratch = Scratch::new();
    let ber = |level: u32| scratch.first_point(&format!("sweep w.toml --ebn0 {level} --bits 3e5"));
    scratch.link(
        "w.toml",
        "labels > mapper > x > noise > demapper > bits",
        &[],
        &format!("{QPSK}x = {{ type = 'gain', gain_db = 13 }}"),
    );
    assert_ber("any level", &ber(6), 2.388e-3, 0.0);

    // A second signal, 20 dB down, moves each rail by a tenth: (Q(0.9·x) + Q(1.1·x))/2 with x² =
    // 2·Eb/N0.
    let other = "more.type = 'random_bits'\nweak.flowgraph = 'uncoded/transmitter'\nless = { type \
                 = 'gain', factor = 0.1 }\n";
    let link = |role: &str| {
        let blocks = format!("{QPSK}{other}x = {{ type = 'add'{role} }}");
        scratch.link(
            "w.toml",
            "labels > mapper > x > noise > demapper > bits",
            &["more > weak > less > x.other"],
            &blocks,
        );
    };
    link(", role = 'interference'");
    assert_ber("interference", &ber(6), 3.252e-3, 0.0);
    link("");
    assert_contains(&scratch.warnings("check w.toml"), &["differ in their energy per bit"]);
    assert_eq!(scratch.json("check w.toml")["energies"][0]["energy_per_bit"], 1.01 / 4.0);
}

#[test]
fn check_and_graph_show_what_was_derived() {
    let energy = "Energy per bit at `noise`: 8, from a power of 1 and 0.125 bits per sample";
    let line = "concatenated --set m=4 --set ebn0_db=0";
    assert_contains(
        &stdout(&format!("check {line}")),
        &[energy, "alphabet 4 (natural), frame 1002, tail 2, bits per item 1", "power 1, noise 8"],
    );
    assert_contains(
        &stdout(&format!("graph {line}")),
        &[energy, "[alphabet 4 (gray), symbol 8, frame 8016 (open end), tail 16, power 1"],
    );
    let graph = json(&format!("graph {line}"));
    let noise =
        graph["blocks"].as_array().unwrap().iter().find(|block| block["name"] == "noise").unwrap();
    assert_eq!(
        noise["wires"][0]["stream"]["operations"],
        serde_json::json!(["trellis code", "interleaving", "labelling", "CPM"])
    );
}

#[test]
fn a_star_shares_the_parameters_that_both_sides_have() {
    let scratch = Scratch::new();
    let file = |table: &str| {
        format!(
            "format = 1\nconnect = ['source > tx > sink']\n[params]\nm = 4\nsps = 3\nother = \
             1\n[blocks]\nsource.type = 'random_bits'\nsink.type = 'null_sink'\ntx = {{ flowgraph \
             = 'cpm/transmitter', {table} }}"
        )
    };
    for (table, expected) in [
        ("use = '*'", "alphabet 4 (gray), symbol 3"),
        ("sps = 5, use = ['*']", "alphabet 4 (gray), symbol 5"),
    ] {
        let output = scratch.write("w.toml", file(table)).run("check w.toml", 0);
        assert_contains(&crate::common::text(&output.stdout), &[expected]);
    }
}

#[test]
fn a_default_may_refer_to_a_later_parameter_but_not_to_itself() {
    let file = |second: &str| {
        format!(
            "format = 1\nconnect = ['source > errors.received', 'source > \
             errors.sent']\n[params]\nfirst = '$second'\nsecond = {second}\n[blocks]\nsource = {{ \
             type = 'random_bits', count = '$first' }}\nerrors.type = 'error_counter'\n"
        )
    };
    let scratch = Scratch::new();
    assert_eq!(scratch.write("a.toml", file("70")).json("run a.toml")["counters"][0]["bits"], 70);
    scratch
        .write("a.toml", file("'$first'"))
        .assert_refused("check a.toml", &["a.toml:4", "circle"]);
}
