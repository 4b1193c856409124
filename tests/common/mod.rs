//! Runs the `spacetime` binary as a user would.

#![allow(dead_code, reason = "each test binary uses a part")]

pub mod air;

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output};

use serde_json::Value;

/// The binary with the words of `line` as its arguments.
pub fn command(line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_spacetime"));
    command.args(line.split_whitespace()).env("RUST_BACKTRACE", "0");
    command
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

fn expect_status(mut command: Command, status: i32) -> Output {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(status), "{command:?}\n{}", text(&output.stderr));
    output
}

/// The standard output of a command that must succeed.
pub fn stdout(line: &str) -> String {
    text(&expect_status(command(line), 0).stdout)
}

/// The result of a command that must succeed, with `--json` added.
pub fn json(line: &str) -> Value {
    serde_json::from_str(&stdout(&format!("{line} --json"))).unwrap()
}

/// The first point of a sweep that must succeed.
pub fn first_point(line: &str) -> Value {
    points(&json(line), 0)[0].clone()
}

/// A `--set` for each `name=value` word of `settings`.
pub fn set(settings: &str) -> String {
    settings
        .split_whitespace()
        .map(|setting| format!("--set {setting}"))
        .collect::<Vec<_>>()
        .join(" ")
}

/// Asserts that a run of `link` with so many `bits` counts them all, and no error.
#[track_caller]
pub fn assert_all_arrive(link: &str, bits: u64) {
    let counter = &json(&format!("run {link} --set bits={bits}"))["counters"][0];
    assert_eq!([&counter["bits"], &counter["bit_errors"]], [bits, 0], "{link}");
}

pub fn assert_contains(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no `{part}` in:\n{text}");
    }
}

/// Asserts that a command is refused with status 2, and a message that holds all of `parts`.
pub fn assert_refused(line: &str, parts: &[&str]) {
    assert_contains(&text(&expect_status(command(line), 2).stderr), parts);
}

/// A scratch folder that commands run in.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        let path = self.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path().join(name)).unwrap()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = command(line);
        command.current_dir(self.path());
        command
    }

    /// Runs a command that must end with `status`.
    pub fn run(&self, line: &str, status: i32) -> Output {
        expect_status(self.command(line), status)
    }

    pub fn json(&self, line: &str) -> Value {
        serde_json::from_slice(&self.run(&format!("{line} --json"), 0).stdout).unwrap()
    }

    pub fn first_point(&self, line: &str) -> Value {
        points(&self.json(line), 0)[0].clone()
    }

    /// What a command that must succeed says on standard error, in the lines that start `warning:`.
    pub fn warnings(&self, line: &str) -> String {
        let log = text(&self.run(line, 0).stderr);
        log.lines().filter(|line| line.starts_with("warning:")).collect::<Vec<_>>().join("\n")
    }

    /// Writes a link from `source` through `chain` to an error counter. `blocks` has a line for
    /// each other block, and `noise` is there if the chain names it.
    pub fn link(&self, name: &str, chain: &str, wires: &[&str], blocks: &str) -> &Self {
        let noise = if chain.contains("noise") {
            "noise = { type = 'awgn', use = ['ebn0_db'] }\n"
        } else {
            ""
        };
        let wires: String = wires.iter().map(|wire| format!(", '{wire}'")).collect();
        self.write(
            name,
            format!(
                "format = 1\nconnect = ['source > {chain} > errors.received', 'source > \
                 errors.sent'{wires}]\n[params]\nebn0_db = 300\nbits = 6001\n[blocks]\nsource = \
                 {{ type = 'random_bits', count = '$bits' }}\nerrors.type = \
                 'error_counter'\n{noise}{blocks}\n"
            ),
        )
    }

    /// Asserts that a link draws no warning, and that all its 6001 bits arrive.
    #[track_caller]
    pub fn assert_clean(&self, name: &str) {
        let output = self.run(&format!("run {name} --json"), 0);
        let counter = &serde_json::from_slice::<Value>(&output.stdout).unwrap()["counters"][0];
        let seen = (text(&output.stderr), number(&counter["bits"]), number(&counter["bit_errors"]));
        assert_eq!(seen, (String::new(), 6001.0, 0.0), "{}", text(&self.read(name)));
    }

    pub fn assert_refused(&self, line: &str, parts: &[&str]) {
        assert_contains(&text(&self.run(line, 2).stderr), parts);
    }
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

/// The points of one curve of a sweep's result.
pub fn points(result: &Value, curve: usize) -> &[Value] {
    result["curves"][curve]["points"].as_array().unwrap()
}

/// Asserts that `point` has every field of one that an earlier release `stored`, unchanged.
#[track_caller]
pub fn assert_kept(point: &Value, stored: &Value) {
    stored.as_object().unwrap().iter().for_each(|(key, old)| assert_eq!(point[key], *old, "{key}"));
}

/// How many combined standard errors a point lies above `reference`, whose own standard error is
/// `relative_error` of it (0 for a closed form).
pub fn deviation(point: &Value, reference: f64, relative_error: f64) -> f64 {
    (number(&point["ber"]) - reference)
        / number(&point["ber_standard_error"]).hypot(reference * relative_error)
}

/// Asserts that a point is within three combined standard errors of `reference`.
#[track_caller]
pub fn assert_ber(what: &str, point: &Value, reference: f64, relative_error: f64) {
    let deviation = deviation(point, reference, relative_error);
    assert!(
        deviation.abs() <= 3.0,
        "{what}: {deviation:.1} standard errors from {reference:e}: {point}"
    );
}

/// Waits until the sweep that `child` runs into the folder `r` has stored more bits than `before`.
/// Returns how many it has.
pub fn wait_for_progress(scratch: &Scratch, child: &mut Child, before: f64) -> f64 {
    loop {
        let stored = std::fs::read(scratch.path().join("r/sweep.json"))
            .ok()
            .map(|bytes| serde_json::from_slice(&bytes).unwrap());
        let bits = stored.map_or(0.0, |stored| {
            points(&stored, 0).iter().map(|point| number(&point["bits"])).sum()
        });
        if bits > before || child.try_wait().unwrap().is_some() {
            return bits;
        }
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
}

/// The path and the text of the README and of each page under `docs`.
pub fn manual_pages() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let entries = ["docs", "docs/systems"]
        .into_iter()
        .flat_map(|folder| std::fs::read_dir(root.join(folder)).unwrap());
    let paths = entries.map(|entry| entry.unwrap().path()).chain([root.join("README.md")]);
    let pages = paths.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}
