//! The block types of this family that are a general block with a purpose of its own.

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::soft::WaveformTrellis;
use fsdr_spacetime_dsp::telemetry::{RailCode, Soqpsk};

use crate::bad_input::BadInput;
use crate::items::{Bit, Symbol};
use crate::kernel::{Converter, named_block};
use crate::soft::{HardDetector, SoftDetector};

named_block! {
    /// Scrambles bits, so that long runs become rare.
    ///
    /// It is `randomiser` in flowgraph files, and has the ports of [`Converter`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{items::Bit, telemetry::Randomiser};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Bit>::new(vec![Bit(1); 100]);
    /// let randomiser = Randomiser::new();
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
    /// connect!(fg, source > randomiser > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert!(output.contains(&Bit(0)));
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct Randomiser(Converter<Bit, Bit>);
}

impl Randomiser {
    /// A randomiser whose register starts at zero.
    pub fn new() -> Self {
        Self(super::bit_codes::randomiser())
    }
}

impl Default for Randomiser {
    fn default() -> Self {
        Self::new()
    }
}

named_block! {
    /// Undoes a [`Randomiser`].
    ///
    /// It is `derandomiser` in flowgraph files, and has the ports of [`Converter`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{items::Bit, telemetry::{Derandomiser, Randomiser}};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Bit>::new(vec![Bit(1); 100]);
    /// let (there, back) = (Randomiser::new(), Derandomiser::new());
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
    /// connect!(fg, source > there > back > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, [Bit(1); 100]);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct Derandomiser(Converter<Bit, Bit>);
}

impl Derandomiser {
    /// A block whose register starts at zero.
    pub fn new() -> Self {
        Self(super::bit_codes::derandomiser())
    }
}

impl Default for Derandomiser {
    fn default() -> Self {
        Self::new()
    }
}

named_block! {
    /// SOQPSK's differential code, which makes the carrier's quadrant irrelevant.
    ///
    /// It is `soqpsk_differential_encoder` in flowgraph files, and has the ports of [`Converter`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{items::Bit, telemetry::SoqpskDifferentialEncoder};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Bit>::new(vec![Bit(0); 8]);
    /// let encoder = SoqpskDifferentialEncoder::new();
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
    /// connect!(fg, source > encoder > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// // Constant data makes the carrier turn once in four bits.
    /// assert!(output[..4] == output[4..] && output[..2] != output[2..4]);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct SoqpskDifferentialEncoder(Converter<Bit, Bit>);
}

impl SoqpskDifferentialEncoder {
    /// An encoder in its first state.
    pub fn new() -> Self {
        Self(super::bit_codes::differential_encoder())
    }
}

impl Default for SoqpskDifferentialEncoder {
    fn default() -> Self {
        Self::new()
    }
}

named_block! {
    /// Undoes a [`SoqpskDifferentialEncoder`].
    ///
    /// It is `soqpsk_differential_decoder` in flowgraph files, and has the ports of [`Converter`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::items::Bit;
    /// use fsdr_spacetime_blocks::telemetry::{SoqpskDifferentialDecoder, SoqpskDifferentialEncoder};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let sent = [1, 0, 1, 1].map(Bit);
    /// let source = VectorSource::<Bit>::new(sent.to_vec());
    /// let (there, back) = (SoqpskDifferentialEncoder::new(), SoqpskDifferentialDecoder::new(false));
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
    /// connect!(fg, source > there > back > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct SoqpskDifferentialDecoder(Converter<Bit, Bit>);
}

impl SoqpskDifferentialDecoder {
    /// A decoder that inverts every bit if `invert` is set.
    pub fn new(invert: bool) -> Self {
        Self(super::bit_codes::differential_decoder(invert))
    }
}

named_block! {
    /// Turns bits, as symbols of two values, into SOQPSK's symbols of three.
    ///
    /// It is `soqpsk_precoder` in flowgraph files, and has the ports of [`Converter`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{items::Symbol, telemetry::SoqpskPrecoder};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let source = VectorSource::<Symbol>::new([1, 0, 1, 1, 0, 0, 0, 1].map(Symbol).to_vec());
    /// let precoder = SoqpskPrecoder::new(false, None)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg, source > precoder > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// // The frequency never jumps between its two extremes.
    /// assert!(output.windows(2).all(|pair| pair[0].0.abs_diff(pair[1].0) < 2));
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct SoqpskPrecoder(Converter<Symbol, Symbol>);
}

impl SoqpskPrecoder {
    /// A precoder, with or without the `differential` code, that starts afresh with each `frame`.
    pub fn new(differential: bool, frame: Option<usize>) -> Result<Self> {
        BadInput::check_counts([("frame", frame.unwrap_or(1))])?;
        Ok(Self(super::soqpsk::precoder(differential, frame)))
    }
}

