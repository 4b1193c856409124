//! What a Rust program can do without the command line.

mod part;
mod sweep;

pub use part::Part;
pub use sweep::{Curve, Point, Sweep};
