//! What the loader knows about a stream before it flows.
//!
//! Block families meet only here. Each block states how it changes the facts, and reads what it
//! needs of those that the blocks before it have left.

mod history;
mod join;
mod operation;
mod origin;

use std::any::Any;
use std::sync::Arc;

use fsdr_spacetime_dsp::{Complex64, Labelling};
pub(crate) use history::{Applied, History};
pub(crate) use operation::Agreement;
pub use operation::Operation;
pub(crate) use origin::{Fact, Origin};

use super::ItemType;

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
    /// The values that a symbol can take.
    pub alphabet: Option<usize>,
    /// Which bits each of those values carries.
    pub labels: Option<Labelling>,
    /// Information bits per item. Code rate counts; tails and pilots do not.
    pub bits_per_item: Option<f64>,
    /// The signal's mean |x|², summed over the transmit antennas.
    pub power: Option<f64>,
    /// The mean |x|² of the noise on each port. After a combiner, that at each of its antennas.
    pub noise_power: Option<f64>,
    /// The length of a channel symbol.
    pub symbol: Option<f64>,
    /// The length of a frame, after which the transmitter starts afresh.
    pub frame: Option<f64>,
    /// The length of the tail that ends each frame, and carries no data.
    pub tail: f64,
    /// Whether frames end without a tail, so that their last symbols are less well protected.
    pub open_end: bool,
    /// How late the items are, against the symbols and the frames. Early ones count as negative.
    pub delay: f64,
    /// The length of a packet, which holds whole frames.
    pub packet: Option<f64>,
    /// The length over which the channel stays correlated.
    pub coherence: Option<f64>,
    /// Whether the signal has met channel gains that no combiner has taken off.
    pub faded: bool,
    /// Whether its carrier or its clock is off.
    pub drifts: bool,
    /// The factor on the signal since its modulator, besides the channel's gains.
    pub gain: Complex64,
    /// The length of all that the source sends, without padding.
    pub length: Option<f64>,
    /// Items per second, where a recording or a radio tells.
    pub rate_hz: Option<f64>,
    /// The items of a whole run, with the padding that completes each block's last step.
    pub(crate) padded_length: Option<f64>,
    /// Whether it is known to hold no noise.
    pub(crate) noiseless: bool,
    /// Whether it has passed a channel, so that each port has all of the `power`.
    pub(crate) received: bool,
    /// Whether a combiner has scaled each symbol by a power gain that the stream does not carry.
    pub(crate) weighted: bool,
    /// The blocks that it comes from.
    pub(crate) sources: Vec<Arc<Origin>>,
    pub(crate) history: History,
    /// The block that last set each of some facts.
    origins: [Option<Arc<Origin>>; Fact::ALL.len()],
    notes: Vec<Arc<dyn Any + Send + Sync>>,
}

impl Stream {
    /// One port of `item`, with nothing else known.
    pub(crate) fn new(item: ItemType) -> Self {
        Self {
            item,
            width: 1,
            alphabet: None,
            labels: None,
            bits_per_item: None,
            power: None,
            noise_power: None,
            symbol: None,
            frame: None,
            tail: 0.0,
            open_end: false,
            delay: 0.0,
            packet: None,
            coherence: None,
            faded: false,
            drifts: false,
            gain: Complex64::ONE,
            length: None,
            rate_hz: None,
            padded_length: None,
            noiseless: false,
            received: false,
            weighted: false,
            sources: Vec::new(),
            history: History::default(),
            origins: Default::default(),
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

    /// The noise power, which is 0 for a signal that has met no noise since its modulator.
    pub fn noise(&self) -> Option<f64> {
        self.noise_power.or(self.noiseless.then_some(0.0))
    }

    /// Makes it a modulator's output: a clean signal of unit power, with symbols of this length.
    pub fn modulated(&mut self, symbol: usize) {
        (self.power, self.noise_power, self.symbol) = (Some(1.0), None, Some(symbol as f64));
        (self.noiseless, self.received, self.weighted) = (true, false, false);
        (self.faded, self.drifts, self.gain) = (false, false, Complex64::ONE);
    }

    /// Makes it a detector's output: symbols of `m` values, or their metrics.
    pub fn detected(&mut self, m: usize) {
        let items = if self.item.is::<crate::items::Metric>() { m } else { 1 };
        (self.alphabet, self.symbol) = (Some(m), Some(items as f64));
        (self.faded, self.drifts, self.gain) = (false, false, Complex64::ONE);
    }

    /// As [`Self::detected`], for symbols that are labels: unless the transmitter is known to have
    /// mapped them, they are their own bits.
    pub(crate) fn labelled(&mut self, m: usize) {
        self.detected(m);
        self.labels.get_or_insert(Labelling::Natural);
    }

    /// The length of a symbol, if it is a whole number of items.
    pub(crate) fn whole_symbol(&self) -> Option<usize> {
        whole(self.symbol?)
    }

    /// The same stream with `ratio` items for each of these.
    pub(crate) fn scaled(&self, ratio: f64) -> Self {
        let scale = |length: Option<f64>| length.map(|length| length * ratio);
        Self {
            bits_per_item: self.bits_per_item.map(|bits| bits / ratio),
            symbol: scale(self.symbol),
            frame: scale(self.frame),
            tail: self.tail * ratio,
            delay: self.delay * ratio,
            packet: scale(self.packet),
            coherence: scale(self.coherence),
            length: scale(self.length),
            rate_hz: scale(self.rate_hz),
            ..self.clone()
        }
    }

    /// Drops what a block that states nothing about itself may have made untrue.
    pub(crate) fn obscure(&mut self) {
        self.history.obscure();
        (self.alphabet, self.labels, self.open_end, self.delay) = (None, None, false, 0.0);
        (self.faded, self.drifts, self.weighted, self.gain) = (false, false, false, Complex64::ONE);
        self.padded_length = None;
    }
}

/// `x` as a positive whole number, if it is one but for rounding.
pub(crate) fn whole(x: f64) -> Option<usize> {
    (x >= 0.5 && (x - x.round()).abs() < 1e-9 * x).then_some(x.round() as usize)
}
