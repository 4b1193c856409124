//! Conditioning of received samples, before anything is known about the signal.

mod fir;
mod limiter;
mod resampler;

pub use fir::Fir;
pub use limiter::ImpulseLimiter;
pub use resampler::Resampler;
