//! The block types of this family that are a general block with a purpose of its own.

use anyhow::Result;
use fsdr_spacetime_dsp as dsp;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::cpm::{Cpm, NoncoherentDetector, Start};

use super::CpmDetector;
use crate::kernel::{Processor, named_block};
use crate::soft::SoftDetector;

named_block! {
    /// Finds CPM symbols without knowing the carrier phase.
    ///
    /// It is `cpm_noncoherent_detector` in flowgraph files, and has the ports of [`CpmDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{arithmetic, cpm::{CpmModulator, CpmNoncoherentDetector}};
    /// use fsdr_spacetime_blocks::items::Symbol;
    /// use fsdr_spacetime_dsp::cpm::{Cpm, Modulator, Start};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
    /// let sent = [1, 0, 1, 1, 0, 0, 0, 1].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, None)?);
    /// let turn = arithmetic::Gain::new(Complex32::cis(2.0));
    /// let detector = CpmNoncoherentDetector::new(&cpm, Start::Rest, None, 3)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg, source > modulator > turn > detector > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct CpmNoncoherentDetector(CpmDetector);
}

impl CpmNoncoherentDetector {
    /// A detector that takes its phase from the last `memory` symbols.
    pub fn new(cpm: &Cpm, start: Start, frame: Option<usize>, memory: usize) -> Result<Self> {
        Ok(Self(CpmDetector::noncoherent(NoncoherentDetector::new(cpm, start, frame, memory)?)))
    }
}

named_block! {
    /// Gives each CPM symbol its metrics, without knowing the carrier phase.
    ///
    /// It is `cpm_noncoherent_soft_detector` in flowgraph files, and has the ports of
    /// [`SoftDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{arithmetic, basic::MetricsToSymbols};
    /// use fsdr_spacetime_blocks::cpm::{CpmModulator, CpmNoncoherentSoftDetector};
    /// use fsdr_spacetime_blocks::items::{Metric, Symbol};
    /// use fsdr_spacetime_dsp::cpm::{Cpm, Modulator, Start};
    /// use futuresdr::{blocks::{NullSource, VectorSink, VectorSource}, prelude::*};
    ///
    /// let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
    /// let sent = [1, 0, 1, 1, 0, 0, 0, 1].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, None)?);
    /// let turn = arithmetic::Gain::new(Complex32::cis(2.0));
    /// let detector = CpmNoncoherentSoftDetector::new(&cpm, Start::Rest, None, 0.1, 3)?;
    /// let (priors, decider) = (NullSource::<Metric>::new(), MetricsToSymbols::likeliest(2)?);
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg,
    ///     source > modulator > turn > input[0].detector > decider > sink;
    ///     priors > priors.detector;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct CpmNoncoherentSoftDetector(SoftDetector<Complex32>);
}

impl CpmNoncoherentSoftDetector {
    /// A detector that takes its phase from the last `memory` symbols. `noise_power` is that of one
    /// sample.
    pub fn new(
        cpm: &Cpm,
        start: Start,
        frame: Option<usize>,
        noise_power: f32,
        memory: usize,
    ) -> Result<Self> {
        Ok(Self(SoftDetector::new(
            cpm.noncoherent_soft_detector(start, frame, noise_power, memory)?,
            1,
        )?))
    }
}

named_block! {
    /// Follows the phase of CPM from its decisions, and turns it back.
    ///
    /// It is `cpm_phase_tracker` in flowgraph files, and has the ports of [`Processor`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{arithmetic, cpm::{CpmModulator, CpmPhaseTracker}, items::Symbol};
    /// use fsdr_spacetime_dsp::cpm::{Cpm, Modulator, Start};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
    /// let sent: Vec<_> = (0..200_u32).map(|n| Symbol((n * n % 211 % 2) as u8)).collect();
    /// let source = VectorSource::<Symbol>::new(sent.clone());
    /// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, None)?);
    /// let turn = arithmetic::Gain::new(Complex32::cis(0.3));
    /// let tracker = CpmPhaseTracker::new(&cpm, Start::Rest, 200)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > modulator > turn > tracker > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    ///
    /// let (symbols, mut clean) = (sent.iter().map(|symbol| symbol.0), output.clone());
    /// Modulator::new(&cpm, Start::Rest, None)?.modulate(&Vec::from_iter(symbols), &mut clean)?;
    /// assert!((output[800] - clean[800]).norm() < 0.05);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct CpmPhaseTracker(Processor);
}

impl CpmPhaseTracker {
    /// A tracker for a modulator that starts afresh every `frame` symbols.
    pub fn new(cpm: &Cpm, start: Start, frame: usize) -> Result<Self> {
        Ok(Self(Processor::new(dsp::sync::CpmPhaseTracker::new(cpm, start, frame)?)))
    }
}
