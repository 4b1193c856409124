//! The multipath channel, and its equalisers.

use crate::common::air::samples;
use crate::common::{
    Scratch, assert_ber, assert_contains, assert_refused, first_point, json, number, points,
};

const PATHS: [&str; 1] = ["channel.paths > equaliser.gains"];

#[test]
fn every_bit_arrives_through_echoes_with_each_kind_of_signal() {
    let (scratch, labels) =
        (Scratch::new(), "labels = { type = 'bits_to_symbols', m = 4, labels = 'natural' }");
    for (first, second, delays) in [
        ("type = 'mapper', frame = 70", "type = 'rectangular_pulse', sps = 2", "0,1.5"),
        ("type = 'cpm_modulator', h = '1/4', pulse = '2rc', frame = 70", "type = 'wire'", "0.25,1"),
        ("type = 'cpm_modulator', frame = 72", "type = 'parallel_encoder', antennas = 3", "0,0.5"),
        ("type = 'sttc_encoder'", "type = 'wire'", "0,2"),
    ] {
        for (equaliser, decide) in [("equaliser", "wire"), ("soft_equaliser", "metrics_to_symbols")]
        {
            let blocks = format!(
                "{labels}\nfirst = {{ {first} }}\nsecond = {{ {second} }}\nequaliser.type = \
                 '{equaliser}'\nchannel = {{ type = 'multipath_channel', profile = [1, 2], delays \
                 = '{delays}', doppler = 0.01, rx = 2, guard = true }}\ndecide.type = \
                 '{decide}'\nbits.type = 'symbols_to_bits'\nerrors.tail = 0"
            );
            scratch.link(
                "a.toml",
                "labels > first > second > channel > noise > equaliser > decide > bits",
                &PATHS,
                &blocks,
            );
            scratch.assert_clean("a.toml");
        }
    }
}

#[test]
fn proakis_b_has_its_reference_rate_and_one_path_that_of_white_noise() {
    assert_ber("B", &first_point("sweep multipath --ebn0 8 --bits 1e6"), 5.07e-3, 0.015);
    let late = json(
        "sweep multipath --set taps=2j --set sps=8 --set delays=0.0625 --set frame=20 --ebn0 4 \
         --bits 3e5",
    );
    assert_ber("half a sample late", &points(&late, 0)[0], 1.250e-2, 0.0);
}

#[test]
fn turbo_equalisation_gains_for_bpsk_and_for_msk() {
    for modulation in ["bpsk", "msk"] {
        let result = json(&format!(
            "sweep concatenated --set inner=multipath --set modulation={modulation} --vary \
             iterations=1,6 --ebn0 4.5 --bits 5e4"
        ));
        assert!(
            number(&points(&result, 1)[0]["ber"]) < number(&points(&result, 0)[0]["ber_low"]),
            "{modulation}"
        );
    }
}

/// The samples at each of two antennas, for a constant input or a white one.
fn heard(source: &str, channel: &str) -> [Vec<(f64, f64)>; 2] {
    let scratch = Scratch::new();
    scratch.write(
        "a.toml",
        format!(
            "format = 1\nconnect = ['bits > labels > mapper > channel > sink']\n[blocks]\nbits = \
             {{ type = 'random_bits', count = 40_000 }}\nlabels.type = 'bits_to_symbols'\nmapper \
             = {{ type = 'mapper', constellation = '{source}' }}\nchannel = {{ type = \
             'multipath_channel', rx = 2, {channel} }}\nsink = {{ type = 'signal_sink', path = \
             ['a.cf32', 'b.cf32'] }}"
        ),
    );
    scratch.run("run a.toml", 0);
    ["a.cf32", "b.cf32"].map(|name| {
        samples(&scratch, name).iter().map(|x| (f64::from(x.re), f64::from(x.im))).collect()
    })
}

#[test]
fn the_output_has_the_power_k_factor_and_correlation_asked_for() {
    let mean = |of: &dyn Fn(usize) -> f64| (0..40_000).map(of).sum::<f64>() / 40_000.0;
    let bound = 4.0 / 200.0;
    let [a, _] = heard("bpsk", "taps = 1, delays = 0.5");
    assert!(a.len() == 40_000 && (mean(&|n| a[n].0.powi(2)) - 1.0).abs() < 1e-3);
    // The earliest path has half the power, and the line of sight three quarters of that.
    let [a, b] =
        heard("1,1.000001", "profile = [1, 1], k_factor = 3, rx_correlation = 0.6, redraw = 1");
    assert!((mean(&|n| a[n].0.powi(2) + a[n].1.powi(2)) - 1.0).abs() < bound);
    assert!((mean(&|n| a[n].0).powi(2) - 0.375).abs() < bound);
    assert!((mean(&|n| a[n].0 * b[n].0 + a[n].1 * b[n].1) - 0.375 - 0.6 * 0.625).abs() < bound);
}

#[test]
fn a_flat_channel_receiver_runs_on_multipath_with_a_warning() {
    let scratch = Scratch::new();
    for system in ["uncoded", "l2-cpm", "burst-alamouti", "dstc", "odstc", "coded-modulation"] {
        let run = format!("run {system} --set fading=multipath --set bits=20000 --set ebn0_db=60");
        assert_contains(&scratch.warnings(&run), &["multipath", "flat channel"]);
        // With a faint echo it still decodes.
        assert_eq!(
            scratch.json(&format!("{run} --set profile=1,1e-8"))["counters"][0]["bit_errors"],
            0,
            "{system}"
        );
    }
    let users = "transmitter.flowgraph = 'ss-fh-cpm/transmitter'\nreceiver.flowgraph = \
                 'ss-fh-cpm/receiver'\naccess.type = 'multiple_access'\nechoes = { type = \
                 'multipath_channel', taps = [1, 0.05] }";
    scratch.link(
        "a.toml",
        "transmitter > access > echoes > noise > receiver",
        &["access.gains > receiver.gains"],
        users,
    );
    assert_contains(&scratch.warnings("run a.toml --set ebn0_db=20"), &["flat channel"]);
}

#[test]
fn what_an_equaliser_cannot_do_is_refused() {
    assert_refused("check multipath --set delays=0,1,30", &["trellis branches", "32768"]);
    assert_refused("check multipath --set delays=0,0.5,1", &["between samples"]);
    assert_refused("check multipath --set delays=0,1", &["3 paths, and 2 delays"]);
    assert_refused("check multipath --set profile=0,-3", &["not dB"]);
    assert_refused("check multipath --set k_factor=4", &["give a `profile`"]);
    let scratch = Scratch::new();
    for (channel, wire, part) in [
        ("", PATHS[0], "guard = true"),
        (", guard = true", "channel.gains > equaliser.gains", "takes the `paths`"),
    ] {
        let blocks = format!(
            "labels.type = 'bits_to_symbols'\nmapper = {{ type = 'mapper', constellation = \
             'bpsk', frame = 50 }}\nchannel = {{ type = 'multipath_channel'{channel} \
             }}\nequaliser.type = 'equaliser'\nbits.type = 'symbols_to_bits'"
        );
        scratch
            .link("a.toml", "labels > mapper > channel > equaliser > bits", &[wire], &blocks)
            .assert_refused("check a.toml", &[part]);
    }
}
