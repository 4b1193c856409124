use fsdr_spacetime_dsp::measure::{Spectrum, Welch};
use futuresdr::runtime::dev::prelude::*;

use crate::kernel::{Shared, Turn, consume, readers, slices};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup, whole};

const MAX_SEGMENT: usize = 1 << 18;
/// Segments stay within frames of at least this many symbols.
const SHORTEST_FRAME: f64 = 32.0;

/// Estimates the power spectrum at each antenna by Welch's method.
///
/// # Stream inputs
///
/// `input[a]`: the samples of each antenna.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::measure::SpectrumMeter;
/// use fsdr_spacetime_dsp::measure::Welch;
/// use futuresdr::{blocks::VectorSource, prelude::*};
///
/// // A tone at a quarter of the sample rate of 1000 Hz.
/// let input = (0..4096).map(|n| Complex32::I.powi(n % 4)).collect();
/// let source = VectorSource::<Complex32>::new(input);
/// let meter = SpectrumMeter::try_new(Welch::new(64, None), 1, 1000.0)?;
/// let monitor = meter.monitor();
/// let mut fg = Flowgraph::new();
/// connect!(fg, source > input[0].meter);
/// Runtime::new().run(fg)?;
/// assert!(monitor.spectra().is_some_and(|spectra| (spectra[0].centre() - 250.0).abs() < 1.0));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct SpectrumMeter {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    monitor: SpectrumMonitor,
    left: u64,
}

/// Reads a [`SpectrumMeter`] during or after its run.
#[derive(Clone)]
pub struct SpectrumMonitor {
    estimates: Shared<Vec<Welch>>,
    sample_rate: f64,
}

impl SpectrumMonitor {
    /// Each antenna's spectrum; `None` before the first whole segment.
    pub fn spectra(&self) -> Option<Vec<Spectrum>> {
        self.estimates.lock().iter().map(|welch| welch.spectrum(self.sample_rate)).collect()
    }
}

impl SpectrumMeter {
    /// A meter with a copy of `welch` per antenna, whose frequencies have the unit of
    /// `sample_rate`.
    pub fn try_new(welch: Welch, antennas: usize, sample_rate: f64) -> Result<Self> {
        BadInput::check_counts([("antennas", antennas)])?;
        #[expect(deprecated)]
        Ok(Self::new(welch, antennas, sample_rate))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(welch: Welch, antennas: usize, sample_rate: f64) -> Self {
        let antennas = antennas.max(1);
        let monitor =
            SpectrumMonitor { estimates: Shared::new(vec![welch; antennas]), sample_rate };
        Self { input: readers(antennas, 1), monitor, left: u64::MAX }
    }

    /// A handle that outlives the flowgraph.
    pub fn monitor(&self) -> SpectrumMonitor {
        self.monitor.clone()
    }
}

impl Kernel for SpectrumMeter {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().inputs(&mut self.input, 1);
        let count = self.left.min(turn.steps() as u64) as usize;
        for (welch, samples) in
            self.monitor.estimates.lock().iter_mut().zip(slices(&mut self.input, count))
        {
            welch.push(samples);
        }
        consume(&mut self.input, count);
        self.left -= count as u64;
        io.finished = self.left == 0 || turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "spectrum_meter",
        "Estimates the power spectrum at each antenna by Welch's method",
        plan,
    )
    .details(
        "Frequencies are in symbol rates, or in sample rates if the stream has no symbols. \
         Segments stay within frames of 32 symbols or more, so that the restart of a simulated \
         frame does not widen the spectrum.",
    )
    .param(Param::integer("segment", 4..=1 << 16, "Symbols per segment").default(512))
    .input(Port::of::<Complex32>("input", "One stream per antenna").group())
}

fn plan(setup: &Setup) -> Result<Plan> {
    let input = setup.input("input")?;
    let (antennas, sps) = (input.width, input.symbol.unwrap_or(1.0));
    let frame = input.frame.filter(|frame| *frame >= SHORTEST_FRAME * sps).and_then(whole);
    let segment = ((setup.get::<f64>("segment")? * sps) as usize)
        .min(frame.unwrap_or(usize::MAX))
        .min(MAX_SEGMENT);
    let welch = Welch::new(segment, frame.map(|frame| frame as u64));
    Ok(Plan::plain(move |launch| {
        let left = launch.budget().map_or(u64::MAX, |symbols| (symbols as f64 * sps) as u64);
        let meter = SpectrumMeter { left, ..SpectrumMeter::try_new(welch.clone(), antennas, sps)? };
        launch.publish(meter.monitor());
        Ok(meter)
    }))
}
