//! The block types of this family that are a general block with a purpose of its own.

use anyhow::Result;
use fsdr_spacetime_dsp as dsp;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::modulation::Constellation;
use fsdr_spacetime_dsp::signal_space::Projector;
use fsdr_spacetime_dsp::space_time::{BlockCode, BlockDetector, BlockRule};
use fsdr_spacetime_dsp::space_time::{BurstAlamouti, BurstDetector, DifferentialCode};
use fsdr_spacetime_dsp::space_time::{DifferentialRule, SpaceTimeTrellisCode, WangXiaCode};

use crate::bad_input::BadInput;
use crate::items::Coordinate;
use crate::kernel::named_block;
use crate::soft::{HardDetector, SoftDetector};

named_block! {
    /// Gives each symbol of two Alamouti-coded bursts its metrics.
    ///
    /// It is `burst_alamouti_soft_detector` in flowgraph files, and has the ports of
    /// [`SoftDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{basic::MetricsToSymbols, channel::FixedChannel};
    /// use fsdr_spacetime_blocks::{cpm::TerminatedCpmModulator, items::{Metric, Symbol}};
    /// use fsdr_spacetime_blocks::signal_space::SignalSpaceFilter;
    /// use fsdr_spacetime_blocks::space_time::{BurstAlamoutiEncoder, BurstAlamoutiSoftDetector};
    /// use fsdr_spacetime_dsp::{channel::Matrix, cpm::{TerminatedModulator, Cpm}};
    /// use fsdr_spacetime_dsp::signal_space::{MatchedFilter, Projector, SignalSpace};
    /// use fsdr_spacetime_dsp::space_time::{BurstAlamouti, BurstEncoder};
    /// use futuresdr::{blocks::{NullSource, VectorSink, VectorSource}, prelude::*};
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
    /// let detector = BurstAlamoutiSoftDetector::new(&code, &whole, 1, 0.1)?;
    /// let (priors, decider) = (NullSource::<Metric>::new(), MetricsToSymbols::likeliest(2)?);
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg,
    ///     source > modulator > encoder;
    ///     encoder.output[0] > input[0].channel;
    ///     encoder.output[1] > input[1].channel;
    ///     channel.output[0] > filter > input[0].detector > decider > sink;
    ///     channel.gains > gains[0].detector;
    ///     priors > priors.detector;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct BurstAlamoutiSoftDetector(SoftDetector<Coordinate>);
}

impl BurstAlamoutiSoftDetector {
    /// A detector for `rx` antennas behind `projector`. `noise_power` is that of one coordinate.
    pub fn new(
        code: &BurstAlamouti,
        projector: &Projector,
        rx: usize,
        noise_power: f32,
    ) -> Result<Self> {
        let detector = BurstDetector::new(code, projector)?;
        BadInput::check_streams(rx, detector.antennas_per_stream())?;
        Ok(Self(SoftDetector::new(
            detector.soft(rx, noise_power)?,
            rx / detector.antennas_per_stream(),
        )?))
    }
}

named_block! {
    /// Decides on the symbols of any space-time block code.
    ///
    /// It is `block_code_detector` in flowgraph files, and has the ports of [`HardDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{channel::FixedChannel, items::Symbol, modulation::Mapper};
    /// use fsdr_spacetime_blocks::space_time::{BlockCodeDetector, BlockCodeEncoder};
    /// use fsdr_spacetime_dsp::{channel::Matrix, space_time::{BlockEncoder, BlockRule}};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let sent = [3, 0, 2, 1].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let mapper = Mapper::new("qpsk".parse()?);
    /// let (code, qpsk) = ("alamouti".parse()?, "qpsk".parse()?);
    /// let encoder = BlockCodeEncoder::new(BlockEncoder::new(&code, &qpsk)?);
    /// let (shape, gains) = (Matrix { rx: 1, tx: 2 }, vec![Complex32::ONE, Complex32::I]);
    /// let channel = FixedChannel::new(shape, gains, 1)?;
    /// let detector = BlockCodeDetector::new(&code, &qpsk, 1, BlockRule::MaximumLikelihood, 0.1)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg,
    ///     source > mapper > encoder;
    ///     encoder.output[0] > input[0].channel;
    ///     encoder.output[1] > input[1].channel;
    ///     channel.output[0] > input[0].detector > sink;
    ///     channel.gains > gains[0].detector;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct BlockCodeDetector(HardDetector);
}

