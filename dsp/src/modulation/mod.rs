//! Linear modulation.

mod constellation;
mod metrics;
mod oqpsk;
mod rectangular;

pub use constellation::{Combined, Constellation};
pub use metrics::{RailMetric, RailMetrics, rail_metrics};
pub use oqpsk::Oqpsk;
pub use rectangular::RectangularFilter;
