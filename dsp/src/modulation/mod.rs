//! Linear modulation.

mod constellation;

pub use constellation::{Combined, Constellation};
