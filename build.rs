//! Embeds the bundled flowgraphs afresh when one is added or removed.

fn main() {
    println!("cargo::rerun-if-changed=flowgraphs");
}
