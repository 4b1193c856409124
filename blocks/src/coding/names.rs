//! The block types of this family that are a general block with a purpose of its own.

use anyhow::Result;
use fsdr_spacetime_dsp as dsp;
use fsdr_spacetime_dsp::coding::Schedule;
use fsdr_spacetime_dsp::coding::{Decoder, Encoder, FramedCode};

use super::{BitInterleaver, TrellisDecoder, TrellisEncoder};
use crate::bad_input::BadInput;
use crate::items::{Item, Llr, Metric};
use crate::kernel::{FrameInterleaver, named_block};

named_block! {
    /// Finds the most likely path of each frame.
    ///
    /// It is `viterbi_decoder` in flowgraph files, and has the ports of [`TrellisDecoder`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{basic::SymbolsToMetrics, coding::{TrellisEncoder, ViterbiDecoder}};
    /// use fsdr_spacetime_blocks::items::Bit;
    /// use fsdr_spacetime_dsp::{Labelling, Labels, coding::{Encoder, TrellisCode}};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let code = TrellisCode::from_generators(&[vec!["7", "5"]])?.framed(6, None)?;
    /// let sent = [1, 0, 1, 1].map(Bit);
    /// let source = VectorSource::<Bit>::new(sent.to_vec());
    /// let encoder = TrellisEncoder::new(Encoder::new(&code));
    /// let metrics = SymbolsToMetrics::by_bits(&Labels::new(4, Labelling::Natural)?, 4.0);
    /// let decoder = ViterbiDecoder::new(&code)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
    /// connect!(fg, source > encoder > metrics > decoder > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct ViterbiDecoder(TrellisDecoder<Metric>);
}

impl ViterbiDecoder {
    /// A decoder for `code`.
    pub fn new(code: &FramedCode) -> Result<Self> {
        Ok(Self(TrellisDecoder::try_new(Decoder::viterbi(code)?)?))
    }
}

named_block! {
    /// Finds the most likely input of each step, by the BCJR algorithm.
    ///
    /// It is `tcm_decoder` in flowgraph files, and has the ports of [`TrellisDecoder`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{basic::SymbolsToMetrics, coding::{TcmDecoder, TrellisEncoder}};
    /// use fsdr_spacetime_blocks::items::Bit;
    /// use fsdr_spacetime_dsp::{Labelling, Labels, coding::{Encoder, TrellisCode}};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let code = TrellisCode::from_generators(&[vec!["7", "5"]])?.framed(6, None)?;
    /// let sent = [1, 0, 1, 1].map(Bit);
    /// let source = VectorSource::<Bit>::new(sent.to_vec());
    /// let encoder = TrellisEncoder::new(Encoder::new(&code));
    /// let metrics = SymbolsToMetrics::by_bits(&Labels::new(4, Labelling::Natural)?, 4.0);
    /// let decoder = TcmDecoder::new(&code)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
    /// connect!(fg, source > encoder > metrics > decoder > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct TcmDecoder(TrellisDecoder<Metric>);
}

impl TcmDecoder {
    /// A decoder for `code`.
    pub fn new(code: &FramedCode) -> Result<Self> {
        Ok(Self(TrellisDecoder::try_new(Decoder::tcm(code))?))
    }
}

named_block! {
    /// Two encoders with an interleaver between them, whose labels take turns.
    ///
    /// It is `turbo_tcm_encoder` in flowgraph files, and has the ports of [`TrellisEncoder`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{coding::TurboTcmEncoder, items::{Bit, Symbol}};
    /// use fsdr_spacetime_dsp::{coding::{Schedule, TrellisCode}, random::Seed};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let code = TrellisCode::from_parity_checks(&["11", "2", "4"])?.framed(20, None)?;
    /// let schedule = Schedule::Fixed(Seed::new(1));
    /// let sent: Vec<_> = (0..code.frame_bits()).map(|n| Bit((n % 3 == 0).into())).collect();
    /// let source = VectorSource::<Bit>::new(sent.clone());
    /// let encoder = TurboTcmEncoder::new(&code, schedule)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg, source > encoder > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output.len(), code.frame());
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct TurboTcmEncoder(TrellisEncoder);
}

