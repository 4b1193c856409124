//! Gathers what the binary embeds: the flowgraphs, the dashboard, and Prophecy's built files.
//!
//! Those files are in the published `prophecy` crate. To depend on it would put the 200 crates of
//! a WebAssembly front end into the lock file, so cargo is asked to fetch that one crate alone.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use sha2::{Digest, Sha256};

const PROPHECY_VERSION: &str = "0.8.0";
/// What [`digest`] gives for that version's files.
const PROPHECY_SHA256: &str = "e0e02bd0904c0ad574bfc1523910a42be26be5a91f09fe12077226d5af3f70f5";
/// Names a folder to take Prophecy's files from instead, or is `none`.
const PROPHECY_DIR: &str = "SPACETIME_PROPHECY_DIR";

type Files = BTreeMap<String, Vec<u8>>;

fn main() {
    println!("cargo::rerun-if-changed=flowgraphs");
    println!("cargo::rerun-if-changed=released");
    println!("cargo::rerun-if-changed=src/web/dashboard");
    println!("cargo::rerun-if-env-changed={PROPHECY_DIR}");

    let embedded = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets it")).join("prophecy");
    let _ = fs::remove_dir_all(&embedded);
    fs::create_dir_all(&embedded).expect("OUT_DIR is writable");
    let chosen = env::var_os(PROPHECY_DIR);
    if env::var_os("DOCS_RS").is_some() || chosen.as_ref().is_some_and(|folder| folder == "none") {
        return do_without("it was left out on purpose");
    }
    let folder = chosen.map_or_else(locate, |folder| Ok(folder.into()));
    match folder.and_then(|folder| read(&folder)) {
        Ok(files) => {
            for (name, bytes) in files {
                fs::write(embedded.join(name), bytes).expect("OUT_DIR is writable");
            }
        }
        Err(reason) => {
            // A file that never exists makes the next build try again.
            println!("cargo::rerun-if-changed={}", embedded.join("missing").display());
            println!("cargo::warning=Set {PROPHECY_DIR}=none to stop looking for Prophecy.");
            do_without(&reason);
        }
    }
}

fn do_without(reason: &str) {
    let message = format!(
        "This build has no Prophecy: {reason}. To add it, build again with {PROPHECY_DIR} set to \
         the dist folder of the crate prophecy {PROPHECY_VERSION}."
    );
    println!("cargo::warning={message}");
    println!("cargo::rustc-env=SPACETIME_PROPHECY_MISSING={message}");
}

fn locate() -> Result<PathBuf, String> {
    if unpacked().is_none() {
        if is_offline() {
            return Err("it has not been downloaded, and this build is offline".into());
        }
        fetch()?;
    }
    unpacked().ok_or_else(|| "the crate is not where cargo keeps its downloads".into())
}

/// Cargo does not tell a build script about its flags, so they are read from its command line.
fn is_offline() -> bool {
    let by_setting = env::var("CARGO_NET_OFFLINE").is_ok_and(|value| value == "true");
    let offline = |word: &str| ["--offline", "--frozen", "net.offline=true"].contains(&word);
    by_setting || parent_command().is_some_and(|line| line.split([' ', '\0', '\n']).any(offline))
}

#[cfg(unix)]
fn parent_command() -> Option<String> {
    let parent = std::os::unix::process::parent_id().to_string();
    let from_ps = |_| Command::new("ps").args(["-ww", "-o", "args=", "-p", &parent]).output();
    let line = fs::read(format!("/proc/{parent}/cmdline"));
    let line = line.or_else(|error| from_ps(error).map(|output| output.stdout)).ok()?;
    Some(String::from_utf8_lossy(&line).into_owned())
}

#[cfg(not(unix))]
fn parent_command() -> Option<String> {
    None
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

/// The name and the contents of each file in `folder`, if they are the pinned ones.
fn read(folder: &Path) -> Result<Files, String> {
    let unreadable = |error| format!("{} cannot be read ({error})", folder.display());
    let mut files = Files::new();
    for entry in fs::read_dir(folder).map_err(unreadable)?.flatten() {
        if entry.path().is_file() {
            let name = entry.file_name().to_string_lossy().into_owned();
            files.insert(name, fs::read(entry.path()).map_err(unreadable)?);
        }
    }
    match digest(&files) == PROPHECY_SHA256 {
        true => Ok(files),
        false => Err(format!("the files in {} do not have the pinned hash", folder.display())),
    }
}

/// The SHA-256 of each file's name, length and contents, in the order of the names.
fn digest(files: &Files) -> String {
    let mut hash = Sha256::new();
    for (name, bytes) in files {
        hash.update(format!("{name}\0{}\0", bytes.len()));
        hash.update(bytes);
    }
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}
