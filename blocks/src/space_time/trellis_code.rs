use fsdr_spacetime_dsp::channel::Delays;
use fsdr_spacetime_dsp::equaliser::{Equaliser, TrellisSignal};
use fsdr_spacetime_dsp::space_time::SpaceTimeTrellisCode;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::channel::expect_gains;
use crate::facts::linear::constellation;
use crate::facts::space_time::TRELLIS_CODE;
use crate::facts::{rows, rx_param};
use crate::items::{Gain, Symbol};
use crate::kernel::{Turn, produce, reader, slices_mut, writers};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup};
use crate::soft::{HardDetector, detector_plan, detector_type};

/// Encodes frames with a space-time trellis code. Zeros complete the last frame.
///
/// [`HardDetector`] and [`SoftDetector`](crate::soft::SoftDetector) run its detectors, which are
/// those of an [`Equaliser`] for a single path.
///
/// # Stream inputs
///
/// `input`: [`Symbol`]s.
///
/// # Stream outputs
///
/// `output[t]`: each antenna's samples, one per time slot. Together they have unit power.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Symbol, space_time::SttcEncoder};
/// use fsdr_spacetime_dsp::space_time::SpaceTimeTrellisCode;
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let code = SpaceTimeTrellisCode::from_generators(4, &[vec![0, 0, 2, 1], vec![2, 1, 0, 0]])?;
/// let (mut fg, encoder) = (Flowgraph::new(), SttcEncoder::new(code, 3)?);
/// let source = VectorSource::<Symbol>::new(vec![Symbol(1), Symbol(3)]);
/// let (first, second) = (VectorSink::<Complex32>::new(3), VectorSink::<Complex32>::new(3));
/// connect!(fg, source > input.encoder.output[0] > first; encoder.output[1] > second);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&first)?.items()[1..], fg.block(&second)?.items()[..2]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct SttcEncoder {
    #[input]
    input: DefaultCpuReader<Symbol>,
    #[output]
    output: Vec<DefaultCpuWriter<Complex32>>,
    code: SpaceTimeTrellisCode,
    /// The data of one frame.
    symbols: Vec<u8>,
}

impl SttcEncoder {
    /// An encoder for frames of so many time slots, the tail included.
    pub fn new(code: SpaceTimeTrellisCode, frame: usize) -> Result<Self> {
        let symbols = vec![0; data_symbols(&code, frame)?];
        Ok(Self {
            input: reader(symbols.len()),
            output: writers(code.antennas(), frame),
            code,
            symbols,
        })
    }
}

impl Kernel for SttcEncoder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (data, frame) = (self.symbols.len(), self.symbols.len() + self.code.tail());
        let turn =
            Turn::default().input_with_tail(&mut self.input, data).outputs(&mut self.output, frame);
        let given: &[u8] = bytemuck::cast_slice(self.input.slice());
        let (count, mut room) =
            (given.len().min(turn.steps() * data), slices_mut(&mut self.output));
        for (number, given) in given[..count].chunks(data).enumerate() {
            self.symbols.fill(0);
            self.symbols[..given.len()].copy_from_slice(given);
            let mut antennas: Vec<_> =
                room.iter_mut().map(|room| &mut room[number * frame..]).collect();
            self.code.encode(&self.symbols, &mut antennas)?;
        }
        self.input.consume(count);
        produce(&mut self.output, turn.steps() * frame);
        io.finished = turn.is_last();
        Ok(())
    }
}

fn data_symbols(code: &SpaceTimeTrellisCode, frame: usize) -> Result<usize> {
    let reason = format!("it must be longer than the code's tail of {}", code.tail());
    let symbols = frame.checked_sub(code.tail()).filter(|&symbols| symbols > 0);
    Ok(symbols.ok_or_else(|| BadInput::parameter("frame", reason))?)
}

fn code_params() -> [Param; 6] {
    let generators = "A row for each antenna, with a coefficient modulo `m` for each bit of the \
                      new symbol, the highest first, then of the one before, and so on";
    let next =
        "In place of `generators`: a row for each state, with the state that each input leads to";
    let outputs = "With `next`: a row for each state, with each antenna's point for input 0, then \
                   for input 1, and so on";
    let points = "The points, by name or as a list; by default point k is exp(j2πk/m)";
    [
        Param::integer("m", 2..=256, "The values of a symbol, for `generators`").default(4),
        Param::list("generators", generators).default("0,0,2,1; 2,1,0,0"),
        Param::list("next", next).optional(),
        Param::list("outputs", outputs).optional(),
        Param::text("constellation", points).optional(),
        Param::integer("frame", 1..=100_000, "Time slots in a frame, the tail included")
            .default(130),
    ]
}