impl BlockCodeDetector {
    /// A detector for `rx` antennas. Only the MMSE rule uses `noise_power`.
    pub fn new(
        code: &BlockCode,
        constellation: &Constellation,
        rx: usize,
        rule: BlockRule,
        noise_power: f32,
    ) -> Result<Self> {
        let detector = BlockDetector::new(code, constellation, rx, rule)?;
        Ok(Self(HardDetector::new(detector.hard(noise_power)?, rx)?))
    }
}

named_block! {
    /// Gives each symbol of any space-time block code its metrics.
    ///
    /// It is `block_code_soft_detector` in flowgraph files, and has the ports of [`SoftDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{basic::MetricsToSymbols, channel::FixedChannel};
    /// use fsdr_spacetime_blocks::{items::{Metric, Symbol}, modulation::Mapper};
    /// use fsdr_spacetime_blocks::space_time::{BlockCodeEncoder, BlockCodeSoftDetector};
    /// use fsdr_spacetime_dsp::{channel::Matrix, space_time::{BlockEncoder, BlockRule}};
    /// use futuresdr::{blocks::{NullSource, VectorSink, VectorSource}, prelude::*};
    ///
    /// let sent = [3, 0, 2, 1].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let mapper = Mapper::new("qpsk".parse()?);
    /// let (code, qpsk) = ("alamouti".parse()?, "qpsk".parse()?);
    /// let encoder = BlockCodeEncoder::new(BlockEncoder::new(&code, &qpsk)?);
    /// let (shape, gains) = (Matrix { rx: 1, tx: 2 }, vec![Complex32::ONE, Complex32::I]);
    /// let channel = FixedChannel::new(shape, gains, 1)?;
    /// let detector = BlockCodeSoftDetector::new(&code, &qpsk, 1, BlockRule::Mmse, 0.1)?;
    /// let (priors, decider) = (NullSource::<Metric>::new(), MetricsToSymbols::likeliest(4)?);
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg,
    ///     source > mapper > encoder;
    ///     encoder.output[0] > input[0].channel;
    ///     encoder.output[1] > input[1].channel;
    ///     channel.output[0] > input[0].detector > decider > sink;
    ///     channel.gains > gains[0].detector;
    ///     priors > priors.detector;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct BlockCodeSoftDetector(SoftDetector<Complex32>);
}

impl BlockCodeSoftDetector {
    /// A detector for `rx` antennas. `noise_power` is that of one sample.
    pub fn new(
        code: &BlockCode,
        constellation: &Constellation,
        rx: usize,
        rule: BlockRule,
        noise_power: f32,
    ) -> Result<Self> {
        let detector = BlockDetector::new(code, constellation, rx, rule)?;
        Ok(Self(SoftDetector::new(detector.soft(noise_power, super::block_code::SHORTEST)?, rx)?))
    }
}

named_block! {
    /// Finds the most likely symbols of a space-time trellis code.
    ///
    /// It is `sttc_detector` in flowgraph files, and has the ports of [`HardDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{channel::FixedChannel, items::Symbol};
    /// use fsdr_spacetime_blocks::space_time::{SttcDetector, SttcEncoder};
    /// use fsdr_spacetime_dsp::{channel::Matrix, space_time::SpaceTimeTrellisCode};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let code = SpaceTimeTrellisCode::from_generators(4, &[vec![0, 0, 2, 1], vec![2, 1, 0, 0]])?;
    /// let sent = [3, 0, 2, 1].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let encoder = SttcEncoder::new(code.clone(), 5)?;
    /// let (shape, gains) = (Matrix { rx: 1, tx: 2 }, vec![Complex32::ONE, Complex32::I]);
    /// let channel = FixedChannel::new(shape, gains, 1)?;
    /// let detector = SttcDetector::new(&code, 5, 1)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg,
    ///     source > encoder;
    ///     encoder.output[0] > input[0].channel;
    ///     encoder.output[1] > input[1].channel;
    ///     channel.output[0] > input[0].detector > sink;
    ///     channel.gains > gains[0].detector;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct SttcDetector(HardDetector);
}

impl SttcDetector {
    /// A detector for `rx` antennas, and frames of so many slots with their tail.
    pub fn new(code: &SpaceTimeTrellisCode, frame: usize, rx: usize) -> Result<Self> {
        Ok(Self(HardDetector::new(super::trellis_code::search(code, frame, rx)?.hard()?, rx)?))
    }
}

