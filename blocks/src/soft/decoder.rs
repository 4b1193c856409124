use std::sync::Arc;

use fsdr_spacetime_dsp::LANES;
use fsdr_spacetime_dsp::soft::{OnePassDecoder, Stage};
use futuresdr::runtime::dev::prelude::*;

use super::feed::top_up;
use super::stages::Builder;
use crate::items::Llr;
use crate::kernel::Outbox;
use crate::registry::host::CopiesInput;
use crate::registry::{BadInput, BlockType, Plan, Port, Setup, Stream};

/// Runs any decoder once over each frame, with soft values in and out.
///
/// # Stream inputs
///
/// `input`: one [`Llr`] for each code bit. A last partial frame is dropped.
///
/// # Stream outputs
///
/// `output`: one [`Llr`] for each data bit, up to sixteen frames late.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Llr, soft::SoftDecoder};
/// use fsdr_spacetime_dsp::coding::{BchStage, ExtendedBch};
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// // The word of zeros, with one bit that looks like a 1.
/// let mut fg = Flowgraph::new();
/// let source = VectorSource::<Llr>::new([3.0, 3.0, 3.0, 3.0, -1.0, 3.0, 3.0, 3.0].map(Llr).into());
/// let decoder = SoftDecoder::new(BchStage::new(&ExtendedBch::new(8, 4)?))?;
/// let sink = VectorSink::<Llr>::new(4);
/// connect!(fg, source > decoder > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items().iter().filter(|llr| llr.0 > 0.0).count(), 4);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct SoftDecoder {
    #[input]
    input: DefaultCpuReader<Llr>,
    #[output]
    output: DefaultCpuWriter<Llr>,
    decoder: OnePassDecoder,
    given: Vec<f32>,
    found: Outbox<f32>,
}

impl SoftDecoder {
    /// A block around `stage`.
    pub fn new(stage: impl Stage + 'static) -> Result<Self> {
        Self::around(Box::new(stage))
    }

    fn around(stage: Box<dyn Stage>) -> Result<Self> {
        let (input, output, given, found) = Default::default();
        Ok(Self { input, output, decoder: OnePassDecoder::new(stage)?, given, found })
    }
}

impl Kernel for SoftDecoder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let batch = LANES * self.decoder.frame_bits().0;
        if self.found.deliver(&mut self.output, io)
            && top_up(&mut self.input, &mut self.given, batch)
        {
            self.decoder.decode(&self.given, &mut self.found.items);
            self.found.closed = self.given.len() < batch;
            self.given.clear();
            io.call_again = self.found.deliver(&mut self.output, io);
        }
        Ok(())
    }
}

/// Makes `block_type` a soft decoder from LLRs to LLRs, whose planner ends with [`decoder_plan`].
pub fn decoder_type(block_type: BlockType) -> BlockType {
    (block_type.stage().states_facts())
        .input(Port::of::<Llr>("input", "One for each code bit"))
        .output(Port::of::<Llr>("output", "One for each data bit"))
}

/// The plan of a [`decoder_type`].
pub fn decoder_plan(stage: impl Stage + Clone + Sync + 'static) -> Result<Plan> {
    let stage = DecoderStage::new(stage);
    let ((code_bits, data_bits), own) =
        (OnePassDecoder::new(stage.build())?.frame_bits(), stage.clone());
    Ok(Plan::plain(move |_| SoftDecoder::around(own.build()))
        .rate("input", code_bits)
        .rate("output", data_bits)
        .delay(LANES)
        .note(CopiesInput)
        .note(stage)
        .describe("output", |stream| stream.open_end = false))
}

/// A note from a decoder that an iterative receiver can use.
#[derive(Clone)]
pub(crate) struct DecoderStage(Builder);

impl DecoderStage {
    pub fn new(stage: impl Stage + Clone + Sync + 'static) -> Self {
        Self(Arc::new(move || Box::new(stage.clone())))
    }

    /// The stage that the parameter `name` chooses for these LLRs, and the stream that it makes.
    pub fn named(setup: &Setup, name: &str, llrs: &Stream) -> Result<(Self, Stream)> {
        let block_type = setup.stage_type(name, llrs)?;
        let planned = setup.nested(name, block_type, llrs, &[])?;
        let reason =
            || BadInput::parameter(name, format!("{} is not a decoder", block_type.name()));
        Ok((planned.note::<Self>().ok_or_else(reason)?.clone(), planned.outputs[0].clone()))
    }

    pub fn build(&self) -> Box<dyn Stage> {
        self.0()
    }

    /// The code bits in a frame.
    pub fn code_bits(&self) -> usize {
        let shape = self.build().shape();
        shape.symbols * shape.m.ilog2() as usize
    }
}
