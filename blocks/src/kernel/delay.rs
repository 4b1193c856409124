use futuresdr::runtime::dev::prelude::*;

use super::Turn;

/// Puts zeros before a stream, or drops its first items. Unlike the stock block, it passes on all
/// of its input.
///
/// # Stream inputs
///
/// `input`: items of any type.
///
/// # Stream outputs
///
/// `output`: the same, later or earlier.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::arithmetic::Delay;
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let mut fg = Flowgraph::new();
/// let (source, sink) = (VectorSource::<u8>::new(vec![7, 8]), VectorSink::<u8>::new(4));
/// let delay = Delay::<u8>::new(2);
/// connect!(fg, source > delay > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &[0, 0, 7, 8]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct Delay<T: CpuSample> {
    #[input]
    input: DefaultCpuReader<T>,
    #[output]
    output: DefaultCpuWriter<T>,
    /// The zeros still to put out, or below 0 the items still to drop.
    left: i64,
}

impl<T: CpuSample> Delay<T> {
    /// A delay of so many `items`; a negative one drops them.
    pub fn new(items: i64) -> Self {
        Self { input: Default::default(), output: Default::default(), left: items }
    }
}

impl<T: CpuSample> Kernel for Delay<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let zeros = self.left.clamp(0, self.output.slice().len() as i64);
        self.output.slice()[..zeros as usize].fill(T::default());
        self.output.produce(zeros as usize);
        let dropped = self.left.saturating_neg().clamp(0, self.input.slice().len() as i64);
        self.input.consume(dropped as usize);
        self.left += dropped - zeros;
        if self.left != 0 {
            io.finished = self.left < 0 && self.input.finished() && self.input.slice().is_empty();
            io.call_again = zeros + dropped > 0;
            return Ok(());
        }
        let turn = Turn::default().input(&mut self.input, 1).output(&mut self.output, 1);
        self.output.slice()[..turn.steps()].copy_from_slice(&self.input.slice()[..turn.steps()]);
        self.input.consume(turn.steps());
        self.output.produce(turn.steps());
        io.finished = turn.is_last();
        Ok(())
    }
}
