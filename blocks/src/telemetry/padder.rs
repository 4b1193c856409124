use futuresdr::runtime::dev::prelude::*;

use crate::items::Bit;
use crate::kernel::Turn;
use crate::registry::{BlockType, Param, Plan, Port};

/// Puts zeros after the end of a stream of bits, so that the long pulses of its last bits are sent.
///
/// # Stream inputs
///
/// `input`: [`Bit`]s.
///
/// # Stream outputs
///
/// `output`: the same, and then the zeros.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Bit, telemetry::BitPadder};
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let (mut fg, padder) = (Flowgraph::new(), BitPadder::new(2));
/// let (source, sink) = (VectorSource::<Bit>::new(vec![Bit(1)]), VectorSink::<Bit>::new(3));
/// connect!(fg, source > padder > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &[1, 0, 0].map(Bit));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct BitPadder {
    #[input]
    input: DefaultCpuReader<Bit>,
    #[output]
    output: DefaultCpuWriter<Bit>,
    /// The zeros that are still to come.
    zeros: usize,
}

impl BitPadder {
    /// A block that adds so many `zeros`.
    pub fn new(zeros: usize) -> Self {
        Self { input: Default::default(), output: Default::default(), zeros }
    }
}

impl Kernel for BitPadder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().input(&mut self.input, 1).output(&mut self.output, 1);
        let (bits, room) = self.output.slice().split_at_mut(turn.steps());
        bits.copy_from_slice(&self.input.slice()[..turn.steps()]);
        let zeros = if turn.is_last() { self.zeros.min(room.len()) } else { 0 };
        room[..zeros].fill(Bit(0));
        self.zeros -= zeros;
        self.input.consume(turn.steps());
        self.output.produce(turn.steps() + zeros);
        io.finished = turn.is_last() && self.zeros == 0;
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("bit_padder", "Puts zeros after the end of a stream of bits", |setup| {
        let zeros = setup.get("zeros")?;
        Ok(Plan::plain(move |_| Ok(BitPadder::new(zeros))))
    })
    .details("They let the long pulses of the last bits be sent. An error counter leaves them out.")
    .param(Param::integer("zeros", 0..=1024, "How many").default(16))
    .input(Port::of::<Bit>("input", "The bits"))
    .output(Port::of::<Bit>("output", "The same, and then the zeros"))
}
