//! Conditioning of received samples, before anything is known about the signal.

mod corrections;
mod impulse_limiter;
mod names;
mod rate_converter;
mod survey;
mod tuner;

pub use impulse_limiter::ImpulseLimiter;
pub use names::{DcRemover, IqBalancer, NeighbourFilter, RateConverter};
pub use survey::{SignalSurvey, SurveyMonitor};
pub use tuner::Tuner;

use crate::registry::BlockType;

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![
        impulse_limiter::block_type(),
        corrections::dc_type(),
        corrections::iq_type(),
        corrections::neighbour_type(),
        tuner::block_type(),
        rate_converter::block_type(),
        survey::block_type(),
    ]
}