named_block! {
    /// Finds the most likely bits of SOQPSK.
    ///
    /// It is `soqpsk_detector` in flowgraph files, and has the ports of [`HardDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{cpm::CpmModulator, items::Symbol};
    /// use fsdr_spacetime_blocks::telemetry::{SoqpskDetector, SoqpskPrecoder};
    /// use fsdr_spacetime_dsp::{cpm::{Modulator, Start}, telemetry::Soqpsk};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let soqpsk = Soqpsk::new("mil".parse()?, 8, 0.5)?;
    /// let sent = [1, 0, 1, 1, 0, 0, 0, 1].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let precoder = SoqpskPrecoder::new(true, None)?;
    /// let modulator = CpmModulator::new(Modulator::new(&soqpsk.cpm()?, Start::Rest, None)?);
    /// let detector = SoqpskDetector::new(&soqpsk.pam(true)?, Some(8))?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg, source > precoder > modulator > input[0].detector > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct SoqpskDetector(HardDetector);
}

impl SoqpskDetector {
    /// A detector on the `trellis` of `Soqpsk::pam` or `Soqpsk::full`.
    pub fn new(trellis: &WaveformTrellis, frame: Option<usize>) -> Result<Self> {
        Ok(Self(HardDetector::new(trellis.hard(frame, 1)?, 1)?))
    }
}

named_block! {
    /// Gives each bit of SOQPSK its metrics.
    ///
    /// It is `soqpsk_soft_detector` in flowgraph files, and has the ports of [`SoftDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{basic::MetricsToSymbols, cpm::CpmModulator};
    /// use fsdr_spacetime_blocks::items::{Metric, Symbol};
    /// use fsdr_spacetime_blocks::telemetry::{SoqpskPrecoder, SoqpskSoftDetector};
    /// use fsdr_spacetime_dsp::{cpm::{Modulator, Start}, telemetry::Soqpsk};
    /// use futuresdr::{blocks::{NullSource, VectorSink, VectorSource}, prelude::*};
    ///
    /// let soqpsk = Soqpsk::new("mil".parse()?, 8, 0.5)?;
    /// let sent = [1, 0, 1, 1, 0, 0, 0, 1].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let precoder = SoqpskPrecoder::new(true, None)?;
    /// let modulator = CpmModulator::new(Modulator::new(&soqpsk.cpm()?, Start::Rest, None)?);
    /// let detector = SoqpskSoftDetector::new(&soqpsk.full(true)?, Some(8), 0.1)?;
    /// let (priors, decider) = (NullSource::<Metric>::new(), MetricsToSymbols::likeliest(2)?);
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg,
    ///     source > precoder > modulator > input[0].detector > decider > sink;
    ///     priors > priors.detector;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct SoqpskSoftDetector(SoftDetector<Complex32>);
}

impl SoqpskSoftDetector {
    /// A detector on the `trellis` of `Soqpsk::pam` or `Soqpsk::full`. `noise_power` is that of one
    /// sample.
    pub fn new(trellis: &WaveformTrellis, frame: Option<usize>, noise_power: f32) -> Result<Self> {
        Ok(Self(SoftDetector::new(trellis.soft(frame, 1, noise_power)?, 1)?))
    }
}

named_block! {
    /// Delays one antenna's signal, also by a fraction of a sample.
    ///
    /// It is `antenna_delay` in flowgraph files, and has the ports of [`Converter`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::telemetry::AntennaDelay;
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let input = (0..20).map(|n| Complex32::from(n as f32)).collect();
    /// let source = VectorSource::<Complex32>::new(input);
    /// let delay = AntennaDelay::new(2.5)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > delay > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert!((output[10] - 7.5).norm() < 1e-4);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct AntennaDelay(Converter<Complex32, Complex32>);
}

impl AntennaDelay {
    /// A delay of so many `samples`, up to a million.
    pub fn new(samples: f64) -> Result<Self> {
        if !(0.0..=1e6).contains(&samples) {
            let reason = format!("the delay must be from 0 to a million samples, not {samples}");
            return Err(BadInput::parameter("samples", reason).into());
        }
        Ok(Self(super::space_time::sample_delay(samples)))
    }
}

