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

    /// Refuses a count of 0.
    pub(crate) fn check_counts<const N: usize>(counts: [(&str, usize); N]) -> Result<(), Self> {
        match counts.into_iter().find(|count| count.1 == 0) {
            Some((name, _)) => Err(Self::parameter(name, format!("`{name}` must be at least 1"))),
            None => Ok(()),
        }
    }

    /// Refuses a count outside 1 to `most`.
    pub(crate) fn check_count(name: &str, count: usize, most: usize) -> Result<(), Self> {
        let reason = || format!("`{name}` must be from 1 to {most}, not {count}");
        (1..=most).contains(&count).then_some(()).ok_or_else(|| Self::parameter(name, reason()))
    }

    /// Refuses an alphabet whose symbols do not fit into a byte, or that has fewer than two.
    pub(crate) fn check_alphabet(m: usize) -> Result<(), Self> {
        let reason = || format!("an alphabet has from 2 to 256 symbols, not {m}");
        (2..=256).contains(&m).then_some(()).ok_or_else(|| Self::parameter("m", reason()))
    }

    /// Refuses receive antennas that make no whole streams of so many each.
    pub(crate) fn check_streams(rx: usize, each: usize) -> Result<(), Self> {
        Self::check_counts([("rx", rx)])?;
        let reason = || format!("`rx` is {rx}, but the projection takes {each} antennas at a time");
        rx.is_multiple_of(each).then_some(()).ok_or_else(|| Self::parameter("rx", reason()))
    }
}
