//! Slips and failures cost no earlier result.

use crate::common::air::payload;
use crate::common::{Scratch, assert_contains, command, text};

fn with_recording() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("data", payload(900)).run("tx l2-cpm --input data --to air.sigmf-meta", 0);
    scratch
}

fn names(scratch: &Scratch) -> Vec<String> {
    let entries = std::fs::read_dir(scratch.path()).unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_forced_run_that_fails_leaves_the_earlier_files() {
    let scratch = with_recording();
    scratch.write("copy", "earlier").write("faulty.txt", "1 ".repeat(100_000) + "x");
    scratch.write(".copy.old", "left by a kill");
    let (before, files) =
        (["air.sigmf-meta", "air.sigmf-data"].map(|name| scratch.read(name)), names(&scratch));

    scratch.run("rx cpm --from air.sigmf-meta --output copy --force", 1);
    assert_eq!(scratch.read("copy"), b"earlier");
    scratch.run("run cpm/modulate --set input=faulty.txt --set output=air.sigmf-meta --force", 2);
    assert_eq!(["air.sigmf-meta", "air.sigmf-data"].map(|name| scratch.read(name)), before);

    scratch.run("rx l2-cpm --from air.sigmf-meta --output copy --force", 0);
    assert_eq!((scratch.read("copy"), names(&scratch)), (payload(900), files));
    assert_eq!(scratch.read(".copy.old"), b"left by a kill");
}

#[test]
#[cfg(target_os = "linux")]
fn files_in_shared_memory_are_as_safe_as_others() {
    let (scratch, memory) = (with_recording(), tempfile::tempdir_in("/dev/shm").unwrap());
    let copy = memory.path().join("copy.cf32");
    std::fs::write(&copy, "earlier").unwrap();
    let name = copy.display();
    scratch.run(&format!("rx cpm --from air.sigmf-meta --output {name} --force"), 1);
    scratch.assert_refused(&format!("tx cpm --input {name} --to {name} --force"), &["input too"]);
    assert_eq!(std::fs::read(copy).unwrap(), b"earlier");
}

#[test]
fn an_input_is_never_an_output() {
    let scratch = with_recording();
    for line in [
        "rx l2-cpm --from air.sigmf-meta --output ./air.sigmf-meta",
        "rx l2-cpm --from air.sigmf-meta --output air.sigmf-data",
        "tx cpm --input air.sigmf-data --to air.sigmf-meta",
        "serve emulator --bind 127.0.0.1:0 --set input=air.sigmf-meta --set output=air.sigmf-meta",
    ] {
        scratch.assert_refused(&format!("{line} --force"), &["is an input too"]);
    }
}

#[test]
fn null_is_no_file_even_beside_one_of_that_name() {
    let scratch = Scratch::new();
    scratch.write("null", payload(90)).run("tx cpm --input ./null --to null --force", 0);
    assert_eq!(scratch.read("null"), payload(90));
}

#[test]
fn an_unusable_temporary_folder_is_named() {
    let scratch = Scratch::new();
    for line in ["run msk", "sweep msk --ebn0 0"] {
        let output = command(line).env("TMPDIR", scratch.path().join("missing")).output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert_contains(&text(&output.stderr), &["missing", "TMPDIR"]);
        assert!(!text(&output.stderr).contains("panic"));
    }
}

#[test]
fn settings_that_would_mislead_get_a_note() {
    let scratch = with_recording();
    let notes = |line: &str, status| text(&scratch.run(line, status).stderr);
    let doppler = "sweep uncoded --ebn0 5 --bits 1e4 --vary doppler=0.001,0.1";
    assert_contains(&notes(doppler, 0), &["`doppler = 0.1` give the very same counts"]);
    assert!(!notes(&format!("{doppler} --set fading=doppler"), 0).contains("same counts"));
    let coarse = "sweep cpm --ebn0 9 --bits 1e4 --set m=8";
    assert_contains(&notes(&format!("{coarse} --set sps=2"), 0), &["aliases"]);
    assert!(!notes(&format!("{coarse} --set sps=4"), 0).contains("aliases"));
    let slow = notes("rx l2-cpm --from air.sigmf-meta --output null --sample-rate-hz 5e5", 1);
    assert_contains(&slow, &["resampled from 1000000 to 500000 Hz"]);
}
