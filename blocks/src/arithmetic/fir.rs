use fsdr_spacetime_dsp::signal::Fir;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::single;
use crate::kernel::Outbox;
use crate::registry::host::CopiesInput;
use crate::registry::{BlockType, Param, Plan, Port, Setup};

/// Filters samples with real or complex taps.
///
/// # Stream inputs
///
/// `input`: samples.
///
/// # Stream outputs
///
/// `output`: the filtered samples.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::arithmetic::FirFilter;
/// use fsdr_spacetime_dsp::signal::Fir;
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let (mut fg, taps) = (Flowgraph::new(), [Complex32::I, 2.0.into(), Complex32::ONE]);
/// let impulse = VectorSource::<Complex32>::new([0.0, 1.0, 0.0].map(Complex32::from).into());
/// let (filter, sink) = (FirFilter::new(Fir::new(&taps)?.aligned()), VectorSink::<Complex32>::new(3));
/// connect!(fg, impulse > filter > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &taps);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct FirFilter {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    fir: Fir,
    filtered: Outbox<Complex32>,
}

impl FirFilter {
    /// A block around `fir`.
    pub fn new(fir: Fir) -> Self {
        Self {
            input: Default::default(),
            output: Default::default(),
            fir,
            filtered: Outbox::default(),
        }
    }
}

impl Kernel for FirFilter {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if !self.filtered.deliver(&mut self.output, io) {
            return Ok(());
        }
        self.filtered.closed = self.input.finished();
        let count = self.input.slice().len();
        self.fir.push(&self.input.slice()[..count], &mut self.filtered.items);
        self.input.consume(count);
        if self.filtered.closed {
            self.fir.finish(&mut self.filtered.items);
        }
        self.filtered.deliver(&mut self.output, io);
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    let align = "Whether each sample keeps its place, at the middle of symmetric taps or else at the largest";
    BlockType::new("fir", "Filters with real or complex taps", plan)
        .details("Without `align` it starts once all taps are filled, so N taps drop N − 1 samples and shift the stream.")
        .param(Param::list("taps", "Such as 0.5,1,0.5j"))
        .param(Param::flag("align", align).default(false))
        .input(Port::of::<Complex32>("input", "The signal"))
        .output(Port::of::<Complex32>("output", "The result"))
        .per_antenna()
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (taps, align): (Vec<Complex64>, bool) = (setup.get("taps")?, setup.get("align")?);
    let fir = Fir::new(&taps.iter().map(single).collect::<Vec<_>>())?;
    let dropped = if align { 0.0 } else { (taps.len() - 1) as f64 };
    let late = if align { fir.centre().fract() } else { fir.centre() - dropped };
    let fir = if align { fir.aligned() } else { fir };
    let mut used = taps.iter().filter(|tap| tap.norm() > 0.0);
    let only_tap = used.next().copied().filter(|_| used.next().is_none());
    let plan =
        Plan::new(move |_| Ok(FirFilter::new(fir.clone()))).delay(taps.len()).note(CopiesInput);
    Ok(plan.describe("output", move |stream| {
        stream.delay += late;
        stream.padded_length = stream.padded_length.map(|length| (length - dropped).max(0.0));
        match only_tap {
            Some(tap) => super::scaling::scale(stream, tap),
            // What any other filter does to the power depends on the spectrum.
            None => (stream.power, stream.noise_power) = (None, None),
        }
    }))
}
