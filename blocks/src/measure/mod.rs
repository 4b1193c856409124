//! Sinks that measure a link.

mod error_counter;
mod rate_meter;
mod spectrum_meter;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use error_counter::{ErrorCounter, ErrorMonitor};
pub use rate_meter::RateMonitor;
pub use spectrum_meter::{SpectrumMeter, SpectrumMonitor};

use crate::registry::BlockType;

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![error_counter::block_type(), spectrum_meter::block_type(), rate_meter::block_type()]
}

/// State that a block writes and its monitor reads.
#[derive(Debug, Clone)]
pub(crate) struct Shared<T>(Arc<Mutex<T>>);

impl<T> Shared<T> {
    pub fn new(value: T) -> Self {
        Self(Arc::new(Mutex::new(value)))
    }

    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
