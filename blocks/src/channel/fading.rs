use fsdr_spacetime_dsp::channel::{Doppler, Fades, Gains, Matrix, mix};
use fsdr_spacetime_dsp::random::Seed;
use futuresdr::runtime::dev::prelude::*;

use super::statistics::{coherence_time, scattering, scattering_params, warn_of_order};
use crate::facts::channel::{Hold, TransmitAntennas};
use crate::facts::space_time::BlockSlots;
use crate::facts::{antennas_param, matrix_sps_param, single};
use crate::items::Gain;
use crate::kernel::{Turn, consume, produce, readers, slices, slices_mut, writer, writers};
use crate::registry::host::RandomGains;
use crate::registry::{BadInput, BlockType, Launch, Param, Plan, Port, Setup, whole};

/// A flat channel between two antenna arrays, y = Hx, that also puts out its gains.
///
/// # Stream inputs
///
/// `input[t]`: the samples of each transmit antenna.
///
/// # Stream outputs
///
/// `output[r]`: the samples at each receive antenna.
///
/// `gains`: one matrix of [`Gain`]s per symbol.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{channel::Fading, items::Gain};
/// use fsdr_spacetime_dsp::channel::{Gains, Matrix};
/// use futuresdr::{blocks::{NullSink, VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 4]);
/// let gains = Gains::fixed(Matrix { rx: 1, tx: 1 }, vec![Complex32::I])?;
/// let channel = Fading::try_new(gains, 1)?;
/// let unused = NullSink::<Gain>::new();
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > input[0].channel.output[0] > sink; channel.gains > unused);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [Complex32::I; 4]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct Fading {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    #[output]
    output: Vec<DefaultCpuWriter<Complex32>>,
    #[output]
    gains: DefaultCpuWriter<Gain>,
    process: Gains,
    /// The errors in the gains that it puts out, and their amplitude.
    errors: Option<(Gains, f32)>,
    sps: usize,
}

impl Fading {
    /// A channel that takes the next matrix of `gains` every `sps` samples.
    pub fn try_new(gains: Gains, sps: usize) -> Result<Self> {
        BadInput::check_counts([("sps", sps)])?;
        #[expect(deprecated)]
        Ok(Self::new(gains, sps))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(gains: Gains, sps: usize) -> Self {
        let (shape, sps) = (gains.shape(), sps.max(1));
        Self {
            input: readers(shape.tx, sps),
            output: writers(shape.rx, sps),
            gains: writer(shape.size()),
            process: gains,
            errors: None,
            sps,
        }
    }

    /// Adds Gaussian errors of this `variance` to the gains that it puts out. They are drawn with
    /// each matrix.
    pub fn with_gain_error(self, variance: f64, seed: Seed) -> Self {
        Self {
            errors: (variance > 0.0)
                .then(|| (self.process.independent(seed), variance.sqrt() as f32)),
            ..self
        }
    }
}

impl Kernel for Fading {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let shape = self.process.shape();
        let turn = (Turn::default().inputs_with_tail(&mut self.input, self.sps))
            .outputs(&mut self.output, self.sps)
            .output(&mut self.gains, shape.size());
        let gains =
            bytemuck::cast_slice_mut(&mut self.gains.slice()[..turn.steps() * shape.size()]);
        self.process.fill(gains);
        let inputs = slices(&mut self.input, turn.steps() * self.sps);
        let count = inputs[0].len();
        mix(shape, gains, self.sps, &inputs, &mut slices_mut(&mut self.output));
        if let Some((source, amplitude)) = &mut self.errors {
            let mut errors = vec![Complex32::ZERO; gains.len()];
            source.fill(&mut errors);
            gains.iter_mut().zip(errors).for_each(|(gain, error)| *gain += error * *amplitude);
        }
        consume(&mut self.input, count);
        produce(&mut self.output, count);
        self.gains.produce(turn.steps() * shape.size());
        io.finished = turn.is_last();
        Ok(())
    }
}

