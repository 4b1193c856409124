//! Conditioning of received samples, before anything is known about the signal.

mod limiter;
mod resampler;

pub use limiter::ImpulseLimiter;
pub use resampler::Resampler;
