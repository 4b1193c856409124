//! Files as recorders write them, and numbers as people type them.

use std::io::{Seek, SeekFrom, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::common::{Scratch, assert_contains, assert_refused, stdout, text};

const COPY: &str = concat!("run ", env!("CARGO_MANIFEST_DIR"), "/examples/copy_signal.toml");

/// 1536 stereo samples of 16 bits.
fn samples() -> Vec<u8> {
    (0..3072_u16).flat_map(|n| n.wrapping_mul(7919).to_le_bytes()).collect()
}

fn chunk(id: &str, size: usize, body: &[u8]) -> Vec<u8> {
    [id.as_bytes(), &(size as u32).to_le_bytes(), body].concat()
}

fn wav(kind: &str, channels: u8, rest: &[Vec<u8>]) -> Vec<u8> {
    let format = [1, 0, channels, 0, 0x80, 0xbb, 0, 0, 0, 0, 0, 0, 2 * channels, 0, 16, 0];
    [chunk(kind, 0, b"WAVE"), chunk("fmt ", 16, &format), rest.concat()].concat()
}

/// The samples as cs16, and the messages: from a file, and then the same from a pipe.
fn read_both_ways(file: &[u8]) -> [(Vec<u8>, String); 2] {
    let scratch = Scratch::new();
    scratch.write("a.wav", file);
    ["a.wav", "-"].map(|input| {
        let mut copy =
            scratch.command(&format!("{COPY} --set input={input} --set output=b.cs16 --force"));
        let output = copy
            .stdin(std::fs::File::open(scratch.path().join("a.wav")).unwrap())
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", text(&output.stderr));
        (scratch.read("b.cs16"), text(&output.stderr))
    })
}

#[test]
fn all_samples_of_a_wav_file_are_read_wherever_they_lie() {
    let all = samples();
    let pieces: Vec<_> = all
        .chunks(2048)
        .flat_map(|piece| [chunk("auxi", 3, b"abc\0"), chunk("data", 2048, piece)])
        .collect();
    for (file, warning) in [
        (wav("RIFF", 2, &[pieces.concat(), chunk("LIST", 4, b"INFO")]), ""),
        (wav("RIFF", 2, &[chunk("data", usize::MAX, &all)]), ""),
        (wav("RIFF", 2, &[chunk("data", 2048, &all)]), "all are read"),
        (wav("RIFF", 2, &[chunk("data", 0, &all)]), "all are read"),
        (
            wav("RF64", 2, &[chunk("ds64", 28, &[0; 28]), chunk("data", usize::MAX, &all)]),
            "all are read",
        ),
    ] {
        for (read, told) in read_both_ways(&file) {
            assert!(
                read == all && told.contains(warning) && told.is_empty() == warning.is_empty(),
                "{warning}: {told}"
            );
        }
    }
    let real: Vec<_> = all.chunks(2).flat_map(|x| [x[0], x[1], 0, 0]).collect();
    assert!(
        read_both_ways(&wav("RIFF", 1, &[chunk("data", all.len(), &all)]))
            .iter()
            .all(|(read, _)| *read == real)
    );
}

#[test]
fn a_wav_file_past_4_gib_is_read_from_its_start() {
    let (scratch, all) = (Scratch::new(), samples());
    scratch.write("a.wav", wav("RIFF", 2, &[chunk("data", 400, &all)]));
    // The file is sparse.
    let mut file = std::fs::File::options().write(true).open(scratch.path().join("a.wav")).unwrap();
    file.seek(SeekFrom::Start(44 + (1 << 32) + 400)).unwrap();
    file.write_all(&chunk("LIST", 4, b"INFO")).unwrap();
    let blocks = "a = { type = 'signal_source', path = 'a.wav' }\nfirst = { type = 'head', count \
                  = 1536 }\nb = { type = 'signal_sink', path = 'b.cs16' }";
    scratch.write("f.toml", format!("format = 1\nconnect = ['a > first > b']\n[blocks]\n{blocks}"));
    assert_contains(&text(&scratch.run("run f.toml", 0).stderr), &["wrapped round"]);
    assert!(scratch.read("b.cs16") == all);
}

#[test]
fn a_pipe_gives_cpm_receive_the_rate_of_its_wav_header() {
    let (scratch, symbols) = (
        Scratch::new(),
        (0..300_u32).map(|n| ["-1\n", "1\n"][n.count_ones() as usize % 2]).collect::<String>(),
    );
    scratch
        .write("in", &symbols)
        .run("run cpm/modulate --set input=in --set output=a.wav --set sample_rate_hz=48k", 0);
    scratch.run("run cpm/modulate --set input=in --set output=a.cf32", 0);
    let [wav, raw] = ["a.wav", "a.cf32"].map(|name| {
        let file = Stdio::from(std::fs::File::open(scratch.path().join(name)).unwrap());
        scratch.command("run cpm/receive --set symbol_rate_hz=6k").stdin(file).output().unwrap()
    });
    assert_eq!(text(&wav.stdout), symbols);
    assert!(raw.status.code() == Some(2) && text(&raw.stderr).contains("recorded_rate_hz"));
}

fn recording(global: Value, captures: Value) -> String {
    let mut metadata = json!({ "global": global, "captures": captures });
    metadata["global"]["core:datatype"] = "ci16_le".into();
    metadata["global"]["core:sample_rate"] = 1000.into();
    metadata.to_string()
}

#[test]
fn a_retune_or_a_gap_is_told_and_a_copy_keeps_the_captures() {
    let captures = |step: u64| {
        json!([
            {
                "core:sample_start": 0, "core:frequency": 1e8,
                "core:datetime": "2026-01-02T03:04:05Z", "core:global_index": 0,
            },
            { "core:sample_start": step, "core:frequency": 2e8, "core:global_index": step },
            { "core:sample_start": 2 * step, "core:frequency": 2e8, "core:global_index": 3 * step },
        ])
    };
    let scratch = Scratch::new();
    scratch
        .write("a.sigmf-data", samples())
        .write("a.sigmf-meta", recording(json!({}), captures(500)));
    for (rate, step) in [(1000, 500), (2000, 1000)] {
        let told = scratch
            .run(
                &format!(
                    "{COPY} --set input=a --set output=b.sigmf-meta --set sample_rate_hz={rate} \
                     --force"
                ),
                0,
            )
            .stderr;
        assert_contains(
            &text(&told),
            &[
                "retuned from 100000000 to 200000000 Hz at sample 500",
                "gap of 500 samples at sample 1000",
            ],
        );
        assert_eq!(
            serde_json::from_slice::<Value>(&scratch.read("b.sigmf-meta")).unwrap()["captures"],
            captures(step)
        );
    }
}

#[test]
fn a_checksum_is_verified_and_a_named_dataset_is_read() {
    // The SHA-512 of "abcd".
    let hash = "d8022f2060ad6efd297ab73dcc5355c9b214054b0d1776a136a669d26a7d3b14f\
                73aa0d0ebff19ee333368f0164b6419a96da49e3e481753e7e96b716bdccb6f";
    let (scratch, global) = (
        Scratch::new(),
        json!({ "core:sha512": hash, "core:dataset": "x.bin", "core:metadata_only": true }),
    );
    scratch.write("a.sigmf-meta", recording(global, json!([])));
    for data in ["abcd", "abce"] {
        let told = scratch
            .write("x.bin", data)
            .run(&format!("{COPY} --set input=a --set output=b.cs16 --force"), 0)
            .stderr;
        assert!(
            scratch.read("b.cs16") == data.as_bytes()
                && text(&told).contains("core:sha512") == (data != "abcd")
        );
    }
}

#[test]
fn a_collection_finds_its_recordings_in_any_folder_of_an_archive() {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path().join("takes")).unwrap();
    for name in ["left", "right", "spare"] {
        scratch.write(&format!("takes/{name}.sigmf-meta"), recording(json!({}), json!([])));
        scratch.write(&format!("takes/{name}.sigmf-data"), &name[..4]);
    }
    scratch.write(
        "c.sigmf-collection",
        json!({ "collection": { "core:streams": [{ "name": "left" }, { "name": "right" }] } })
            .to_string(),
    );
    let mut tar = std::process::Command::new("tar");
    assert!(
        tar.args(["cf", "a.sigmf", "c.sigmf-collection", "takes"])
            .current_dir(scratch.path())
            .status()
            .unwrap()
            .success()
    );
    let told =
        scratch.run(&format!("{COPY} --set input=a.sigmf --set output=l.cs16,r.cs16"), 0).stderr;
    assert!(
        scratch.read("l.cs16") == b"left"
            && scratch.read("r.cs16") == b"righ"
            && text(&told).contains("1 recording(s)")
    );
}

#[test]
fn numbers_are_read_with_their_prefixes_and_units() {
    let scratch = Scratch::new();
    scratch.write("in", "x").run(
        "tx cpm --input in --to a.sigmf-meta --frequency 868MHz --rate 2.4M --gain 10dB \
         --shift-hz 250k",
        0,
    );
    let metadata: Value = serde_json::from_slice(&scratch.read("a.sigmf-meta")).unwrap();
    assert!(
        metadata["captures"][0]["core:frequency"] == 868e6
            && metadata["global"]["core:sample_rate"] == 2.4e6
    );
    assert_eq!(
        stdout("sweep msk --ebn0 3dB --bits 0.1M --json"),
        stdout("sweep msk --ebn0 3 --bits 100000 --json")
    );
    assert_refused("tx cpm --input null --to null --frequency 10dB", &["10dB", "not a number"]);
    assert_refused("tx cpm --input null --to null --frequency 868m", &["868m"]);
    for h in ["0,5", "1,5"] {
        assert_refused(&format!("check cpm --set h={h}"), &["decimal comma", &h.replace(',', ".")]);
    }
    assert_refused("check cpm --set bt=0,5", &["decimal point"]);
}
