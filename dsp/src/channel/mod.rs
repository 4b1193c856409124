//! Flat-fading channels between antenna arrays.
//!
//! Gains travel as matrices laid end to end. In each, the gain from transmit antenna t to
//! receive antenna r is element `r * tx + t`.

mod gains;
mod matrix;

pub use gains::Gains;
pub use matrix::{Matrix, mix, unmix};
