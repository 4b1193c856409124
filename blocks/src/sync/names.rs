//! The block types of this family that are a general block with a purpose of its own.

use anyhow::Result;
use fsdr_spacetime_dsp as dsp;
use fsdr_spacetime_dsp::modulation::Constellation;
use fsdr_spacetime_dsp::space_time::{Alamouti, BurstAlamouti};
use fsdr_spacetime_dsp::sync::BurstPhaseTracker;

use super::PhaseTracker;
use crate::kernel::named_block;

named_block! {
    /// Follows the phase of a constellation from its decisions, and turns it back.
    ///
    /// It is `symbol_phase_tracker` in flowgraph files, and has the ports of [`PhaseTracker`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{items::Gain, sync::SymbolPhaseTracker};
    /// use fsdr_spacetime_dsp::space_time::Alamouti;
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Complex32>::new(vec![Complex32::cis(-0.2); 50]);
    /// let gains = VectorSource::<Gain>::new(vec![Gain(Complex32::ONE); 50]);
    /// let tracker = SymbolPhaseTracker::new(&"bpsk".parse()?, Alamouti::new(1)?, 0.01, 1, 50)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > input[0].tracker.output[0] > sink; gains > gains.tracker);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert!(output[25].arg().abs() < 1e-3);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct SymbolPhaseTracker(PhaseTracker);
}

impl SymbolPhaseTracker {
    /// A tracker for `rx` antennas, and packets of `frame` symbols. `noise_power` is that of one
    /// sample.
    pub fn new(
        constellation: &Constellation,
        code: Alamouti,
        noise_power: f64,
        rx: usize,
        frame: usize,
    ) -> Result<Self> {
        let tracker = dsp::sync::SymbolPhaseTracker::new(constellation, code, noise_power);
        Ok(Self(PhaseTracker::new(tracker, rx, frame)?))
    }
}

named_block! {
    /// Follows the phase of the burst Alamouti code from its decisions, and turns it back.
    ///
    /// It is `burst_alamouti_phase_tracker` in flowgraph files, and has the ports of
    /// [`PhaseTracker`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{arithmetic, channel::FixedChannel, cpm::TerminatedCpmModulator};
    /// use fsdr_spacetime_blocks::{items::Symbol, signal_space::SignalSpaceFilter};
    /// use fsdr_spacetime_blocks::space_time::{BurstAlamoutiDetector, BurstAlamoutiEncoder};
    /// use fsdr_spacetime_blocks::sync::BurstAlamoutiPhaseTracker;
    /// use fsdr_spacetime_dsp::{channel::Matrix, cpm::{TerminatedModulator, Cpm}};
    /// use fsdr_spacetime_dsp::signal_space::{MatchedFilter, Projector, SignalSpace};
    /// use fsdr_spacetime_dsp::space_time::{BurstAlamouti, BurstDetector, BurstEncoder};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
    /// let code = BurstAlamouti::new(&cpm, 6, false)?;
    /// let sent = [1, 0, 1, 1, 0, 0, 0, 1, 1, 0].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let modulator = TerminatedCpmModulator::new(TerminatedModulator::new(code.bursts())?);
    /// let encoder = BurstAlamoutiEncoder::new(BurstEncoder::new(&code));
    /// let (shape, gains) = (Matrix { rx: 1, tx: 2 }, vec![Complex32::ONE, Complex32::I]);
    /// let channel = FixedChannel::new(shape, gains, cpm.sps())?;
    /// let filter = SignalSpaceFilter::new(MatchedFilter::new(&cpm)?);
    /// let whole = Projector::identity(&SignalSpace::new(&cpm)?);
    /// let turn = arithmetic::Gain::new(Complex32::cis(0.3));
    /// let tracker = BurstAlamoutiPhaseTracker::new(&code, 1, 12)?;
    /// let detector = BurstAlamoutiDetector::try_new(BurstDetector::new(&code, &whole)?, 1, false)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg,
    ///     source > modulator > encoder;
    ///     encoder.output[0] > input[0].channel;
    ///     encoder.output[1] > input[1].channel;
    ///     channel.output[0] > turn > input[0].tracker.output[0] > filter > input[0].detector > sink;
    ///     channel.gains > gains.tracker;
    ///     channel.gains > gains.detector;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct BurstAlamoutiPhaseTracker(PhaseTracker);
}

impl BurstAlamoutiPhaseTracker {
    /// A tracker for `rx` antennas, and packets of `frame` symbols.
    pub fn new(code: &BurstAlamouti, rx: usize, frame: usize) -> Result<Self> {
        Ok(Self(PhaseTracker::new(BurstPhaseTracker::new(code)?, rx, frame)?))
    }
}
