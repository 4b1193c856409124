use fsdr_spacetime_dsp::channel::{Gains, Matrix, mix};
use futuresdr::runtime::dev::prelude::*;

use super::{MAX_ANTENNAS, sps_param};
use crate::items::Gain;
use crate::kernel::{Turn, consume, produce, readers, slices, slices_mut, writer, writers};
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
#[derive(Block)]
pub struct Fading {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    #[output]
    output: Vec<DefaultCpuWriter<Complex32>>,
    #[output]
    gains: DefaultCpuWriter<Gain>,
    process: Gains,
    sps: usize,
}

impl Fading {
    /// A channel that takes the next matrix of `gains` every `sps` samples.
    pub fn new(gains: Gains, sps: usize) -> Self {
        let (shape, sps) = (gains.shape(), sps.max(1));
        Self {
            input: readers(shape.tx, sps),
            output: writers(shape.rx, sps),
            gains: writer(shape.size()),
            process: gains,
            sps,
        }
    }
}

impl Kernel for Fading {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let shape = self.process.shape();
        let turn = (Turn::default().inputs(&mut self.input, self.sps))
            .outputs(&mut self.output, self.sps)
            .output(&mut self.gains, shape.size());
        let gains =
            bytemuck::cast_slice_mut(&mut self.gains.slice()[..turn.steps() * shape.size()]);
        self.process.fill(gains);
        let inputs = slices(&mut self.input, turn.steps() * self.sps);
        let count = inputs[0].len();
        mix(shape, gains, self.sps, &inputs, &mut slices_mut(&mut self.output));
        consume(&mut self.input, count);
        produce(&mut self.output, count);
        self.gains.produce(turn.steps() * shape.size());
        io.finished = turn.is_last();
        Ok(())
    }
}

/// Adds what every kind of fading has.
pub(super) fn fading_type(block_type: BlockType) -> BlockType {
    block_type
        .param(
            Param::integer(
                "tx",
                1..=MAX_ANTENNAS,
                "Transmit antennas; by default those of the input",
            )
            .optional(),
        )
        .param(Param::integer("rx", 1..=MAX_ANTENNAS, "Receive antennas").default(1))
        .param(sps_param())
        .input(Port::of::<Complex32>("input", "One stream per transmit antenna").group())
        .output(Port::of::<Complex32>("output", "One stream per receive antenna").group())
        .output(Port::of::<Gain>(
            "gains",
            "One matrix per symbol, receive antenna by receive antenna",
        ))
        .channel()
}

pub(super) fn shape(setup: &Setup) -> Result<Matrix> {
    Ok(Matrix { rx: setup.get("rx")?, tx: setup.antennas("input", "tx")? })
}

/// Plans a channel whose gains stay correlated over `coherence` matrices.
pub(super) fn fading_plan(
    setup: &Setup,
    coherence: Option<f64>,
    gains: impl Fn(&Launch) -> Gains + Send + Sync + 'static,
) -> Result<Plan> {
    let (shape, sps) = (shape(setup)?, setup.sps("input")?);
    Ok(Plan::new(move |launch| Ok(Fading::new(gains(launch), sps)))
        .rate("input", sps)
        .rate("output", sps)
        .rate("gains", shape.size())
        .describe("output", move |stream| {
            stream.width = shape.rx;
            stream.coherence = coherence.map(|matrices| matrices * sps as f64).or(stream.coherence);
        }))
}

pub(super) fn rayleigh_type() -> BlockType {
    let help = "Symbols for which the gains hold; 0 is one per transmit antenna";
    fading_type(BlockType::new(
        "rayleigh_fading",
        "Block Rayleigh fading: independent gains of unit mean power",
        |setup| {
            let (shape, input) = (shape(setup)?, setup.input("input")?);
            let hold = match setup.optional::<usize>("hold")? {
                Some(0) => shape.tx,
                Some(symbols) => symbols,
                None => {
                    let sps = setup.sps("input")? as f64;
                    let unknown = || {
                        BadInput::parameter(
                            "hold",
                            "the input has no frames of whole symbols; give a number of symbols",
                        )
                    };
                    input.frame.and_then(|frame| whole(frame / sps)).ok_or_else(unknown)?
                }
            };
            fading_plan(setup, Some(hold as f64), move |launch| {
                Gains::rayleigh(shape, hold as u64, launch.seed())
            })
        },
    ))
    .param(Param::integer("hold", 0..=1_000_000_000, help).default(0).or_word("frame"))
}

pub(super) fn fixed_type() -> BlockType {
    fading_type(BlockType::new("fixed_channel", "A channel whose gains never change", |setup| {
        let shape = shape(setup)?;
        let given: Option<Vec<Complex64>> = setup.optional("gains")?;
        let narrow = |gains: Vec<Complex64>| {
            gains.iter().map(|g| Complex32::new(g.re as f32, g.im as f32)).collect()
        };
        let gains = Gains::fixed(shape, given.map_or(vec![Complex32::ONE; shape.size()], narrow))?;
        fading_plan(setup, None, move |_| gains.clone())
    }))
    .details("Eb/N0 refers to gains of 1.")
    .param(
        Param::list(
            "gains",
            "Complex gains such as 0.5-2j, receive antenna by receive antenna; by default all 1",
        )
        .optional(),
    )
}
