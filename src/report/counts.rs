//! Error counts as columns of a table.

use crate::dsp::measure::ErrorCounts;

pub const COUNT_COLUMNS: [&str; 7] =
    ["BER", "95% low", "95% high", "bit errors", "bits", "frame errors", "frames"];

/// The cells under [`COUNT_COLUMNS`].
pub fn count_cells(counts: &ErrorCounts) -> impl Iterator<Item = String> + use<> {
    let (low, high) = counts.interval();
    let sums = [counts.bit_errors, counts.bits, counts.frame_errors, counts.frames];
    [counts.ber(), low, high].map(rate_cell).into_iter().chain(sums.map(|sum| sum.to_string()))
}

pub fn rate_cell(rate: f64) -> String {
    if rate > 0.0 { format!("{rate:.2e}") } else { "0".into() }
}
