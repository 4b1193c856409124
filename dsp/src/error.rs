//! The error type of the crate.

use crate::MAX_ANTENNAS;

/// Why a set of parameters or an input was refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// One parameter is at fault.
    #[error("{reason}")]
    Invalid {
        /// The parameter's name, as flowgraph files spell it.
        parameter: &'static str,
        /// What is wrong, and what would be right.
        reason: String,
    },
    /// The parameters together ask for more than a stated limit.
    #[error("{what} would be {size:.0}, and the limit is {limit}; {remedy}")]
    TooLarge {
        /// The quantity that is too large.
        what: &'static str,
        /// Its size, which may not fit an integer.
        size: f64,
        /// The largest size allowed.
        limit: usize,
        /// How to make it smaller.
        remedy: &'static str,
    },
    /// A symbol index lies outside the alphabet.
    #[error("symbol index {symbol} is outside the alphabet of {m} symbols")]
    Symbol {
        /// The index.
        symbol: u8,
        /// The size of the alphabet.
        m: usize,
    },
}

impl Error {
    pub(crate) fn invalid(parameter: &'static str, reason: impl Into<String>) -> Self {
        Self::Invalid { parameter, reason: reason.into() }
    }

    pub(crate) fn check_size(
        what: &'static str,
        size: f64,
        limit: usize,
        remedy: &'static str,
    ) -> Result<(), Self> {
        if size > limit as f64 { Err(Self::TooLarge { what, size, limit, remedy }) } else { Ok(()) }
    }

    /// `None` is an endless stream.
    pub(crate) fn check_frame(frame: Option<usize>) -> Result<(), Self> {
        match frame {
            Some(0) => Err(Self::invalid("frame", "a frame needs at least one symbol")),
            _ => Ok(()),
        }
    }

    pub(crate) fn check_rx(rx: usize) -> Result<(), Self> {
        match rx {
            1..=MAX_ANTENNAS => Ok(()),
            _ => Err(Self::invalid("rx", format!("give 1 to {MAX_ANTENNAS} antennas, not {rx}"))),
        }
    }

    pub(crate) fn check_symbols(symbols: &[u8], m: usize) -> Result<(), Self> {
        match symbols.iter().fold(0, |most, &symbol| symbol.max(most)) {
            symbol if usize::from(symbol) >= m => Err(Self::Symbol { symbol, m }),
            _ => Ok(()),
        }
    }
}
