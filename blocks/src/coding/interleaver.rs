use bytemuck::Pod;
use fsdr_spacetime_dsp::coding::{Interleaver, Schedule};
use futuresdr::runtime::dev::prelude::*;

use crate::items::{Item, Llr, RailMetrics, Symbol};
use crate::kernel::{Turn, reader, writer};
use crate::registry::{BadInput, BlockType, ItemType, Param, Plan, Port, Setup, whole};

/// Reorders the symbols of each frame, or their parts independently of each other.
///
/// # Stream inputs
///
/// `input`: samples, [`RailMetrics`], [`Symbol`]s or [`Llr`]s.
///
/// # Stream outputs
///
/// `output`: as many, in the new order.
#[derive(Block)]
pub struct FrameInterleaver<T: Item + Pod> {
    #[input]
    input: DefaultCpuReader<T>,
    #[output]
    output: DefaultCpuWriter<T>,
    interleaver: Interleaver,
    per_symbol: usize,
}

impl<T: Item + Pod> FrameInterleaver<T> {
    /// A block around `interleaver`, for a stream with `per_symbol` items in each symbol: 1,
    /// except for the LLRs of a label.
    pub fn new(interleaver: Interleaver, per_symbol: usize) -> Self {
        let per_symbol = per_symbol.max(1);
        let frame = interleaver.frame() * per_symbol;
        Self { input: reader(frame), output: writer(frame), interleaver, per_symbol }
    }
}

impl<T: Item + Pod> Kernel for FrameInterleaver<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let frame = self.interleaver.frame() * self.per_symbol;
        let turn =
            Turn::default().input_with_tail(&mut self.input, frame).output(&mut self.output, frame);
        let input = self.input.slice();
        let symbols = input.len().min(turn.steps() * frame) / self.per_symbol;
        let count = symbols * self.per_symbol;
        self.interleaver.permute(symbols, &input[..count], &mut self.output.slice()[..count]);
        self.input.consume(count);
        self.output.produce(count);
        io.finished = turn.is_last();
        Ok(())
    }
}

/// Makes an interleaver for a frame length.
type Maker = fn(usize, Schedule) -> Interleaver;

pub(super) fn block_types() -> [BlockType; 5] {
    let any = |name, summary, make: Maker| {
        BlockType::new(name, summary, move |setup| symbol_plan(setup, make))
            .params(params())
            .input(Port::any("input", "One sample, or one item of rail metrics, per symbol"))
            .output(Port::any("output", "The same, reordered"))
    };
    [
        BlockType::new("bit_deinterleaver", "Undoes `bit_interleaver` on LLRs", llr_plan)
            .params(params())
            .param(bits_param())
            .input(Port::of::<Llr>("input", "Those of each label, the highest bit first"))
            .output(Port::of::<Llr>("output", "The same, in the encoder's order")),
        any(
            "symbol_interleaver",
            "Reorders the symbols of each frame at random",
            Interleaver::symbols,
        )
        .details("It also takes symbol indices."),
        any("symbol_deinterleaver", "Undoes `symbol_interleaver`", |frame, schedule| {
            Interleaver::symbols(frame, schedule).inverse()
        }),
        any(
            "iq_interleaver",
            "Reorders the I and the Q values of each frame independently",
            Interleaver::rails,
        )
        .details("The two coordinates of a point then meet different fades."),
        any("iq_deinterleaver", "Undoes `iq_interleaver`", |frame, schedule| {
            Interleaver::rails(frame, schedule).inverse()
        }),
    ]
}

/// The parameters that [`frame`] and [`super::schedule`] read.
pub(super) fn params() -> [Param; 2] {
    let help = "Symbols in a frame; by default those of the input's frames";
    [Param::integer("frame", 1..=super::MAX_FRAME, help).optional(), super::seed_param()]
}

pub(super) fn bits_param() -> Param {
    Param::integer("bits", 1..=8, "Bits in a label; by default those of the input").optional()
}

pub(super) fn bits(setup: &Setup, known: Option<usize>) -> Result<usize> {
    let reason = "the input does not tell the bits in a label; set `bits`";
    let bits = setup.optional("bits")?.or(known.filter(|&bits| bits <= 8));
    Ok(bits.ok_or_else(|| BadInput::parameter("bits", reason))?)
}

/// The symbols in a frame, for an input with `per_symbol` items in each.
pub(super) fn frame(setup: &Setup, per_symbol: usize) -> Result<usize> {
    let known = setup.input("input")?.frame.and_then(|items| whole(items / per_symbol as f64));
    let reason = "the input has no frames of whole symbols; set `frame`";
    Ok(setup.optional("frame")?.or(known).ok_or_else(|| BadInput::parameter("frame", reason))?)
}

fn symbol_plan(setup: &Setup, make: Maker) -> Result<Plan> {
    let (item, whole_symbols) =
        (setup.input("input")?.item, make(1, super::any_schedule()).parts() == 1);
    if item == ItemType::of::<Complex32>() {
        plan::<Complex32>(setup, 1, make)
    } else if item == ItemType::of::<RailMetrics>() {
        plan::<RailMetrics>(setup, 1, make)
    } else if item == ItemType::of::<Symbol>() && whole_symbols {
        plan::<Symbol>(setup, 1, make)
    } else {
        Err(BadInput::new(format!("`input` takes samples or rail metrics, not {}", item.name()))
            .into())
    }
}

fn llr_plan(setup: &Setup) -> Result<Plan> {
    let bits = bits(setup, setup.input("input")?.whole_symbol())?;
    plan::<Llr>(setup, bits, move |frame, schedule| {
        Interleaver::bits(frame, bits, schedule).inverse()
    })
}

fn plan<T: Item + Pod>(
    setup: &Setup,
    per_symbol: usize,
    make: impl Fn(usize, Schedule) -> Interleaver + Send + Sync + 'static,
) -> Result<Plan> {
    let (frame, seed) = (frame(setup, per_symbol)?, setup.optional("seed")?);
    let plan = Plan::new(move |launch| {
        Ok(FrameInterleaver::<T>::new(make(frame, super::schedule(seed, launch)), per_symbol))
    });
    Ok(plan.rate("input", frame * per_symbol).rate("output", frame * per_symbol))
}
