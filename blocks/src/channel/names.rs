//! The block types of this family that are a general block with a purpose of its own.

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::channel::{Doppler, FaultChannel, Faults};
use fsdr_spacetime_dsp::channel::{Gains, Matrix};
use fsdr_spacetime_dsp::random::Seed;

use super::Fading;
use crate::bad_input::BadInput;
use crate::kernel::{Converter, Processor, named_block};

named_block! {
    /// Block fading, with gains of unit mean power.
    ///
    /// It is `rayleigh_fading` in flowgraph files, and has the ports of [`Fading`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{channel::RayleighFading, items::Gain};
    /// use fsdr_spacetime_dsp::{channel::Matrix, random::Seed};
    /// use futuresdr::{blocks::{NullSink, VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 4]);
    /// let channel = RayleighFading::new(Matrix { rx: 1, tx: 1 }, 2, 1, Seed::new(1))?;
    /// let unused = NullSink::<Gain>::new();
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > input[0].channel.output[0] > sink; channel.gains > unused);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert!(output[0] == output[1] && output[1] != output[2]);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct RayleighFading(Fading);
}

impl RayleighFading {
    /// A channel whose gains hold for `hold` symbols of `sps` samples.
    pub fn new(shape: Matrix, hold: usize, sps: usize, seed: Seed) -> Result<Self> {
        BadInput::check_counts([("rx", shape.rx), ("tx", shape.tx), ("hold", hold)])?;
        Ok(Self(Fading::try_new(Gains::rayleigh(shape, hold as u64, seed), sps)?))
    }
}

named_block! {
    /// Rayleigh fading that moves, after Clarke's model.
    ///
    /// It is `doppler_fading` in flowgraph files, and has the ports of [`Fading`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{channel::DopplerFading, items::Gain};
    /// use fsdr_spacetime_dsp::{channel::Matrix, random::Seed};
    /// use futuresdr::{blocks::{NullSink, VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 1000]);
    /// let channel = DopplerFading::new(Matrix { rx: 1, tx: 1 }, 0.001, 1, Seed::new(1))?;
    /// let unused = NullSink::<Gain>::new();
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > input[0].channel.output[0] > sink; channel.gains > unused);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert!(output.windows(2).all(|pair| (0.0..0.05).contains(&(pair[1] - pair[0]).norm())));
    /// assert_ne!(output[0], output[999]);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct DopplerFading(Fading);
}

impl DopplerFading {
    /// A channel with the largest Doppler shift `doppler`, in cycles per symbol of `sps` samples.
    pub fn new(shape: Matrix, doppler: f64, sps: usize, seed: Seed) -> Result<Self> {
        BadInput::check_counts([("rx", shape.rx), ("tx", shape.tx)])?;
        if doppler == 0.0 {
            let reason = "at 0 the gains would never change; use `FixedChannel`";
            return Err(BadInput::parameter("doppler", reason).into());
        }
        Ok(Self(Fading::try_new(
            Gains::doppler(shape, &Doppler::new(doppler, 1, None)?, seed),
            sps,
        )?))
    }
}

named_block! {
    /// A channel whose gains never change.
    ///
    /// It is `fixed_channel` in flowgraph files, and has the ports of [`Fading`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{channel::FixedChannel, items::Gain};
    /// use fsdr_spacetime_dsp::channel::Matrix;
    /// use futuresdr::{blocks::{NullSink, VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 2]);
    /// let (shape, gains) = (Matrix { rx: 1, tx: 2 }, vec![Complex32::ONE, Complex32::I]);
    /// let channel = FixedChannel::new(shape, gains, 1)?;
    /// let unused = NullSink::<Gain>::new();
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg,
    ///     source > input[0].channel.output[0] > sink;
    ///     source > input[1].channel;
    ///     channel.gains > unused;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, [Complex32::new(1.0, 1.0); 2]);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct FixedChannel(Fading);
}

impl FixedChannel {
    /// A channel with these `gains`, receive antenna by receive antenna, for symbols of `sps`
    /// samples.
    pub fn new(shape: Matrix, gains: Vec<Complex32>, sps: usize) -> Result<Self> {
        Ok(Self(Fading::try_new(Gains::fixed(shape, gains)?, sps)?))
    }
}

named_block! {
    /// Emulates what a cheap radio does to its samples.
    ///
    /// It is `radio_faults` in flowgraph files, and has the ports of [`Processor`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::channel::RadioFaults;
    /// use fsdr_spacetime_dsp::{channel::Faults, random::Seed};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 2]);
    /// let mut faults = Faults::default();
    /// faults.swap_iq = true;
    /// let radio = RadioFaults::new(&faults, Seed::new(1))?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > radio > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, [Complex32::I; 2]);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct RadioFaults(Processor);
}

impl RadioFaults {
    /// A radio with these `faults`.
    pub fn new(faults: &Faults, seed: Seed) -> Result<Self> {
        Ok(Self(Processor::new(FaultChannel::new(faults, seed, seed.child(0))?)))
    }
}

named_block! {
    /// A power amplifier that saturates, after Rapp's model.
    ///
    /// It is `saturating_amplifier` in flowgraph files, and has the ports of [`Converter`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::channel::SaturatingAmplifier;
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Complex32>::new([0.1, 10.0].map(Complex32::from).to_vec());
    /// let amplifier = SaturatingAmplifier::new(1.0, 2.0)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > amplifier > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert!((output[0] - 0.1).norm() < 1e-3 && (output[1] - 1.0).norm() < 1e-3);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct SaturatingAmplifier(Converter<Complex32, Complex32>);
}

impl SaturatingAmplifier {
    /// An amplifier with the largest amplitude `saturation`. A large `smoothness` clips hard.
    pub fn new(saturation: f64, smoothness: f64) -> Result<Self> {
        if !(saturation > 0.0 && smoothness > 0.0) {
            return Err(BadInput::new("`saturation` and `smoothness` must be above 0").into());
        }
        Ok(Self(super::amplifier::amplifier(saturation, smoothness)))
    }
}
