//! The choice of a radio's sample rate.

use super::driver::Span;
use super::quirks::Quirks;

/// Whether a rate that was read back is the one asked for. Drivers drop fractions of a hertz, and
/// an error below a crystal's does no harm.
pub(super) fn agrees(got: f64, asked: f64) -> bool {
    (got - asked).abs() <= (1e-6 * asked).max((2e-5 * asked).min(1.0))
}

/// The rates to try for a signal at the rate `asked`, the best first. None is slower.
pub(super) fn candidates(asked: f64, spans: &[Span], quirks: &Quirks) -> Vec<f64> {
    let lowest = asked.max(quirks.lowest_rate_hz);
    let is_offered = |rate: &f64| {
        let is_beyond = |(_, highest)| quirks.clock_follows && *rate > highest;
        Span::ends(spans).is_none_or(is_beyond)
            || spans.iter().any(|span| agrees(span.nearest(*rate), *rate))
    };
    let multiple = |least: f64| (least / asked).ceil() * asked;
    let next = |span: &Span| [span.nearest(lowest), span.nearest(lowest + span.step)];
    let mut rates = vec![multiple(lowest), multiple(lowest) + asked];
    for span in spans {
        // The very edge of a range is a last resort, so a whole multiple goes before it.
        rates.extend(if span.step == 0.0 && span.low < span.high {
            [multiple(span.low); 2]
        } else {
            next(span)
        });
    }
    rates.sort_by(f64::total_cmp);
    rates.extend(spans.iter().map(|span| span.nearest(lowest)));
    rates.retain(|rate| *rate >= lowest && is_offered(rate));
    rates.dedup();
    rates
}
