//! What the user is told about a radio's settings.

use super::Radio;
use super::driver::{Direction, Quantity, Span};

impl Radio {
    /// The settings as they read back, each with its range.
    pub(super) fn summary(&self, signal_hz: Option<f64>) -> String {
        let channel = self.channels[0];
        let part = |name: &str, quantity, unit: &str, size: f64| {
            let show = |x: f64| (x / size * 1e6).round() / 1e6;
            let ends = Span::ends(&self.driver.range(channel, quantity));
            let range = ends
                .map_or(String::new(), |(low, high)| format!(" ({} to {})", show(low), show(high)));
            Some(match quantity {
                Quantity::Gain if self.has_agc_on() => format!("automatic gain{range}"),
                Quantity::Bandwidth if ends.is_none() => return None,
                _ => format!("{name} {} {unit}{range}", show(self.read(channel, quantity).ok()?)),
            })
        };
        let names = self.driver.antennas(channel).unwrap_or_default().join(", ");
        let parts = [
            part("frequency", Quantity::Frequency, "MHz", 1e6),
            part("rate", Quantity::SampleRate, "MS/s", 1e6),
            signal_hz
                .filter(|&hz| hz != self.rate_hz())
                .map(|hz| format!("resampled for a signal at {} MS/s", hz / 1e6)),
            part("gain", Quantity::Gain, "dB", 1.0),
            part("filter", Quantity::Bandwidth, "MHz", 1e6),
            self.driver
                .antenna(channel)
                .ok()
                .filter(|name| !name.is_empty())
                .map(|name| format!("antenna {name} ({names})")),
        ];
        let verb = if self.direction == Direction::Transmit { "transmits" } else { "receives" };
        let parts: Vec<_> = parts.into_iter().flatten().collect();
        format!(
            "{} {verb} on {} channel(s): {}",
            self.driver.name(),
            self.channels.len(),
            parts.join(", ")
        )
    }
}