/// Adds what every kind of fading has.
fn fading_type(block_type: BlockType) -> BlockType {
    block_type
        .param(antennas_param("tx", "Transmit antennas; by default those of the input").optional())
        .param(antennas_param("rx", "Receive antennas").default(1))
        .param(matrix_sps_param())
        .input(Port::of::<Complex32>("input", "One stream per transmit antenna").group())
        .output(Port::of::<Complex32>("output", "One stream per receive antenna").group())
        .output(
            Port::of::<Gain>("gains", "One matrix per symbol, receive antenna by receive antenna")
                .optional(),
        )
        .channel()
}

/// Adds what the random kinds have, which [`random_plan`] reads.
fn random_type(block_type: BlockType) -> BlockType {
    fading_type(block_type).params(scattering_params())
}

/// Plans random gains that are drawn every `hold` matrices, move by `doppler` cycles in each, and
/// start afresh after `redraw` of them.
fn random_plan(setup: &Setup, hold: u64, doppler: f64, redraw: Option<u64>) -> Result<Plan> {
    let (shape, motion) = (shape(setup)?, Doppler::new(doppler, hold, redraw)?);
    let (scattering, variance) =
        (scattering(setup, setup.get("k_factor")?)?, setup.get("gain_error")?);
    let coherence = redraw.map_or(coherence_time(doppler).max(hold as f64), |frame| frame as f64);
    let hold = redraw.filter(|_| doppler == 0.0).unwrap_or(hold);
    let plan = fading_plan(setup, true, Some(coherence), move |launch, sps| {
        let gains = match launch.sampling() {
            Some(sampling) => Gains::biased(sampling.gains.clone()),
            None => Gains::doppler(shape, &motion, launch.seed()).with_scattering(scattering),
        };
        Ok(Fading::try_new(gains, sps)?.with_gain_error(variance, launch.seed().named("errors")))
    })?;
    let (input, sps) = (setup.input("input")?, setup.sps("input")? as f64);
    let note = RandomGains {
        fades: Some(Fades { shape, hold, doppler, redraw, scattering }),
        coherence,
        symbol: input.symbol.map_or(1.0, |symbol| symbol / sps),
        frame: input.packet.or(input.frame).map(|frame| frame / sps),
    };
    Ok(plan.note(note).describe("gains", move |stream| stream.attach(Hold(hold))))
}

fn shape(setup: &Setup) -> Result<Matrix> {
    Ok(Matrix { rx: setup.get("rx")?, tx: setup.antennas("input", "tx")? })
}

/// Plans a channel whose gains stay correlated over `coherence` matrices. It `fades` unless all are
/// 1.
fn fading_plan(
    setup: &Setup,
    fades: bool,
    coherence: Option<f64>,
    build: impl Fn(&Launch, usize) -> Result<Fading> + Send + Sync + 'static,
) -> Result<Plan> {
    let (shape, sps) = (shape(setup)?, setup.sps("input")?);
    if fades {
        warn_of_order(setup)?;
    }
    Ok(Plan::plain(move |launch| build(launch, sps))
        .rate("input", sps)
        .rate("output", sps)
        .rate("gains", shape.size())
        .describe("output", move |stream| {
            (stream.width, stream.faded) = (shape.rx, stream.faded || fades);
            stream.coherence = coherence.map(|matrices| matrices * sps as f64).or(stream.coherence);
        })
        .describe("gains", move |stream| {
            stream.attach(TransmitAntennas(shape.tx));
            stream.attach(Hold(0));
        }))
}

/// The time slots in a block of the input's code.
fn code_block(setup: &Setup) -> Result<usize> {
    let input = setup.input("input")?;
    Ok(input.attached::<BlockSlots>().map_or(input.width, |slots| slots.0))
}

/// The matrices in a packet of the input, or else in a frame, which `parameter` asks for.
fn input_frame(setup: &Setup, parameter: &str) -> Result<usize> {
    let sps = setup.sps("input")? as f64;
    let reason = "the input has no frames of whole symbols; give a number of symbols";
    let input = setup.input("input")?;
    let frame = input.packet.or(input.frame).and_then(|frame| whole(frame / sps));
    Ok(frame.ok_or_else(|| BadInput::parameter(parameter, reason))?)
}

