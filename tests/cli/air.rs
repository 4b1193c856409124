//! `tx` and `rx`: every system, and what they report.

use fsdr_spacetime::dsp::Complex32;

use crate::common::air::{
    SYSTEMS, System, assert_echoes, assert_users_share_the_air, emulate, payload, samples,
};
use crate::common::{
    Scratch, assert_contains, assert_refused, command, json, number, points, set, text,
};

#[test]
fn every_system_carries_a_file_and_survives_a_dead_antenna() {
    for system in SYSTEMS {
        for (gains, offset) in system.channels().iter().zip([0.01, -0.01, 0.004]) {
            let report = system.assert_carries("", &payload(2500), gains, offset);
            let (first, name) = (&report["packets"][0], system.name);
            let near =
                |key: &str, truth: f64, error: f64| (number(&first[key]) - truth).abs() < error;
            assert!(
                near("sample", 3210.37, 0.1) && near("time_s", 3210.37e-6, 1e-7),
                "{name}: {first}"
            );
            assert!(
                near("snr_db", 30.0, 1.0) && near("frequency_offset", offset, 1e-4),
                "{name}: {first}"
            );
            assert_eq!((&report["complete"], &report["bytes"]), (&true.into(), &2500.into()));
        }
    }
}

#[test]
fn every_system_carries_nothing_and_one_byte() {
    for system in SYSTEMS {
        for length in [0, 1] {
            let report = system.assert_carries("", &payload(length), system.channels()[0], 0.01);
            assert_eq!(report["packets"].as_array().unwrap().len(), 1, "{}", system.name);
        }
    }
}

#[test]
fn recordings_in_the_first_format_stay_readable() {
    for System { name, .. } in SYSTEMS {
        let recording = format!("{}/tests/data/format-1/{name}.cs8", env!("CARGO_MANIFEST_DIR"));
        let output = command(&format!("rx {name} --from")).arg(recording).output().unwrap();
        assert_eq!(text(&output.stdout), "On the air, format 1", "{name}");
    }
}

#[test]
fn users_who_overlap_are_each_received_whoever_is_strongest() {
    assert_users_share_the_air(&[1.0, 1.0, 1.0], 500);
    assert_users_share_the_air(&[1.0, 8.0, 0.3], 500);
}

#[test]
fn other_parameters_go_on_the_air_too() {
    for (name, sps, settings) in [
        ("cpm", 5, "sps=5 m=4 h=4/16,5/16 pulse=3rc frame=700"),
        ("cpm", 2, "sps=2 pulse=3gauss frame=200"),
        ("l2-cpm", 8, "code=wang-xia"),
        ("burst-alamouti", 4, "sps=4 burst=32 frames=8"),
        ("odstc", 2, "sps=2 group=diagonal"),
        ("coded-modulation", 3, "sps=3 scheme=bicm-id rolloff=0.25"),
        ("coded-modulation", 4, "scheme=tcm frame=200 frames=3"),
    ] {
        let system = System { sps, ..*SYSTEMS.iter().find(|system| system.name == name).unwrap() };
        system.assert_carries(&set(settings), &payload(900), system.channels()[0], -0.01);
    }
}

#[test]
fn bursts_are_annotated_and_followed_by_silence_and_cpm_keeps_its_envelope() {
    for System { name, antennas, sps, power } in SYSTEMS {
        let scratch = Scratch::new();
        let sent = scratch
            .write("in", payload(900))
            .json(&format!("tx {name} --input in --to a.sigmf-meta"));
        let meta: serde_json::Value =
            serde_json::from_slice(&scratch.read("a.sigmf-meta")).unwrap();
        let samples = samples(&scratch, "a.sigmf-data");
        let annotations = meta["annotations"].as_array().unwrap();
        assert_eq!(annotations.len(), sent["packets"], "{name}");
        for annotation in annotations {
            let [start, count] = ["core:sample_start", "core:sample_count"]
                .map(|key| number(&annotation[key]) as usize * antennas);
            let (burst, rest) = samples[start..].split_at(count);
            assert!(rest[..32 * sps * antennas].iter().all(|x| *x == Complex32::ZERO), "{name}");
            if *power < 1.0 {
                assert!(burst.iter().all(|x| x.re.abs().max(x.im.abs()) < 1.0), "{name}");
                continue;
            }
            assert!(
                burst.iter().all(|x| (x.norm_sqr() * *antennas as f32 - 1.0).abs() < 1e-4),
                "{name}"
            );
            // The largest frequency of each, in symbol rates; offset QPSK jumps by design.
            let swing = match *name {
                "odstc" => continue,
                "cpm" | "burst-alamouti" => 0.36,
                _ => 2.4,
            };
            let steps =
                burst.iter().zip(&burst[*antennas..]).map(|(a, b)| (b * a.conj()).arg().abs());
            let fastest = steps.fold(0.0, f32::max) * *sps as f32 / std::f32::consts::TAU;
            assert!(fastest < swing, "{name}: {fastest}");
        }
    }
}

