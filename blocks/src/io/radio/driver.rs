//! What the blocks need of a radio's driver.

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Receive,
    Transmit,
}

/// A setting that is a number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Quantity {
    Frequency,
    SampleRate,
    Gain,
    Bandwidth,
}

/// Values that a setting takes. A `step` of 0 allows all between the ends.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Span {
    pub low: f64,
    pub high: f64,
    pub step: f64,
}

impl Span {
    pub fn nearest(&self, value: f64) -> f64 {
        let steps = ((value - self.low) / self.step).round();
        let stepped = if self.step > 0.0 { self.low + steps * self.step } else { value };
        stepped.min(self.high).max(self.low)
    }

    /// The lowest and the highest value of all `spans`.
    pub fn ends(spans: &[Self]) -> Option<(f64, f64)> {
        spans.iter().map(|span| (span.low, span.high)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }
}

/// Why a call has moved no samples.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Mishap {
    Timeout,
    /// An overflow, an underflow or a bad packet. The stream goes on.
    Gap,
    /// A burst's time had passed, so the radio has dropped it.
    Late,
    Failure(String),
}

/// One direction of a device.
pub(super) trait Driver: Send + Sync {
    /// The names of the driver and of the hardware.
    fn name(&self) -> String;
    fn channels(&self) -> Result<usize>;
    /// Empty if the driver does not tell.
    fn range(&self, channel: usize, quantity: Quantity) -> Vec<Span>;
    fn get(&self, channel: usize, quantity: Quantity) -> Result<f64>;
    fn set(&self, channel: usize, quantity: Quantity, value: f64) -> Result<()>;
    fn antennas(&self, channel: usize) -> Result<Vec<String>>;
    fn antenna(&self, channel: usize) -> Result<String>;
    fn set_antenna(&self, channel: usize, name: &str) -> Result<()>;
    /// Whether automatic gain control is on, if the radio has it.
    fn agc(&self, channel: usize) -> Option<bool>;
    fn set_agc(&self, channel: usize, on: bool) -> Result<()>;
    /// The radio's clock, if it has one that can be read.
    fn time_ns(&self) -> Option<i64>;
    fn receiver(&self, channels: &[usize]) -> Result<Box<dyn Reader>>;
    fn transmitter(&self, channels: &[usize]) -> Result<Box<dyn Writer>>;
}

pub(super) trait Reader: Send {
    fn activate(&mut self, at_ns: Option<i64>) -> Result<()>;
    fn deactivate(&mut self) -> Result<()>;
    fn read(&mut self, lanes: &mut [&mut [Complex32]]) -> Result<usize, Mishap>;
    /// The time of the first sample of the last read, if the radio stamps them.
    fn time_ns(&self) -> Option<i64>;
}

pub(super) trait Writer: Send {
    /// The samples in one of the driver's buffers.
    fn mtu(&self) -> usize;
    fn activate(&mut self) -> Result<()>;
    fn deactivate(&mut self) -> Result<()>;
    fn write(
        &mut self,
        lanes: &[&[Complex32]],
        at_ns: Option<i64>,
        end: bool,
    ) -> Result<usize, Mishap>;
    /// The next piece of bad news that no write has returned.
    fn status(&mut self) -> Option<Mishap>;
}

/// The longest that one call waits for the radio, and so the longest that it delays a stop.
pub(super) const TIMEOUT_US: i64 = 100_000;
