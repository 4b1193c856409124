//! The block types of this family that are a general block with a purpose of its own.

use anyhow::Result;
use fsdr_spacetime_dsp as dsp;

use crate::kernel::{Processor, named_block};

named_block! {
    /// Removes a receiver's DC term.
    ///
    /// It is `dc_remover` in flowgraph files, and has the ports of [`Processor`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::signal::DcRemover;
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let signal = [Complex32::ONE, -Complex32::ONE].repeat(2000);
    /// let source = VectorSource::<Complex32>::new(signal.iter().map(|x| x + 0.5).collect());
    /// let remover = DcRemover::new();
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > remover > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, signal);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct DcRemover(Processor);
}

impl DcRemover {
    /// A block that finds the term by itself.
    pub fn new() -> Self {
        Self(Processor::new(dsp::signal::DcRemover::default()))
    }
}

impl Default for DcRemover {
    fn default() -> Self {
        Self::new()
    }
}

named_block! {
    /// Removes the mirror image that a receiver's unequal I and Q paths leave.
    ///
    /// It is `iq_balancer` in flowgraph files, and has the ports of [`Processor`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::signal::IqBalancer;
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let tone = (0..100_000).map(|n| Complex32::cis(0.3 * (n % 1000) as f32));
    /// let source = VectorSource::<Complex32>::new(tone.map(|x| x + 0.1 * x.conj()).collect());
    /// let balancer = IqBalancer::new();
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > balancer > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// // With the image, the envelope swung by 10%.
    /// assert!(output[99_000..].iter().all(|x| (x.norm() - 1.0).abs() < 0.03));
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct IqBalancer(Processor);
}

impl IqBalancer {
    /// A block that finds the imbalance by itself.
    pub fn new() -> Self {
        Self(Processor::new(dsp::signal::IqBalancer::default()))
    }
}

impl Default for IqBalancer {
    fn default() -> Self {
        Self::new()
    }
}

named_block! {
    /// Filters out a strong signal beside the wanted one.
    ///
    /// It is `neighbour_filter` in flowgraph files, and has the ports of [`Processor`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{channel::Awgn, signal::NeighbourFilter};
    /// use fsdr_spacetime_dsp::random::Seed;
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// // A neighbour at 3/8 of the sample rate, 20 dB above the wanted carrier.
    /// let neighbour = (0..100_000).map(|n| Complex32::from_polar(10.0, 2.356_194_5 * (n % 8) as f32));
    /// let source = VectorSource::<Complex32>::new(neighbour.map(|x| x + 1.0).collect());
    /// let (noise, filter) = (Awgn::new(30.0, 1.0, Seed::new(1)), NeighbourFilter::new(0.06));
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > noise > filter > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert!((output[50_000] - 1.0).norm() < 0.3);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct NeighbourFilter(Processor);
}

impl NeighbourFilter {
    /// A filter for a wanted carrier that lies up to `max_offset` cycles per sample from 0.
    pub fn new(max_offset: f64) -> Self {
        Self(Processor::new(dsp::signal::NeighbourFilter::new(max_offset)))
    }
}

named_block! {
    /// Resamples by any ratio.
    ///
    /// It is `rate_converter` in flowgraph files, and has the ports of [`Processor`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::signal::RateConverter;
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 2400]);
    /// let converter = RateConverter::new(2.4e6, 1e6)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > converter > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert!(output.len().abs_diff(1000) <= 1 && (output[500] - 1.0).norm() < 0.01);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct RateConverter(Processor);
}

impl RateConverter {
    /// A converter from one sample rate to another.
    pub fn new(from_hz: f64, to_hz: f64) -> Result<Self> {
        Ok(Self(Processor::new(dsp::signal::RateConverter::new(from_hz, to_hz)?)))
    }
}
