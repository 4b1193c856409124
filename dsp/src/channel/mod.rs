//! Channels between antenna arrays.
//!
//! Gains travel as matrices laid end to end. In each, the gain from transmit antenna t to
//! receive antenna r is element `r * tx + t`.

mod amplifier;
mod clarke;
mod deep_fades;
mod delays;
mod doppler;
mod faults;
mod gains;
mod matrix;
mod multipath;
mod multiple_access;
mod offsets;
mod path;
mod scattering;

pub use amplifier::saturate;
#[doc(hidden)]
pub use deep_fades::{Bias, DeepFades, Fades};
pub use delays::Delays;
pub use doppler::Doppler;
pub use faults::{FaultChannel, Faults};
pub use gains::Gains;
pub use matrix::{Matrix, mix, unmix};
pub use multipath::{Heard, Multipath};
pub use multiple_access::{MultipleAccess, PerUser};
pub use offsets::{OffsetChannel, Offsets};
pub(crate) use path::Path;
pub use scattering::Scattering;