named_block! {
    /// Gives each symbol of a space-time trellis code its metrics.
    ///
    /// It is `sttc_soft_detector` in flowgraph files, and has the ports of [`SoftDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{basic::MetricsToSymbols, channel::FixedChannel};
    /// use fsdr_spacetime_blocks::items::{Metric, Symbol};
    /// use fsdr_spacetime_blocks::space_time::{SttcEncoder, SttcSoftDetector};
    /// use fsdr_spacetime_dsp::{channel::Matrix, space_time::SpaceTimeTrellisCode};
    /// use futuresdr::{blocks::{NullSource, VectorSink, VectorSource}, prelude::*};
    ///
    /// let code = SpaceTimeTrellisCode::from_generators(4, &[vec![0, 0, 2, 1], vec![2, 1, 0, 0]])?;
    /// let sent = [3, 0, 2, 1].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let encoder = SttcEncoder::new(code.clone(), 5)?;
    /// let (shape, gains) = (Matrix { rx: 1, tx: 2 }, vec![Complex32::ONE, Complex32::I]);
    /// let channel = FixedChannel::new(shape, gains, 1)?;
    /// let detector = SttcSoftDetector::new(&code, 5, 1, 0.1)?;
    /// let (priors, decider) = (NullSource::<Metric>::new(), MetricsToSymbols::likeliest(4)?);
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg,
    ///     source > encoder;
    ///     encoder.output[0] > input[0].channel;
    ///     encoder.output[1] > input[1].channel;
    ///     channel.output[0] > input[0].detector > decider > sink;
    ///     channel.gains > gains[0].detector;
    ///     priors > priors.detector;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct SttcSoftDetector(SoftDetector<Complex32>);
}

impl SttcSoftDetector {
    /// A detector for `rx` antennas, and frames of so many slots with their tail. `noise_power` is
    /// that of one sample.
    pub fn new(
        code: &SpaceTimeTrellisCode,
        frame: usize,
        rx: usize,
        noise_power: f32,
    ) -> Result<Self> {
        Ok(Self(SoftDetector::new(
            super::trellis_code::search(code, frame, rx)?.soft(noise_power)?,
            rx,
        )?))
    }
}

named_block! {
    /// Gives each block of a differential code its metrics, without knowing the channel.
    ///
    /// It is `differential_soft_detector` in flowgraph files, and has the ports of
    /// [`SoftDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{basic::MetricsToSymbols, channel::FixedChannel};
    /// use fsdr_spacetime_blocks::items::{Gain, Metric, Symbol};
    /// use fsdr_spacetime_blocks::space_time::{DifferentialEncoder, DifferentialSoftDetector};
    /// use fsdr_spacetime_dsp::{channel::Matrix, random::Seed};
    /// use fsdr_spacetime_dsp::space_time::{DifferentialCode, DifferentialRule};
    /// use futuresdr::{blocks::{NullSink, NullSource, VectorSink, VectorSource}, prelude::*};
    ///
    /// let code = DifferentialCode::new("quaternion".parse()?, None, 4)?;
    /// let sent = [3, 0, 2, 1].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let encoder = DifferentialEncoder::new(&code, Seed::new(1));
    /// let (shape, gains) = (Matrix { rx: 1, tx: 2 }, vec![Complex32::ONE, Complex32::I]);
    /// let channel = FixedChannel::new(shape, gains, 1)?;
    /// let unused = NullSink::<Gain>::new();
    /// let detector = DifferentialSoftDetector::new(&code, DifferentialRule::Plain, 1, 0.1)?;
    /// let (priors, decider) = (NullSource::<Metric>::new(), MetricsToSymbols::likeliest(8)?);
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg,
    ///     source > encoder;
    ///     encoder.output[0] > input[0].channel;
    ///     encoder.output[1] > input[1].channel;
    ///     channel.output[0] > input[0].detector > decider > sink;
    ///     channel.gains > unused;
    ///     priors > priors.detector;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct DifferentialSoftDetector(SoftDetector<Complex32>);
}

impl DifferentialSoftDetector {
    /// A detector for `rx` antennas. `noise_power` is that of one sample.
    pub fn new(
        code: &DifferentialCode,
        rule: DifferentialRule,
        rx: usize,
        noise_power: f32,
    ) -> Result<Self> {
        let detector = dsp::space_time::DifferentialDetector::new(code, rule)?;
        Ok(Self(SoftDetector::new(detector.soft(noise_power, 0)?, rx)?))
    }
}

