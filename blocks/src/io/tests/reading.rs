use serde_json::{Value, json};

use super::*;

const SAMPLE: Complex32 = Complex32::new(0.5, -0.25);

fn recording(folder: &Folder, name: &str, global: Value, data: impl AsRef<[u8]>) -> PathBuf {
    folder.with(&format!("{name}.sigmf-data"), data);
    folder.with(&format!("{name}.sigmf-meta"), json!({ "global": global }).to_string())
}

fn cf32(samples: &[Complex32]) -> Vec<u8> {
    samples.iter().flat_map(|x| [x.re, x.im]).flat_map(f32::to_le_bytes).collect()
}

#[test]
fn every_sigmf_sample_type_has_the_same_full_scale() {
    let folder = Folder::new();
    let types: [(&str, [&[u8]; 2]); 8] = [
        ("f64", [&0.5_f64.to_be_bytes(), &(-0.25_f64).to_be_bytes()]),
        ("f32", [&0.5_f32.to_be_bytes(), &(-0.25_f32).to_be_bytes()]),
        ("i32", [&[0x40, 0, 0, 0], &[0xe0, 0, 0, 0]]),
        ("u32", [&[0xc0, 0, 0, 0], &[0x60, 0, 0, 0]]),
        ("i16", [&16384_i16.to_be_bytes(), &(-8192_i16).to_be_bytes()]),
        ("u16", [&[0xc0, 0], &[0x60, 0]]),
        ("i8", [&[64], &[0xe0]]),
        ("u8", [&[192], &[96]]),
    ];
    for (name, numbers) in types {
        let little: Vec<u8> = numbers.iter().flat_map(|x| x.iter().rev().copied()).collect();
        let suffixes = if little.len() == 2 { ["", ""] } else { ["_le", "_be"] };
        for (suffix, bytes) in suffixes.into_iter().zip([little, numbers.concat()]) {
            let typed = |kind| json!({ "core:datatype": format!("{kind}{name}{suffix}") });
            let complex = read_one(recording(&folder, "a", typed('c'), &bytes)).unwrap();
            let real = read_one(recording(&folder, "a", typed('r'), &bytes)).unwrap();
            assert_eq!(complex, [[SAMPLE]], "{name}{suffix}");
            assert_eq!(real, [[0.5, -0.25].map(Complex32::from)], "{name}{suffix}");

            let format = format!("c{name}{suffix}").parse().ok();
            let options = SinkOptions { format, overwrite: true, ..Default::default() };
            write(&[folder.path("b.sigmf-meta")], &complex, &options).unwrap();
            assert_eq!(folder.bytes("b.sigmf-data"), bytes);
            assert_eq!(
                folder.json("b.sigmf-meta")["global"]["core:datatype"],
                typed('c')["core:datatype"]
            );
        }
    }
}

#[test]
fn a_partial_last_sample_costs_no_whole_one() {
    let (folder, lanes) = (Folder::new(), signal(1, 70_001));
    let path = folder.with("a.CFILE", [cf32(&lanes[0]), vec![1, 2, 3]].concat());
    assert_eq!(read_one(path).unwrap(), lanes);
}

#[test]
fn a_raw_format_is_never_guessed() {
    let folder = Folder::new();
    for name in ["a.raw", "a.iq", "a"] {
        let path = folder.with(name, [0, 0x40, 0, 0xe0]);
        assert_fails(read_one(&path), "set `format`");
        let options = SourceOptions { format: "cs16".parse().ok(), ..Default::default() };
        assert_eq!(read(&[path], &options).unwrap(), [[SAMPLE]]);
    }
}

#[test]
fn antennas_come_from_files_side_by_side_or_from_chosen_channels() {
    let (folder, lanes) = (Folder::new(), signal(2, 50_000));
    let longer = folder.with("b.cf32", cf32(&lanes[1]).repeat(2));
    let paths = [folder.with("a.cf32", cf32(&lanes[0])), longer];
    assert_eq!(read(&paths, &Default::default()).unwrap(), lanes);

    let global = json!({ "core:datatype": "ci8", "core:num_channels": 2 });
    let path = [recording(&folder, "433.92M", global, [0, 0, 64, 0xe0])];
    assert_eq!(read_one(folder.path("433.92M")).unwrap(), [[Complex32::ZERO], [SAMPLE]]);
    let chosen = |channels: &[usize]| SourceOptions {
        channels: Some(channels.into()),
        ..Default::default()
    };
    assert_eq!(read(&path, &chosen(&[1, 0])).unwrap(), [[SAMPLE], [Complex32::ZERO]]);
    assert_fails(read(&path, &chosen(&[2])), "from 0 to 1");
    let wanting = |antennas| SourceOptions { antennas: Some(antennas), ..Default::default() };
    assert_fails(read(&path, &wanting(1)), "set `channels`");
    assert_fails(read(&paths[..1], &wanting(2)), "one file per antenna");
    assert_eq!(read(&["null"], &wanting(2)).unwrap(), [[], []]);
}

#[test]
fn headers_and_trailers_of_a_foreign_dataset_are_skipped() {
    let folder = Folder::new();
    folder.with("a.dat", b"hdr\x40\xe0\x40\xe0hdr2\x40\xe0end");
    let metadata = json!({
        "global": { "core:datatype": "ci8", "core:dataset": "a.dat", "core:trailing_bytes": 3 },
        "captures": [
            { "core:sample_start": 0, "core:header_bytes": 3 },
            { "core:sample_start": 2, "core:header_bytes": 4 },
        ],
    });
    let path = folder.with("a.sigmf-meta", format!("\u{feff}{metadata}"));
    assert_eq!(read_one(path).unwrap(), [[SAMPLE; 3]]);
}

