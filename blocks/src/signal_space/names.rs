//! The block types of this family that are a general block with a purpose of its own.

use anyhow::Result;
use fsdr_spacetime_dsp as dsp;
use fsdr_spacetime_dsp::cpm::TerminatedBlocks;
use fsdr_spacetime_dsp::signal_space::Projector;

use crate::items::Combined;
use crate::kernel::named_block;
use crate::soft::SoftDetector;

named_block! {
    /// Gives each symbol of a terminated burst its metrics, from combined coordinates.
    ///
    /// It is `signal_space_soft_detector` in flowgraph files, and has the ports of
    /// [`SoftDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{basic::MetricsToSymbols, cpm::TerminatedCpmModulator};
    /// use fsdr_spacetime_blocks::{items::{Combined, Coordinate, Metric}, items::Symbol};
    /// use fsdr_spacetime_blocks::kernel::Converter;
    /// use fsdr_spacetime_blocks::signal_space::{SignalSpaceFilter, SignalSpaceSoftDetector};
    /// use fsdr_spacetime_dsp::cpm::{TerminatedModulator, TerminatedBlocks, Cpm};
    /// use fsdr_spacetime_dsp::signal_space::{MatchedFilter, Projector, SignalSpace};
    /// use futuresdr::{blocks::{NullSource, VectorSink, VectorSource}, prelude::*};
    ///
    /// let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
    /// let bursts = TerminatedBlocks::new(&cpm, 10, &[0.5])?;
    /// let sent = [1, 0, 1, 1, 0, 0, 0, 1, 1].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let modulator = TerminatedCpmModulator::new(TerminatedModulator::new(&bursts)?);
    /// let filter = SignalSpaceFilter::new(MatchedFilter::new(&cpm)?);
    /// let combiner = Converter::new([1, 1], |input: &[Coordinate], output: &mut [Combined]| {
    ///     output.iter_mut().zip(input).for_each(|(combined, x)| *combined = x.0.into());
    /// })?;
    /// let whole = Projector::identity(&SignalSpace::new(&cpm)?);
    /// let detector = SignalSpaceSoftDetector::new(&bursts, &whole, 0.1)?;
    /// let (priors, decider) = (NullSource::<Metric>::new(), MetricsToSymbols::likeliest(2)?);
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg,
    ///     source > modulator > filter > combiner > input[0].detector > decider > sink;
    ///     priors > priors.detector;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct SignalSpaceSoftDetector(SoftDetector<Combined>);
}

impl SignalSpaceSoftDetector {
    /// A detector behind `projector`. `noise_power` is that of one coordinate.
    pub fn new(bursts: &TerminatedBlocks, projector: &Projector, noise_power: f32) -> Result<Self> {
        let detector = dsp::signal_space::SignalSpaceDetector::new(bursts, projector)?;
        Ok(Self(SoftDetector::new(detector.soft(noise_power)?, 1)?))
    }
}
