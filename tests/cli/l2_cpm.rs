//! L2-orthogonal CPM. The whole table of error rates is in `tests/reference`.

use crate::common::air::{emulate, payload};
use crate::common::{Scratch, assert_all_arrive, assert_ber, assert_refused, json, number, points};

const CODES: &str = "parallel,offset-alphabet,wang-xia,wang-xia-reduced";

#[test]
fn every_code_has_its_reference_error_rate() {
    let result = json(&format!("sweep l2-cpm --set rx=2 --ebn0 0 --bits 6e5 --vary code={CODES}"));
    for (curve, (ber, error)) in
        [(7.57e-2, 0.01), (7.57e-2, 0.01), (5.89e-2, 0.02), (5.82e-2, 0.02)].into_iter().enumerate()
    {
        assert_ber(CODES, &points(&result, curve)[0], ber, error);
    }
}

#[test]
fn more_antennas_and_more_path_memory_give_fewer_errors() {
    for options in
        ["--ebn0 -2 --vary rx=1,2,3,4", "--ebn0 3 --set fading=none --vary path_memory=0,1,3,full"]
    {
        let result = json(&format!("sweep l2-cpm --bits 3e5 {options}"));
        for curve in 0..3 {
            assert!(
                number(&points(&result, curve + 1)[0]["ber"])
                    < number(&points(&result, curve)[0]["ber_low"]),
                "{options}"
            );
        }
    }
}

#[test]
fn half_a_block_at_the_end_comes_back() {
    for code in CODES.split(',') {
        assert_all_arrive(&format!("l2-cpm --set code={code} --set ebn0_db=60"), 13);
    }
}

#[test]
fn spectra_have_their_reference_shifts_and_widths() {
    for (options, shift, widths) in [
        ("", 0.5, [3.73, 3.73, 3.99]),
        ("--set code=wang-xia", 0.5, [3.73, 5.23, 4.84]),
        ("--set code=wang-xia-reduced", 0.875, [3.73, 4.15, 4.54]),
        ("--set code=wang-xia-reduced --set pulse=1rec", 0.75, [4.55, 4.83, 5.17]),
    ] {
        let result = json(&format!("spectrum l2-cpm --symbols 2e5 {options}"));
        let spectra = [&result["antennas"][0], &result["antennas"][1], &result["total"]];
        // A symbol's mean frequency, h·d/2, scatters by 1.15, and the window wastes half the
        // symbols.
        let standard_error = 1.15 / 1e5_f64.sqrt();
        for (spectrum, centre) in spectra.into_iter().zip([0.0, shift]) {
            assert!(
                (number(&spectrum["centre"]) - centre).abs() < 4.0 * standard_error,
                "{options}: {spectrum}"
            );
        }
        for (spectrum, width) in spectra.into_iter().zip(widths) {
            assert!(
                (number(&spectrum["bandwidth"]["99"]) / width - 1.0).abs() < 0.01,
                "{options}: {spectrum}"
            );
        }
    }
}

#[test]
fn distance_reports_the_code_in_use() {
    for (code, rank, determinant) in
        [("parallel", 2, 4.472), ("wang-xia", 2, 2.079), ("wang-xia-reduced", 1, 0.0)]
    {
        let result = json(&format!("distance l2-cpm --set code={code}"));
        assert_eq!(result["min_rank"], rank);
        assert!((number(&result["min_determinant"]) - determinant).abs() <= 5e-4, "{result}");
    }
}

#[test]
fn unfit_parameters_are_refused() {
    assert_refused("check l2-cpm --set rx=5", &["--set rx=5", "up to 4"]);
    assert_refused("check l2-cpm --set frame=121", &["blocks of 2 symbols"]);
    assert_refused(
        "check l2-cpm --set code=wang-xia --set h=1/4,1/2",
        &["--set h=1/4,1/2", "one index"],
    );
    assert_refused("check l2-cpm --set frame=20", &["tail"]);
}

#[test]
fn three_and_four_antennas_carry_a_file_and_other_codes_refuse_them() {
    for (tx, gains) in [(3, "0.5j,1,-0.7"), (4, "0,0,0.3,1j")] {
        let (scratch, bytes) = (Scratch::new(), payload(2000));
        scratch
            .write("in", &bytes)
            .run(&format!("tx l2-cpm --set tx={tx} --input in --to a.sigmf-meta"), 0);
        emulate(&scratch, &format!("gains={gains} delay=99.4 frequency_offset=0.3 snr_db=18"));
        assert!(
            scratch.run(&format!("rx l2-cpm --set tx={tx} --from b.sigmf-meta"), 0).stdout == bytes
        );
    }
    assert_refused("check l2-cpm --set tx=3 --set code=wang-xia", &["3 transmit antennas"]);
    assert_refused("check l2-cpm --set tx=3 --set frame=100", &["multiple of 3"]);
    assert_refused("distance l2-cpm --set tx=3", &["two antennas"]);
}
