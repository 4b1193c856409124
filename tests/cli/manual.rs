//! The manual agrees with the program. Its commands are run in `tests/reference`.

use crate::common::{assert_contains, manual_pages, stdout};

#[test]
fn the_block_reference_is_current() {
    let page =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/blocks.md")).unwrap();
    assert!(page == stdout("blocks --all"), "run `cargo run -- blocks --all > docs/blocks.md`");
}

#[test]
fn links_lead_to_files() {
    for (path, page) in manual_pages() {
        let targets = page.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.is_empty() && !target.starts_with("http")) {
            assert!(path.with_file_name(target).exists(), "{}: {target}", path.display());
        }
    }
}

#[test]
fn completions_know_the_commands_and_the_flowgraphs() {
    for shell in ["bash", "zsh"] {
        assert_contains(
            &stdout(&format!("completions {shell}")),
            &["sweep", "--min-frame-errors", "l2-cpm", "cpm_detector", "avx2"],
        );
    }
}
