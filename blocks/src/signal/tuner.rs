use fsdr_spacetime_dsp::signal::Mixer;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::sample_rate::{Shifted, sample_rate, sample_rate_param, shift_hz};
use crate::registry::{BadInput, BlockType, Operation, Param, Plan, Port, Setup};

/// Shifts a signal in frequency. Stream tags stay with their samples.
///
/// # Stream inputs
///
/// `input`: samples.
///
/// # Stream outputs
///
/// `output`: the same, shifted.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::signal::Tuner;
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let mut fg = Flowgraph::new();
/// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 2]);
/// let (tuner, sink) = (Tuner::new(0.25), VectorSink::<Complex32>::new(2));
/// connect!(fg, source > tuner > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert!((fg.block(&sink)?.items()[1] - Complex32::I).norm() < 1e-6);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct Tuner {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    mixer: Mixer,
}

impl Tuner {
    /// A tuner that moves the signal up by `frequency`, in cycles per sample.
    pub fn new(frequency: f64) -> Self {
        Self { input: Default::default(), output: Default::default(), mixer: Mixer::new(frequency) }
    }
}

impl Kernel for Tuner {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let ended = self.input.finished();
        let (samples, tags) = self.input.slice_with_tags();
        let (room, mut new_tags) = self.output.slice_with_tags();
        let count = samples.len().min(room.len());
        room[..count].copy_from_slice(&samples[..count]);
        self.mixer.mix(&mut room[..count]);
        for tag in tags.iter().filter(|tag| tag.index < count) {
            new_tags.add_tag(tag.index, tag.tag.clone());
        }
        io.finished = ended && count == samples.len();
        self.input.consume(count);
        self.output.produce(count);
        Ok(())
    }
}

const SHIFT: Operation = Operation::new("frequency shift").roughly(&["shift_hz"]);
const DIRECTIONS: [(&str, f64); 2] = [("down", -1.0), ("up", 1.0)];

pub(super) fn block_type() -> BlockType {
    let direction =
        "`down` brings a signal at `shift_hz` to 0 Hz, and `up` takes one from there to `shift_hz`";
    let ppm = "How much too fast this radio's crystal runs; it needs `frequency_hz`";
    BlockType::new("tuner", "Shifts a signal in frequency", plan)
        .details(
            "What is shifted past half the sample rate comes back at the other edge of the band.",
        )
        .may_undo(SHIFT)
        .param(
            Param::number(
                "shift_hz",
                -1e12..=1e12,
                "How far the signal lies above the radio's frequency",
            )
            .default(0.0),
        )
        .param(Param::choice("direction", &DIRECTIONS, direction))
        .param(Param::number("ppm", -500.0..=500.0, ppm).default(0.0))
        .param(Param::number("frequency_hz", 0.0..=1e12, "The radio's frequency").or_word("none"))
        .param(sample_rate_param())
        .input(Port::of::<Complex32>("input", "The signal"))
        .output(Port::of::<Complex32>("output", "The same, shifted"))
        .per_antenna()
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (shift, ppm, rate): (f64, f64, _) =
        (setup.get("shift_hz")?, setup.get("ppm")?, sample_rate(setup)?);
    let error = match setup.optional::<f64>("frequency_hz")? {
        Some(frequency) => frequency * ppm / 1e6,
        None if ppm == 0.0 => 0.0,
        None => {
            let reason = "a crystal's error shifts the signal by a share of the radio's \
                          frequency; give `frequency_hz` too";
            return Err(BadInput::parameter("ppm", reason).into());
        }
    };
    // A fast crystal tunes the radio too high, and counts too few of its own hertz.
    let place = (shift - error) / (1.0 + ppm / 1e6);
    if place.abs() >= rate / 2.0 {
        let reason = format!(
            "{place:.0} Hz is outside the band of ±{} Hz that this sample rate holds",
            rate / 2.0
        );
        return Err(
            BadInput::parameter(if shift == 0.0 { "ppm" } else { "shift_hz" }, reason).into()
        );
    }
    let sign = setup.choice("direction", &DIRECTIONS)?;
    let comes_back = sign < 0.0 && setup.applied(SHIFT).is_some();
    // In a recording, nothing tells where the carrier was before.
    let is_simulated = setup.input("input")?.history.last().is_some();
    let drifts = is_simulated && (ppm != 0.0 || (sign < 0.0 && !comes_back && shift != 0.0));
    let plan = Plan::plain(move |_| Ok(Tuner::new(sign * place / rate))).describe(
        "output",
        move |stream| {
            stream.rate_hz = Some(rate);
            stream.drifts |= drifts;
            stream.attach(Shifted(shift_hz(stream) + sign * place));
        },
    );
    Ok(match comes_back {
        true => plan.undoes([SHIFT]),
        false if sign > 0.0 && shift != 0.0 => plan.applies(SHIFT, false),
        false => plan,
    })
}
