use fsdr_spacetime_dsp::coding::Interleaver;
use futuresdr::runtime::dev::prelude::*;

use crate::items::Symbol;
use crate::kernel::{Turn, reader, writer};

/// Reorders each bit of the labels of a frame independently.
///
/// # Stream inputs
///
/// `input`: labels, as [`Symbol`]s.
///
/// # Stream outputs
///
/// `output`: as many, made of the reordered bits.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{coding::BitInterleaver, items::Symbol};
/// use fsdr_spacetime_dsp as dsp;
/// use fsdr_spacetime_dsp::{coding::Schedule, random::Seed};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let sent = [3, 3, 3, 0, 0, 0].map(Symbol);
/// let source = VectorSource::<Symbol>::new(sent.to_vec());
/// let schedule = Schedule::Fixed(Seed::new(1));
/// let interleaver = BitInterleaver::new(dsp::coding::Interleaver::bits(6, 2, schedule));
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
/// connect!(fg, source > interleaver > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_ne!(output, sent);
/// assert_eq!(output.iter().map(|label| label.0.count_ones()).sum::<u32>(), 6);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct BitInterleaver {
    #[input]
    input: DefaultCpuReader<Symbol>,
    #[output]
    output: DefaultCpuWriter<Symbol>,
    interleaver: Interleaver,
    /// The labels still to pass.
    left: u64,
}

impl BitInterleaver {
    /// A block around an [`Interleaver::bits`], or its inverse.
    pub fn new(interleaver: Interleaver) -> Self {
        Self {
            input: reader(interleaver.frame()),
            output: writer(interleaver.frame()),
            interleaver,
            left: u64::MAX,
        }
    }

    /// As [`FrameInterleaver::with_count`](super::FrameInterleaver::with_count).
    pub fn with_count(self, count: u64) -> Self {
        Self { left: count, ..self }
    }
}

impl Kernel for BitInterleaver {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let frame = self.interleaver.frame();
        let turn =
            Turn::default().input_with_tail(&mut self.input, frame).output(&mut self.output, frame);
        let labels = self.input.slice();
        let taken = labels.len().min(turn.steps() * frame);
        let count = self.left.min(taken as u64) as usize;
        let output = bytemuck::cast_slice_mut(&mut self.output.slice()[..count]);
        self.interleaver.permute_labels(bytemuck::cast_slice(&labels[..count]), output)?;
        self.input.consume(taken);
        self.left -= count as u64;
        io.call_again = count == 0 && taken > 0;
        self.output.produce(count);
        io.finished = turn.is_last();
        Ok(())
    }
}
