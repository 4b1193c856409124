use futuresdr::runtime::dev::prelude::*;

use crate::kernel::Turn;

/// Passes the first items of a stream. Unlike the stock block, it also ends with its input.
///
/// # Stream inputs
///
/// `input`: items of any type.
///
/// # Stream outputs
///
/// `output`: the same items.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::stock::Head;
/// use futuresdr::{blocks::{NullSource, VectorSink}, prelude::*};
///
/// let (source, head) = (NullSource::<u8>::new(), Head::<u8>::new(3));
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<u8>::new(0));
/// connect!(fg, source > head > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [0, 0, 0]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct Head<T: CpuSample> {
    #[input]
    input: DefaultCpuReader<T>,
    #[output]
    output: DefaultCpuWriter<T>,
    left: u64,
}

impl<T: CpuSample> Head<T> {
    /// Passes `count` items.
    pub fn new(count: u64) -> Self {
        Self { input: Default::default(), output: Default::default(), left: count }
    }
}

impl<T: CpuSample> Kernel for Head<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().input(&mut self.input, 1).output(&mut self.output, 1);
        let count = self.left.min(turn.steps() as u64) as usize;
        self.output.slice()[..count].copy_from_slice(&self.input.slice()[..count]);
        self.input.consume(count);
        self.output.produce(count);
        self.left -= count as u64;
        io.finished = self.left == 0 || turn.is_last();
        Ok(())
    }
}
