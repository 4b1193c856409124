use std::ops::RangeInclusive;

use fsdr_spacetime_dsp::signal_space::{Projector, Span};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::rows;
use crate::facts::subspace::{announce, input_projector};
use crate::facts::subspace_analysis::{analyse, best_subspace};
use crate::items::Coordinate;
use crate::kernel::{Turn, consume, live_number, produce, readers, slices, writers};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup};

const B: RangeInclusive<f64> = 0.0..=1000.0;
const BETA_DEG: RangeInclusive<f64> = -360.0..=360.0;

/// Projects coordinates onto a subspace, and puts out the fewer coordinates that they have there.
///
/// # Stream inputs
///
/// `input[r]`: the [`Coordinate`]s of each receive antenna.
///
/// # Stream outputs
///
/// `output[i]`: the reduced coordinates, in one stream for each group of antennas that is
/// projected together.
///
/// # Message ports
///
/// `b`, `beta_deg`: read or set the basis [1, b·exp(jβ)] of a block made by [`Self::line`]. A
/// change takes effect at the next frame.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Coordinate, signal_space::SubspaceProjector};
/// use fsdr_spacetime_dsp::{cpm::Cpm, signal_space::{Projector, SignalSpace}};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
/// let source = VectorSource::<Coordinate>::new(vec![Coordinate(Complex32::ONE); 2 * 10]);
/// let line = Projector::line(&SignalSpace::new(&cpm)?, 0.47, 90.0)?;
/// let projector = SubspaceProjector::try_new(line, 1, 1)?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Coordinate>::new(0));
/// connect!(fg, source > input[0].projector.output[0] > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// // One of the two dimensions is left.
/// assert_eq!(output.len(), 10);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
#[message_inputs(b, beta_deg)]
pub struct SubspaceProjector {
    #[input]
    input: Vec<DefaultCpuReader<Coordinate>>,
    #[output]
    output: Vec<DefaultCpuWriter<Coordinate>>,
    projector: Projector,
    /// The coordinates of a frame, at each input and at each output.
    sizes: (usize, usize),
    line: Option<[f64; 2]>,
    changed: bool,
}

impl SubspaceProjector {
    /// A block for `rx` antennas that works in frames of at least `frame` symbols: a last
    /// partial frame is dropped.
    pub fn try_new(projector: Projector, rx: usize, frame: usize) -> Result<Self> {
        BadInput::check_streams(rx, projector.span().antennas)?;
        BadInput::check_counts([("frame", frame)])?;
        #[expect(deprecated)]
        Ok(Self::new(projector, rx, frame))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(projector: Projector, rx: usize, frame: usize) -> Self {
        let streams = rx.div_ceil(projector.span().antennas).max(1);
        let sizes = frame_sizes(&projector, frame);
        Self {
            input: readers(streams * projector.span().antennas, sizes.0),
            output: writers(streams, sizes.1),
            projector,
            sizes,
            line: None,
            changed: false,
        }
    }

    /// Makes the message ports live, for a projector from [`Projector::line`] with these values.
    pub fn line(self, b: f64, beta_deg: f64) -> Self {
        Self { line: Some([b, beta_deg]), ..self }
    }

    fn steer(&mut self, which: usize, range: RangeInclusive<f64>, message: &Pmt) -> Pmt {
        let Some(mut line) = self.line else { return Pmt::InvalidValue };
        let answer = live_number(&mut line[which], range, message);
        if Some(line) != self.line {
            let new = Projector::line(self.projector.space(), line[0], line[1]);
            let Ok(projector) = conjugating(new, self.projector.run()) else {
                return Pmt::InvalidValue;
            };
            (self.projector, self.line, self.changed) = (projector, Some(line), true);
        }
        answer
    }

    async fn b(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        Ok(self.steer(0, B, &message))
    }

    async fn beta_deg(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        Ok(self.steer(1, BETA_DEG, &message))
    }
}

type Built = std::result::Result<Projector, fsdr_spacetime_dsp::Error>;

fn conjugating(projector: Built, run: Option<usize>) -> Built {
    run.into_iter().try_fold(projector?, Projector::conjugating)
}

/// Rounds the frame up to whole windows, and whole pairs of runs.
fn frame_sizes(projector: &Projector, frame: usize) -> (usize, usize) {
    let window = projector.span().symbols;
    let frame = frame.max(1).next_multiple_of(projector.run().map_or(window, |run| 2 * run));
    (frame * projector.space().dimension(), frame / window * projector.dimension())
}

impl Kernel for SubspaceProjector {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (taken, made) = self.sizes;
        let turn = (Turn::default().inputs(&mut self.input, taken)).outputs(&mut self.output, made);
        if turn.steps() > 0 && std::mem::take(&mut self.changed) {
            self.output.iter_mut().for_each(|port| announce(port, &self.projector));
        }
        let (taken, made) = (turn.steps() * taken, turn.steps() * made);
        let inputs: Vec<_> =
            slices(&mut self.input, taken).into_iter().map(bytemuck::cast_slice).collect();
        for (inputs, port) in inputs.chunks(self.projector.span().antennas).zip(&mut self.output) {
            self.projector.project(inputs, bytemuck::cast_slice_mut(&mut port.slice()[..made]));
        }
        consume(&mut self.input, taken);
        produce(&mut self.output, made);
        io.finished = turn.is_last();
        Ok(())
    }
}