impl TurboTcmEncoder {
    /// An encoder with `code` as both components.
    pub fn new(code: &FramedCode, schedule: Schedule) -> Result<Self> {
        Ok(Self(TrellisEncoder::new(Encoder::turbo(code, schedule)?)))
    }
}

named_block! {
    /// Decodes turbo TCM.
    ///
    /// It is `turbo_tcm_decoder` in flowgraph files, and has the ports of [`TrellisDecoder`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::basic::SymbolsToMetrics;
    /// use fsdr_spacetime_blocks::{coding::{TurboTcmDecoder, TurboTcmEncoder}, items::Bit};
    /// use fsdr_spacetime_dsp::{Labelling, Labels, coding::{Schedule, TrellisCode}, random::Seed};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let code = TrellisCode::from_parity_checks(&["11", "2", "4"])?.framed(20, None)?;
    /// let schedule = Schedule::Fixed(Seed::new(1));
    /// let sent: Vec<_> = (0..code.frame_bits()).map(|n| Bit((n % 3 == 0).into())).collect();
    /// let source = VectorSource::<Bit>::new(sent.clone());
    /// let encoder = TurboTcmEncoder::new(&code, schedule)?;
    /// let metrics = SymbolsToMetrics::by_bits(&Labels::new(8, Labelling::Natural)?, 4.0);
    /// let decoder = TurboTcmDecoder::new(&code, 4, schedule)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
    /// connect!(fg, source > encoder > metrics > decoder > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct TurboTcmDecoder(TrellisDecoder<Metric>);
}

impl TurboTcmDecoder {
    /// A decoder for the encoder's `code` and `schedule`.
    pub fn new(code: &FramedCode, iterations: usize, schedule: Schedule) -> Result<Self> {
        Ok(Self(TrellisDecoder::try_new(Decoder::turbo_tcm(code, iterations, schedule)?)?))
    }
}

named_block! {
    /// Decodes a trellis code from the LLRs of its bits.
    ///
    /// It is `bicm_decoder` in flowgraph files, and has the ports of [`TrellisDecoder`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{basic::SymbolsToMetrics, coding::{BicmDecoder, TrellisEncoder}};
    /// use fsdr_spacetime_blocks::{items::Bit, modulation::BitMetrics};
    /// use fsdr_spacetime_dsp::{Labelling, Labels, coding::{Encoder, TrellisCode}};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let code = TrellisCode::from_generators(&[vec!["7", "5"]])?.framed(6, None)?;
    /// let sent = [1, 0, 1, 1].map(Bit);
    /// let source = VectorSource::<Bit>::new(sent.to_vec());
    /// let encoder = TrellisEncoder::new(Encoder::new(&code));
    /// let metrics = SymbolsToMetrics::by_bits(&Labels::new(4, Labelling::Natural)?, 4.0);
    /// let (llrs, decoder) = (BitMetrics::try_new(2)?, BicmDecoder::new(&code)?);
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
    /// connect!(fg, source > encoder > metrics > llrs > decoder > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct BicmDecoder(TrellisDecoder<Llr>);
}

impl BicmDecoder {
    /// A decoder for `code`.
    pub fn new(code: &FramedCode) -> Result<Self> {
        Ok(Self(TrellisDecoder::try_new(Decoder::bicm(code))?))
    }
}

