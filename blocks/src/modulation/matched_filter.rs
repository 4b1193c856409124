use fsdr_spacetime_dsp::modulation::RectangularFilter;
use futuresdr::runtime::dev::prelude::*;

use super::{OFFSET_PULSE, RECTANGULAR_PULSE};
use crate::facts::linear::OverlappingPulses;
use crate::facts::sps_param;
use crate::kernel::{Turn, reader};
use crate::registry::{BlockType, Param, Plan, Port, Setup};

/// Averages over rectangular pulses, or over the chips of offset QPSK, knowing the timing.
///
/// # Stream inputs
///
/// `input`: samples, the first of which starts a symbol. Zeros complete the last pulse.
///
/// # Stream outputs
///
/// `output`: one mean every [`RectangularFilter::hop`] samples.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::modulation::RectangularMatchedFilter;
/// use fsdr_spacetime_dsp::modulation::RectangularFilter;
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<Complex32>::new([1.0, 3.0, 5.0, 7.0].map(Complex32::from).to_vec());
/// let filter = RectangularMatchedFilter::new(RectangularFilter::symbol(2)?);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > filter > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [2.0, 6.0].map(Complex32::from));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct RectangularMatchedFilter {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    filter: RectangularFilter,
}

impl RectangularMatchedFilter {
    /// A block around `filter`.
    pub fn new(filter: RectangularFilter) -> Self {
        Self { input: reader(filter.span()), output: Default::default(), filter }
    }
}

impl Kernel for RectangularMatchedFilter {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (hop, ended) = (self.filter.hop(), self.input.finished());
        let turn =
            Turn::default().input_with_tail(&mut self.input, hop).output(&mut self.output, 1);
        let samples = self.input.slice();
        let covered = (samples.len() + hop).saturating_sub(self.filter.span()) / hop;
        let steps = if ended { turn.steps() } else { turn.steps().min(covered) };
        self.filter.filter(samples, &mut self.output.slice()[..steps]);
        let count = samples.len().min(steps * hop);
        self.input.consume(count);
        self.output.produce(steps);
        io.finished = turn.is_last();
        Ok(())
    }
}

fn filter_type(block_type: BlockType, output: &'static str) -> BlockType {
    block_type
        .param(sps_param())
        .input(Port::of::<Complex32>("input", "`sps` samples per symbol, from the start of one"))
        .output(Port::of::<Complex32>("output", output))
        .per_antenna()
}

pub(super) fn rectangular_type() -> BlockType {
    let summary = "Averages over each symbol: the matched filter of `rectangular_pulse`";
    let plan = |setup: &Setup| plan(setup, RectangularFilter::symbol);
    filter_type(
        BlockType::new("rectangular_matched_filter", summary, plan).undoes(RECTANGULAR_PULSE),
        "One sample per symbol",
    )
}

type Design = fn(usize) -> Result<RectangularFilter, fsdr_spacetime_dsp::Error>;

const SPANS: [(&str, Design); 2] =
    [("chip", RectangularFilter::chip), ("pulse", RectangularFilter::offset_pulse)];

pub(super) fn oqpsk_type() -> BlockType {
    let summary = "The matched filter of `oqpsk_modulator`, with two outputs per symbol";
    let plan = |setup: &Setup| plan(setup, setup.choice("span", &SPANS)?);
    filter_type(
        BlockType::new("oqpsk_matched_filter", summary, plan),
        "One sample per chip of half a symbol",
    )
    .undoes(OFFSET_PULSE)
    .details(
        "Chips keep the noise white, and the differential detectors take them. The mean of two \
         neighbouring chips is that of a pulse.",
    )
    .param(Param::choice(
        "span",
        &SPANS,
        "What each output averages: half a symbol, or a whole one",
    ))
}

fn plan(setup: &Setup, design: Design) -> Result<Plan> {
    let sps = setup.sps("input")?;
    setup.expect_sps(sps)?;
    let filter = design(sps)?;
    let (hop, span) = (filter.hop(), filter.span());
    Ok(Plan::plain(move |_| Ok(RectangularMatchedFilter::new(filter)))
        .rate("input", hop)
        .delay(span / hop - 1)
        .describe("output", move |stream| {
            stream.symbol = Some((sps / hop) as f64);
            stream.noise_power = stream.noise_power.map(|power| power / span as f64);
            stream.attach(OverlappingPulses(span > hop));
        }))
}
