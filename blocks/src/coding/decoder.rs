use bytemuck::Pod;
use fsdr_spacetime_dsp::Error as DspError;
use fsdr_spacetime_dsp::coding::{BATCH_FRAMES, Decoder, FramedCode, Schedule, TrellisCodeStage};
use futuresdr::runtime::dev::prelude::*;

use super::interleaver::{Undoing, restored};
use super::{TRELLIS_CODE, TURBO_CODE};
use crate::facts::coding::Coding;
use crate::facts::interleaving::{INTERLEAVING, Kind};
use crate::items::{Bit, Item, Llr, Metric};
use crate::kernel::{Outbox, reader};
use crate::registry::host::BitsAtOnce;
use crate::registry::{BadInput, BlockType, ItemType, Operation, Param, Plan, Port, Setup, Stream};
use crate::soft::DecoderStage;

/// Decodes the frames of a trellis code, with any [`Decoder`].
///
/// # Stream inputs
///
/// `input`: [`Metric`]s, or [`Llr`]s for [`Decoder::bicm`].
///
/// # Stream outputs
///
/// `output`: the information [`Bit`]s of each whole frame.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{basic::SymbolsToMetrics, coding::{TrellisDecoder, TrellisEncoder}};
/// use fsdr_spacetime_blocks::items::{Bit, Llr, Metric};
/// use fsdr_spacetime_dsp::{Labelling, Labels, coding::{Decoder, Encoder, TrellisCode}};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let code = TrellisCode::from_generators(&[vec!["7", "5"]])?.framed(6, None)?;
/// let sent = [1, 0, 1, 1].map(Bit);
/// let source = VectorSource::<Bit>::new(sent.to_vec());
/// let encoder = TrellisEncoder::new(Encoder::new(&code));
/// let metrics = SymbolsToMetrics::by_bits(&Labels::new(4, Labelling::Natural)?, 4.0);
/// let decoder = TrellisDecoder::<Metric>::try_new(Decoder::viterbi(&code)?)?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
/// connect!(fg, source > encoder > metrics > decoder > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, sent);
/// assert!(TrellisDecoder::<Llr>::try_new(Decoder::viterbi(&code)?).is_err());
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct TrellisDecoder<T: Item + Pod> {
    #[input]
    input: DefaultCpuReader<T>,
    #[output]
    output: DefaultCpuWriter<Bit>,
    decoder: Decoder,
    decided: Outbox<u8>,
    batch: usize,
    left: u64,
}

impl<T: Item + Pod> TrellisDecoder<T> {
    /// A block around `decoder` that waits for a full batch of frames.
    pub fn try_new(decoder: Decoder) -> Result<Self> {
        let takes =
            if decoder.takes_llrs() { ItemType::of::<Llr>() } else { ItemType::of::<Metric>() };
        if !takes.is::<T>() {
            return Err(BadInput::new(format!(
                "this decoder takes {}, not {}",
                takes.name(),
                T::NAME
            ))
            .into());
        }
        #[expect(deprecated)]
        Ok(Self::new(decoder))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(decoder: Decoder) -> Self {
        const { assert!(size_of::<T>() == size_of::<f32>(), "a soft value is one f32") };
        Self {
            input: reader(decoder.frames_at_once() * decoder.frame_values()),
            output: Default::default(),
            batch: decoder.frames_at_once(),
            decoder,
            decided: Outbox::default(),
            left: u64::MAX,
        }
    }

    /// Starts once this many frames wait, which cuts the delay and changes no result.
    pub fn with_batch(self, frames: usize) -> Self {
        Self { batch: frames.clamp(1, self.decoder.frames_at_once()), ..self }
    }

    /// Drops the bits after the first `count`, which are padding.
    pub fn with_count(self, count: u64) -> Self {
        Self { left: count, ..self }
    }
}

impl<T: Item + Pod> Kernel for TrellisDecoder<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if !self.decided.deliver(&mut self.output, io) {
            return Ok(());
        }
        let (values, ended) = (self.decoder.frame_values(), self.input.finished());
        let soft = self.input.slice();
        let frames = (soft.len() / values).min(self.decoder.frames_at_once());
        if frames < self.batch && !ended {
            return Ok(());
        }
        let (bits, left_over) = (&mut self.decided.items, soft.len() - frames * values);
        bits.resize(frames * self.decoder.code().frame_bits(), 0);
        self.decoder.decode(bytemuck::cast_slice(soft), bits);
        self.input.consume(frames * values);
        bits.truncate(self.left.min(bits.len() as u64) as usize);
        self.left -= bits.len() as u64;
        self.decided.closed = ended && left_over < values;
        if self.decided.closed && left_over > 0 {
            warn!("the input ends with {left_over} {} that make no whole frame", T::NAME);
        }
        io.call_again = self.decided.deliver(&mut self.output, io);
        Ok(())
    }
}

type Made = std::result::Result<Decoder, DspError>;

