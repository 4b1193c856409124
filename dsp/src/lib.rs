//! The maths of fsdr-spacetime, on slices: no runtime, no I/O.
//!
//! Time is in symbols and phase in cycles unless a name says otherwise. Symbols are indices
//! from 0. The fast paths run on sixteen vector lanes, with the instruction set that [`Isa`]
//! selects at run time.
//!
//! ```
//! use fsdr_spacetime_dsp::Complex32;
//! use fsdr_spacetime_dsp::cpm::{Cpm, Detector, Modulator, Start};
//!
//! let cpm = Cpm::new(4, "1/4".parse()?, "2rc".parse()?)?;
//! let symbols = [3, 0, 2, 2, 1, 0];
//! let mut samples = vec![Complex32::ZERO; symbols.len() * cpm.sps()];
//! Modulator::new(&cpm, Start::Rest, None)?.modulate(&symbols, &mut samples)?;
//!
//! let mut detector = Detector::new(&cpm, Some(Start::Rest), Default::default())?;
//! let mut decided = Vec::new();
//! detector.push(&samples, &mut decided);
//! detector.finish(&mut decided);
//! assert_eq!(decided, symbols);
//! # Ok::<(), fsdr_spacetime_dsp::Error>(())
//! ```

pub mod channel;
pub mod coding;
mod complex;
mod complex_lanes;
pub mod cpm;
mod dense;
mod elementary;
pub mod equaliser;
mod error;
#[doc(hidden)]
pub mod fourier;
mod labels;
pub mod measure;
pub mod modulation;
pub mod multiuser;
pub mod packet;
mod quadrature;
pub mod random;
pub mod signal;
pub mod signal_space;
mod simd;
pub mod soft;
pub mod space_time;
mod spectrum;
pub mod sync;
pub mod telemetry;
pub mod trellis;
mod vectors;

pub use error::Error;
pub use labels::{Labelling, Labels};
pub use num_complex::{Complex32, Complex64};
pub use simd::{Isa, LANES, Lanes};

/// The most antennas at either end of a link.
pub const MAX_ANTENNAS: usize = 16;
/// The most users on one channel.
pub const MAX_USERS: usize = 128;

type Result<T> = std::result::Result<T, Error>;

#[cfg(test)]
mod testing;
