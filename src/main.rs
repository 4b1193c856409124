//! The `spacetime` command.

fn main() {}
