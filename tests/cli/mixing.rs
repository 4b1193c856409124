//! Every modulation with each outer code, with both labellings, hard and soft.

use crate::common::{Scratch, number};

/// A modulation: its blocks from bits to the antennas, its receivers' folder, and a noisy level.
struct Modulation {
    chain: &'static str,
    blocks: String,
    system: &'static str,
    /// What the receiver cannot inherit, since it chooses its blocks.
    choice: String,
    fading: &'static str,
    level: f64,
}

fn part(
    system: &'static str,
    values: &str,
    choice: &str,
    fading: &'static str,
    level: f64,
) -> Modulation {
    let blocks = format!(
        "tx = {{ flowgraph = '{system}/transmitter', labels = 'LABELS', {values}{choice} }}"
    );
    Modulation { chain: "tx", blocks, system, choice: choice.into(), fading, level }
}

fn labelled(
    m: usize,
    blocks: &str,
    system: &'static str,
    fading: &'static str,
    level: f64,
) -> Modulation {
    let blocks =
        format!("labels = {{ type = 'bits_to_symbols', m = {m}, labels = 'LABELS' }}\n{blocks}");
    Modulation {
        chain: "labels > first > second",
        blocks,
        system,
        choice: String::new(),
        fading,
        level,
    }
}

fn check(modulation: Modulation) {
    let Modulation { chain, blocks, system, choice, fading, level } = modulation;
    let codes = [
        (
            "encoder > split",
            "encoder = { type = 'trellis_encoder', generators = '7,5', frame = 500 }\nsplit.type \
             = 'symbols_to_bits'",
            "decoder",
            "decoder.type = 'bicm_decoder'",
        ),
        (
            "encoder",
            "encoder = { type = 'bch_encoder', n = 32, k = 21, words = 31 }",
            "decoder > signs",
            "decoder.type = 'bch_decoder'\nsigns.type = 'llrs_to_bits'",
        ),
    ];
    let (path, fading) = if fading.is_empty() {
        ("", String::new())
    } else {
        ("fading > ", format!("fading = {{ type = 'rayleigh_fading', {fading} }}"))
    };
    let gains: &[_] =
        if ["cpm", "dstc", "odstc"].contains(&system) { &[] } else { &["fading.gains > rx.gains"] };
    for ((encoding, encoder, decoding, decoder), labels) in
        codes.iter().flat_map(|code| [(code, "gray"), (code, "natural")])
    {
        let error_rate = |part: &str, (front, converter): (&str, &str)| {
            let receiver = format!(
                "rx = {{ flowgraph = '{system}/{part}'{choice} }}\n{converter}unmix.type = \
                 'deinterleaver'\n{decoder}"
            );
            assert!(receiver.lines().count() <= 6);
            let blocks = format!(
                "{encoder}\nmix.type = 'interleaver'\n{}\n{fading}\n{receiver}",
                blocks.replace("LABELS", labels)
            );
            let scratch = Scratch::new();
            for (name, noise) in [("clean.toml", ""), ("noisy.toml", "noise > ")] {
                scratch.link(
                    name,
                    &format!(
                        "{encoding} > mix > {chain} > {path}{noise}{front} > unmix > {decoding}"
                    ),
                    gains,
                    &blocks,
                );
            }
            scratch.assert_clean("clean.toml");
            number(
                &scratch.first_point(&format!(
                    "sweep noisy.toml --ebn0 {level} --bits 3e4 --threads 1"
                ))["ber"],
            )
        };
        let hard = error_rate("receiver", ("rx > soft", "soft.type = 'bits_to_llrs'\n"));
        let soft = error_rate("soft-receiver", ("rx", ""));
        assert!(
            hard > 2e-3 && soft < 0.8 * hard,
            "{blocks}, {encoder}, {labels}: {soft} against {hard}"
        );
    }
}

#[test]
fn cpm() {
    check(part("cpm", "m = 4, h = '1/4', pulse = '2rc', sps = 4", "", "", 6.0));
}

#[test]
fn each_l2_code() {
    for code in ["parallel", "offset-alphabet", "wang-xia", "wang-xia-reduced"] {
        check(part("l2-cpm", "m = 4, sps = 4", &format!(", code = '{code}'"), "hold = 2", 7.0));
    }
}

#[test]
fn burst_alamouti() {
    for receiver in ["ml", "full"] {
        let choice = format!(", receiver = '{receiver}', dimension = 3");
        check(Modulation {
            choice,
            ..part("burst-alamouti", "m = 4, sps = 4, burst = 16", "", "hold = 'frame'", 7.0)
        });
    }
}

#[test]
fn differential_codes() {
    let plain = "first = { type = 'differential_encoder', frame = 4 }\nsecond.type = 'wire'";
    let offset = "first = { type = 'differential_encoder', frame = 4, offset = true \
                  }\nsecond.type = 'oqpsk_modulator'";
    check(labelled(8, plain, "dstc", "hold = 'frame'", 10.0));
    check(labelled(8, offset, "odstc", "hold = 'frame'", 10.0));
}

#[test]
fn psk_and_qam_with_and_without_alamouti() {
    // Points in the order of a circle, and of a raster, so that the labels decide the mapping.
    let raster: Vec<_> = (0..16)
        .map(|n| format!("{}{:+}j", n / 4 * 2 - 3, (n % 4 * 2 - 3) * (1 - n / 4 % 2 * 2)))
        .collect();
    for (m, points) in [(8, "8psk-sp".into()), (16, raster.join(","))] {
        for tx in [1, 2] {
            let blocks = format!(
                "first = {{ type = 'mapper', constellation = '{points}' }}\nsecond = {{ type = \
                 'alamouti_encoder', tx = {tx} }}"
            );
            check(labelled(m, &blocks, "uncoded", "hold = 0", 8.0));
        }
    }
}
