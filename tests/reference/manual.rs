//! The commands and the flowgraphs that the manual shows do run.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::{Scratch, manual_pages, text};

/// The contents of a page's code blocks in `language`.
fn code_blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

/// A folder with the files that the manual takes its reader to have.
fn readers_folder() -> Scratch {
    let scratch = Scratch::new();
    std::os::unix::fs::symlink(
        Path::new(env!("CARGO_MANIFEST_DIR")).join("examples"),
        scratch.path().join("examples"),
    )
    .unwrap();
    let symbols = std::fs::read_to_string(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/data/peer-cpm/liquid_m2_h1-2_1rec_sps4.symbols.txt"
    ))
    .unwrap();
    let lines = |skip, count| {
        symbols.lines().skip(skip).take(count).map(|line| format!("{line}\n")).collect::<String>()
    };
    scratch
        .write("symbols.txt", lines(0, 300))
        .write("training.txt", lines(100, 25))
        .write("photo.jpg", &symbols);
    for output in ["burst.cf32", "capture.wav --set sample_rate_hz=48000"] {
        scratch.run(
            &format!(
                "run cpm/modulate --set pulse=3gauss --set sps=4 --set input=symbols.txt --set \
                 output={output}"
            ),
            0,
        );
    }
    scratch
}

#[test]
fn the_commands_run() {
    let folder = PathBuf::from(env!("CARGO_BIN_EXE_spacetime")).with_file_name("");
    let mut count = 0;
    for (path, page) in manual_pages() {
        let (scratch, page) = (readers_folder(), page.replace("\\\n", ""));
        // A flowgraph whose first line is a comment is saved under that name.
        for file in code_blocks(&page, "toml").into_iter().filter(|code| code.starts_with("# ")) {
            scratch.write(&file.lines().next().unwrap()[2..], file);
        }
        let lines = code_blocks(&page, "sh")
            .into_iter()
            .flat_map(str::lines)
            .map(|line| line.split(" # ").next().unwrap_or(line))
            .map(|line| line.replace("cargo run --release -- ", "spacetime "));
        // The browser suite has `serve` and `edit`, which run until they are stopped.
        for line in lines
            .filter(|line| line.starts_with("spacetime "))
            .filter(|line| !matches!(line.split(' ').nth(1), Some("serve" | "edit")))
        {
            let shorter = match line.split(' ').nth(1) {
                Some("sweep") if !line.contains("bits ") => " --max-bits 3e4",
                Some("rate") if !line.contains("packets ") => " --packets 2",
                Some("reproduce") => " --quick burst-alamouti",
                _ => "",
            };
            let script = format!("PATH='{}':$PATH; {line}{shorter}", folder.display());
            let output = Command::new("sh")
                .args(["-c", &script])
                .current_dir(scratch.path())
                .output()
                .unwrap();
            assert!(
                output.status.success(),
                "{}: {line}\n{}",
                path.display(),
                text(&output.stderr)
            );
            count += 1;
        }
    }
    assert!(count > 20, "only {count} commands were found");
}

#[test]
fn the_flowgraphs_run() {
    let pages = manual_pages();
    let files: Vec<_> = pages
        .iter()
        .flat_map(|(_, page)| code_blocks(page, "toml"))
        .filter(|code| code.starts_with("format ="))
        .collect();
    assert!(!files.is_empty());
    for file in files {
        readers_folder().write("mine.toml", file).run("run mine.toml", 0);
    }
}
