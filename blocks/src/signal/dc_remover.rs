use fsdr_spacetime_dsp::signal;
use futuresdr::runtime::dev::prelude::*;

use crate::kernel::Outbox;
use crate::registry::host::CopiesInput;
use crate::registry::{BlockType, Plan, Port};

/// Subtracts a receiver's DC term. A signal without one passes bit for bit.
///
/// # Stream inputs
///
/// `input`: samples.
///
/// # Stream outputs
///
/// `output`: the same, less their mean.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::signal::DcRemover;
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let (mut fg, signal) = (Flowgraph::new(), [Complex32::ONE, -Complex32::ONE].repeat(2000));
/// let source = VectorSource::<Complex32>::new(signal.iter().map(|x| x + Complex32::I).collect());
/// let (remover, sink) = (DcRemover::default(), VectorSink::<Complex32>::new(4000));
/// connect!(fg, source > remover > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &signal);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block, Default)]
pub struct DcRemover {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    remover: signal::DcRemover,
    cleaned: Outbox<Complex32>,
}

/// The most samples taken at a time, which keeps them in the cache.
const PIECE: usize = 1 << 11;

impl Kernel for DcRemover {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        while self.cleaned.deliver(&mut self.output, io) {
            let (ended, samples) = (self.input.finished(), self.input.slice());
            let count = samples.len().min(PIECE);
            self.remover.push(&samples[..count], &mut self.cleaned.items);
            self.input.consume(count);
            match (count, ended) {
                (0, false) => break,
                (0, true) => {
                    self.remover.finish(&mut self.cleaned.items);
                    self.cleaned.closed = true;
                }
                _ => {}
            }
        }
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("dc_remover", "Subtracts a receiver's DC term", |_| {
        let plan = Plan::new(|_| Ok(DcRemover::default()));
        Ok(plan.delay(signal::DcRemover::OPENING).note(CopiesInput))
    })
    .details("It takes the mean of about the last 65 536 samples, and starts afresh after a jump. A mean that chance can explain is left, so a clean signal passes bit for bit. A carrier at 0 Hz counts as DC.")
    .input(Port::of::<Complex32>("input", "The signal"))
    .output(Port::of::<Complex32>("output", "The signal without its mean"))
    .per_antenna()
}
