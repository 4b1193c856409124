use std::pin::Pin;
use std::time::Duration;

use fsdr_spacetime_dsp::signal::Process;
use futuresdr::runtime::dev::prelude::*;

use super::{Deadline, Outbox};

/// The most samples taken at a time, which keeps them in the cache.
const PIECE: usize = 1 << 13;
/// How long the input must pause before the samples that are held go on.
const PAUSE: Duration = Duration::from_millis(50);

/// Runs any [`Process`] on a stream of samples.
///
/// # Stream inputs
///
/// `input`: samples.
///
/// # Stream outputs
///
/// `output`: what the process makes of them.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::kernel::Processor;
/// use fsdr_spacetime_dsp::signal::DcRemover;
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let (mut fg, signal) = (Flowgraph::new(), [Complex32::ONE, -Complex32::ONE].repeat(2000));
/// let source = VectorSource::<Complex32>::new(signal.iter().map(|x| x + Complex32::I).collect());
/// let (remover, sink) = (Processor::new(DcRemover::default()), VectorSink::<Complex32>::new(4000));
/// connect!(fg, source > remover > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &signal);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct Processor {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    process: Box<dyn Process>,
    made: Outbox<Complex32>,
    deadline: Deadline,
}

impl Processor {
    /// A block around `process`, whose output does not depend on when its input comes.
    pub fn new(process: impl Process + 'static) -> Self {
        let (input, output, made) = Default::default();
        Self { input, output, process: Box::new(process), made, deadline: Deadline::new(None) }
    }

    /// Lets the samples that are held go on when the input pauses, as a pipe may.
    pub fn with_release(self) -> Self {
        Self { deadline: Deadline::new(Some(PAUSE)), ..self }
    }
}

impl Kernel for Processor {
    type BlockOn = Timer;

    fn block_on(&mut self) -> Option<Pin<&mut Timer>> {
        self.deadline.timer()
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        while self.made.deliver(&mut self.output, io) {
            let (ended, samples) = (self.input.finished(), self.input.slice());
            let count = samples.len().min(PIECE);
            if count > 0 {
                self.process.push(&samples[..count], &mut self.made.items);
                self.input.consume(count);
                self.deadline.cancel();
                self.deadline.start();
            } else if ended {
                self.process.finish(&mut self.made.items);
                self.made.closed = true;
            } else if self.deadline.is_due() {
                self.deadline.cancel();
                self.process.release(&mut self.made.items);
            } else {
                break;
            }
        }
        Ok(())
    }
}
