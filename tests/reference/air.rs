//! The links at full size: a file, plain noise, and the loss against a genie.

use std::process::Stdio;

use serde_json::Value;

use crate::common::air::{SYSTEMS, assert_users_share_the_air, lose_packets, payload};
use crate::common::{Scratch, command, json, number, points};

#[test]
fn every_system_carries_100_kb() {
    for system in SYSTEMS {
        for (gains, offset) in system.channels().iter().zip([-0.01, 0.01, 0.01]) {
            system.assert_carries("", &payload(100_000), gains, offset);
        }
    }
}

#[test]
fn a_quarter_of_repair_brings_a_megabyte_through_a_loss_of_15_per_cent() {
    let (scratch, bytes) = (Scratch::new(), payload(1_000_000));
    scratch
        .write("in", &bytes)
        .run("tx coded-modulation --repair 25 --input in --to a.sigmf-meta", 0);
    let scattered = |packet, count| packet * 7 % 20 < 3 || packet + 1 == count;
    let at_both_ends =
        |packet: usize, count: usize| packet.min(count - 1 - packet) < count * 3 / 40;
    for loss in [scattered, at_both_ends] {
        lose_packets(&scratch, loss);
        assert!(scratch.run("rx coded-modulation --from b.sigmf-meta", 0).stdout == bytes);
    }
    lose_packets(&scratch, |packet, _| packet % 4 == 3);
    assert!(bytes.starts_with(&scratch.run("rx coded-modulation --from b.sigmf-meta", 1).stdout));
}

#[test]
fn three_users_of_equal_power_each_carry_100_kb() {
    assert_users_share_the_air(&[1.0, 1.0, 1.0], 100_000);
}

#[test]
fn a_hundred_million_samples_of_noise_give_no_packet_with_or_without_dc() {
    let cases = SYSTEMS.iter().flat_map(|system| ["none", "-20"].map(|dc_db| (system, dc_db)));
    for (seed, (system, dc_db)) in cases.enumerate() {
        let noise = format!(
            "run emulator --set input=null --set silence=100000000 --set dc_db={dc_db} --seed \
             {seed}"
        );
        let mut noise = command(&noise).stdout(Stdio::piped()).spawn().unwrap();
        let mut rx = command(&format!("rx {} --from - --output null --json", system.name));
        let output = rx.stdin(noise.stdout.take().unwrap()).output().unwrap();
        assert!(noise.wait().unwrap().success());
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!((output.status.code(), &report["packets"]), (Some(1), &Value::Array(vec![])));
    }
}

/// Both meet the same fades. Half a decibel costs at least 12% more packets, on any diversity.
#[test]
fn real_synchronisation_loses_less_than_half_a_decibel_with_or_without_the_wide_search() {
    // Where the genie loses about 10% of the packets.
    for (name, ebn0_db) in [
        ("cpm", 17.5),
        ("l2-cpm", 12.7),
        ("burst-alamouti", 14.4),
        ("odstc", 16.0),
        ("coded-modulation", 11.2),
        ("ss-fh-cpm", 13.5),
    ] {
        let loss = |settings: &str| {
            let result = json(&format!("sweep {name}/link {settings} --ebn0 {ebn0_db} --bits 4e6"));
            let point = &points(&result, 0)[0];
            number(&point["frame_errors"]) / number(&point["frames"])
        };
        let sps = SYSTEMS.iter().find(|system| system.name == name).unwrap().sps as f64;
        let wide = format!("--set search=0.06 --set frequency_offset={}", 0.048 * sps);
        let (genie, real) = (loss("--set sync=genie"), [loss(""), loss(&wide)]);
        assert!((0.07..0.14).contains(&genie), "{name}: {genie}");
        assert!(
            real.iter().all(|&real| real < 10_f64.powf(0.05) * genie),
            "{name}: {real:?} against {genie}"
        );
    }
}
