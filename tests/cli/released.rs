//! What users wrote and stored with the first release still works.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::common::{Scratch, assert_contains, assert_kept, json, points, stdout, text};

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let all =
        entries.flat_map(|path| if path.is_dir() { files(&path, extension) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|own| own == extension)).collect()
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn its_flowgraphs_give_what_the_bundled_ones_give() {
    let folder = root().join("released/flowgraphs");
    let mut compared = 0;
    for path in files(&folder, "toml") {
        let mut words: Vec<_> = path
            .strip_prefix(&folder)
            .unwrap()
            .with_extension("")
            .iter()
            .map(|word| word.display().to_string())
            .collect();
        words.dedup();
        let (name, file) = (words.join("/"), std::fs::read_to_string(&path).unwrap());
        // Each of its parameters is still there, with its default.
        let needs_input =
            file.contains("signal_source") || file.contains("signal-in") || name == "cpm/burst";
        if !needs_input {
            let [old, new] = [path.display().to_string(), name.clone()]
                .map(|flowgraph| json(&format!("check {flowgraph}")));
            for (parameter, value) in old["params"].as_object().unwrap() {
                assert_eq!(&new["params"][parameter], value, "{name}: {parameter}");
            }
            assert_eq!(
                [&old["warnings"], &new["warnings"]],
                [&Value::Array(Vec::new()); 2],
                "{name}"
            );
        }
        if file.contains("error_counter") || file.contains("[blocks.link]") {
            let sweep = |flowgraph: &str| {
                json(&format!("sweep {flowgraph} --ebn0 6 --bits 2e3 --threads 1"))
            };
            assert_eq!(
                points(&sweep(&path.display().to_string()), 0),
                points(&sweep(&name), 0),
                "{name}"
            );
            compared += 1;
        }
    }
    assert_eq!(compared, 18);
}

#[test]
fn its_sweeps_resume_and_extend() {
    let folder = root().join("tests/data/format-1/sweeps");
    for path in files(&folder, "json") {
        let (scratch, bytes) = (Scratch::new(), std::fs::read(&path).unwrap());
        scratch
            .write("r/sweep.json", &bytes)
            .write("own.toml", std::fs::read(folder.join("own.toml")).unwrap());
        let stored: Value = serde_json::from_slice(&bytes).unwrap();
        let command = stored["command"]
            .as_str()
            .unwrap()
            .replace("spacetime ", "")
            .replace("--ebn0 2", "--ebn0 2,3");
        let output = scratch.run(&format!("{command} --out r --json"), 0);
        // A warning would mean that this release counts the stored point in another way.
        let log = text(&output.stderr);
        assert!(log.contains("resuming after") && !log.contains("warning"), "{command}: {log}");
        let extended: Value = serde_json::from_slice(&output.stdout).unwrap();
        for curve in 0..stored["curves"].as_array().unwrap().len() {
            assert_eq!(points(&extended, curve).len(), 2);
            assert_kept(&points(&extended, curve)[0], &points(&stored, curve)[0]);
        }
        let mut other = stored.clone();
        other["fingerprint"] = "0".into();
        scratch
            .write("r/sweep.json", other.to_string())
            .assert_refused(&format!("{command} --out r"), &["--force"]);
    }
}

#[test]
fn a_sweep_outlasts_changes_inside_bundled_flowgraphs_but_not_the_user_s() {
    let (scratch, own) = (Scratch::new(), stdout("show cpm"));
    scratch.write("own.toml", &own);
    for flowgraph in ["uncoded", "own.toml"] {
        let sweep = format!("sweep {flowgraph} --bits 1e4 --out {flowgraph}-r --ebn0");
        let mut stored = scratch.json(&format!("{sweep} 2"));
        // What a release with other blocks in its bundled files would have stored.
        stored["fingerprint"] = "0".into();
        scratch.write(&format!("{flowgraph}-r/sweep.json"), stored.to_string());
        scratch.assert_refused(&format!("{sweep} 2,3 --set sps=4"), &["a different sweep"]);
        assert_contains(
            &text(&scratch.run(&format!("{sweep} 2,3"), 0).stderr),
            &["resuming after"],
        );
    }
    scratch.write("own.toml", own.replace("[params]", "[params]\nm = 4"));
    scratch.assert_refused(
        "sweep own.toml --bits 1e4 --out own.toml-r --ebn0 2,3",
        &["another version"],
    );
}

#[test]
fn points_that_this_release_corrects_are_kept_with_a_warning() {
    let scratch = Scratch::new();
    let [stored, flowgraph] = ["format-1/corrected.json", "wirings/soft-gray-labels.toml"]
        .map(|name| std::fs::read(root().join("tests/data").join(name)).unwrap());
    scratch.write("r/sweep.json", stored).write("w.toml", flowgraph);
    let told = scratch.warnings("sweep w.toml --ebn0 8 --bits 1e4 --out r");
    assert_contains(&told, &["at 8 dB the stored sweep has an error rate of 2.", "--force"]);
}
