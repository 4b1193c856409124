//! The block types of this family that are a general block with a purpose of its own.

use anyhow::Result;
use fsdr_spacetime_dsp as dsp;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::channel::Delays;
use fsdr_spacetime_dsp::equaliser::TrellisSignal;

use crate::kernel::named_block;
use crate::soft::{HardDetector, SoftDetector};

named_block! {
    /// Finds the most likely symbols of each frame through a multipath channel.
    ///
    /// It is `equaliser` in flowgraph files, and has the ports of [`HardDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{equaliser::Equaliser, items::{Gain, Symbol}};
    /// use fsdr_spacetime_dsp::{channel::Delays, equaliser::TrellisSignal};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// // BPSK arrives with an echo of half its amplitude, which outlasts the frame by a symbol.
    /// let (signal, delays) = (TrellisSignal::linear(&"bpsk".parse()?, 1), Delays::new(&[0.0, 1.0], 1)?);
    /// let input = [1.0, -0.5, 0.5, 0.5].map(Complex32::from).to_vec();
    /// let source = VectorSource::<Complex32>::new(input);
    /// let paths = VectorSource::<Gain>::new([Gain(1.0.into()), Gain(0.5.into())].repeat(4));
    /// let detector = Equaliser::new(&signal, 3, &delays, 1)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg, source > input[0].detector > sink; paths > gains[0].detector);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, [1, 0, 1].map(Symbol));
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct Equaliser(HardDetector);
}

impl Equaliser {
    /// An equaliser for `rx` antennas, and frames of so many symbols with silence between them.
    pub fn new(signal: &TrellisSignal, frame: usize, delays: &Delays, rx: usize) -> Result<Self> {
        let equaliser = dsp::equaliser::Equaliser::new(signal, frame, delays, rx)?;
        Ok(Self(HardDetector::new(equaliser.hard()?, rx)?))
    }
}

named_block! {
    /// Gives each symbol its metrics through a multipath channel.
    ///
    /// It is `soft_equaliser` in flowgraph files, and has the ports of [`SoftDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{basic::MetricsToSymbols, equaliser::SoftEqualiser};
    /// use fsdr_spacetime_blocks::items::{Gain, Metric, Symbol};
    /// use fsdr_spacetime_dsp::{channel::Delays, equaliser::TrellisSignal};
    /// use futuresdr::{blocks::{NullSource, VectorSink, VectorSource}, prelude::*};
    ///
    /// // BPSK arrives with an echo of half its amplitude, which outlasts the frame by a symbol.
    /// let (signal, delays) = (TrellisSignal::linear(&"bpsk".parse()?, 1), Delays::new(&[0.0, 1.0], 1)?);
    /// let input = [1.0, -0.5, 0.5, 0.5].map(Complex32::from).to_vec();
    /// let source = VectorSource::<Complex32>::new(input);
    /// let paths = VectorSource::<Gain>::new([Gain(1.0.into()), Gain(0.5.into())].repeat(4));
    /// let detector = SoftEqualiser::new(&signal, 3, &delays, 1, 0.1)?;
    /// let (priors, decider) = (NullSource::<Metric>::new(), MetricsToSymbols::likeliest(2)?);
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg,
    ///     source > input[0].detector > decider > sink;
    ///     paths > gains[0].detector;
    ///     priors > priors.detector;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, [1, 0, 1].map(Symbol));
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct SoftEqualiser(SoftDetector<Complex32>);
}

impl SoftEqualiser {
    /// An equaliser for `rx` antennas, and frames of so many symbols with silence between them.
    /// `noise_power` is that of one sample.
    pub fn new(
        signal: &TrellisSignal,
        frame: usize,
        delays: &Delays,
        rx: usize,
        noise_power: f32,
    ) -> Result<Self> {
        let equaliser = dsp::equaliser::Equaliser::new(signal, frame, delays, rx)?;
        Ok(Self(SoftDetector::new(equaliser.soft(noise_power)?, rx)?))
    }
}
