use fsdr_spacetime_dsp::LANES;
use fsdr_spacetime_dsp::soft::Decide;
use futuresdr::runtime::dev::prelude::*;

use super::feed::Feed;
use crate::items::{Gain, Symbol};
use crate::kernel::{Outbox, readers};
use crate::registry::host::CopiesInput;
use crate::registry::{BadInput, Plan};

/// Runs any detector that decides on whole frames: that of a block code or a space-time trellis
/// code, or an equaliser.
///
/// # Stream inputs
///
/// `input[r]`: the samples of each receive antenna.
///
/// `gains[0]`: the [`Gain`]s, if the detector takes any.
///
/// # Stream outputs
///
/// `output`: the [`Symbol`]s, up to sixteen frames late.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Gain, items::Symbol, soft::HardDetector};
/// use fsdr_spacetime_dsp::space_time::{BlockDetector, BlockRule};
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// // Two antennas send BPSK at once, and the second arrives half as strong.
/// let rule = BlockRule::MaximumLikelihood;
/// let detector = BlockDetector::new(&"s1, s2".parse()?, &"bpsk".parse()?, 1, rule)?.hard(0.0)?;
/// let (mut fg, detector) = (Flowgraph::new(), HardDetector::new(detector, 1)?);
/// let source = VectorSource::<Complex32>::new(vec![0.35.into()]);
/// let channel = VectorSource::<Gain>::new(vec![Gain(1.0.into()), Gain(0.5.into())]);
/// let sink = VectorSink::<Symbol>::new(2);
/// connect!(fg, source > input[0].detector > sink; channel > gains[0].detector);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &[Symbol(1), Symbol(0)]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct HardDetector {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    #[input]
    gains: Vec<DefaultCpuReader<Gain>>,
    #[output]
    output: DefaultCpuWriter<Symbol>,
    detector: Box<dyn Decide>,
    feed: Feed,
    decided: Outbox<u8>,
}

impl HardDetector {
    /// A block around `detector`, with so many input streams.
    pub fn new(detector: impl Decide + 'static, antennas: usize) -> Result<Self> {
        BadInput::check_counts([("antennas", antennas)])?;
        let shape = detector.shape();
        Ok(Self {
            input: readers(antennas, 1),
            gains: Feed::gains_port(shape),
            output: Default::default(),
            detector: Box::new(detector),
            feed: Feed::new::<Complex32>(shape, antennas, LANES),
            decided: Outbox::default(),
        })
    }

    /// The plan of a block type with the group `input`, the port `output`, and `gains` if the
    /// detector takes any.
    pub fn plan(detector: impl Decide + Clone + Sync + 'static, antennas: usize) -> Plan {
        let shape = detector.shape();
        let plan = Plan::plain(move |_| Self::new(detector.clone(), antennas));
        let plan = if shape.gains > 0 { plan.rate("gains", shape.gains) } else { plan };
        plan.rate("input", shape.items)
            .rate("output", shape.symbols)
            .listed("gains")
            .delay(LANES + 1)
            .note(CopiesInput)
            .describe("output", move |stream| stream.detected(shape.m))
    }
}

impl Kernel for HardDetector {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if self.decided.deliver(&mut self.output, io)
            && self.feed.fill(&mut self.input, &mut self.gains)
        {
            self.feed.backlog.decide(&mut *self.detector, &mut self.decided.items);
            self.decided.closed = self.feed.is_spent();
            io.call_again = self.decided.deliver(&mut self.output, io);
        }
        Ok(())
    }
}