named_block! {
    /// Gives each block of the offset differential code its metrics, knowing the channel.
    ///
    /// It is `known_channel_soft_detector` in flowgraph files, and has the ports of
    /// [`SoftDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{basic::MetricsToSymbols, channel::FixedChannel};
    /// use fsdr_spacetime_blocks::items::{Metric, Symbol};
    /// use fsdr_spacetime_blocks::modulation::{OqpskMatchedFilter, OqpskModulator};
    /// use fsdr_spacetime_blocks::space_time::{DifferentialEncoder, KnownChannelSoftDetector};
    /// use fsdr_spacetime_dsp::{channel::Matrix, modulation::Oqpsk, random::Seed};
    /// use fsdr_spacetime_dsp::space_time::DifferentialCode;
    /// use futuresdr::{blocks::{NullSource, VectorSink, VectorSource}, prelude::*};
    ///
    /// let code = DifferentialCode::new("quaternion".parse()?, None, 4)?.for_oqpsk()?;
    /// let sent = [3, 0, 2, 1].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let encoder = DifferentialEncoder::new(&code, Seed::new(1));
    /// let [one, two] = [Oqpsk::new(4)?, Oqpsk::new(4)?].map(OqpskModulator::new);
    /// let (shape, gains) = (Matrix { rx: 1, tx: 2 }, vec![Complex32::ONE, Complex32::I]);
    /// let channel = FixedChannel::new(shape, gains, 4)?;
    /// let filter = OqpskMatchedFilter::new(4)?;
    /// let detector = KnownChannelSoftDetector::new(&code, 1, 1, 0.1)?;
    /// let (priors, decider) = (NullSource::<Metric>::new(), MetricsToSymbols::likeliest(8)?);
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg,
    ///     source > encoder;
    ///     encoder.output[0] > one > input[0].channel;
    ///     encoder.output[1] > two > input[1].channel;
    ///     channel.output[0] > filter > input[0].detector > decider > sink;
    ///     channel.gains > gains[0].detector;
    ///     priors > priors.detector;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct KnownChannelSoftDetector(SoftDetector<Complex32>);
}

impl KnownChannelSoftDetector {
    /// A detector for `rx` antennas, and so many matrices of gains in each symbol. `noise_power` is
    /// that of one sample.
    pub fn new(
        code: &DifferentialCode,
        rx: usize,
        matrices_per_symbol: usize,
        noise_power: f32,
    ) -> Result<Self> {
        BadInput::check_counts([("rx", rx), ("matrices_per_symbol", matrices_per_symbol)])?;
        let detector =
            dsp::space_time::DifferentialDetector::new(code, DifferentialRule::KnownChannel)?;
        Ok(Self(SoftDetector::new(detector.soft(noise_power, 2 * rx * matrices_per_symbol)?, rx)?))
    }
}

named_block! {
    /// Gives each symbol of Wang and Xia's code its metrics, from the two streams of a matched
    /// combiner.
    ///
    /// It is `wang_xia_soft_detector` in flowgraph files, and has the ports of [`SoftDetector`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{basic::MetricsToSymbols, items::{Metric, Symbol}};
    /// use fsdr_spacetime_blocks::space_time::{WangXiaModulator, WangXiaSoftDetector};
    /// use fsdr_spacetime_dsp as dsp;
    /// use fsdr_spacetime_dsp::{cpm::Cpm, space_time::{Correction, WangXiaCode}};
    /// use futuresdr::{blocks::{NullSource, VectorSink, VectorSource}, prelude::*};
    ///
    /// let cpm = Cpm::new(4, "1/2".parse()?, "2rec".parse()?)?;
    /// let code = WangXiaCode::new(&cpm, Correction::Full)?;
    /// let sent = [3, 0, 2, 1].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let encoder = WangXiaModulator::new(dsp::space_time::WangXiaModulator::new(&code, None)?);
    /// let detector = WangXiaSoftDetector::new(&code, None, 0.1)?;
    /// let (priors, decider) = (NullSource::<Metric>::new(), MetricsToSymbols::likeliest(4)?);
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg,
    ///     source > encoder;
    ///     encoder.output[0] > input[0].detector;
    ///     encoder.output[1] > input[1].detector;
    ///     detector > decider > sink;
    ///     priors > priors.detector;
    /// );
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct WangXiaSoftDetector(SoftDetector<Complex32>);
}

impl WangXiaSoftDetector {
    /// A detector for frames of so many symbols, or for an endless signal. `noise_power` is that of
    /// one sample.
    pub fn new(code: &WangXiaCode, frame: Option<usize>, noise_power: f32) -> Result<Self> {
        Ok(Self(SoftDetector::new(code.soft_detector(frame, noise_power)?, 2)?))
    }
}
