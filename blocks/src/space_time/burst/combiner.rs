use fsdr_spacetime_dsp::space_time::{BurstCombiner, Combining};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::CPM;
use crate::facts::subspace::{announce, follow};
use crate::items::{Combined, Coordinate, Gain};
use crate::kernel::{Turn, consume, reader, readers, slices, writer};
use crate::registry::{BlockType, Param, Plan, Port, Setup};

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
    super::receiver_type(BlockType::new("burst_alamouti_combiner", summary, plan).input(super::input_port()))
.may_undo(CPM)
        .details("Each burst leaks into the other unless the second half of a frame is projected onto the conjugate of the first half's subspace.")
        .param(Param::choice("space", &COMBININGS, "Where the halves are added: in the first half's subspace, or in the full space"))
        .output(Port::of::<Combined>("output", "y and D for each coordinate of A, then of B"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (code, projector, rx) = super::receiver(setup)?;
    let combiner = BurstCombiner::new(&code, &projector, setup.choice("space", &COMBININGS)?)?;
    let ((taken, made), output) = (combiner.frame_sizes(), combiner.output().clone());
    Ok(Plan::new(move |_| Ok(BurstAlamoutiCombiner::new(combiner.clone(), rx)))
        .rate("input", taken)
        .rate("gains", 4 * code.bursts().length() * rx)
        .rate("output", made)
        .distance(super::analysis::analyser(setup, &projector)?)
        .describe("output", move |stream| {
            stream.faded = false;
            stream.attach(output);
        }))
}
