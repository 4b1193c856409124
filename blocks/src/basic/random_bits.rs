use fsdr_spacetime_dsp::random::{Bits, Seed};
use futuresdr::runtime::dev::prelude::*;

use crate::items::Bit;
use crate::registry::{BlockType, Param, Plan, Port};

/// Puts out random information bits, a function of the seed and the position.
///
/// # Stream outputs
///
/// `output`: [`Bit`]s.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{basic::RandomBits, items::Bit};
/// use fsdr_spacetime_dsp::random::Seed;
/// use futuresdr::{blocks::VectorSink, prelude::*};
///
/// let source = RandomBits::new(Seed::new(1), Some(1000));
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
/// connect!(fg, source > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), 1000);
/// assert!((400..600).contains(&output.iter().filter(|bit| bit.0 == 1).count()));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct RandomBits {
    #[output]
    output: DefaultCpuWriter<Bit>,
    bits: Bits,
    left: u64,
}

impl RandomBits {
    /// A source of `count` bits, or an endless one.
    pub fn new(seed: Seed, count: Option<u64>) -> Self {
        Self { output: Default::default(), bits: Bits::new(seed), left: count.unwrap_or(u64::MAX) }
    }
}

impl Kernel for RandomBits {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let room = self.output.slice();
        let count = self.left.min(room.len() as u64) as usize;
        self.bits.fill(bytemuck::cast_slice_mut(&mut room[..count]));
        self.output.produce(count);
        self.left -= count as u64;
        io.finished = self.left == 0;
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("random_bits", "Puts out random information bits", |setup| {
        let count: Option<u64> = setup.optional("count")?;
        let plan = Plan::plain(move |launch| {
            Ok(RandomBits::new(launch.seed(), count.filter(|_| !launch.is_endless())))
        });
        Ok(plan.describe("output", move |stream| {
            stream.history = Default::default();
            stream.bits_per_item = Some(1.0);
            stream.length = count.map(|count| count as f64);
        }))
    })
    .param(
        Param::integer("count", 0..=i64::MAX, "Bits in a run; a sweep takes as many as it needs")
            .or_word("endless"),
    )
    .output(Port::of::<Bit>("output", "The bits"))
}
