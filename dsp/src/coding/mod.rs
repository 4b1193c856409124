//! Channel codes on trellises: their encoders, interleavers and decoders.
//!
//! ```
//! use fsdr_spacetime_dsp::coding::{Decoder, Encoder, TrellisCode};
//!
//! let code = TrellisCode::from_parity_checks(&["11", "2", "4"])?.framed(6, None)?;
//! let bits = [1, 0, 1, 1, 0, 0, 0, 1];
//! let mut labels = [0; 6];
//! Encoder::new(&code).encode(&bits, &mut labels);
//!
//! // The log-likelihood of each of the eight labels, at each step.
//! let metrics: Vec<f32> =
//!     labels.iter().flat_map(|&sent| (0..8).map(move |z| f32::from(z == sent))).collect();
//! let mut decided = [0; 8];
//! Decoder::viterbi(&code)?.decode(&metrics, &mut decided);
//! assert_eq!(decided, bits);
//! # Ok::<(), fsdr_spacetime_dsp::Error>(())
//! ```

mod bch;
mod bitwise;
mod decoder;
mod distance;
mod dual_decoder;
mod encoder;
mod interleaver;
mod stages;
mod syndrome_decoder;
mod trellis_code;

pub use bch::ExtendedBch;
pub use bitwise::bit_metrics;
pub use decoder::Decoder;
pub use encoder::Encoder;
pub use interleaver::{Interleaver, Schedule};
pub use stages::{BchStage, TrellisCodeStage};
pub use syndrome_decoder::SyndromeDecoder;
pub use trellis_code::{FramedCode, TrellisCode};

pub use crate::trellis::{Siso, SisoOutput};

/// The frames that a decoder works on at once. Fewer take as long.
pub const BATCH_FRAMES: usize = crate::simd::LANES;

#[cfg(test)]
mod tests;