#[test]
fn the_report_shows_a_fixed_two_by_two_channel() {
    let scratch = Scratch::new();
    scratch.write("in", "hello").run("tx l2-cpm --input in --to a.sigmf-meta", 0);
    emulate(&scratch, "rx=2 gains=1,0.5j,-0.25,0.6-0.8j");
    let report = scratch.json("rx l2-cpm --from b.sigmf-meta --output out");
    let gains: Vec<Vec<[f64; 2]>> =
        serde_json::from_value(report["packets"][0]["gains"].clone()).unwrap();
    let truth = [1.0, 0.0, 0.0, 0.5, -0.25, 0.0, 0.6, -0.8];
    let gains = gains.concat().concat();
    assert!(
        gains.len() == 8 && gains.iter().zip(truth).all(|(a, b)| (a - b).abs() < 0.01),
        "{gains:?}"
    );
    let table = text(&scratch.run("rx l2-cpm --from b.sigmf-meta --output null", 0).stdout);
    assert_contains(&table, &["SNR dB", " ok ", "∠90°", "Received 5 bytes in 1 packets"]);
}

#[test]
fn bytes_pass_through_open_pipes_without_waiting_for_more() {
    for System { name, antennas, .. } in SYSTEMS {
        assert_echoes(
            &format!("tx {name} --to -"),
            &format!("rx {name} --from - --set rx={antennas}"),
        );
    }
}

#[test]
fn every_link_sweeps_with_one_frame_per_packet() {
    for System { name, .. } in SYSTEMS {
        let result = json(&format!(
            "sweep {name}/link --set fading=none --ebn0 -20,20 --vary sync=real,genie --bits 2e4 \
             --threads 1"
        ));
        for [deaf, clear] in [0, 1].map(|curve| [0, 1].map(|at| &points(&result, curve)[at])) {
            assert_eq!(
                (&deaf["frame_errors"], &clear["frame_errors"]),
                (&deaf["frames"], &0.into()),
                "{name}"
            );
            assert!(number(&clear["bits"]) / number(&clear["frames"]) > 1500.0, "{name}");
        }
    }
}

#[test]
fn bad_usage_is_refused_by_name() {
    assert_refused("tx l2cpm --to null", &["l2-cpm"]);
    assert_refused("tx cpm --input no-such-file --to null", &["no-such-file"]);
    assert_refused("rx cpm --from no-such.cf32", &["no-such.cf32"]);
    assert_refused("rx cpm --from capture.iq", &["format"]);
    assert_refused("tx cpm --to null --set frame=100", &["frame", "no payload"]);
    assert_refused("tx coded-modulation --to null --set symbol_bits=2", &["whole ones"]);
    assert_refused("rx cpm --from null --set max_offset=1", &["max_offset"]);
    let scratch = Scratch::new();
    scratch.write("in", "new").write("out", "old").run("tx cpm --input in --to a.cf32", 0);
    scratch.assert_refused("rx cpm --from a.cf32 --output out", &["--force"]);
    assert_eq!(scratch.read("out"), b"old");
}

#[test]
fn raw_files_of_two_antennas_are_a_comma_list_or_a_repeated_option() {
    let scratch = Scratch::new();
    scratch.write("data", payload(500)).run("tx l2-cpm --input data --to a.cf32,b.cf32", 0);
    for from in ["a.cf32,b.cf32", "a.cf32 --from b.cf32"] {
        assert_eq!(scratch.run(&format!("rx l2-cpm --from {from}"), 0).stdout, payload(500));
    }
}
