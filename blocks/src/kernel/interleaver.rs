use crate::bad_input::BadInput;
use bytemuck::Pod;
use fsdr_spacetime_dsp::coding::Interleaver;
use futuresdr::runtime::dev::prelude::*;

use super::array::layout;
use super::{Turn, reader, writer};
use crate::items::{Item, Layout};

/// Reorders the symbols of each frame, or their parts independently of each other.
///
/// # Stream inputs
///
/// `input`: items of any type.
///
/// # Stream outputs
///
/// `output`: as many, in the new order.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::coding::FrameInterleaver;
/// use fsdr_spacetime_dsp::coding::{Interleaver, Schedule};
/// use fsdr_spacetime_dsp::random::Seed;
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let (mut fg, bytes) = (Flowgraph::new(), Vec::from_iter(0..100));
/// let order = Interleaver::symbols(30, Schedule::EveryFrame(Seed::new(1)));
/// let there = FrameInterleaver::<u8>::new(order.clone(), 1)?;
/// let back = FrameInterleaver::<u8>::new(order.inverse(), 1)?;
/// let (source, sink) = (VectorSource::<u8>::new(bytes.clone()), VectorSink::<u8>::new(100));
/// connect!(fg, source > there > back > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &bytes);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct FrameInterleaver<T: Item> {
    #[input]
    input: DefaultCpuReader<T>,
    #[output]
    output: DefaultCpuWriter<T>,
    layout: Layout<T>,
    interleaver: Interleaver,
    per_symbol: usize,
    /// The symbols still to pass.
    left: u64,
}

impl<T: Item + Pod> FrameInterleaver<T> {
    /// A block around `interleaver`, for a stream with `per_symbol` items in each symbol: 1,
    /// except for the LLRs of a label and the metrics of a symbol.
    pub fn new(interleaver: Interleaver, per_symbol: usize) -> Result<Self> {
        Self::around(interleaver, per_symbol, Layout::new(""))
    }
}

impl<T: Item> FrameInterleaver<T> {
    pub(crate) fn of_layout(interleaver: Interleaver, per_symbol: usize) -> Result<Self> {
        Self::around(interleaver, per_symbol, layout()?)
    }

    fn around(interleaver: Interleaver, per_symbol: usize, layout: Layout<T>) -> Result<Self> {
        BadInput::check_counts([("per_symbol", per_symbol)])?;
        let frame = interleaver.frame() * per_symbol;
        Ok(Self {
            input: reader(frame),
            output: writer(frame),
            layout,
            interleaver,
            per_symbol,
            left: u64::MAX,
        })
    }

    /// Drops the symbols after the first `count`, which are padding. A last frame that was cut
    /// short then gets the permutation that the other end gave it.
    pub fn with_count(self, count: u64) -> Self {
        Self { left: count, ..self }
    }
}

impl<T: Item> Kernel for FrameInterleaver<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let frame = self.interleaver.frame() * self.per_symbol;
        let turn =
            Turn::default().input_with_tail(&mut self.input, frame).output(&mut self.output, frame);
        let input = self.input.slice();
        let taken = input.len().min(turn.steps() * frame);
        let symbols = self.left.min((taken / self.per_symbol) as u64) as usize;
        let count = symbols * self.per_symbol;
        let output = (self.layout.bytes_mut)(&mut self.output.slice()[..count]);
        self.interleaver.permute(symbols, (self.layout.bytes)(&input[..count]), output);
        self.input.consume(taken);
        self.output.produce(count);
        self.left -= symbols as u64;
        io.finished = turn.is_last();
        // Dropped padding wakes nobody downstream who would wake this block in turn.
        io.call_again = count == 0 && taken > 0;
        Ok(())
    }
}
