//! The space-time code of SOQPSK: its encoder, the delay between its antennas, and its detectors.

use fsdr_spacetime_dsp::soft::WaveformTrellis;
use fsdr_spacetime_dsp::telemetry::RailCode;
use futuresdr::runtime::dev::prelude::*;

use super::soqpsk::{receiving, signal};
use crate::items::{Gain, Symbol};
use crate::kernel::{Converter, Turn, produce, reader, writers};
use crate::registry::{BadInput, BlockType, Operation, Param, Plan, Port, Setup};
use crate::soft::{HardDetector, detector_plan, detector_type};

const CODING: Operation = Operation::new("space-time code of SOQPSK").exactly(&["code"]);
const CODES: [(&str, RailCode); 2] = [("alamouti", RailCode::Alamouti), ("none", RailCode::Repeat)];
/// The points of the polynomial that gives a delay of a part of a sample.
const POINTS: usize = 6;

/// Turns each four bits into four rail bits for each of two antennas. Zeros complete the last four.
///
/// # Stream inputs
///
/// `input`: [`Symbol`]s of two values.
///
/// # Stream outputs
///
/// `output[0]`, `output[1]`: each antenna's rail bits, as [`Symbol`]s.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Symbol, telemetry::SoqpskStcEncoder};
/// use fsdr_spacetime_dsp::telemetry::RailCode;
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let (mut fg, encoder) = (Flowgraph::new(), SoqpskStcEncoder::new(RailCode::Alamouti));
/// let source = VectorSource::<Symbol>::new([1, 0, 1, 1].map(Symbol).into());
/// let (first, second) = (VectorSink::<Symbol>::new(4), VectorSink::<Symbol>::new(4));
/// connect!(fg, source > input.encoder.output[0] > first; encoder.output[1] > second);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&second)?.items(), &[Symbol(1); 4]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct SoqpskStcEncoder {
    #[input]
    input: DefaultCpuReader<Symbol>,
    #[output]
    output: Vec<DefaultCpuWriter<Symbol>>,
    code: RailCode,
}

impl SoqpskStcEncoder {
    /// A block for `code`.
    pub fn new(code: RailCode) -> Self {
        Self { input: reader(4), output: writers(2, 4), code }
    }
}

impl Kernel for SoqpskStcEncoder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().input_with_tail(&mut self.input, 4).outputs(&mut self.output, 4);
        let bits = self.input.slice();
        let count = bits.len().min(4 * turn.steps());
        for (antenna, output) in self.output.iter_mut().enumerate() {
            for (rails, bits) in
                output.slice().as_chunks_mut().0.iter_mut().zip(bits[..count].chunks(4))
            {
                let block = std::array::from_fn(|at| bits.get(at).map_or(0, |bit| bit.0));
                *rails = self.code.encode(block)[antenna].map(Symbol);
            }
        }
        self.input.consume(count);
        produce(&mut self.output, 4 * turn.steps());
        io.finished = turn.is_last();
        Ok(())
    }
}

/// A block that delays samples by any number of them, whole or not, and keeps the stream's length.
/// A part of a sample is interpolated, which suits a signal with four samples per symbol or more.
pub(super) fn sample_delay(samples: f64) -> Converter<Complex32, Complex32> {
    let nearest = (samples as usize).saturating_sub(POINTS / 2 - 1);
    let ages = || nearest..nearest + POINTS;
    let weight = |own: usize| {
        let others = ages().filter(|&age| age != own).map(|age| age as f64);
        others.map(|age| (samples.max(0.0) - age) / (own as f64 - age)).product::<f64>() as f32
    };
    let taps: Vec<_> = ages().map(|age| (age, weight(age))).filter(|tap| tap.1 != 0.0).collect();
    let (memory, mut held) = (ages().end, vec![Complex32::ZERO; ages().end]);
    Converter::with_rates([1, 1], move |input: &[Complex32], output: &mut [Complex32]| {
        if samples <= 0.0 {
            return output.copy_from_slice(input);
        }
        held.extend_from_slice(input);
        output.fill(Complex32::ZERO);
        for &(age, weight) in &taps {
            output
                .iter_mut()
                .zip(&held[memory - age..])
                .for_each(|(sum, sample)| *sum += sample * weight);
        }
        held.drain(..input.len());
    })
}

