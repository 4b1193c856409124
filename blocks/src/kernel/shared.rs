//! State that several threads reach.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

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
