//! The block types of this family that are a general block with a purpose of its own.

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;

use crate::bad_input::BadInput;
use crate::kernel::named_block;

type PolyphaseFir = futuresdr::blocks::Fir<
    Complex32,
    Complex32,
    f32,
    futuresdr::futuredsp::PolyphaseResamplingFir<Complex32, Complex32, Vec<f32>>,
>;

named_block! {
    /// FutureSDR's polyphase resampler.
    ///
    /// It is `resampler` in flowgraph files, and has the ports of [`futuresdr::blocks::Fir`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::stock::Resampler;
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 1000]);
    /// let resampler = Resampler::new(2, 1)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > resampler > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert!(output.len() > 1900 && (output[1000] - 1.0).norm() < 0.01);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct Resampler(PolyphaseFir);
}

impl Resampler {
    /// A block that makes `interpolation` samples of every `decimation`.
    pub fn new(interpolation: usize, decimation: usize) -> Result<Self> {
        BadInput::check_counts([("interpolation", interpolation), ("decimation", decimation)])?;
        Ok(Self(futuresdr::blocks::FirBuilder::resampling(interpolation, decimation)))
    }
}
