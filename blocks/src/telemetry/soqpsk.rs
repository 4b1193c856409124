//! SOQPSK's precoder, and its detectors for one antenna.

use anyhow::Result;
use fsdr_spacetime_dsp::cpm::Cpm;
use fsdr_spacetime_dsp::soft::WaveformTrellis;
use fsdr_spacetime_dsp::telemetry::{DifferentialCode, Precoder, Soqpsk};
use futuresdr::prelude::Complex32;

use crate::facts::cpm::{CPM, Precoded, bt_param, pulse};
use crate::items::Symbol;
use crate::kernel::Converter;
use crate::registry::{BadInput, BlockType, Operation, Param, Plan, Port, Setup};
use crate::soft::{HardDetector, detector_plan, detector_type};

const PRECODING: Operation =
    Operation::new("precoding of SOQPSK").exactly(&["differential", "frame"]);

/// A block that turns binary symbols into the three of SOQPSK, starting afresh with each `frame`.
pub(super) fn precoder(differential: bool, frame: Option<usize>) -> Converter<Symbol, Symbol> {
    let (mut code, mut precoder, mut position) =
        (DifferentialCode::default(), Precoder::default(), 0);
    Converter::with_rates([1, 1], move |bits: &[Symbol], symbols: &mut [Symbol]| {
        for (symbol, bit) in symbols.iter_mut().zip(bits) {
            symbol.0 = precoder.encode(if differential { code.encode(bit.0) } else { bit.0 });
            position += 1;
            if Some(position) == frame {
                (code, precoder, position) = Default::default();
            }
        }
    })
}

fn precoding_params() -> [Param; 2] {
    [
        Param::flag("differential", "Whether the differential code goes first").default(false),
        Param::integer("frame", 1..=1 << 20, "Bits after which the transmitter starts afresh")
            .or_word("endless"),
    ]
}

/// The SOQPSK that `cpm` makes of the precoder's symbols, if it makes any.
fn as_soqpsk(cpm: &Cpm) -> Option<Soqpsk> {
    Soqpsk::new(cpm.pulse(), cpm.sps(), 0.5)
        .ok()
        .filter(|own| own.cpm().is_ok_and(|own| (own.m(), own.h()) == (cpm.m(), cpm.h())))
}

/// Tells the detector after how many bits the precoder starts afresh.
struct Restart(Option<usize>);

fn precoder_plan(setup: &Setup) -> Result<Plan> {
    let (differential, frame) = (setup.get("differential")?, setup.optional::<usize>("frame")?);
    setup.expect_alphabet("input", 2)?;
    Ok(Plan::plain(move |_| Ok(precoder(differential, frame))).describe("output", move |stream| {
        stream.attach(Restart(frame));
        (stream.alphabet, stream.labels) = (Some(3), None);
        stream.attach(Precoded(|cpm| as_soqpsk(cpm)?.binary_equivalent().ok()));
    }))
}

/// Adds what every detector of SOQPSK inherits, and [`signal`] reads.
pub(super) fn receiving(block_type: BlockType) -> BlockType {
    let pulse = "tg, mil, or any other pulse of `cpm_modulator`";
    (block_type.undoes(CPM).undoes(PRECODING).params(precoding_params())).params([
        Param::text("pulse", pulse).default("tg"),
        bt_param().default(0.3),
        Param::integer("sps", 2..=1024, "Samples per bit").default(8),
        Param::number("sample_offset", 0.0..=1.0, "Sample n lies at (n + offset)/sps bits")
            .default(0.5),
        Param::choice("start", &[("rest", ())], "The modulator's start"),
    ])
}

pub(super) fn signal(setup: &Setup) -> Result<Soqpsk> {
    if setup.input("input")?.attached::<Cpm>().is_some_and(|sent| as_soqpsk(sent).is_none()) {
        return Err(BadInput::new("the modulator upstream must have m = 3 and h = 1/4").into());
    }
    let frame = setup.optional("frame")?;
    if setup.input("input")?.attached().is_some_and(|Restart(own)| *own != frame) {
        return Err(BadInput::new(
            "the precoder and the modulator upstream must have the same `frame`",
        )
        .into());
    }
    setup.expect_sps(setup.get("sps")?)?;
    Ok(Soqpsk::new(pulse(setup)?, setup.get("sps")?, setup.get("sample_offset")?)?)
}

const DETECTORS: [(&str, bool); 2] = [("pam", false), ("full", true)];

fn trellis(setup: &Setup) -> Result<WaveformTrellis> {
    setup.expect_ports(1, "one stream, as from a `matched_combiner`")?;
    setup.expect_coherent();
    let build = if setup.choice("detector", &DETECTORS)? { Soqpsk::full } else { Soqpsk::pam };
    Ok(build(&signal(setup)?, setup.get("differential")?)?)
}

pub(super) fn types() -> Vec<BlockType> {
    let precoder = BlockType::new(
        "soqpsk_precoder",
        "Turns bits into the three symbols of SOQPSK",
        precoder_plan,
    )
    .details("A `cpm_modulator` with h = 1/4 and the same `frame` makes the signal of them.")
    .per_antenna()
    .applies(PRECODING)
    .params(precoding_params())
    .input(Port::of::<Symbol>("input", "Symbols of two values"))
    .output(Port::of::<Symbol>("output", "0, 1 or 2: a quarter turn back, none, or one forward"));
    let hard = BlockType::new(
        "soqpsk_detector",
        "Finds the bits of SOQPSK, knowing the carrier phase and the timing",
        |setup| Ok(HardDetector::plan(trellis(setup)?.hard(setup.optional("frame")?, 1)?, 1)),
    );
    let soft = BlockType::new(
        "soqpsk_soft_detector",
        "Finds the probability of each bit of SOQPSK",
        |setup| {
            let stage =
                trellis(setup)?.soft(setup.optional("frame")?, 1, setup.relative_noise()?)?;
            detector_plan::<Complex32>(setup, stage)
        },
    );
    let input = Port::of::<Complex32>(
        "input",
        "One stream that starts at phase 0, with `sps` samples per bit",
    );
    let hard =
        hard.input(input.clone().group()).output(Port::of::<Symbol>("output", "The decisions"));
    let detector =
        Param::choice("detector", &DETECTORS, "Four states on two pulses, or maximum likelihood");
    let [hard, soft] =
        [hard, detector_type(soft, input)].map(|it| receiving(it.param(detector.clone())));
    vec![precoder, hard, soft]
}
