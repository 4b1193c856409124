//! Exact detection of a signal with a trellis, through known paths from any number of antennas.
//!
//! The state is that of the signal as it was when the longest echo left, and the symbols since.
//! Silence surrounds each frame, so the frame's first and last steps lack some of the echoes.
//!
//! ```
//! use fsdr_spacetime_dsp::equaliser::{Equaliser, TrellisSignal};
//! use fsdr_spacetime_dsp::{Complex32, channel::Delays, soft::Backlog, soft::Decide};
//!
//! // BPSK 1, 1, 0 through two equal paths a symbol apart.
//! let signal = TrellisSignal::linear(&"bpsk".parse()?, 1);
//! let mut detector = Equaliser::new(&signal, 3, &Delays::new(&[0.0, 1.0], 1)?, 1)?.hard()?;
//! let (mut backlog, mut bits) = (Backlog::new::<Complex32>(detector.shape(), 1), Vec::new());
//! backlog.push(&[&[1.0, 2.0, 0.0, -1.0].map(Complex32::from)], &[Complex32::ONE; 8]);
//! backlog.decide(&mut detector, &mut bits);
//! assert_eq!(bits, [1, 1, 0]);
//! # Ok::<(), fsdr_spacetime_dsp::Error>(())
//! ```

mod scorer;
mod signal;
mod tables;

use std::sync::Arc;

use scorer::EchoScorer;
pub use signal::TrellisSignal;
use tables::Tables;

use crate::channel::Delays;
use crate::soft::{Decide, SequenceDetector, Shape, Stage, TrellisDetector, precision};
use crate::trellis::Ends;
use crate::{Error, Result};

/// Builds the sequence detector or the BCJR detector of a [`TrellisSignal`].
///
/// A received frame is longer than the one sent by [`Delays::memory`]. Each of its symbols has
/// gains, indexed by (receive antenna, path, transmit antenna).
#[derive(Debug, Clone)]
pub struct Equaliser {
    tables: Arc<Tables>,
    shape: Shape,
    rx: usize,
}

impl Equaliser {
    /// For frames of `frame` symbols, any tail included, through `delays` to `rx` antennas.
    pub fn new(signal: &TrellisSignal, frame: usize, delays: &Delays, rx: usize) -> Result<Self> {
        Error::check_rx(rx)?;
        let tables = Tables::new(signal, frame, delays)?;
        let (tail, steps) = (signal.tail.len(), tables.steps());
        let mut shape = Shape::detector(signal.trellis.inputs(), frame - tail, steps * signal.sps)
            .with_gains(steps * rx * tables.streams);
        shape.overhead = (tail + tables.memory) * signal.sps;
        let values = (shape.items * rx + shape.gains) as f64;
        Error::check_size("the samples and gains of a frame", values, 1 << 22, "shorten `frame`")?;
        Ok(Self { tables: Arc::new(tables), shape, rx })
    }

    /// The states of its trellis.
    pub fn states(&self) -> usize {
        self.tables.trellis.states()
    }

    /// The detector that finds the most likely symbols of each frame.
    pub fn hard(&self) -> Result<impl Decide + Clone + use<>> {
        let scorer = EchoScorer::new(self.tables.clone(), self.rx, 1.0);
        SequenceDetector::new(&self.tables.trellis, self.span(), self.shape, 0, scorer)
    }

    /// The detector as a soft-in, soft-out stage, for noise of this power at each antenna.
    pub fn soft(&self, noise_power: f32) -> Result<impl Stage + Clone + use<>> {
        let scorer = EchoScorer::new(self.tables.clone(), self.rx, precision(noise_power));
        let place = |step, _| (step < self.shape.symbols).then_some(step);
        TrellisDetector::new(&self.tables.trellis, self.span(), self.shape, place, scorer)
    }

    /// The steps of a frame, and the states at its ends.
    fn span(&self) -> (usize, Ends) {
        (self.tables.steps(), Ends::new(Some(self.tables.first_state), None))
    }
}

#[cfg(test)]
mod tests;