named_block! {
    /// Finds the most likely bits of Alamouti-coded SOQPSK.
    ///
    /// It is `soqpsk_stc_detector` in flowgraph files, and has the ports of [`HardDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{channel::FixedChannel, cpm::CpmModulator, items::Symbol};
    /// use fsdr_spacetime_blocks::telemetry::{SoqpskPrecoder, SoqpskStcDetector, SoqpskStcEncoder};
    /// use fsdr_spacetime_dsp::{channel::Matrix, cpm::{Modulator, Start}};
    /// use fsdr_spacetime_dsp::telemetry::{RailCode, Soqpsk};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let soqpsk = Soqpsk::new("mil".parse()?, 8, 0.5)?;
    /// let sent = [1, 0, 1, 1, 0, 0, 0, 1].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let encoder = SoqpskStcEncoder::new(RailCode::Alamouti);
    /// let [first, second] = [SoqpskPrecoder::new(false, None)?, SoqpskPrecoder::new(false, None)?];
    /// let modulator = Modulator::new(&soqpsk.cpm()?, Start::Rest, None)?;
    /// let [one, two] = [modulator.clone(), modulator].map(CpmModulator::new);
    /// let (shape, gains) = (Matrix { rx: 1, tx: 2 }, vec![Complex32::ONE, Complex32::I]);
    /// let channel = FixedChannel::new(shape, gains, 8)?;
    /// let detector = SoqpskStcDetector::new(&soqpsk, 0.0, Some(8), 1)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg,
    ///     source > encoder;
    ///     encoder.output[0] > first > one > input[0].channel;
    ///     encoder.output[1] > second > two > input[1].channel;
    ///     channel.output[0] > input[0].detector > sink;
    ///     channel.gains > gains[0].detector;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct SoqpskStcDetector(HardDetector);
}

impl SoqpskStcDetector {
    /// A detector for `rx` antennas, when the second transmitter is `delay` bits late.
    pub fn new(soqpsk: &Soqpsk, delay: f64, frame: Option<usize>, rx: usize) -> Result<Self> {
        let trellis = soqpsk.space_time(RailCode::Alamouti, delay)?;
        Ok(Self(HardDetector::new(trellis.hard(frame, rx)?, rx)?))
    }
}

named_block! {
    /// Gives each bit of Alamouti-coded SOQPSK its metrics.
    ///
    /// It is `soqpsk_stc_soft_detector` in flowgraph files, and has the ports of [`SoftDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{basic::MetricsToSymbols, channel::FixedChannel, cpm::CpmModulator};
    /// use fsdr_spacetime_blocks::items::{Metric, Symbol};
    /// use fsdr_spacetime_blocks::telemetry::{SoqpskPrecoder, SoqpskStcEncoder, SoqpskStcSoftDetector};
    /// use fsdr_spacetime_dsp::{channel::Matrix, cpm::{Modulator, Start}};
    /// use fsdr_spacetime_dsp::telemetry::{RailCode, Soqpsk};
    /// use futuresdr::{blocks::{NullSource, VectorSink, VectorSource}, prelude::*};
    ///
    /// let soqpsk = Soqpsk::new("mil".parse()?, 8, 0.5)?;
    /// let sent = [1, 0, 1, 1, 0, 0, 0, 1].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let encoder = SoqpskStcEncoder::new(RailCode::Alamouti);
    /// let [first, second] = [SoqpskPrecoder::new(false, None)?, SoqpskPrecoder::new(false, None)?];
    /// let modulator = Modulator::new(&soqpsk.cpm()?, Start::Rest, None)?;
    /// let [one, two] = [modulator.clone(), modulator].map(CpmModulator::new);
    /// let (shape, gains) = (Matrix { rx: 1, tx: 2 }, vec![Complex32::ONE, Complex32::I]);
    /// let channel = FixedChannel::new(shape, gains, 8)?;
    /// let detector = SoqpskStcSoftDetector::new(&soqpsk, 0.0, Some(8), 1, 0.1)?;
    /// let (priors, decider) = (NullSource::<Metric>::new(), MetricsToSymbols::likeliest(2)?);
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg,
    ///     source > encoder;
    ///     encoder.output[0] > first > one > input[0].channel;
    ///     encoder.output[1] > second > two > input[1].channel;
    ///     channel.output[0] > input[0].detector > decider > sink;
    ///     channel.gains > gains[0].detector;
    ///     priors > priors.detector;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct SoqpskStcSoftDetector(SoftDetector<Complex32>);
}

impl SoqpskStcSoftDetector {
    /// A detector for `rx` antennas, when the second transmitter is `delay` bits late.
    /// `noise_power` is that of one sample.
    pub fn new(
        soqpsk: &Soqpsk,
        delay: f64,
        frame: Option<usize>,
        rx: usize,
        noise_power: f32,
    ) -> Result<Self> {
        let trellis = soqpsk.space_time(RailCode::Alamouti, delay)?;
        Ok(Self(SoftDetector::new(trellis.soft(frame, rx, noise_power)?, rx)?))
    }
}