pub(super) fn block_types() -> [BlockType; 5] {
    let metrics = || Port::of::<Metric>("input", "One for each label of each symbol");
    let iterative = |block_type, iterations| {
        decoder_type(block_type).param(iterations).param(super::seed_param()).input(metrics())
    };
    let iterations = |help| Param::integer("iterations", 1..=1000, help);
    let early_stop = "Whether a frame stops once every decision in it is sure";
    [
        decoder_type(BlockType::new(
            "viterbi_decoder",
            "Finds the most likely sequence of a trellis code",
            |setup| plan::<Metric>(setup, TRELLIS_CODE, None, |code, _| Decoder::viterbi(code)),
        ))
        .undoes(TRELLIS_CODE)
        .details("The scale of the metrics does not matter.")
        .input(metrics()),
        decoder_type(BlockType::new(
            "tcm_decoder",
            "Finds the most probable input of each step of a trellis code",
            |setup| plan::<Metric>(setup, TRELLIS_CODE, None, |code, _| Ok(Decoder::tcm(code))),
        ))
        .undoes(TRELLIS_CODE)
        .details("It runs the exact BCJR algorithm once.")
        .input(metrics()),
        iterative(
            BlockType::new(
                "turbo_tcm_decoder",
                "Decodes turbo trellis-coded modulation",
                turbo_plan,
            ),
            iterations("Rounds of both component decoders").default(4),
        )
        .param(Param::flag("early_stop", early_stop).default(true))
        .undoes(TURBO_CODE)
        .details("Two exact BCJR decoders exchange the probabilities of the inputs."),
        decoder_type(BlockType::new(
            "bicm_decoder",
            "Decodes a trellis code from the LLRs of its label bits",
            |setup| {
                let stage = DecoderStage::new(TrellisCodeStage::new(&super::received_code(
                    setup,
                    TRELLIS_CODE,
                )?));
                Ok(plan::<Llr>(setup, TRELLIS_CODE, None, |code, _| Ok(Decoder::bicm(code)))?
                    .note(stage))
            },
        ))
        .undoes(TRELLIS_CODE)
        .stage()
        .details("It runs the exact BCJR algorithm once.")
        .input(Port::of::<Llr>("input", "Those of each label, the highest bit first")),
        iterative(
            BlockType::new(
                "bicm_id_decoder",
                "Decodes bit-interleaved coded modulation iteratively",
                bicm_id_plan,
            ),
            iterations("Rounds of the demapper and the decoder").default(8),
        )
        .undoes(INTERLEAVING)
        .undoes(TRELLIS_CODE)
        .details(
            "It holds the demapper and undoes `bit_interleaver` itself, so it takes the metrics \
             of the labels as they were sent.",
        ),
    ]
}

fn decoder_type(block_type: BlockType) -> BlockType {
    let batch = "Frames to wait for. Fewer cut the delay, cost speed and change no result";
    let count = "Bits to keep, the rest being padding; by default as many as the source sent";
    block_type
        .params(super::code_params())
        .param(Param::integer("batch", 1..=BATCH_FRAMES as i64, batch).default(BATCH_FRAMES as i64))
        .param(Param::integer("count", 0..=i64::MAX, count).optional())
        .output(Port::of::<Bit>("output", "The information bits"))
}

fn turbo_plan(setup: &Setup) -> Result<Plan> {
    let (iterations, seed) = (setup.get("iterations")?, setup.optional("seed")?);
    let early_stop = setup.get("early_stop")?;
    plan::<Metric>(setup, TURBO_CODE, seed, move |code, schedule| {
        Ok(Decoder::turbo_tcm(code, iterations, schedule)?.with_early_stop(early_stop))
    })
}

fn bicm_id_plan(setup: &Setup) -> Result<Plan> {
    let (code, iterations) = (super::received_code(setup, TRELLIS_CODE)?, setup.get("iterations")?);
    let seed = restored(setup, Undoing::Within(Kind::Bits, code.frame()))?.seed;
    plan::<Metric>(setup, TRELLIS_CODE, seed, move |code, schedule| {
        Decoder::bicm_id(code, iterations, schedule)
    })
}

/// Records on a decoder's output that the code is gone, and its tail with it.
pub(super) fn describe_data(stream: &mut Stream, code: &FramedCode) {
    let (bits, symbol) = (code.frame_bits() as f64, code.code().input_bits() as f64);
    stream.bits_per_item =
        stream.bits_per_item.map(|own| own / (code.frame() as f64 * symbol / bits));
    (stream.tail, stream.open_end) = (0.0, code.tail() == 0);
    (stream.alphabet, stream.labels) = (None, None);
    stream.attach(Coding::Gone);
}

fn plan<T: Item + Pod>(
    setup: &Setup,
    operation: Operation,
    seed: Option<u64>,
    make: impl Fn(&FramedCode, Schedule) -> Made + Send + Sync + 'static,
) -> Result<Plan> {
    let code = super::received_code(setup, operation)?;
    let decoder = make(&code, super::any_schedule())?;
    let (values, batch) =
        (decoder.frame_values(), decoder.frames_at_once().min(setup.get("batch")?));
    // Bits have no alphabet, so the LLRs of a label may have come in any symbols.
    if setup.input("input")?.item.is::<Metric>() {
        super::check_group(setup, "input", values / code.frame())?;
    }
    let (bits, symbol) = (code.frame_bits(), code.code().input_bits());
    let decoded = code.clone();
    let sent = setup.input("input")?.length.map(|length| length * bits as f64 / values as f64);
    let count = setup.optional("count")?.or(sent.map(|bits| bits.round() as u64));
    let plan = Plan::plain(move |launch| {
        let decoder = TrellisDecoder::<T>::try_new(make(&code, super::schedule(seed, launch))?)?;
        Ok(decoder
            .with_batch(batch)
            .with_count(count.filter(|_| !launch.is_endless()).unwrap_or(u64::MAX)))
    });
    Ok(plan
        .rate("input", values)
        .rate("output", bits)
        .delay(batch - 1)
        .note(BitsAtOnce((BATCH_FRAMES * bits) as u64))
        .describe("output", move |stream| {
            describe_data(stream, &decoded);
            (stream.symbol, stream.frame) = (Some(symbol as f64), Some(bits as f64));
        }))
}
