use fsdr_spacetime_dsp::signal_space::{MatchedFilter, Projector};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::{CPM, receiver_params, scheme};
use crate::items::Coordinate;
use crate::kernel::{Turn, reader, writer};
use crate::registry::{BadInput, BlockType, Fact, Plan, Port, Setup};

/// Correlates each symbol with an orthonormal basis of a CPM's waveforms.
///
/// # Stream inputs
///
/// `input`: samples, from the start of a symbol.
///
/// # Stream outputs
///
/// `output`: the [`Coordinate`]s of each symbol.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{cpm::CpmModulator, items::{Coordinate, Symbol}};
/// use fsdr_spacetime_blocks::signal_space::SignalSpaceFilter;
/// use fsdr_spacetime_dsp::{cpm::{Cpm, Modulator, Start}, signal_space::MatchedFilter};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
/// let source = VectorSource::<Symbol>::new(vec![Symbol(1); 10]);
/// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, None)?);
/// let filter = SignalSpaceFilter::new(MatchedFilter::new(&cpm)?);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Coordinate>::new(0));
/// connect!(fg, source > modulator > filter > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// // The waveforms of MSK span two dimensions.
/// assert_eq!(output.len(), 2 * 10);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct SignalSpaceFilter {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Coordinate>,
    filter: MatchedFilter,
}

impl SignalSpaceFilter {
    /// A block around `filter`.
    pub fn new(filter: MatchedFilter) -> Self {
        let space = filter.space();
        Self { input: reader(space.cpm().sps()), output: writer(space.dimension()), filter }
    }
}

impl Kernel for SignalSpaceFilter {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (sps, dimension) = (self.filter.space().cpm().sps(), self.filter.space().dimension());
        let turn = Turn::default().input(&mut self.input, sps).output(&mut self.output, dimension);
        let (count, made) = (turn.steps() * sps, turn.steps() * dimension);
        let coordinates = bytemuck::cast_slice_mut(&mut self.output.slice()[..made]);
        self.filter.filter(&self.input.slice()[..count], coordinates);
        self.input.consume(count);
        self.output.produce(made);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    let summary = "Matched filters for an orthonormal basis of any CPM's waveforms";
    BlockType::new("signal_space_filter", summary, plan)
        .details(
            "Gram-Schmidt takes the waveforms from the highest symbols down, so MSK's first basis \
             function is exp(jπτ/2). Unit amplitude gives a point of unit length.",
        )
        .follows(CPM)
        .params(receiver_params())
        .input(Port::of::<Complex32>("input", "`sps` samples per symbol"))
        .output(Port::of::<Coordinate>("output", "The coordinates of each symbol"))
        .per_antenna()
}

fn plan(setup: &Setup) -> Result<Plan> {
    let filter = MatchedFilter::new(&scheme(setup)?)?;
    let space = filter.space().clone();
    let (sps, dimension) = (space.cpm().sps(), space.dimension());
    if let Some(known) = setup.input("input")?.whole_symbol().filter(|&known| known != sps) {
        let reason = format!(
            "the input has {known} samples per symbol, after {}",
            setup.input("input")?.origin(Fact::Symbol)
        );
        return Err(BadInput::parameter("sps", reason).into());
    }
    Ok(Plan::plain(move |_| Ok(SignalSpaceFilter::new(filter.clone()))).rates_of_ports()?.describe(
        "output",
        move |stream| {
            stream.symbol = Some(dimension as f64);
            stream.power = stream.power.map(|power| power / dimension as f64);
            stream.noise_power = stream.noise_power.map(|power| power / sps as f64);
            stream.attach(Projector::identity(&space));
        },
    ))
}
