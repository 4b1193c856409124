use fsdr_spacetime_dsp::space_time::{BurstCombiner, Combining};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::CPM;
use crate::facts::subspace::{announce, follow};
use crate::items::{Combined, Coordinate, Gain};
use crate::kernel::{Turn, consume, reader, readers, slices, writer};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup};

/// Separates the two bursts of each frame and combines the receive antennas, given the gains.
///
/// # Stream inputs
///
/// `input[r]`: the [`Coordinate`]s of each receive antenna, projected or not.
///
/// `gains`: one matrix of [`Gain`]s per symbol.
///
/// # Stream outputs
///
/// `output`: a [`Combined`] value for each coordinate of burst A, then of burst B.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{channel::FixedChannel, cpm::TerminatedCpmModulator};
/// use fsdr_spacetime_blocks::{items::{Combined, Symbol}, signal_space::SignalSpaceFilter};
/// use fsdr_spacetime_blocks::space_time::{BurstAlamoutiCombiner, BurstAlamoutiEncoder};
/// use fsdr_spacetime_dsp::{channel::Matrix, cpm::{TerminatedModulator, Cpm}};
/// use fsdr_spacetime_dsp::signal_space::{MatchedFilter, Projector, SignalSpace};
/// use fsdr_spacetime_dsp::space_time::{BurstAlamouti, BurstCombiner, BurstEncoder};
/// use fsdr_spacetime_dsp::space_time::Combining;
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
/// let code = BurstAlamouti::new(&cpm, 6, false)?;
/// let sent = [1, 0, 1, 1, 0, 0, 0, 1, 1, 0].map(Symbol);
/// let source = VectorSource::<Symbol>::new(sent.to_vec());
/// let modulator = TerminatedCpmModulator::new(TerminatedModulator::new(code.bursts())?);
/// let encoder = BurstAlamoutiEncoder::new(BurstEncoder::new(&code));
/// let (shape, gains) = (Matrix { rx: 1, tx: 2 }, vec![Complex32::ONE, Complex32::I]);
/// let channel = FixedChannel::new(shape, gains, cpm.sps())?;
/// let filter = SignalSpaceFilter::new(MatchedFilter::new(&cpm)?);
/// let whole = Projector::identity(&SignalSpace::new(&cpm)?);
/// let combiner = BurstCombiner::new(&code, &whole, Combining::FullSpace)?;
/// let combiner = BurstAlamoutiCombiner::try_new(combiner, 1)?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Combined>::new(0));
/// connect!(fg,
///     source > modulator > encoder;
///     encoder.output[0] > input[0].channel;
///     encoder.output[1] > input[1].channel;
///     channel.output[0] > filter > input[0].combiner > sink;
///     channel.gains > gains.combiner;
/// );
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// // Two bursts of six symbols, in two dimensions.
/// assert_eq!(output.len(), 2 * 6 * 2);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct BurstAlamoutiCombiner {
    #[input]
    input: Vec<DefaultCpuReader<Coordinate>>,
    #[input]
    gains: DefaultCpuReader<Gain>,
    #[output]
    output: DefaultCpuWriter<Combined>,
    combiner: BurstCombiner,
    frame_gains: usize,
}

impl BurstAlamoutiCombiner {
    /// A block around `combiner`, for `rx` receive antennas.
    pub fn try_new(combiner: BurstCombiner, rx: usize) -> Result<Self> {
        BadInput::check_counts([("rx", rx)])?;
        #[expect(deprecated)]
        Ok(Self::new(combiner, rx))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(combiner: BurstCombiner, rx: usize) -> Self {
        let ((taken, made), rx) = (combiner.frame_sizes(), rx.max(1));
        let frame_gains = made / combiner.output().dimension() * 2 * rx;
        let (input, gains) = (readers(rx, taken), reader(frame_gains));
        Self { input, gains, output: writer(made), combiner, frame_gains }
    }
}

impl Kernel for BurstAlamoutiCombiner {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (taken, made) = self.combiner.frame_sizes();
        let turn = (Turn::default().inputs(&mut self.input, taken))
            .input(&mut self.gains, self.frame_gains)
            .output(&mut self.output, made);
        let (change, steps) = follow(&mut self.input[0], taken, turn.steps());
        if let Some(projector) = change {
            self.combiner.retune(&projector)?;
            announce(&mut self.output, self.combiner.output());
        }
        let inputs: Vec<_> =
            slices(&mut self.input, steps * taken).into_iter().map(bytemuck::cast_slice).collect();
        let gains = bytemuck::cast_slice(self.gains.slice());
        self.combiner.combine(&inputs, gains, &mut self.output.slice()[..steps * made]);
        consume(&mut self.input, steps * taken);
        self.gains.consume(steps * self.frame_gains);
        self.output.produce(steps * made);
        io.call_again = steps < turn.steps();
        io.finished = turn.is_last() && !io.call_again;
        Ok(())
    }
}

const COMBININGS: [(&str, Combining); 2] =
    [("subspace", Combining::Subspace), ("full", Combining::FullSpace)];

pub(in crate::space_time) fn block_type() -> BlockType {
    let summary = "Separates the bursts of Alamouti's code and combines the receive antennas";
    super::receiver_type(
        BlockType::new("burst_alamouti_combiner", summary, plan).input(super::input_port()),
    )
    .may_undo(CPM)
    .details(
        "Each burst leaks into the other unless the second half of a frame is projected onto the \
         conjugate of the first half's subspace.",
    )
    .param(Param::choice(
        "space",
        &COMBININGS,
        "Where the halves are added: in the first half's subspace, or in the full space",
    ))
    .output(Port::of::<Combined>("output", "y and D for each coordinate of A, then of B"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (code, projector, rx) = super::receiver(setup)?;
    let combiner = BurstCombiner::new(&code, &projector, setup.choice("space", &COMBININGS)?)?;
    let output = combiner.output().clone();
    Ok(Plan::plain(move |_| BurstAlamoutiCombiner::try_new(combiner.clone(), rx))
        .rates_of_ports()?
        .distance(super::analysis::analyser(setup, &projector)?)
        .describe("output", move |stream| {
            stream.faded = false;
            stream.attach(output);
        }))
}
