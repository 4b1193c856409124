use fsdr_spacetime_dsp::Labelling;
use fsdr_spacetime_dsp::coding::{Encoder, FramedCode};
use futuresdr::runtime::dev::prelude::*;

use super::{TRELLIS_CODE, TURBO_CODE};
use crate::facts::coding::Coding;
use crate::items::{Bit, Symbol};
use crate::kernel::{Turn, reader, writer};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup, Value};

/// Encodes frames with a trellis code, or with turbo TCM. Zeros complete the last frame.
///
/// # Stream inputs
///
/// `input`: [`Bit`]s.
///
/// # Stream outputs
///
/// `output`: the labels, as [`Symbol`]s.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{coding::TrellisEncoder, items::{Bit, Symbol}};
/// use fsdr_spacetime_dsp::coding::{Encoder, TrellisCode};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let code = TrellisCode::from_generators(&[vec!["7", "5"]])?.framed(6, None)?;
/// let sent = [1, 0, 1, 1].map(Bit);
/// let source = VectorSource::<Bit>::new(sent.to_vec());
/// let encoder = TrellisEncoder::new(Encoder::new(&code));
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
/// connect!(fg, source > encoder > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// // The first generator gives each label's lowest bit. The last two labels are the tail.
/// assert_eq!(output, [3, 1, 0, 2, 2, 3].map(Symbol));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct TrellisEncoder {
    #[input]
    input: DefaultCpuReader<Bit>,
    #[output]
    output: DefaultCpuWriter<Symbol>,
    encoder: Encoder,
}

impl TrellisEncoder {
    /// A block around `encoder`.
    pub fn new(encoder: Encoder) -> Self {
        let code = encoder.code();
        Self { input: reader(code.frame_bits()), output: writer(code.frame()), encoder }
    }
}

impl Kernel for TrellisEncoder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (frame_bits, frame) = (self.encoder.code().frame_bits(), self.encoder.code().frame());
        let turn = Turn::default()
            .input_with_tail(&mut self.input, frame_bits)
            .output(&mut self.output, frame);
        let bits = self.input.slice();
        let count = bits.len().min(turn.steps() * frame_bits);
        let labels = &mut self.output.slice()[..turn.steps() * frame];
        self.encoder.encode(bytemuck::cast_slice(&bits[..count]), bytemuck::cast_slice_mut(labels));
        self.input.consume(count);
        self.output.produce(turn.steps() * frame);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn trellis_type() -> BlockType {
    encoder_type(BlockType::new("trellis_encoder", "Encodes frames with a trellis code", |setup| {
        let code = code(setup)?;
        let (encoder, coding) = (Encoder::new(&code), Coding::Trellis(code.code().clone()));
        Ok(described(Plan::plain(move |_| Ok(TrellisEncoder::new(encoder.clone()))), &code, coding))
    }))
    .applies(TRELLIS_CODE)
    .details(
        "Every frame starts in state 0. Its tail is the first input sequence, in lexical order, \
         that returns there, and does not count towards Eb. Zeros complete the last frame.",
    )
}

pub(super) fn turbo_type() -> BlockType {
    let summary = "Encodes frames with turbo trellis-coded modulation";
    encoder_type(BlockType::new("turbo_tcm_encoder", summary, turbo_plan))
        .details(
            "Even positions carry the labels of one encoder. Odd positions carry those of a \
             second, which takes the inputs through an interleaver and is left open. The code \
             must come as `parity_checks`.",
        )
        .applies(TURBO_CODE)
        .param(super::seed_param())
}

fn turbo_plan(setup: &Setup) -> Result<Plan> {
    let (code, seed) = (code(setup)?, setup.optional("seed")?);
    Encoder::turbo(&code, super::any_schedule())?;
    let own = code.clone();
    let plan = Plan::plain(move |launch| {
        Ok(TrellisEncoder::new(Encoder::turbo(&own, super::schedule(seed, launch))?))
    });
    Ok(described(plan, &code, Coding::Turbo(code.code().clone())))
}

fn encoder_type(block_type: BlockType) -> BlockType {
    block_type
        .params(super::code_params())
        .param(
            Param::integer(
                "data_bits",
                1..=super::MAX_FRAME,
                "In place of `frame`: the least information bits in a frame",
            )
            .optional(),
        )
        .input(Port::of::<Bit>("input", "The bits, those of each input highest first"))
        .output(Port::of::<Symbol>("output", "The labels"))
}

fn code(setup: &Setup) -> Result<FramedCode> {
    let (code, tail) = (super::unframed_code(setup)?, setup.optional("tail")?);
    let frame = match setup.optional::<usize>("data_bits")? {
        None => setup.get("frame")?,
        Some(_) if setup.is_stated("frame") => {
            return Err(
                BadInput::parameter("data_bits", "give `frame` or `data_bits`, not both").into()
            );
        }
        Some(bits) => bits.div_ceil(code.input_bits()) + tail.unwrap_or(code.shortest_tail()),
    };
    Ok(code.framed(frame, tail)?)
}

fn described(plan: Plan, code: &FramedCode, coding: Coding) -> Plan {
    let (frame, tail, attached) = (code.frame(), code.tail(), coding.clone());
    let labels = 1 << code.code().label_bits();
    let with_tail = (frame * code.code().input_bits()) as f64 / code.frame_bits() as f64;
    plan.rate("input", code.frame_bits())
        .rate("output", frame)
        .resolved("frame", Some(Value::count(frame)))
        .detail(code.clone())
        .describe("output", move |stream| {
            stream.bits_per_item = stream.bits_per_item.map(|bits| bits * with_tail);
            (stream.symbol, stream.frame) = (Some(1.0), Some(frame as f64));
            (stream.alphabet, stream.labels) = (Some(labels), Some(Labelling::Natural));
            stream.tail = tail as f64;
            stream.attach(attached);
        })
        .distance(move || coding.analyse(None))
}