named_block! {
    /// Decodes bit-interleaved coded modulation, in turns with its demapper.
    ///
    /// It is `bicm_id_decoder` in flowgraph files, and has the ports of [`TrellisDecoder`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::basic::SymbolsToMetrics;
    /// use fsdr_spacetime_blocks::coding::{BicmIdDecoder, BitInterleaver, TrellisEncoder};
    /// use fsdr_spacetime_blocks::items::Bit;
    /// use fsdr_spacetime_dsp as dsp;
    /// use fsdr_spacetime_dsp::{Labelling, Labels, coding::{Encoder, Schedule, TrellisCode}};
    /// use fsdr_spacetime_dsp::random::Seed;
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let code = TrellisCode::from_generators(&[vec!["7", "5"]])?.framed(6, None)?;
    /// let sent = [1, 0, 1, 1].map(Bit);
    /// let source = VectorSource::<Bit>::new(sent.to_vec());
    /// let encoder = TrellisEncoder::new(Encoder::new(&code));
    /// let schedule = Schedule::Fixed(Seed::new(1));
    /// let interleaver = BitInterleaver::new(dsp::coding::Interleaver::bits(6, 2, schedule));
    /// let metrics = SymbolsToMetrics::by_bits(&Labels::new(4, Labelling::Natural)?, 4.0);
    /// let decoder = BicmIdDecoder::new(&code, 4, schedule)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
    /// connect!(fg, source > encoder > interleaver > metrics > decoder > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct BicmIdDecoder(TrellisDecoder<Metric>);
}

impl BicmIdDecoder {
    /// A decoder for the encoder's `code` and the interleaver's `schedule`.
    pub fn new(code: &FramedCode, iterations: usize, schedule: Schedule) -> Result<Self> {
        Ok(Self(TrellisDecoder::try_new(Decoder::bicm_id(code, iterations, schedule)?)?))
    }
}

named_block! {
    /// Puts the items of each frame in a random order.
    ///
    /// It is `interleaver` in flowgraph files, and has the ports of [`FrameInterleaver`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{coding::Interleaver, items::Symbol};
    /// use fsdr_spacetime_dsp::{coding::Schedule, random::Seed};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let sent: Vec<_> = (0..8).map(Symbol).collect();
    /// let source = VectorSource::<Symbol>::new(sent.clone());
    /// let schedule = Schedule::Fixed(Seed::new(1));
    /// let there = Interleaver::<Symbol>::new(8, schedule)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg, source > there > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert!(output != sent && sent.iter().all(|symbol| output.contains(symbol)));
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct Interleaver<T>(FrameInterleaver<T>);
}

impl<T: Item + bytemuck::Pod> Interleaver<T> {
    /// An interleaver for frames of so many items.
    pub fn new(frame: usize, schedule: Schedule) -> Result<Self> {
        BadInput::check_counts([("frame", frame)])?;
        Ok(Self(FrameInterleaver::new(dsp::coding::Interleaver::symbols(frame, schedule), 1)?))
    }
}

named_block! {
    /// Undoes [`Interleaver`].
    ///
    /// It is `deinterleaver` in flowgraph files, and has the ports of [`FrameInterleaver`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{coding::{Deinterleaver, Interleaver}, items::Symbol};
    /// use fsdr_spacetime_dsp::{coding::Schedule, random::Seed};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let sent: Vec<_> = (0..8).map(Symbol).collect();
    /// let source = VectorSource::<Symbol>::new(sent.clone());
    /// let schedule = Schedule::Fixed(Seed::new(1));
    /// let there = Interleaver::<Symbol>::new(8, schedule)?;
    /// let back = Deinterleaver::<Symbol>::new(8, schedule)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg, source > there > back > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct Deinterleaver<T>(FrameInterleaver<T>);
}

impl<T: Item + bytemuck::Pod> Deinterleaver<T> {
    /// A block for that interleaver's `frame` and `schedule`.
    pub fn new(frame: usize, schedule: Schedule) -> Result<Self> {
        BadInput::check_counts([("frame", frame)])?;
        Ok(Self(FrameInterleaver::new(
            dsp::coding::Interleaver::symbols(frame, schedule).inverse(),
            1,
        )?))
    }
}

/// `symbol_interleaver` in flowgraph files. There it differs from [`Interleaver`] only in
/// its schedule, which a program gives itself.
pub type SymbolInterleaver<T> = Interleaver<T>;

/// `symbol_deinterleaver` in flowgraph files. There it differs from [`Deinterleaver`] only in
/// its schedule, which a program gives itself.
pub type SymbolDeinterleaver<T> = Deinterleaver<T>;

