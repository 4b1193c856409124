//! Plain CPM, against closed forms and other software.

use crate::common::air::samples;
use crate::common::{
    Scratch, assert_all_arrive, assert_ber, first_point, json, number, points, set, text,
};

const RECORDINGS: [(&str, &str, usize); 6] = [
    ("gnuradio_m2_h1-2_1rec_sps4", "m=2 h=1/2 pulse=1rec sps=4 sample_offset=1", 1),
    ("gnuradio_m2_h1-2_4gauss_bt0p3_sps8", "m=2 h=1/2 pulse=4gauss bt=0.3", 4),
    ("gnuradio_m4_h1-4_2rc_sps8", "m=4 h=1/4 pulse=2rc", 2),
    ("gnuradio_m8_h1-2_2rec_sps8", "m=8 h=0.5 pulse=2REC sample_offset=1", 2),
    ("liquid_m2_h1-2_1rec_sps4", "sps=4 sample_offset=0", 1),
    ("liquid_m4_h1-2_1rec_sps4", "m=4 sps=4 sample_offset=0", 1),
];

/// A folder with one recording, as `peer.*`, and the options for it.
fn with_recording(name: &str, params: &str) -> (Scratch, String) {
    let scratch = Scratch::new();
    for ending in ["sigmf-meta", "sigmf-data", "symbols.txt"] {
        let path = format!("{}/tests/data/peer-cpm/{name}.{ending}", env!("CARGO_MANIFEST_DIR"));
        scratch.write(&format!("peer.{ending}"), std::fs::read(path).unwrap());
    }
    (scratch, set(params))
}

fn symbols(bytes: &[u8]) -> Vec<i32> {
    text(bytes).lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
fn other_programs_recordings_are_detected_and_reproduced() {
    for (name, params, length) in RECORDINGS {
        let (scratch, options) = with_recording(name, params);
        scratch.run(
            &format!("run cpm/detect {options} --set input=peer.sigmf-meta --set output=ours.txt"),
            0,
        );
        let (ours, theirs) =
            (symbols(&scratch.read("ours.txt")), symbols(&scratch.read("peer.symbols.txt")));
        assert_eq!(ours.len(), theirs.len());
        assert_eq!(ours[..=1000 - length], theirs[..=1000 - length], "{name}");

        scratch.run(
            &format!(
                "run cpm/modulate {options} --set input=peer.symbols.txt --set output=ours.cf32"
            ),
            0,
        );
        let (ours, theirs) = (samples(&scratch, "ours.cf32"), samples(&scratch, "peer.sigmf-data"));
        assert_eq!(ours.len(), theirs.len());
        let worst = ours.iter().zip(theirs).map(|(a, b)| (a - b).norm()).fold(0.0, f32::max);
        assert!(worst < 0.01, "{name}: {worst} rad");
    }
}

#[test]
fn a_burst_decodes_after_silence_and_corrupt_samples() {
    let (scratch, options) = with_recording(RECORDINGS[3].0, RECORDINGS[3].1);
    let (burst, sent) =
        (scratch.read("peer.sigmf-data"), symbols(&scratch.read("peer.symbols.txt")));
    for (case, value) in [f32::NAN, 1e4, 1e25, f32::MAX].into_iter().enumerate() {
        let mut spoilt = burst.clone();
        spoilt[64 * 300..][..4].copy_from_slice(&value.to_le_bytes());
        scratch.write("in.cf32", [spoilt, vec![0; 64 * 5001], burst.clone()].concat());
        scratch.run(
            &format!("run cpm/detect {options} --set input=in.cf32 --set output={case}.txt"),
            0,
        );
        let ours = symbols(&scratch.read(&format!("{case}.txt")));
        assert_eq!((&ours[..295], &ours[305..995]), (&sent[..295], &sent[305..995]), "{value}");
        assert_eq!(ours[6003..], sent[2..], "{value}");
    }
}

#[test]
fn any_scheme_returns_as_many_symbols_as_went_in() {
    let schemes = [
        "--set sps=3 --set h=7/5",
        "--set m=6 --set h=2/7 --set pulse=2rc --set sps=7",
        "--set h=4/16,5/16 --set m=4 --set pulse=3rc",
        "--set sps=2",
    ];
    for (options, sent) in schemes
        .into_iter()
        .flat_map(|options| ["", "1\n", "1\n-1\n-1\n1\n1\n-1\n"].map(|sent| (options, sent)))
    {
        let scratch = Scratch::new();
        scratch
            .write("in.txt", sent)
            .run(&format!("run cpm/modulate {options} --set input=in.txt --set output=x.cf32"), 0);
        let back = scratch.run(&format!("run cpm/detect {options} --set input=x.cf32"), 0).stdout;
        assert_eq!(text(&back), sent, "{options}");
    }
}

#[test]
fn any_number_of_bits_comes_back_whatever_the_frame() {
    for (bits, options) in [
        (13, "--set m=8"),
        (0, ""),
        (30_001, "--set sps=17 --set frame=241"),
        (70_000, "--set m=4 --set frame=12500"),
    ] {
        assert_all_arrive(&format!("cpm --set ebn0_db=40 {options}"), bits);
    }
}

#[test]
fn msk_has_its_closed_form_error_rate_at_any_oversampling() {
    // Each error of the equivalent BPSK link turns two symbols.
    let p = libm::erfc(10_f64.powf(0.4).sqrt()) / 2.0;
    let result = json("sweep msk --ebn0 4 --bits 1e6 --vary sps=2,5,8");
    for curve in 0..3 {
        assert_ber("MSK", &points(&result, curve)[0], 2.0 * p * (1.0 - p), 0.0);
    }
}

#[test]
fn gmsk_has_the_error_rates_that_aff3ct_publishes() {
    let result = json("sweep cpm --set pulse=3gauss --set sps=5 --ebn0 4,6,8 --bits 3e6");
    for (point, published) in points(&result, 0).iter().zip([2.54e-2, 5.10e-3, 4.99e-4]) {
        assert!((number(&point["ber"]) / published - 1.0).abs() < 0.15, "{point}");
    }
}

#[test]
fn the_end_of_a_batch_leaves_no_error_floor() {
    assert_eq!(first_point("sweep gmsk --set pulse=4gauss --ebn0 16 --bits 3e6")["bit_errors"], 0);
}

#[test]
fn the_presets_have_their_textbook_distances() {
    for (name, distance) in [("msk", 2.0), ("gmsk --set pulse=6gauss", 1.79), ("artm", 1.29)] {
        assert!(
            (number(&json(&format!("distance {name}"))["min_squared_distance"]) - distance).abs()
                <= 0.005,
            "{name}"
        );
    }
}
