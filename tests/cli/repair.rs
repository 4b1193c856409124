//! `tx --repair`: lost packets are mended, and too many give no wrong byte.

use serde_json::Value;

use crate::common::air::{SYSTEMS, assert_echoes, lose_packets, payload};
use crate::common::{Scratch, assert_contains, assert_refused, command, text};

fn sent(system: &str, bytes: &[u8], options: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch
        .write("in", bytes)
        .run(&format!("tx {system} --input in --to a.sigmf-meta {options}"), 0);
    scratch
}

#[test]
fn every_system_mends_the_first_packet_and_the_last() {
    for system in SYSTEMS {
        for (length, percent) in [(0, 200), (1, 200), (4000, 25)] {
            let scratch = sent(system.name, &payload(length), &format!("--repair {percent}"));
            lose_packets(&scratch, |packet, count| packet == 0 || packet + 1 == count);
            let report =
                scratch.json(&format!("rx {} --from b.sigmf-meta --output out", system.name));
            assert!(scratch.read("out") == payload(length), "{}", system.name);
            assert_eq!([&report["repaired_packets"], &report["lost_packets"]], [1, 0]);
        }
    }
}

#[test]
fn a_recording_in_the_second_format_stays_readable() {
    let recording = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/format-2/cpm.cs8");
    let output =
        command("rx cpm --set frame=256 --set sps=2 --from").arg(recording).output().unwrap();
    assert_eq!(text(&output.stdout), "On the air, format 2");
    assert_contains(&text(&output.stderr), &["2 mended"]);
}

#[test]
fn too_much_loss_gives_the_bytes_before_the_first_gap() {
    // 20 packets of data, each with 228 bytes, and 5 of repair.
    let scratch = sent("cpm", &payload(4500), "--repair 25%");
    lose_packets(&scratch, |packet, _| (3..9).contains(&packet));
    let output = scratch.run("rx cpm --from b.sigmf-meta --output out --json", 1);
    assert_contains(&text(&output.stderr), &["lost packets: 3-19", "a larger --repair"]);
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((&report["complete"], &report["lost"][0]["at_byte"]), (&false.into(), &684.into()));
    assert_eq!(scratch.read("out"), payload(684));
}

#[test]
fn the_halves_of_two_transfers_are_not_joined() {
    let other: Vec<_> = payload(4500).iter().map(|byte| !byte).collect();
    let [first, second] =
        [payload(4500), other].map(|bytes| sent("cpm", &bytes, "--repair 25").read("a.sigmf-data"));
    let cut = first.len() / 25 * 10;
    let scratch = Scratch::new();
    scratch.write("b.cf32", [&first[..cut], &second[cut..]].concat());
    assert_eq!(scratch.run("rx cpm --from b.cf32", 1).stdout, payload(2280));
}

#[test]
fn a_loss_that_repair_would_have_mended_says_so() {
    let scratch = sent("cpm", &payload(4500), "");
    lose_packets(&scratch, |packet, _| packet == 4 || packet == 11);
    let told = text(&scratch.run("rx cpm --from b.sigmf-meta --output null", 1).stderr);
    assert_contains(&told, &["`tx --repair 25` would have mended this"]);
    assert_refused("tx cpm --input null --to null --repair 500", &["--repair 500", "400"]);
    assert_refused(
        "tx cpm --input null --to null --repair 5 --set frame=200",
        &["14 payload bytes"],
    );
}

#[test]
fn an_open_pipe_is_sent_in_short_groups() {
    assert_echoes("tx cpm --to - --repair 25", "rx cpm --from -");
}