#[test]
fn an_author_in_a_legacy_code_page_does_no_harm() {
    let folder = Folder::new();
    folder.with("a.sigmf-data", [64, 0xe0]);
    let metadata = b"{\"global\": {\"core:author\": \"Ren\xe9\", \"core:datatype\": \"ci8\"}}";
    assert_eq!(read_one(folder.with("a.sigmf-meta", metadata)).unwrap(), [[SAMPLE]]);
}

#[test]
fn collections_and_archives_keep_the_order_of_their_streams() {
    let folder = Folder::new();
    recording(&folder, "a", json!({ "core:datatype": "cu8" }), [128, 128]);
    recording(&folder, "b", json!({ "core:datatype": "ci8" }), [64, 0xe0]);
    let index = json!({ "collection": { "core:streams": [{ "name": "b" }, ["a", "hash"]] } });
    let index = folder.with("both.sigmf-collection", index.to_string());
    assert_eq!(read_one(index).unwrap(), [[SAMPLE], [Complex32::ZERO]]);

    let pack = |names: &[&str]| {
        let mut archive = tar::Builder::new(Vec::new());
        for name in names {
            archive
                .append_path_with_name(folder.path(name.rsplit('/').next().unwrap()), name)
                .unwrap();
        }
        folder.with("all.sigmf", archive.into_inner().unwrap())
    };
    let names = [
        "b/b.sigmf-meta",
        "b/b.sigmf-data",
        "a/a.sigmf-data",
        "a/a.sigmf-meta",
        "both.sigmf-collection",
    ];
    assert_eq!(read_one(pack(&names)).unwrap(), [[SAMPLE], [Complex32::ZERO]]);
    assert_eq!(read_one(pack(&names[..2])).unwrap(), [[SAMPLE]]);
    assert_fails(read_one(pack(&names[..4])), "2 recordings");
    assert_fails(read_one(pack(&names[..1])), "lacks b/b.sigmf-data");
    assert_fails(read_one(folder.with("text.sigmf", "not a tar file")), "not a SigMF archive");
}

#[test]
fn faulty_metadata_is_refused_by_name() {
    let folder = Folder::new();
    for (key, value, words) in [
        ("core:datatype", json!("cf16_le"), "`core:datatype` is \"cf16_le\""),
        ("core:num_channels", json!(0), "`core:num_channels` is 0"),
        ("core:num_channels", json!(1.5), "not a whole number"),
        ("core:sample_rate", json!("fast"), "`core:sample_rate`"),
        ("core:trailing_bytes", json!(1e30), "past the end"),
        ("core:metadata_only", json!(true), "metadata only"),
        ("core:dataset", json!("gone.dat"), "gone.dat: cannot open"),
    ] {
        let mut global = json!({ "core:datatype": "cu8" });
        global[key] = value;
        assert_fails(read_one(recording(&folder, "a", global, [0; 4])), words);
    }
    assert_fails(read_one(folder.with("a.sigmf-meta", "{\n\"global\": {,")), "line 2");
}

#[test]
fn a_wav_file_may_be_extensible_padded_and_unfinished() {
    let folder = Folder::new();
    let mut bytes = b"RIFF\0\0\0\0WAVEauxi\x03\0\0\0abc\0fmt \x28\0\0\0\xfe\xff\x02\0".to_vec();
    bytes.extend(b"\x80\xbb\0\0\0\x65\x04\0\x06\0\x18\0\x16\0\x18\0\x03\0\0\0\x01\0");
    bytes.extend([0; 14].iter().chain(b"data\0\0\0\0\0\0\x40\0\0\xe0"));
    assert_eq!(read_one(folder.with("a.wav", &bytes)).unwrap(), [[SAMPLE]]);
    assert_fails(read_one(folder.with("a.wav", &bytes[..30])), "ends before");
    bytes[34] = 3;
    assert_fails(read_one(folder.with("a.wav", &bytes)), "3 channels");
}

#[test]
fn a_recording_at_another_rate_comes_out_aligned_and_whole() {
    let folder = Folder::new();
    let tone = |rate: f64, n: usize| {
        Complex32::cis((1e3 * n as f64 / rate % 1.0) as f32 * std::f32::consts::TAU)
    };
    let samples: Vec<_> = (0..44_100).map(|n| tone(44_100.0, n)).collect();
    let global = json!({ "core:datatype": "cf32_le", "core:sample_rate": 44_100 });
    let options = SourceOptions { sample_rate_hz: Some(100e3), ..Default::default() };
    let output = read(&[recording(&folder, "a", global, cf32(&samples))], &options).unwrap();
    assert_eq!(output[0].len(), 100_000);
    assert!((40..99_960).all(|n| (output[0][n] - tone(100e3, n)).norm() < 3e-4));

    let raw = [folder.with("a.cf32", cf32(&samples))];
    assert_eq!(read(&raw, &options).unwrap(), [samples]);
    let options = SourceOptions { recorded_rate_hz: Some(44_100.0), ..options };
    assert_eq!(read(&raw, &options).unwrap(), output);
}