fn code(setup: &Setup) -> Result<SpaceTimeTrellisCode> {
    let code = match (rows::<usize>(setup, "next")?, rows::<usize>(setup, "outputs")?) {
        (Some(_), Some(_)) if setup.is_stated("generators") => {
            return Err(BadInput::parameter(
                "generators",
                "give `generators` or a table, not both",
            )
            .into());
        }
        (Some(next), Some(outputs)) => SpaceTimeTrellisCode::from_table(&next, &outputs)?,
        (None, None) => {
            let generators = rows::<usize>(setup, "generators")?.unwrap_or_default();
            SpaceTimeTrellisCode::from_generators(setup.get("m")?, &generators)?
        }
        (next, _) => {
            let name = if next.is_some() { "next" } else { "outputs" };
            return Err(BadInput::parameter(name, "a table needs both `next` and `outputs`").into());
        }
    };
    Ok(match setup.optional::<String>("constellation")? {
        Some(_) => code.with_points(&constellation(setup)?)?,
        None => code,
    })
}

pub(super) fn encoder_type() -> BlockType {
    BlockType::new("sttc_encoder", "Encodes frames with a space-time trellis code", encoder_plan)
        .details(
            "Every frame starts in state 0. Its tail leads back there, and does not count towards \
             Eb. Zeros complete the last frame.",
        )
        .applies(TRELLIS_CODE)
        .params(code_params())
        .input(Port::of::<Symbol>("input", "The symbols"))
        .output(Port::of::<Complex32>("output", "One stream per transmit antenna").group())
}

fn encoder_plan(setup: &Setup) -> Result<Plan> {
    let (code, frame) = (code(setup)?, setup.get("frame")?);
    setup.expect_alphabet("m", code.m())?;
    let (own, tx, tail, bits) =
        (code.clone(), code.antennas(), code.tail(), setup.input("input")?.bits_per_item);
    Ok(Plan::plain(move |_| SttcEncoder::new(own.clone(), frame))
        .rates_of_ports()?
        .detail(code.clone())
        .describe("output", move |stream| {
            stream.modulated(1);
            (stream.width, stream.bits_per_item) = (tx, bits);
            (stream.frame, stream.tail) = (Some(frame as f64), tail as f64);
        })
        .distance(move || Ok(super::diversity_figures(code.diversity()?))))
}

/// Adds what both detectors have, after their port `input`.
fn with_receiver(block_type: BlockType) -> BlockType {
    (block_type.undoes(TRELLIS_CODE).params(code_params()).param(rx_param()))
        .input(Port::of::<Gain>("gains", "One matrix per time slot"))
}

pub(super) fn hard_type() -> BlockType {
    let summary = "Finds the most likely symbols of a space-time trellis code, given the gains";
    let block_type = BlockType::new("sttc_detector", summary, |setup| {
        let plan = HardDetector::plan(detector(setup)?.hard()?, setup.input("input")?.width);
        Ok(plan.describe("output", |stream| stream.tail = 0.0))
    });
    with_receiver(block_type.input(super::slots_port().group()))
        .output(Port::of::<Symbol>("output", "The decisions"))
}

pub(super) fn soft_type() -> BlockType {
    let summary =
        "Finds the probability of each symbol of a space-time trellis code, given the gains";
    let block_type = BlockType::new("sttc_soft_detector", summary, |setup| {
        let plan =
            detector_plan::<Complex32>(setup, detector(setup)?.soft(setup.noise_power()? as f32)?)?;
        Ok(plan.describe("output", |stream| stream.tail = 0.0))
    });
    with_receiver(detector_type(block_type, super::slots_port()))
}

fn detector(setup: &Setup) -> Result<Equaliser> {
    let (code, rx) = (code(setup)?, setup.antennas("input", "rx")?);
    if let Some(applied) =
        setup.applied(TRELLIS_CODE).filter(|applied| applied.detail() != Some(&code))
    {
        let name = ["next", "outputs", "constellation", "m"]
            .into_iter()
            .find(|name| setup.is_stated(name));
        let reason = format!("the code differs from {applied}; leave it out here to inherit it");
        setup.contradiction(name.unwrap_or("generators"), applied, reason)?;
    }
    setup.expect_sps(1)?;
    setup.expect_known_gains();
    expect_gains(setup, rx, code.antennas())?;
    search(&code, setup.get("frame")?, rx)
}

/// A flat channel is multipath with one path.
pub(super) fn search(code: &SpaceTimeTrellisCode, frame: usize, rx: usize) -> Result<Equaliser> {
    Ok(Equaliser::new(&TrellisSignal::trellis_code(code), frame, &Delays::new(&[0.0], 1)?, rx)?)
}