/// Whether a projection takes in all antennas, and whether several symbols.
const SPANS: [(&str, (bool, bool)); 3] = [
    ("waveform", (false, false)),
    ("waveform-antenna", (true, false)),
    ("waveform-antenna-time", (true, true)),
];

pub(super) fn block_type() -> BlockType {
    let basis = "The columns of B, such as 1,0.5j,0,0;0,0,1,0.5j. Entries go symbol by symbol, \
                 then antenna by antenna";
    let burst = "Symbols per burst; by default half the transmitter's frame. A live change waits \
                 for the next pair of bursts";
    let conjugate = "Projects every second burst onto the conjugate waveforms";
    BlockType::new(
        "subspace_projector",
        "Projects onto a subspace: B(BᴴB)⁻¹Bᴴ, for any basis B",
        plan,
    )
    .details(
        "It puts out the coordinates along B after Gram-Schmidt, so white noise stays white. \
         Without `basis` or `dimension`, B is [1, b·exp(jβ), 0, …]. The combiner and the \
         detectors downstream follow a live change at the same frame.",
    )
    .param(Param::number("b", B, "The weight of the second basis function").default(0.4712).live())
    .param(Param::number("beta_deg", BETA_DEG, "Its phase, β").default(90.0).live())
    .param(Param::list("basis", basis).optional())
    .param(
        Param::integer(
            "dimension",
            1..=64,
            "Searches for the best basis of this many vectors, and uses it",
        )
        .optional(),
    )
    .param(Param::choice("over", &SPANS, "What a basis vector spans"))
    .param(Param::integer("window", 1..=128, "Its symbols, if it spans time").default(2))
    .param(Param::integer("burst", 1..=1 << 14, burst).optional())
    .param(Param::flag("conjugate", conjugate).default(false))
    .input(Port::of::<Coordinate>("input", "One stream per receive antenna").group())
    .output(
        Port::of::<Coordinate>(
            "output",
            "One stream per antenna, or one for all if the basis spans them",
        )
        .group(),
    )
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (input, earlier) = (setup.input("input")?, input_projector(setup)?);
    let (space, rx) = (earlier.space(), input.width);
    if *earlier != Projector::identity(space) {
        return Err(BadInput::new("`input` is already projected; use one projector").into());
    }
    let (all_antennas, in_time) = setup.choice("over", &SPANS)?;
    let span = Span {
        antennas: if all_antennas { rx } else { 1 },
        symbols: if in_time { setup.get("window")? } else { 1 },
    };
    let (b, beta_deg) = (setup.get("b")?, setup.get("beta_deg")?);
    let (projector, live) = match (rows::<Complex64>(setup, "basis")?, setup.optional("dimension")?)
    {
        (Some(_), Some(_)) => {
            return Err(
                BadInput::parameter("dimension", "give `basis` or `dimension`, not both").into()
            );
        }
        (Some(basis), None) => (Projector::new(space, span, &basis), false),
        (None, _) if all_antennas => {
            return Err(BadInput::parameter("over", "this needs a `basis`").into());
        }
        (None, Some(dimension)) => {
            (Projector::new(space, span, &best_subspace(space, dimension)?.basis), false)
        }
        (None, None) => (Projector::line(space, b, beta_deg), true),
    };
    let known = input.frame.map(|frame| (frame / space.dimension() as f64).round() as usize);
    let stated = setup.optional::<usize>("burst")?.map(|burst| 2 * burst);
    let frame = if setup.is_stated("burst") { stated } else { known.or(stated) }.unwrap_or(1);
    let projector = conjugating(projector, setup.get::<bool>("conjugate")?.then_some(frame / 2))?;
    let (attached, analysed) = (projector.clone(), projector.clone());
    let plan = Plan::new(move |_| {
        let block = SubspaceProjector::try_new(projector.clone(), rx, frame)?;
        Ok(if live { block.line(b, beta_deg) } else { block })
    });
    let plan = plan.distance(move || analyse(&analysed));
    Ok(plan.rates_of_ports()?.describe("output", move |stream| {
        (stream.width, stream.power) = (rx / span.antennas, None);
        stream.attach(attached);
    }))
}