/// Tells the detector the symbols by which each antenna is later than the one before.
struct Lateness(f64);

fn delay_plan(setup: &Setup) -> Result<Plan> {
    let (symbols, input) = (setup.get::<f64>("symbols")?, setup.input("input")?);
    let sps = input
        .symbol
        .ok_or_else(|| BadInput::new("the input does not tell its samples per symbol"))?;
    if sps < 4.0 && (symbols * sps).fract() != 0.0 {
        setup.warn_of(
            "symbols",
            "a part of a sample is rough below four samples per symbol; raise `sps`",
        );
    }
    let total = Lateness(symbols + input.attached().map_or(0.0, |Lateness(earlier)| *earlier));
    let plan = Plan::plain(move |launch| Ok(sample_delay(launch.antenna() as f64 * symbols * sps)));
    Ok(plan.describe("output", |stream| stream.attach(total)))
}

fn trellis(setup: &Setup) -> Result<(WaveformTrellis, usize)> {
    let rx = setup.input("input")?.width;
    if setup.get("differential")? {
        return Err(BadInput::parameter(
            "differential",
            "the space-time code has no differential code",
        )
        .into());
    }
    setup.expect_known_gains();
    crate::facts::channel::expect_gains(setup, rx, 2)?;
    Ok((signal(setup)?.space_time(setup.choice("code", &CODES)?, setup.get("antenna_delay")?)?, rx))
}

pub(super) fn types() -> Vec<BlockType> {
    let code = Param::choice("code", &CODES, "Alamouti's code, or the same bits on both antennas");
    let encoder = BlockType::new(
        "soqpsk_stc_encoder",
        "Spreads bits over the rails of two SOQPSK antennas, after IRIG 106",
        |setup| {
            let code = setup.choice("code", &CODES)?;
            setup.expect_alphabet("input", 2)?;
            let plan = Plan::plain(move |_| Ok(SoqpskStcEncoder::new(code))).rates_of_ports()?;
            Ok(plan.describe("output", |stream| stream.width = 2))
        },
    )
    .applies(CODING)
    .param(code.clone())
    .input(Port::of::<Symbol>("input", "Symbols of two values"))
    .output(Port::of::<Symbol>("output", "The rail bits of each antenna").group());
    let delay =
        BlockType::new("antenna_delay", "Makes each antenna later than the one before", delay_plan)
            .details("Only the detectors of SOQPSK's space-time code allow for it.")
            .per_antenna()
            .param(
                Param::number("symbols", 0.0..=16.0, "The delay from one antenna to the next")
                    .default(0),
            )
            .input(Port::of::<Complex32>("input", "The antennas' signals"))
            .output(Port::of::<Complex32>("output", "The same, delayed"));

    let hard = BlockType::new(
        "soqpsk_stc_detector",
        "Finds the bits of space-time coded SOQPSK with sixteen states, given the gains",
        |setup| {
            let (trellis, rx) = trellis(setup)?;
            Ok(HardDetector::plan(trellis.hard(setup.optional("frame")?, rx)?, rx))
        },
    );
    let soft = BlockType::new(
        "soqpsk_stc_soft_detector",
        "Finds the probability of each bit of space-time coded SOQPSK, given the gains",
        |setup| {
            let (trellis, rx) = trellis(setup)?;
            detector_plan::<Complex32>(
                setup,
                trellis.soft(setup.optional("frame")?, rx, setup.noise_power()? as f32)?,
            )
        },
    );
    let input = Port::of::<Complex32>(
        "input",
        "One stream per receive antenna; each transmit antenna has amplitude 1 and starts at \
         phase 0",
    );
    let hard =
        hard.input(input.clone().group()).output(Port::of::<Symbol>("output", "The decisions"));
    let lateness =
        Param::number("antenna_delay", 0.0..=2.0, "The bits by which the second antenna is late")
            .derived(|stream| stream.attached().map(|Lateness(bits)| (*bits).into()))
            .default(0);
    let [hard, soft] =
        [hard, detector_type(soft, input)].map(|it| {
            (receiving(it.params([code.clone(), lateness.clone()])).undoes(CODING))
                .input(Port::of::<Gain>("gains", "One matrix per bit"))
        });
    vec![encoder, delay, hard, soft]
}
