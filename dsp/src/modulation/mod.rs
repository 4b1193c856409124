//! Linear modulation.

mod constellation;
mod metrics;
mod oqpsk;
mod rectangular;
mod soft_demapper;

pub use constellation::{Combined, Constellation};
pub use metrics::{RailMetric, RailMetrics, rail_metrics};
pub use oqpsk::Oqpsk;
pub use rectangular::RectangularFilter;
pub use soft_demapper::{DemapperInput, DemapperStage};
