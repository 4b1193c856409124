//! The block types of this family that are a general block with a purpose of its own.

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::modulation::RectangularFilter;
use fsdr_spacetime_dsp::modulation::{Constellation, DemapperInput, DemapperStage};

use super::RectangularMatchedFilter;
use crate::kernel::named_block;
use crate::soft::SoftDetector;

named_block! {
    /// Gives each point of a constellation its metric, from samples at the constellation's level.
    ///
    /// It is `soft_demapper` in flowgraph files, and has the ports of [`SoftDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{items::Metric, modulation::SoftDemapper};
    /// use futuresdr::{blocks::{NullSource, VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Complex32>::new(vec![0.5.into()]);
    /// let (detector, priors) = (SoftDemapper::new(&"bpsk".parse()?, 1.0)?, NullSource::<Metric>::new());
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Metric>::new(0));
    /// connect!(fg, source > input[0].detector > sink; priors > priors.detector);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// // The squared distances from -1 and from 1 differ by 2.
    /// assert!((output[1].0 - output[0].0 - 2.0).abs() < 1e-3);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct SoftDemapper(SoftDetector<Complex32>);
}

impl SoftDemapper {
    /// A demapper for noise of this power.
    pub fn new(constellation: &Constellation, noise_power: f32) -> Result<Self> {
        let input = DemapperInput::Samples(noise_power);
        Ok(Self(SoftDetector::new(
            DemapperStage::new(constellation, input, super::soft_demapper::SHORTEST),
            1,
        )?))
    }
}

named_block! {
    /// Averages each half symbol of offset QPSK.
    ///
    /// It is `oqpsk_matched_filter` in flowgraph files, and has the ports of
    /// [`RectangularMatchedFilter`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::modulation::OqpskMatchedFilter;
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Complex32>::new([1.0, 3.0, 5.0, 7.0].map(Complex32::from).to_vec());
    /// let filter = OqpskMatchedFilter::new(4)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > filter > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, [2.0, 6.0].map(Complex32::from));
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct OqpskMatchedFilter(RectangularMatchedFilter);
}

impl OqpskMatchedFilter {
    /// A filter for symbols of `sps` samples.
    pub fn new(sps: usize) -> Result<Self> {
        Ok(Self(RectangularMatchedFilter::new(RectangularFilter::chip(sps)?)))
    }
}