pub(super) fn rayleigh_type() -> BlockType {
    let help = "Symbols for which the gains hold; 0 is a block of the block code, or else one per \
                transmit antenna";
    random_type(BlockType::new(
        "rayleigh_fading",
        "Block fading, Rayleigh or Rician, with gains of unit mean power",
        |setup| {
            let hold = match setup.optional::<usize>("hold")? {
                Some(0) => code_block(setup)?,
                Some(symbols) => symbols,
                None => input_frame(setup, "hold")?,
            };
            random_plan(setup, hold as u64, 0.0, Some(hold as u64))
        },
    ))
    .param(Param::integer("hold", 0..=1_000_000_000, help).default(0).or_word("frame"))
}

pub(super) fn doppler_type() -> BlockType {
    let summary = "Rayleigh fading that moves, with the autocorrelation J0(2π·fd·τ)";
    let hold = "Matrices for which the gains hold; 0 is a block of the block code, or else one \
                per transmit antenna";
    let redraw = "Matrices after which the gains start afresh, independent of the past; 0 is never";
    random_type(BlockType::new("doppler_fading", summary, doppler_plan))
        .details(
            "Paths are independent by default, and have unit mean power. There is one matrix per \
             symbol unless `sps` says otherwise.",
        )
        .param(
            Param::number(
                "doppler",
                0.0..=0.5,
                "The largest Doppler shift times the symbol period, fd·T",
            )
            .default(0.01),
        )
        .param(Param::integer("hold", 0..=1_000_000_000, hold).default(1))
        .param(Param::integer("redraw", 0..=1_000_000_000, redraw).default(0).or_word("frame"))
}

fn doppler_plan(setup: &Setup) -> Result<Plan> {
    let sps = setup.sps("input")? as f64;
    let per_matrix =
        setup.get::<f64>("doppler")? * sps / setup.input("input")?.symbol.unwrap_or(sps);
    let hold =
        Some(setup.get("hold")?).filter(|&hold| hold > 0).unwrap_or(code_block(setup)? as u64);
    let frame = match setup.optional("redraw")? {
        Some(0) => None,
        Some(matrices) => Some(matrices),
        None => Some(input_frame(setup, "redraw")? as u64),
    };
    if per_matrix == 0.0 && frame.is_none() {
        let reason =
            "at 0 the gains would be drawn once and for all; set `redraw`, or use `fixed_channel`";
        return Err(BadInput::parameter("doppler", reason).into());
    }
    random_plan(setup, hold, per_matrix, frame)
}

pub(super) fn fixed_type() -> BlockType {
    fading_type(BlockType::new("fixed_channel", "A channel whose gains never change", |setup| {
        let shape = shape(setup)?;
        let given: Option<Vec<Complex64>> = setup.optional("gains")?;
        let turn = setup.get::<f64>("phase_deg")?.to_radians();
        let turned =
            |(at, gain): (usize, Complex64)| gain * Complex64::cis(turn * (at % shape.tx) as f64);
        let given = given.unwrap_or(vec![Complex64::ONE; shape.size()]);
        let given: Vec<_> = given.into_iter().enumerate().map(turned).collect();
        let fades = given.iter().any(|&gain| gain != Complex64::ONE);
        let gains = Gains::fixed(shape, given.iter().map(single).collect())?;
        fading_plan(setup, fades, None, move |_, sps| Fading::try_new(gains.clone(), sps))
    }))
    .details("Eb/N0 refers to gains of 1.")
    .param(
        Param::number(
            "phase_deg",
            -360.0..=360.0,
            "A further turn from each transmit antenna to the next",
        )
        .default(0),
    )
    .param(
        Param::list(
            "gains",
            "Complex gains such as 0.5-2j, receive antenna by receive antenna; by default all 1",
        )
        .optional(),
    )
}
