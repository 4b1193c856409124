//! Linear modulation.

mod constellation;
mod metrics;

pub use constellation::{Combined, Constellation};
pub use metrics::{RailMetric, RailMetrics, rail_metrics};
