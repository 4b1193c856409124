use anyhow::Result;
use fsdr_spacetime_dsp::signal::{Fir, Process};
use fsdr_spacetime_dsp::{Complex32, Complex64};

use crate::facts::single;
use crate::kernel::Processor;
use crate::registry::host::CopiesInput;
use crate::registry::{BlockType, Param, Plan, Port, Setup};

struct Filtering(Fir);

impl Process for Filtering {
    fn push(&mut self, samples: &[Complex32], output: &mut Vec<Complex32>) {
        self.0.push(samples, output);
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.0.finish(output);
    }
}

/// A block around `fir`.
pub(super) fn filter(fir: Fir) -> Processor {
    Processor::new(Filtering(fir))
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
    let fir = Fir::new(&taps.iter().map(single).collect::<Vec<_>>())?;
    let dropped = if align { 0.0 } else { (taps.len() - 1) as f64 };
    let late = if align { fir.centre().fract() } else { fir.centre() - dropped };
    let fir = if align { fir.aligned() } else { fir };
    let mut used = taps.iter().filter(|tap| tap.norm() > 0.0);
    let only_tap = used.next().copied().filter(|_| used.next().is_none());
    let plan = Plan::plain(move |_| Ok(filter(fir.clone()))).delay(taps.len()).note(CopiesInput);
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
