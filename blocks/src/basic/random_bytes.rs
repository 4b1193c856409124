use fsdr_spacetime_dsp::random::{Seed, Uniform};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::packets::NeverWaits;
use crate::registry::{BlockType, Param, Plan, Port};

/// Puts out random payload bytes, a function of the seed and the position.
///
/// # Stream outputs
///
/// `output`: bytes.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::basic::RandomBytes;
/// use fsdr_spacetime_dsp::random::Seed;
/// use futuresdr::{blocks::VectorSink, prelude::*};
///
/// let source = RandomBytes::new(Seed::new(1), Some(1000));
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<u8>::new(0));
/// connect!(fg, source > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), 1000);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct RandomBytes {
    #[output]
    output: DefaultCpuWriter<u8>,
    uniform: Uniform,
    left: u64,
}

impl RandomBytes {
    /// A source of `count` bytes, or an endless one.
    pub fn new(seed: Seed, count: Option<u64>) -> Self {
        Self {
            output: Default::default(),
            uniform: Uniform::new(seed),
            left: count.unwrap_or(u64::MAX),
        }
    }
}

impl Kernel for RandomBytes {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let room = self.output.slice();
        let count = self.left.min(room.len() as u64) as usize;
        room[..count].fill_with(|| self.uniform.word() as u8);
        self.output.produce(count);
        self.left -= count as u64;
        io.finished = self.left == 0;
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("random_bytes", "Puts out random payload bytes", |setup| {
        let count: Option<u64> = setup.optional("count")?;
        let plan = Plan::plain(move |launch| {
            Ok(RandomBytes::new(launch.seed(), count.filter(|_| !launch.is_endless())))
        });
        Ok(plan.describe("output", |stream| stream.attach(NeverWaits)))
    })
    .param(
        Param::integer("count", 0..=i64::MAX, "Bytes in a run; a sweep takes as many as it needs")
            .or_word("endless"),
    )
    .output(Port::of::<u8>("output", "The bytes"))
}
