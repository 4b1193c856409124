use fsdr_spacetime_dsp::modulation::Constellation;
use fsdr_spacetime_dsp::{Labelling, Labels};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::coding::mapped_code;
use crate::items::Symbol;
use crate::kernel::Turn;
use crate::registry::{Analysis, BlockType, Fact, Param, Plan, Port, Setup};

/// Maps symbols to the points of a constellation.
///
/// # Stream inputs
///
/// `input`: [`Symbol`]s, which are the labels.
///
/// # Stream outputs
///
/// `output`: one sample for each, of unit mean power.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Symbol, modulation::Mapper};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<Symbol>::new(vec![Symbol(0), Symbol(1)]);
/// let mapper = Mapper::new("bpsk".parse()?);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > mapper > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert!((output[0] + 1.0).norm() < 1e-6 && (output[1] - 1.0).norm() < 1e-6);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct Mapper {
    #[input]
    input: DefaultCpuReader<Symbol>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    constellation: Constellation,
}

impl Mapper {
    /// A mapper onto `constellation`.
    pub fn new(constellation: Constellation) -> Self {
        Self { input: Default::default(), output: Default::default(), constellation }
    }
}

impl Kernel for Mapper {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().input(&mut self.input, 1).output(&mut self.output, 1);
        let symbols = bytemuck::cast_slice(&self.input.slice()[..turn.steps()]);
        self.constellation.map(symbols, self.output.slice())?;
        self.input.consume(turn.steps());
        self.output.produce(turn.steps());
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("mapper", "Maps symbols to the points of a constellation", plan)
        .details(
            "A symbol's index is its label, so group bits with `labels = \"natural\"`. The points \
             are scaled to unit mean energy.",
        )
        .applies(super::CONSTELLATION)
        .param(super::constellation_param())
        .param(
            Param::integer(
                "frame",
                1..=100_000_000,
                "Symbols that the blocks downstream take as a frame; by default the input's",
            )
            .optional(),
        )
        .input(Port::of::<Symbol>("input", "The labels"))
        .output(Port::of::<Complex32>("output", "One sample per symbol"))
}

/// Warns if Gray labels before the mapper make its nearest points differ in more bits.
fn warn_of_gray_twice(setup: &Setup, constellation: &Constellation) -> Result<()> {
    let (input, points) = (setup.input("input")?, constellation.points());
    if input.labels != Some(Labelling::Gray) || input.alphabet != Some(points.len()) {
        return Ok(());
    }
    let nearest = 1.001 * constellation.min_squared_distance() as f32;
    let differing_bits = |labelling| -> Result<u32> {
        let labels = Labels::new(points.len(), labelling)?;
        let point = |label: usize| points[usize::from(labels.symbols()[label])];
        let pairs = (0..points.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        Ok(pairs
            .filter(|&(a, b)| (point(a) - point(b)).norm_sqr() < nearest)
            .map(|(a, b)| (a ^ b).count_ones())
            .sum())
    };
    if differing_bits(Labelling::Gray)? > differing_bits(Labelling::Natural)? {
        let origin = input.origin(Fact::Labels);
        setup.warn(format!(
            "the labels are Gray twice, in this constellation and before it, which costs bit \
             errors; set `labels = \"natural\"` in {origin}"
        ));
    }
    Ok(())
}

fn plan(setup: &Setup) -> Result<Plan> {
    let constellation = super::constellation(setup)?;
    let (attached, distance) = (constellation.clone(), constellation.min_squared_distance());
    let coded = mapped_code(setup.input("input")?, &constellation)?;
    setup.expect_alphabet("constellation", constellation.points().len())?;
    warn_of_gray_twice(setup, &constellation)?;
    let frame: Option<f64> = setup.optional("frame")?;
    let meaning = "Smallest squared distance between two points, at unit mean energy";
    Ok(Plan::plain(move |_| Ok(Mapper::new(constellation.clone())))
        .detail(attached.clone())
        .describe("output", move |stream| {
            stream.frame = frame.or(stream.frame);
            stream.modulated(1);
            stream.attach(attached);
        })
        .distance(move || match &coded {
            Some(analyse) => analyse(),
            None => Ok(Analysis::default().figure("min_squared_distance", distance, meaning)),
        }))
}
