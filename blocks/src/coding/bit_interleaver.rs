use fsdr_spacetime_dsp::coding::Interleaver;
use futuresdr::runtime::dev::prelude::*;

use super::distance::Coding;
use super::interleaver::{bits, bits_param, frame, params};
use crate::items::Symbol;
use crate::kernel::{Turn, reader, writer};
use crate::registry::{BadInput, BlockType, Plan, Port, Setup};

/// Reorders each bit of the labels of a frame independently.
///
/// # Stream inputs
///
/// `input`: labels, as [`Symbol`]s.
///
/// # Stream outputs
///
/// `output`: as many, made of the reordered bits.
#[derive(Block)]
pub struct BitInterleaver {
    #[input]
    input: DefaultCpuReader<Symbol>,
    #[output]
    output: DefaultCpuWriter<Symbol>,
    interleaver: Interleaver,
}

impl BitInterleaver {
    /// A block around an [`Interleaver::bits`], or its inverse.
    pub fn new(interleaver: Interleaver) -> Self {
        Self {
            input: reader(interleaver.frame()),
            output: writer(interleaver.frame()),
            interleaver,
        }
    }
}

impl Kernel for BitInterleaver {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let frame = self.interleaver.frame();
        let turn =
            Turn::default().input_with_tail(&mut self.input, frame).output(&mut self.output, frame);
        let labels = self.input.slice();
        let count = labels.len().min(turn.steps() * frame);
        let output = bytemuck::cast_slice_mut(&mut self.output.slice()[..count]);
        self.interleaver.permute_labels(bytemuck::cast_slice(&labels[..count]), output)?;
        self.input.consume(count);
        self.output.produce(count);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "bit_interleaver",
        "Reorders each bit of the labels of a frame independently",
        plan,
    )
    .params(params())
    .param(bits_param())
    .input(Port::of::<Symbol>("input", "The labels"))
    .output(Port::of::<Symbol>("output", "Labels made of the reordered bits"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let code = setup.input("input")?.attached().and_then(Coding::code).cloned();
    let known = code.as_ref().map(|code| code.label_bits());
    let (bits, frame, seed) = (bits(setup, known)?, frame(setup, 1)?, setup.optional("seed")?);
    if let Some(known) = known.filter(|&known| known != bits) {
        let reason = format!("the code's labels have {known} bits, not {bits}");
        return Err(BadInput::parameter("bits", reason).into());
    }
    let plan = Plan::new(move |launch| {
        Ok(BitInterleaver::new(Interleaver::bits(frame, bits, super::schedule(seed, launch))))
    });
    Ok(plan.rate("input", frame).rate("output", frame).describe("output", move |stream| {
        if let Some(code) = code {
            stream.attach(Coding::BitInterleaved(code));
        }
    }))
}
