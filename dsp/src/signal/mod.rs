//! Conditioning of received samples, before anything is known about the signal.

mod dc;
mod fir;
mod limiter;
mod mixer;
mod resampler;

pub use dc::DcRemover;
pub use fir::Fir;
pub use limiter::ImpulseLimiter;
pub use mixer::Mixer;
pub use resampler::Resampler;
