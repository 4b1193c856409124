use fsdr_spacetime_dsp::signal;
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
/// use fsdr_spacetime_blocks::arithmetic::Fir;
/// use fsdr_spacetime_dsp as dsp;
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let input = vec![Complex32::ZERO, Complex32::ONE, Complex32::ZERO];
/// let source = VectorSource::<Complex32>::new(input);
/// let filter = Fir::new(dsp::signal::Fir::new(&[0.25, 0.5, 0.25].map(Complex32::from))?.aligned());
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > filter > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [0.25, 0.5, 0.25].map(Complex32::from));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct Fir {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    fir: signal::Fir,
    filtered: Outbox<Complex32>,
}

impl Fir {
    /// A block around `fir`.
    pub fn new(fir: signal::Fir) -> Self {
        Self {
            input: Default::default(),
            output: Default::default(),
            fir,
            filtered: Outbox::default(),
        }
    }
}

impl Kernel for Fir {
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
    let align = "Whether each sample keeps its place, at the middle of symmetric taps or else at \
                 the largest";
    BlockType::new("fir", "Filters with real or complex taps", plan)
        .details(
            "Without `align` it starts once all taps are filled, so N taps drop N − 1 samples and \
             shift the stream.",
        )
        .param(Param::list("taps", "Such as 0.5,1,0.5j"))
        .param(Param::flag("align", align).default(false))
        .input(Port::of::<Complex32>("input", "The signal"))
        .output(Port::of::<Complex32>("output", "The result"))
        .per_antenna()
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (taps, align): (Vec<Complex64>, bool) = (setup.get("taps")?, setup.get("align")?);
    let fir = signal::Fir::new(&taps.iter().map(single).collect::<Vec<_>>())?;
    let dropped = if align { 0.0 } else { (taps.len() - 1) as f64 };
    let late = if align { fir.centre().fract() } else { fir.centre() - dropped };
    let fir = if align { fir.aligned() } else { fir };
    let mut used = taps.iter().filter(|tap| tap.norm() > 0.0);
    let only_tap = used.next().copied().filter(|_| used.next().is_none());
    let plan = Plan::plain(move |_| Ok(Fir::new(fir.clone()))).delay(taps.len()).note(CopiesInput);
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
