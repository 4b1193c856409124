//! Imports run one way.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The code of a file or a folder, without its tests and its comments.
fn code(path: &Path) -> String {
    if ["tests", "testing", "oracle"].iter().any(|name| path.file_stem().unwrap() == *name) {
        return String::new();
    }
    if path.is_dir() {
        return std::fs::read_dir(path)
            .unwrap()
            .map(|entry| code(&entry.unwrap().path()))
            .collect();
    }
    let text = std::fs::read_to_string(path).unwrap();
    let lines = text.split("#[cfg(test)]\nmod ").next().unwrap().lines();
    lines.filter(|line| !line.trim_start().starts_with("//")).collect()
}

/// The other top-level modules that each one of a crate names.
fn imports(folder: &str) -> BTreeMap<String, BTreeSet<String>> {
    let entries =
        std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).join("src")).unwrap();
    let modules: BTreeMap<_, _> = entries
        .map(|entry| entry.unwrap().path())
        .map(|path| (path.file_stem().unwrap().display().to_string(), code(&path)))
        .filter(|(name, _)| name != "lib")
        .collect();
    let named = |own: &String, code: &String| {
        let words = code
            .split("crate::")
            .skip(1)
            .filter_map(|rest| rest.split(|c: char| !c.is_alphanumeric() && c != '_').next());
        words.filter(|word| word != own && modules.contains_key(*word)).map(String::from).collect()
    };
    modules.iter().map(|(own, code)| (own.clone(), named(own, code))).collect()
}

#[test]
fn no_modules_import_each_other_in_a_circle() {
    for folder in ["dsp", "blocks"] {
        let mut left = imports(folder);
        assert!(left.values().flatten().count() > 20);
        while let Some(lowest) =
            left.iter().find(|(_, used)| used.iter().all(|name| !left.contains_key(name)))
        {
            left.remove(&lowest.0.clone());
        }
        assert!(left.is_empty(), "{folder}: {left:#?}");
    }
}

#[test]
fn block_families_import_only_the_shared_modules() {
    let shared = ["bad_input", "facts", "items", "kernel", "registry", "soft"];
    for (module, used) in imports("blocks") {
        assert!(
            used.iter().all(|name| shared.contains(&name.as_str())),
            "{module} imports {used:?}"
        );
    }
}
