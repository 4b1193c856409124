//! The block types of this family that are a general block with a purpose of its own.

use anyhow::Result;
use fsdr_spacetime_dsp as dsp;
use fsdr_spacetime_dsp::Complex32;

use super::Pairwise;
use super::fir::filter;
use super::scaling::Change;
use crate::items::Item;
use crate::kernel::{Converter, Processor, named_block};

named_block! {
    /// Adds two streams, item by item.
    ///
    /// It is `add` in flowgraph files, and has the ports of [`Pairwise`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{arithmetic::Add, items::Llr};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Llr>::new(vec![Llr(1.0), Llr(2.0)]);
    /// let (more, add) = (VectorSource::<Llr>::new(vec![Llr(0.5), Llr(-3.0)]), Add::<Llr>::new());
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Llr>::new(0));
    /// connect!(fg, source > add > sink; more > other.add);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, [Llr(1.5), Llr(-1.0)]);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct Add<T>(Pairwise<T>);
}

impl<T: Item + bytemuck::Pod> Add<T> {
    /// A block that ends with the shorter stream.
    pub fn new() -> Self {
        Self(Pairwise::add())
    }
}

impl<T: Item + bytemuck::Pod> Default for Add<T> {
    fn default() -> Self {
        Self::new()
    }
}

named_block! {
    /// Multiplies two streams of samples, item by item.
    ///
    /// It is `multiply` in flowgraph files, and has the ports of [`Pairwise`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::arithmetic::Multiply;
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Complex32>::new(vec![Complex32::I]);
    /// let multiply = Multiply::new();
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > multiply > sink; source > other.multiply);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, [-Complex32::ONE]);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct Multiply(Pairwise<Complex32>);
}

impl Multiply {
    /// A block that ends with the shorter stream.
    pub fn new() -> Self {
        Self(Pairwise::multiply())
    }
}

impl Default for Multiply {
    fn default() -> Self {
        Self::new()
    }
}

named_block! {
    /// Multiplies samples by a constant.
    ///
    /// It is `gain` in flowgraph files, and has the ports of [`Converter`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::arithmetic;
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 2]);
    /// let gain = arithmetic::Gain::new(Complex32::new(0.0, 2.0));
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > gain > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, [Complex32::new(0.0, 2.0); 2]);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct Gain(Converter<Complex32, Complex32>);
}

impl Gain {
    /// A block that multiplies by `factor`.
    pub fn new(factor: Complex32) -> Self {
        Self(Change::Times(factor).block())
    }
}

named_block! {
    /// Conjugates each sample, which mirrors the spectrum.
    ///
    /// It is `conjugate` in flowgraph files, and has the ports of [`Converter`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::arithmetic::Conjugate;
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Complex32>::new(vec![Complex32::new(1.0, 2.0)]);
    /// let conjugate = Conjugate::new();
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > conjugate > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, [Complex32::new(1.0, -2.0)]);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct Conjugate(Converter<Complex32, Complex32>);
}

impl Conjugate {
    /// A block that conjugates.
    pub fn new() -> Self {
        Self(Change::Conjugate.block())
    }
}

impl Default for Conjugate {
    fn default() -> Self {
        Self::new()
    }
}

named_block! {
    /// Filters samples with real or complex taps.
    ///
    /// It is `fir` in flowgraph files, and has the ports of [`Processor`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::arithmetic::Fir;
    /// use fsdr_spacetime_dsp as dsp;
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let input = vec![Complex32::ZERO, Complex32::ONE, Complex32::ZERO];
    /// let source = VectorSource::<Complex32>::new(input);
    /// let filter = Fir::new(dsp::signal::Fir::new(&[0.25, 0.5, 0.25].map(Complex32::from))?.aligned());
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > filter > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, [0.25, 0.5, 0.25].map(Complex32::from));
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct Fir(Processor);
}

impl Fir {
    /// A block around `fir`.
    pub fn new(fir: dsp::signal::Fir) -> Self {
        Self(filter(fir))
    }
}

named_block! {
    /// Passes a band around 0 Hz, and stops the rest.
    ///
    /// It is `channel_filter` in flowgraph files, and has the ports of [`Processor`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::arithmetic::ChannelFilter;
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// // A constant, and a tone at half the sample rate.
    /// let input = [Complex32::from(2.0), Complex32::ZERO].repeat(200);
    /// let source = VectorSource::<Complex32>::new(input);
    /// let filter = ChannelFilter::new(0.2, 0.1)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > filter > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert!((output[200] - 1.0).norm() < 0.01);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct ChannelFilter(Processor);
}

impl ChannelFilter {
    /// A filter that stops `transition` beyond each edge. Both widths are in sample rates.
    pub fn new(bandwidth: f64, transition: f64) -> Result<Self> {
        Ok(Self(filter(dsp::signal::Fir::low_pass(bandwidth, transition)?.aligned())))
    }
}
