//! The commands that describe flowgraphs, and custom flowgraph files.

use crate::common::{Scratch, assert_contains, json, number, points, stdout};

#[test]
fn every_bundled_flowgraph_checks_as_it_is_shown() {
    let (list, scratch) = (json("list"), Scratch::new());
    for entry in list["flowgraphs"].as_array().unwrap() {
        let name = entry["name"].as_str().unwrap();
        assert!(!entry["description"].as_str().unwrap().is_empty(), "{name}");
        scratch.write("copy.toml", stdout(&format!("show {name}")));
        assert_eq!(
            scratch.json("graph copy.toml")["blocks"],
            json(&format!("graph {name}"))["blocks"]
        );
    }
}

#[test]
fn graph_shows_types_and_groups() {
    assert_contains(
        &stdout("graph l2-cpm --set rx=3"),
        &["fading (rayleigh_fading)", "──samples ×3──▶ noise.input", "──gains──▶"],
    );
    assert_contains(&stdout("graph cpm --dot"), &["digraph", "\"source\" -> \"errors\""]);
}

#[test]
fn a_custom_file_can_use_the_bundled_parts() {
    let file = r#"format = 1
        connect = [
          "source > transmitter > fading > noise > receiver > errors.received",
          "fading.gains > receiver.gains",
          "source > errors.sent",
        ]
        [params]
        ebn0_db = { default = 10.0, help = "Energy per bit over noise density" }
        rx = { default = 1, help = "Receive antennas" }
        [blocks]
        source = { type = "random_bits" }
        transmitter = { flowgraph = "l2-cpm/transmitter" }
        fading = { type = "rayleigh_fading", tx = 2, rx = "$rx" }
        noise = { type = "awgn", ebn0_db = "$ebn0_db" }
        receiver = { flowgraph = "l2-cpm/receiver", rx = "$rx" }
        errors = { type = "error_counter" }"#;
    let options = "--set rx=2 --ebn0 3 --bits 1e5";
    let custom =
        Scratch::new().write("mine.toml", file).json(&format!("sweep mine.toml {options}"));
    assert_eq!(
        points(&custom, 0),
        points(&json(&format!("sweep l2-cpm --set tail=0 {options}")), 0)
    );
}

#[test]
fn stock_blocks_run_on_groups_of_antennas() {
    let file = r#"format = 1
        connect = [
          "source > transmitter > paced > filter > faster",
          "faster[1] > spectrum.input[0]",
          "faster[0] > forward > inverse > spectrum.input[1]",
          "zeros > few > nowhere",
        ]
        [blocks]
        source = { type = "random_bits", count = 90000 }
        transmitter = { flowgraph = "l2-cpm/transmitter", frame = "endless" }
        paced = { type = "throttle", rate_hz = 1e9 }
        filter = { type = "fir", taps = [0.5] }
        faster = { type = "resampler", interpolation = 3, decimation = 2 }
        forward = { type = "fft", size = 16384 }
        inverse = { type = "fft", size = 16384, direction = "inverse" }
        spectrum = { type = "spectrum_meter" }
        zeros = { type = "null_source" }
        few = { type = "head", count = 5 }
        nowhere = { type = "null_sink" }"#;
    let result = Scratch::new().write("x.toml", file).json("run x.toml");
    for (antenna, centre) in
        result["spectra"][0]["antennas"].as_array().unwrap().iter().zip([0.5, 0.0])
    {
        assert!(
            (number(&antenna["power"]) - 0.125).abs() < 0.002
                && (number(&antenna["centre"]) - centre).abs() < 0.04,
            "{antenna}"
        );
    }
}

#[test]
fn a_different_analysis_does_not_overwrite_a_result() {
    let scratch = Scratch::new();
    for command in ["spectrum msk --symbols 1e4 --out r", "distance msk --out r"] {
        scratch.run(command, 0);
        scratch.run(command, 0);
        scratch.assert_refused(&format!("{command} --set h=1/4"), &["--force"]);
        scratch.run(&format!("{command} --set h=1/4 --force"), 0);
    }
}