named_block! {
    /// Reorders the I and the Q parts of each frame independently.
    ///
    /// It is `iq_interleaver` in flowgraph files, and has the ports of [`FrameInterleaver`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::coding::IqInterleaver;
    /// use fsdr_spacetime_dsp::{coding::Schedule, random::Seed};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let sent: Vec<_> = (0..8).map(|n| Complex32::new(n as f32, n as f32)).collect();
    /// let source = VectorSource::<Complex32>::new(sent.clone());
    /// let schedule = Schedule::Fixed(Seed::new(1));
    /// let there = IqInterleaver::<Complex32>::new(8, schedule)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > there > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert!(output.iter().any(|x| x.re != x.im));
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct IqInterleaver<T>(FrameInterleaver<T>);
}

impl<T: Item + bytemuck::Pod> IqInterleaver<T> {
    /// An interleaver for frames of so many items.
    pub fn new(frame: usize, schedule: Schedule) -> Result<Self> {
        BadInput::check_counts([("frame", frame)])?;
        Ok(Self(FrameInterleaver::new(dsp::coding::Interleaver::rails(frame, schedule), 1)?))
    }
}

named_block! {
    /// Undoes [`IqInterleaver`].
    ///
    /// It is `iq_deinterleaver` in flowgraph files, and has the ports of [`FrameInterleaver`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::coding::{IqDeinterleaver, IqInterleaver};
    /// use fsdr_spacetime_dsp::{coding::Schedule, random::Seed};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let sent: Vec<_> = (0..8).map(|n| Complex32::new(n as f32, n as f32)).collect();
    /// let source = VectorSource::<Complex32>::new(sent.clone());
    /// let schedule = Schedule::Fixed(Seed::new(1));
    /// let there = IqInterleaver::<Complex32>::new(8, schedule)?;
    /// let back = IqDeinterleaver::<Complex32>::new(8, schedule)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
    /// connect!(fg, source > there > back > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct IqDeinterleaver<T>(FrameInterleaver<T>);
}

impl<T: Item + bytemuck::Pod> IqDeinterleaver<T> {
    /// A block for that interleaver's `frame` and `schedule`.
    pub fn new(frame: usize, schedule: Schedule) -> Result<Self> {
        BadInput::check_counts([("frame", frame)])?;
        Ok(Self(FrameInterleaver::new(
            dsp::coding::Interleaver::rails(frame, schedule).inverse(),
            1,
        )?))
    }
}

named_block! {
    /// Undoes a [`BitInterleaver`] on decided labels.
    ///
    /// It is `bit_deinterleaver` in flowgraph files, and has the ports of [`BitInterleaver`].
    ///
    /// # Usage
    ///
    /// ```
    /// use fsdr_spacetime_blocks::{coding::{BitDeinterleaver, BitInterleaver}, items::Symbol};
    /// use fsdr_spacetime_dsp as dsp;
    /// use fsdr_spacetime_dsp::{coding::Schedule, random::Seed};
    /// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
    ///
    /// let sent = [3, 3, 3, 0, 0, 0].map(Symbol);
    /// let source = VectorSource::<Symbol>::new(sent.to_vec());
    /// let schedule = Schedule::Fixed(Seed::new(1));
    /// let interleaver = BitInterleaver::new(dsp::coding::Interleaver::bits(6, 2, schedule));
    /// let back = BitDeinterleaver::new(6, 2, schedule)?;
    /// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
    /// connect!(fg, source > interleaver > back > sink);
    /// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
    /// assert_eq!(output, sent);
    /// # Ok::<(), anyhow::Error>(())
    /// ```
    pub struct BitDeinterleaver(BitInterleaver);
}

impl BitDeinterleaver {
    /// A block for frames of so many labels, of so many `bits` each.
    pub fn new(frame: usize, bits: usize, schedule: Schedule) -> Result<Self> {
        BadInput::check_counts([("frame", frame)])?;
        BadInput::check_count("bits", bits, 8)?;
        Ok(Self(BitInterleaver::new(
            dsp::coding::Interleaver::bits(frame, bits, schedule).inverse(),
        )))
    }
}
