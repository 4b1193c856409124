//! The error for what a user got wrong.

/// An error that lies in what the user gave, not in the machine or the program.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{reason}")]
pub struct BadInput {
    pub(crate) parameter: Option<String>,
    reason: String,
}

impl BadInput {
    /// Input that is wrong as a whole, such as the contents of a file.
    pub fn new(reason: impl Into<String>) -> Self {
        Self { parameter: None, reason: reason.into() }
    }

    /// A wrong value of one parameter. The loader points to where it was written.
    pub fn parameter(name: &str, reason: impl Into<String>) -> Self {
        Self { parameter: Some(name.into()), reason: reason.into() }
    }
}
