//! Conditioning of received samples, before anything is known about the signal.

mod converter;
mod dc;
mod fir;
mod iq;
mod limiter;
mod mixer;
mod neighbour;
mod resampler;
mod scaling;
mod survey;

pub use converter::RateConverter;
pub use dc::DcRemover;
pub use fir::Fir;
pub use iq::IqBalancer;
pub use limiter::ImpulseLimiter;
pub use mixer::Mixer;
pub use neighbour::NeighbourFilter;
pub use resampler::Resampler;
pub(crate) use resampler::bessel_i0;
pub use scaling::scale;
pub use survey::Survey;

use crate::Complex32;

/// Turns a stream of samples into another, however the stream is cut. It may hold some back.
pub trait Process: Send {
    /// Takes samples, and appends those that are ready.
    fn push(&mut self, samples: &[Complex32], output: &mut Vec<Complex32>);

    /// Appends what it can of the samples that it holds, since the input has paused.
    fn release(&mut self, _output: &mut Vec<Complex32>) {}

    /// Ends the stream, and appends the rest.
    fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.release(output);
    }
}
