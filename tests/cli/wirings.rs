//! Flowgraphs that mix the papers' blocks: each gives the right number, or is told why not.

use serde_json::Value;

use crate::common::{Scratch, assert_ber, assert_contains, json, number, points, stdout};

/// A scratch folder with the wiring `name` as `w.toml`, after some replacements.
fn wiring(name: &str, edits: &[(&str, &str)]) -> Scratch {
    let path = format!("{}/tests/data/wirings/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    let edited = edits.iter().fold(std::fs::read_to_string(path).unwrap(), |text, (old, new)| {
        assert!(text.contains(old), "{name} has no `{old}`");
        text.replace(old, new)
    });
    let scratch = Scratch::new();
    scratch.write("w.toml", edited);
    scratch
}

fn point(scratch: &Scratch, options: &str) -> Value {
    scratch.first_point(&format!("sweep w.toml --ebn0 {options}"))
}

/// Asserts that two simulated points agree.
#[track_caller]
fn assert_alike(own: &Value, other: &Value) {
    let ber = number(&other["ber"]);
    assert_ber("against its twin", own, ber, number(&other["ber_standard_error"]) / ber);
}

#[test]
fn soft_values_follow_gray_labels() {
    let own = point(&wiring("soft-gray-labels", &[]), "8 --bits 3e5");
    let hard = json("sweep cpm --set m=4 --set h=1/4 --set frame=100 --ebn0 8 --bits 3e5");
    assert_alike(&own, &points(&hard, 0)[0]);
    assert_ber("soft", &own, 1.6e-3, 0.03);
}

#[test]
fn the_bits_and_the_power_of_all_sources_count() {
    for edits in [&[][..], &[(", signal_power = 2", "")]] {
        let scratch = wiring("two-streams", edits);
        assert_ber("Q(√(2·Eb/N0))", &point(&scratch, "6 --bits 4e5"), 2.388e-3, 0.0);
        assert_eq!(scratch.warnings("check w.toml"), "");
    }
}

#[test]
fn deinterleavers_and_decoders_inherit_the_frame() {
    let stated = [("\"bit_deinterleaver\" }", "\"bit_deinterleaver\", frame = 960 }")];
    let right = point(&wiring("deinterleaver-frame", &stated), "14 --bits 1e6");
    assert_ber("stated", &right, 3e-4, 0.17);
    for name in ["deinterleaver-frame", "frame-mismatch"] {
        assert_eq!(point(&wiring(name, &[]), "14 --bits 1e6"), right);
    }
    wiring("frame-mismatch", &[("\"bicm_decoder\",", "\"bicm_decoder\", frame = 1000,")])
        .assert_refused("check w.toml", &["w.toml:25", "1000 here, but 960 in `enc`", "w.toml:11"]);
    wiring("frame-mismatch", &[("deinterleaver\", frame = 960", "deinterleaver\", frame = 480")])
        .assert_refused("check w.toml", &["w.toml:24", "480 here, but 960 in `il`", "w.toml:12"]);
}

#[test]
fn a_detector_inherits_the_frame() {
    let scratch = wiring("detector-frame", &[]);
    let own = point(&scratch, "12 --bits 1e6");
    assert_eq!(own, point(&scratch, "12 --bits 1e6 --set frame=1000"));
    assert_ber("inherited", &own, 2.9e-4, 0.02);
}

#[test]
fn a_filter_s_shift_is_told_and_can_be_taken_out() {
    let told = wiring("filter-delay", &[]).warnings("sweep w.toml --ebn0 6 --bits 1e3");
    assert_contains(&told, &["`ch` (fir", "shifts the stream", "8 samples early", "align = true"]);
    let aligned = wiring("filter-delay", &[("\"fir\",", "\"fir\", align = true,")]);
    assert_eq!(aligned.warnings("check w.toml"), "");
    // Twice Q(√(2·Eb/N0)), since MSK without a precoder makes its errors in pairs.
    assert_ber("aligned", &point(&aligned, "6 --bits 3e5"), 4.765e-3, 0.0);
}

#[test]
fn gray_labels_twice_are_told() {
    assert_contains(
        &wiring("gray-twice", &[]).warnings("check w.toml"),
        &["Gray twice", "`b`", "natural"],
    );
    let once = wiring(
        "gray-twice",
        &[("\"bits_to_symbols\",", "\"bits_to_symbols\", labels = \"natural\",")],
    );
    assert_eq!(once.warnings("check w.toml"), "");
    assert_ber("16QAM", &point(&once, "10 --bits 5e5"), 1.754e-3, 0.0);
}

#[test]
fn counted_ends_of_open_frames_are_told() {
    let told = wiring("uncounted-tail", &[]).warnings("sweep w.toml --ebn0 20 --bits 1e3");
    assert_contains(&told, &["`tx/modulator`", "not terminated", "`tail`"]);
    let left_out =
        wiring("uncounted-tail", &[("\"error_counter\"", "\"error_counter\", tail = 20")]);
    assert_eq!(left_out.warnings("check w.toml"), "");
}

#[test]
fn the_noise_survives_a_combiner() {
    let scratch = wiring("soft-after-combiner", &[]);
    for level in [4.0, 7.0] {
        // Eight samples carry one bit.
        let noise = 8.0 / 10_f64.powf(level / 10.0);
        let [own, told, wrong] = [
            String::new(),
            format!("--set noise_power={noise}"),
            format!("--set noise_power={}", noise / 20.0),
        ]
        .map(|option| point(&scratch, &format!("{level} --bits 1e5 {option}")));
        assert_eq!(own, told);
        assert!(number(&own["ber"]) < number(&wrong["ber"]));
    }
}

#[test]
fn codes_and_modulations_of_different_families_connect() {
    for name in ["soft-symbol-deinterleaver", "code-on-msk", "two-codes"] {
        let scratch = wiring(name, &[]);
        assert_eq!(scratch.warnings("check w.toml"), "", "{name}");
        let counter = &scratch.json("run w.toml --set ebn0_db=100")["counters"][0];
        assert_eq!([&counter["bits"], &counter["bit_errors"]], [100_000, 0], "{name}");
        assert!((1e-4..0.2).contains(&number(&point(&scratch, "3 --bits 5e4")["ber"])), "{name}");
    }
}

#[test]
fn the_advised_block_exists_and_fits() {
    wiring("hard-outer-code", &[])
        .assert_refused("check w.toml", &["put `symbols_to_metrics` between them"]);
    assert_contains(
        &stdout("blocks symbols_to_metrics"),
        &["Input `input` (symbols)", "(metrics)"],
    );
    let advised = [
        ("dil > dec", "dil > soft > dec"),
        ("nul = {", "soft.type = \"symbols_to_metrics\"\nnul = {"),
    ];
    assert_contains(
        &wiring("hard-outer-code", &advised).warnings("check w.toml"),
        &["takes a `bit_deinterleaver`"],
    );
    let mended = wiring(
        "hard-outer-code",
        &[advised[0], advised[1], ("symbol_deinterleaver", "bit_deinterleaver")],
    );
    assert_eq!(mended.warnings("check w.toml"), "");
    assert_ber("hard", &point(&mended, "14 --bits 1e6"), 3e-4, 0.17);
}
