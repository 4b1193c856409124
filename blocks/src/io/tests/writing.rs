use std::time::Duration;

use serde_json::json;

use super::*;

const NAMES: [&[&str]; 6] = [
    &["a.cf32", "b,c.cs16"],
    &["a.cs8", "b.cu8"],
    &["a.wav"],
    &["a.sigmf-meta"],
    &["a.sigmf-collection"],
    &["a.sigmf"],
];

#[test]
fn every_kind_of_file_reads_back_and_is_replaced_only_by_force() {
    for (names, length) in NAMES.iter().flat_map(|names| [(names, 1), (names, 70_001)]) {
        let (folder, lanes) = (Folder::new(), signal(2, length));
        let paths: Vec<_> = names.iter().map(|name| folder.path(name)).collect();
        let mut options = SinkOptions::default();
        drop(SignalSink::new(&paths, 2, &options).unwrap());
        assert_eq!(folder.0.path().read_dir().unwrap().count(), 0);

        write(&paths, &signal(2, 0), &options).unwrap();
        for _ in 0..2 {
            write(&paths, &lanes, &options).unwrap();
        }
        let swapped = lanes.iter().rev().cloned().collect();
        for other in [swapped, signal(2, length + 1), signal(2, length - 1)] {
            assert_fails(write(&paths, &other, &options), "--force");
        }
        assert_eq!(read(&paths, &Default::default()).unwrap(), lanes, "{names:?}");
        options.overwrite = true;
        write(&paths, &signal(2, 0), &options).unwrap();
        assert_eq!(read(&paths, &Default::default()).unwrap(), signal(2, 0), "{names:?}");
    }
}

#[test]
fn metadata_is_guarded_like_samples() {
    let (folder, lanes) = (Folder::new(), signal(1, 10));
    let path = [folder.with("a.sigmf-meta", "notes")];
    assert_fails(write(&path, &lanes, &Default::default()), "--force");
    assert!(folder.bytes("a.sigmf-meta") == b"notes" && !folder.path("a.sigmf-data").exists());

    write(&[folder.with("a.sigmf-meta", "")], &lanes, &Default::default()).unwrap();
    let options = SinkOptions { sample_rate_hz: Some(8.0), ..Default::default() };
    assert_fails(write(&path, &lanes, &options), "--force");
}

#[test]
fn after_a_stop_each_burst_is_annotated_as_far_as_it_was_recorded() {
    let (folder, lanes) = (Folder::new(), signal(2, 2 * BURST + 5));
    let options = SinkOptions {
        sample_rate_hz: Some(1e6),
        tuning: Tuning { frequency_hz: Some(868e6), ..Default::default() },
        ..Default::default()
    };
    for (name, file) in
        [("a.sigmf-meta", "a.sigmf-data"), ("a.wav", "a.wav"), ("a.sigmf", "a.sigmf")]
    {
        let runtime = Runtime::new();
        let fg = writing(&[folder.path(name)], &lanes, &options, false).unwrap();
        let running = runtime.start(fg).unwrap();
        while folder.path(file).metadata().map_or(0, |file| file.len()) < 16 * lanes[0].len() as u64
        {
            std::thread::sleep(Duration::from_millis(2));
        }
        block_on(running.stop_and_wait()).unwrap();
        assert_eq!(read_one(folder.path(name)).unwrap(), lanes, "{name}");
    }
    let metadata = folder.json("a.sigmf-meta");
    let annotations = metadata["annotations"].as_array().unwrap().iter();
    let spans: Vec<_> =
        annotations.map(|x| json!([x["core:sample_start"], x["core:sample_count"]])).collect();
    assert_eq!(json!(spans), json!([[0, BURST - 10], [BURST, BURST - 10], [2 * BURST, 5]]));
    assert_eq!(metadata["global"]["core:sample_rate"], 1e6);
    assert_eq!(metadata["captures"][0]["core:frequency"], 868e6);
    assert_eq!(folder.bytes("a.wav")[40..44], (16 * lanes[0].len() as u32).to_le_bytes());
}

#[test]
fn a_copy_of_a_recording_keeps_its_packets() {
    let folder = Folder::new();
    write(&[folder.path("a.sigmf-meta")], &signal(1, 3 * BURST), &Default::default()).unwrap();
    let mut fg = Flowgraph::new();
    let source = SignalSource::new(&[folder.path("a.sigmf-meta")], &Default::default()).unwrap();
    let options = SinkOptions { backoff_db: 20.0, ..Default::default() };
    let sink = SignalSink::new(&[folder.path("b.sigmf-meta")], 1, &options).unwrap();
    let (source, sink) = (fg.add(source).unwrap(), fg.add(sink).unwrap());
    fg.stream_dyn(source.id(), "output[0]", sink.id(), "input[0]").unwrap();
    Runtime::new().run(fg).unwrap();
    assert_eq!(folder.json("b.sigmf-meta"), folder.json("a.sigmf-meta"));
    assert_eq!(folder.json("b.sigmf-meta")["annotations"][2]["core:label"], "packet 2");
    assert_eq!(read_one(folder.path("b.sigmf-meta")).unwrap()[0][0], Complex32::new(-0.1, -0.1));
}

#[test]
fn there_is_no_default_transmit_frequency() {
    let radio = ["sdr:driver=soapy,soapy_driver=spacetime_loopback"];
    assert_fails(SignalSink::new(&radio, 1, &Default::default()), "set `frequency_hz`");
    if cfg!(not(feature = "seify")) {
        assert_fails(SignalSource::new(&radio, &Default::default()), "--features soapy");
    }
}

#[test]
fn integers_round_and_saturate() {
    let folder = Folder::new();
    let samples = [(1.0, -1.0), (9.0, f32::NEG_INFINITY), (f32::NAN, -0.006)];
    let lanes = vec![samples.map(|(i, q)| Complex32::new(i, q)).to_vec()];
    write(&[folder.path("a.cu8")], &lanes, &Default::default()).unwrap();
    assert_eq!(folder.bytes("a.cu8"), [255, 0, 255, 0, 128, 127]);
}

#[test]
fn names_that_cannot_hold_the_antennas_are_refused() {
    let folder = Folder::new();
    for (names, words) in [
        (&["a.cf32"][..], "give 2 files"),
        (&["a.cf32", "a.cf32"], "named twice"),
        (&["a.cf32", "b.cf32", "c.cf32"], "3 files are named for 2"),
        (&["a.iq", "b.iq"], "set `format`"),
        (&["nowhere/a.wav"], "folder does not exist"),
    ] {
        let paths: Vec<_> = names.iter().map(|name| folder.path(name)).collect();
        assert_fails(write(&paths, &signal(2, 1), &Default::default()), words);
    }
}
