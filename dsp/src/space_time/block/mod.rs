//! Space-time block codes from their matrix, and their detectors.
//!
//! With real and imaginary parts stacked, a block is received as y = Gx + noise. G follows from
//! the matrix and from the gains of each time slot, so the gains may change within a block.

mod code;
mod detector;
mod distance;
mod encoder;
mod model;
mod parse;
mod rails;
mod soft;
mod sphere;
mod triangle;

pub use code::BlockCode;
pub use detector::{BlockDetector, BlockRule};
pub use encoder::BlockEncoder;

#[cfg(test)]
mod tests;
