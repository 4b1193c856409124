//! What the loader knows about a stream before it flows.

use std::any::{Any, TypeId};
use std::fmt;
use std::sync::Arc;

use crate::items::Item;
use crate::stock::Generic;

/// The type of a port's items.
#[derive(Clone, Copy)]
pub struct ItemType {
    id: TypeId,
    name: &'static str,
    pub(super) size: usize,
    pub(crate) generic: Generic,
}

impl ItemType {
    /// The type of `T`.
    pub fn of<T: Item>() -> Self {
        Self {
            id: TypeId::of::<T>(),
            name: T::NAME,
            size: size_of::<T>(),
            generic: Generic::of::<T>(),
        }
    }

    /// Its [`Item::NAME`].
    pub fn name(&self) -> &'static str {
        self.name
    }
}

impl PartialEq for ItemType {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl fmt::Debug for ItemType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

/// Facts that follow a stream from its source through each block's declared rates.
///
/// They let blocks configure themselves: the noise block finds the energy per bit here, and
/// the error counter its frames. Lengths are in items of one port; `None` is unknown.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Stream {
    /// The type of the items.
    pub item: ItemType,
    /// The number of ports side by side, one per antenna.
    pub width: usize,
    /// Information bits per item. Code rate counts; tails and pilots do not.
    pub bits_per_item: Option<f64>,
    /// The signal's mean |x|², summed over the transmit antennas.
    pub power: Option<f64>,
    /// The mean |x|² of the noise on each port.
    pub noise_power: Option<f64>,
    /// The length of a channel symbol.
    pub symbol: Option<f64>,
    /// The length of a frame, after which the transmitter starts afresh.
    pub frame: Option<f64>,
    /// The length of a packet, which holds whole frames.
    pub packet: Option<f64>,
    /// The length over which the channel stays correlated.
    pub coherence: Option<f64>,
    /// The length of all that the source sends, without padding.
    pub length: Option<f64>,
    /// Items per second, where a recording or a radio tells.
    pub rate_hz: Option<f64>,
    notes: Vec<Arc<dyn Any + Send + Sync>>,
}

impl Stream {
    /// One port of `item`, with nothing else known.
    pub(super) fn new(item: ItemType) -> Self {
        Self {
            item,
            width: 1,
            bits_per_item: None,
            power: None,
            noise_power: None,
            symbol: None,
            frame: None,
            packet: None,
            coherence: None,
            length: None,
            rate_hz: None,
            notes: Vec::new(),
        }
    }

    /// Attaches a value for the blocks downstream, such as the modulation in use.
    pub fn attach(&mut self, note: impl Any + Send + Sync) {
        self.notes.push(Arc::new(note));
    }

    /// The latest attached value of type `T`.
    pub fn attached<T: Any>(&self) -> Option<&T> {
        self.notes.iter().rev().find_map(|note| note.downcast_ref())
    }

    /// The length of a symbol, if it is a whole number of items.
    pub(crate) fn whole_symbol(&self) -> Option<usize> {
        whole(self.symbol?)
    }

    /// The same stream with `ratio` items for each of these.
    pub(super) fn scaled(&self, ratio: f64) -> Self {
        let scale = |length: Option<f64>| length.map(|length| length * ratio);
        Self {
            bits_per_item: self.bits_per_item.map(|bits| bits / ratio),
            symbol: scale(self.symbol),
            frame: scale(self.frame),
            packet: scale(self.packet),
            coherence: scale(self.coherence),
            length: scale(self.length),
            rate_hz: scale(self.rate_hz),
            ..self.clone()
        }
    }
}

/// `x` as a positive whole number, if it is one but for rounding.
pub(crate) fn whole(x: f64) -> Option<usize> {
    (x >= 0.5 && (x - x.round()).abs() < 1e-9 * x).then_some(x.round() as usize)
}
