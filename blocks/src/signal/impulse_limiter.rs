use fsdr_spacetime_dsp::signal;
use futuresdr::runtime::dev::prelude::*;

use crate::kernel::{reader, writer};
use crate::registry::{BlockType, Plan, Port};

const REACH: usize = signal::ImpulseLimiter::REACH;

/// Zeroes samples that are not finite, and scales down those with over 64 times the median power
/// around them. Clean signals pass bit for bit.
///
/// # Stream inputs
///
/// `input`: samples.
///
/// # Stream outputs
///
/// `output`: the same, without impulses.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::signal::ImpulseLimiter;
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let input = (0..1000).map(|n| Complex32::from(if n == 500 { 1e3 } else { 1.0 })).collect();
/// let source = VectorSource::<Complex32>::new(input);
/// let limiter = ImpulseLimiter::default();
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > limiter > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert!(output[500].norm() < 100.0 && output[400] == Complex32::ONE);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct ImpulseLimiter {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    limiter: signal::ImpulseLimiter,
}

impl Default for ImpulseLimiter {
    fn default() -> Self {
        Self { input: reader(REACH), output: writer(REACH), limiter: Default::default() }
    }
}

impl Kernel for ImpulseLimiter {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let ended = self.input.finished();
        let input = self.input.slice();
        let count = self.limiter.limit(input, ended, self.output.slice());
        io.finished = ended && count == input.len();
        self.input.consume(count);
        self.output.produce(count);
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("impulse_limiter", "Removes impulses, and samples that are not finite", |_| {
        Ok(Plan::plain(|_| Ok(ImpulseLimiter::default())).delay(REACH))
    })
    .details(
        "A sample with over 64 times the median power around it is scaled down to that power, so \
         that it cannot outvote the others in a detector. Clean signals pass bit for bit.",
    )
    .input(Port::of::<Complex32>("input", "The signal"))
    .output(Port::of::<Complex32>("output", "The signal without impulses"))
    .per_antenna()
}
