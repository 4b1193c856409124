//! Block codes from their matrix, and space-time trellis codes.

use crate::common::{
    Scratch, assert_ber, assert_contains, assert_refused, first_point, json, number, points,
};

const CHAIN: &str = "labels > mapper > encoder > fading > noise > detector > bits";

fn blocks(encoder: &str, fading: &str, detector: &str) -> String {
    format!(
        "labels = {{ type = 'bits_to_symbols', m = 16, labels = 'natural' }}\nmapper = {{ type = \
         'mapper', constellation = '16qam' }}\nencoder = {{ type = 'block_code_encoder', \
         {encoder} }}\nfading = {{ {fading} }}\ndetector = {{ {detector} }}\nbits.type = \
         'symbols_to_bits'"
    )
}

#[test]
fn every_bit_arrives_with_each_rule_even_where_the_gains_change_within_a_block() {
    let scratch = Scratch::new();
    for code in ["'h3'", "'golden'", "['s1, s2', '-s2*, s1*']", "[['s1', 0], [0, 's1*']]"] {
        for fading in
            ["type = 'rayleigh_fading', rx = 2", "type = 'doppler_fading', rx = 3, doppler = 0.2"]
        {
            for rule in ["ml", "zf", "mmse"] {
                let blocks = blocks(
                    &format!("code = {code}"),
                    fading,
                    &format!("type = 'block_code_detector', detector = '{rule}'"),
                );
                scratch
                    .link("a.toml", CHAIN, &["fading.gains > detector.gains"], &blocks)
                    .assert_clean("a.toml");
            }
        }
    }
}

#[test]
fn g4_has_its_closed_form_and_the_golden_code_its_determinant() {
    let result = json("sweep mimo --set code=g4 --ebn0 10 --bits 1e6");
    assert_ber("G4", &points(&result, 0)[0], 1.039e-3, 0.0);
    // Half a symbol of two bits in each time slot.
    assert_eq!(points(&result, 0)[0]["esn0_db"], 10.0);
    let golden = json("distance mimo --set code=golden");
    assert!(golden["min_rank"] == 2 && (number(&golden["min_determinant"]) - 0.2).abs() < 1e-5);
}

#[test]
fn unfit_codes_and_detectors_are_refused() {
    let large = "check mimo --set code=multiplex-8 --set constellation";
    assert_refused(
        "check mimo --set code=s1,s2;-t2*,s1*",
        &["--set code", "row 2, column 1, `-t2*`"],
    );
    assert_refused(
        "check mimo --set code=golden --set detector=zf",
        &["at least 2 receive antennas"],
    );
    assert_refused(&format!("{large}=64qam --set rx=8"), &["48", "limit is 32", "mmse"]);
    assert_refused(&format!("{large}=16qam"), &["28", "raise `rx`"]);
    assert_refused(
        "check concatenated --set inner=mimo --set code=golden --set constellation=64qam",
        &["24", "limit is 16"],
    );
    assert_refused("check sttc --set generators=0,0,2,1;2,1,0", &["--set generators", "row 2"]);
    assert_refused("check sttc --set frame=1", &["tail of 1"]);
    let scratch = Scratch::new();
    let other = blocks(
        "code = 'g4'",
        "type = 'rayleigh_fading'",
        "type = 'block_code_detector', code = 'h4'",
    );
    scratch
        .link("a.toml", CHAIN, &["fading.gains > detector.gains"], &other)
        .assert_refused("check a.toml", &["h4 here, but g4"]);
}

#[test]
fn a_trellis_code_counts_alike_from_its_table_and_its_generators() {
    let sweep = "sweep sttc --esn0 15 --bits 1e6";
    let table = "--set next=0,1,2,3;0,1,2,3;0,1,2,3;0,1,2,3 --set \
                 outputs=0,0,0,1,0,2,0,3;1,0,1,1,1,2,1,3;2,0,2,1,2,2,2,3;3,0,3,1,3,2,3,3";
    let point = first_point(sweep);
    assert_eq!(first_point(&format!("{sweep} {table}")), point);
    let (frames, rate) = (number(&point["frames"]), 0.105);
    assert_eq!(number(&point["bits"]), 258.0 * frames);
    assert!((number(&point["frame_errors"]) / frames - rate).abs() < 3.0 * (rate / frames).sqrt());
}

#[test]
fn iterating_with_the_mimo_detector_gains_and_a_trellis_code_is_a_stage_too() {
    let result = json(
        "sweep concatenated --set inner=mimo --set code=multiplex-2 --set rx=2 --vary \
         iterations=1,4 --ebn0 2 --bits 1e5",
    );
    assert!(number(&points(&result, 1)[0]["ber_high"]) < number(&points(&result, 0)[0]["ber_low"]));
    let scratch = Scratch::new();
    let blocks = "outer = { type = 'bch_encoder', n = 32, k = 21, words = 8 }\nmix.type = \
                  'interleaver'\nlabels = { type = 'bits_to_symbols', m = 4 }\ninner = { type = \
                  'sttc_encoder', frame = 129 }\nfading.type = 'rayleigh_fading'\nreceiver.type = \
                  'iterative_receiver'";
    scratch.link(
        "a.toml",
        "outer > mix > labels > inner > fading > noise > receiver",
        &["fading.gains > receiver.gains"],
        blocks,
    );
    scratch.assert_clean("a.toml");
    assert_contains(&crate::common::stdout("check sttc"), &["frame 258"]);
}
