//! Gathers what the binary embeds: the flowgraphs, the dashboard, and Prophecy's built files.
//!
//! Those files are in the published `prophecy` crate. To depend on it would put the 200 crates of
//! a WebAssembly front end into the lock file, so cargo is asked to fetch that one crate alone.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const PROPHECY_VERSION: &str = "0.8.0";
/// Names a folder to take Prophecy's files from instead, or is `none`.
const PROPHECY_DIR: &str = "SPACETIME_PROPHECY_DIR";

fn main() {
    println!("cargo::rerun-if-changed=flowgraphs");
    println!("cargo::rerun-if-changed=released");
    println!("cargo::rerun-if-changed=src/web/dashboard");
    println!("cargo::rerun-if-env-changed={PROPHECY_DIR}");

    let embedded = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets it")).join("prophecy");
    let empty = || {
        let _ = fs::remove_dir_all(&embedded);
        fs::create_dir_all(&embedded).expect("OUT_DIR is writable");
    };
    empty();
    if let Err(reason) = locate().and_then(|dist| copy(&dist, &embedded)) {
        empty();
        let message = format!(
            "This build has no Prophecy: {reason}. To add it, build again with {PROPHECY_DIR} \
             set to the dist folder of the crate prophecy {PROPHECY_VERSION}."
        );
        println!("cargo::warning={message}");
        println!("cargo::rustc-env=SPACETIME_PROPHECY_MISSING={message}");
    }
}

fn locate() -> Result<PathBuf, String> {
    match env::var_os(PROPHECY_DIR) {
        Some(folder) if folder == "none" => return Err(format!("{PROPHECY_DIR} was none")),
        Some(folder) => return Ok(folder.into()),
        None => {}
    }
    if unpacked().is_none() {
        fetch()?;
    }
    unpacked().ok_or_else(|| "the crate is not where cargo keeps its downloads".into())
}

/// The crate's `dist` folder among cargo's downloads.
fn unpacked() -> Option<PathBuf> {
    let home = env::var_os("CARGO_HOME").map(PathBuf::from);
    let home = home.or_else(|| Some(env::home_dir()?.join(".cargo")))?;
    let registries = fs::read_dir(home.join("registry/src")).ok()?.flatten();
    registries
        .map(|registry| registry.path().join(format!("prophecy-{PROPHECY_VERSION}")))
        // Cargo writes this file last.
        .find(|package| package.join(".cargo-ok").is_file())
        .map(|package| package.join("dist"))
}

/// `cargo info` downloads a crate, checks its hash and unpacks it, by the user's settings.
fn fetch() -> Result<(), String> {
    let output = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()))
        .args(["info", "--quiet", "--color=never", "--registry=crates-io"])
        .arg(format!("prophecy@{PROPHECY_VERSION}"))
        // Within a package, it would resolve that package's dependencies first.
        .current_dir(
            env::current_dir()
                .ok()
                .and_then(|here| Some(here.ancestors().last()?.to_owned()))
                .unwrap_or_default(),
        )
        .envs([("CARGO_NET_RETRY", "1"), ("CARGO_HTTP_TIMEOUT", "15")])
        .output()
        .map_err(|error| format!("cargo could not be run ({error})"))?;
    if output.status.success() {
        return Ok(());
    }
    let errors = String::from_utf8_lossy(&output.stderr);
    let first = errors.lines().find_map(|line| line.strip_prefix("error: "));
    Err(format!("cargo could not fetch it ({})", first.unwrap_or("it gave no reason")))
}

fn copy(from: &Path, to: &Path) -> Result<(), String> {
    let unreadable = |error| format!("{} cannot be read ({error})", from.display());
    for entry in fs::read_dir(from).map_err(unreadable)?.flatten() {
        if entry.path().is_file() {
            fs::copy(entry.path(), to.join(entry.file_name())).map_err(unreadable)?;
        }
    }
    match to.join("index.html").is_file() {
        true => Ok(()),
        false => Err(format!("{} holds no index.html", from.display())),
    }
}
