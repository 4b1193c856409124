//! The facts of a port out of a group, and of streams that come together.

use std::sync::Arc;

use super::{History, ItemType, Stream};

impl Stream {
    /// What stands for an input that is not connected.
    #[doc(hidden)]
    pub fn unconnected(item: ItemType) -> Self {
        Self::new(item)
    }

    /// One port of this group. A transmitter's antennas have equal shares of its power.
    #[doc(hidden)]
    pub fn port(&self) -> Self {
        let share = if self.received { 1.0 } else { self.width as f64 };
        Self { width: 1, power: self.power.map(|power| power / share), ..self.clone() }
    }

    /// A group of these single `ports`, with what is unlikely about it.
    #[doc(hidden)]
    pub fn group(first: &Self, others: &[Self]) -> (Self, Option<String>) {
        let (mut group, mut warning) = (first.clone(), None);
        for port in others {
            if first.received && port.received && port.shares_source(first) {
                // Receive antennas hear one transmission.
                group.power = group.power.filter(|_| port.power == first.power);
            } else {
                group.power = group.power.zip(port.power).map(|(sum, power)| sum + power);
                group.add_bits(port);
            }
            if port.noise() != first.noise() {
                (group.noise_power, group.noiseless) = (None, false);
            }
            if !port.history.is_like(&first.history) {
                group.history = History::default();
                group.obscure();
            }
            if port.delay != first.delay || port.gain != first.gain {
                warning = Some(
                    "its ports differ in their delay or their gain, and the blocks after it \
                     assume the first's"
                        .into(),
                );
            }
            (group.faded, group.drifts) = (group.faded | port.faded, group.drifts | port.drifts);
        }
        group.width = 1 + others.len();
        (group, warning)
    }

    /// Whether any of its data comes from a source of `other`.
    pub(crate) fn shares_source(&self, other: &Self) -> bool {
        self.sources.iter().any(|own| other.sources.iter().any(|source| Arc::ptr_eq(own, source)))
    }

    /// Counts the bits of `other` too, unless they are the same bits.
    pub(crate) fn add_bits(&mut self, other: &Self) {
        if !self.shares_source(other) {
            self.bits_per_item =
                self.bits_per_item.zip(other.bits_per_item).map(|(own, more)| own + more);
            self.sources.extend(other.sources.iter().cloned());
        }
    }

    /// The operations that are still to be undone, the earliest first.
    #[doc(hidden)]
    pub fn pending(&self) -> impl Iterator<Item = &'static str> {
        self.history.pending().map(|applied| applied.operation.name())
    }
}
