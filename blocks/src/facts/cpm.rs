//! Continuous-phase modulation, as its modulators, detectors and space-time codes state it.

use anyhow::Result;
use fsdr_spacetime_dsp::cpm::{Cpm, Pulse, TerminatedBlocks};
use fsdr_spacetime_dsp::trellis::Framing;

use crate::registry::{BadInput, Operation, Param, Setup, Stream, Value, whole};

/// What `cpm_modulator` applies. A detector may take a simpler pulse or a nearby index on purpose.
pub const CPM: Operation = Operation::new("CPM")
    .exactly(&["m", "frame", "burst", "ends"])
    .roughly(&["h", "pulse", "bt", "sample_offset"])
    .unchecked(&["sps", "start"]);

pub(crate) const WANG_XIA: Operation = Operation::new("Wang-Xia code")
    .exactly(&["m", "frame", "correction"])
    .roughly(&["h", "pulse", "bt", "sample_offset"])
    .unchecked(&["sps"]);

/// Attach this to symbols that are not independent. Given their modulator's scheme, it gives one
/// whose independent symbols have the same distances and spectrum, if there is any.
#[derive(Debug, Clone, Copy)]
pub struct Precoded(pub fn(&Cpm) -> Option<Cpm>);

/// The longest frame, in symbols.
const MAX_FRAME: i64 = 100_000_000;

/// The parameters that [`scheme`] reads.
pub(crate) fn scheme_params() -> [Param; 6] {
    [
        Param::integer("m", 2..=16, "Symbols in the alphabet").default(2),
        Param::text("h", "The modulation index, as a fraction or a decimal; a list for multi-h")
            .default("1/2"),
        Param::text(
            "pulse",
            "The frequency pulse: its length, up to 12, then rec, rc, gauss or a list, as in 3rc \
             or 2:1,3,3,1; or tg, mil or bessel",
        )
        .default("1rec"),
        bt_param().default(0.3),
        Param::integer("sps", 2..=1024, "Samples per symbol").default(8),
        Param::number("sample_offset", 0.0..=1.0, "Sample n lies at (n + offset)/sps symbols")
            .default(0.5),
    ]
}

pub(crate) fn bt_param() -> Param {
    Param::number("bt", 0.01..=100.0, "The bandwidth-time product of a Gaussian pulse")
}

/// Reads the parameters `pulse` and `bt`.
pub(crate) fn pulse(setup: &Setup) -> Result<Pulse> {
    Ok(setup.get::<String>("pulse")?.parse::<Pulse>()?.with_bt(setup.get("bt")?)?)
}

/// Those of a modulator, which takes the alphabet of its input.
pub(crate) fn modulator_params() -> [Param; 6] {
    let [m, h, pulse, bt, sps, offset] = scheme_params();
    [m.derived(|input| input.alphabet.map(Value::count)), h, pulse, bt, sps, offset]
}

/// Those of a block that takes the signal, which may have been resampled since its modulator.
pub(crate) fn receiver_params() -> [Param; 6] {
    let [m, h, pulse, bt, sps, offset] = scheme_params();
    [m, h, pulse, bt, sps.derived(|input| sent_sps(input).map(Value::count)), offset]
}

fn sent_sps(input: &Stream) -> Option<usize> {
    input.history.find(CPM).or(input.history.find(WANG_XIA)).and(input.whole_symbol())
}

/// Reads [`modulator_params`].
pub(crate) fn sent_scheme(setup: &Setup) -> Result<Cpm> {
    let cpm = scheme(setup)?;
    setup.expect_alphabet("m", cpm.m())?;
    Ok(cpm)
}

/// Reads [`receiver_params`].
pub(crate) fn received_scheme(setup: &Setup) -> Result<Cpm> {
    let cpm = scheme(setup)?;
    if setup.input("input")?.history.is_certain(CPM)
        || setup.input("input")?.history.is_certain(WANG_XIA)
    {
        setup.expect_sps(cpm.sps())?;
    }
    Ok(cpm)
}

pub(crate) fn scheme(setup: &Setup) -> Result<Cpm> {
    let pulse = pulse(setup)?;
    let h = match setup.get("h")? {
        // In a true list, two whole numbers are no decimal comma.
        Value::List(all) if matches!(all[..], [Value::Integer(_), Value::Integer(_)]) => {
            format!("{}/1,{}/1", all[0], all[1])
        }
        other => other.to_string(),
    };
    let cpm = Cpm::new(setup.get("m")?, h.parse()?, pulse)?;
    Ok(cpm.with_sampling(setup.get("sps")?, setup.get("sample_offset")?)?)
}

/// The parameters that [`sent_frame`] reads.
pub(crate) fn sent_frame_params() -> [Param; 2] {
    let help = "In place of `frame`: starts afresh with the input's frames, after the fewest of \
                them that hold a multiple of this many symbols";
    [frame_param(), Param::integer("frame_multiple", 1..=1024, help).optional()]
}

pub(crate) fn sent_frame(setup: &Setup) -> Result<Option<usize>> {
    let Some(multiple) = setup.optional::<usize>("frame_multiple")? else {
        return setup.optional("frame");
    };
    let refuse = |reason| BadInput::parameter("frame_multiple", reason);
    if setup.optional::<usize>("frame")?.is_some() {
        return Err(refuse("give `frame` or `frame_multiple`, not both").into());
    }
    // A frame holds whole bits, and a symbol has at most four.
    let blocks = setup.input("input")?.frame.map(|frame| frame / multiple as f64);
    let fewest =
        blocks.and_then(|blocks| (1..=4 * multiple).find_map(|count| whole(count as f64 * blocks)));
    Ok(Some(multiple * fewest.ok_or_else(|| refuse("the input has no frames; give `frame`"))?))
}

pub(crate) fn frame_param() -> Param {
    Param::integer("frame", 1..=MAX_FRAME, "Symbols after which the transmitter starts afresh")
        .or_word("endless")
}

/// The parameters that [`framing`] reads.
pub(crate) fn framing_params() -> [Param; 2] {
    let help = "Each symbol is decided from the best state this many symbols later; `full` waits \
                for the paths to merge";
    [frame_param(), Param::integer("path_memory", 0..=1000, help).or_word("full")]
}

pub(crate) fn framing(setup: &Setup) -> Result<Framing> {
    Ok(Framing::new(setup.optional("frame")?, setup.optional("path_memory")?))
}

/// Records on a modulator's output what it sends.
pub(crate) fn describe_signal(stream: &mut Stream, cpm: Cpm, frame: Option<usize>) {
    stream.modulated(cpm.sps());
    stream.open_end |= frame.is_some();
    stream.frame = frame.map(|frame| (frame * cpm.sps()) as f64).or(stream.frame);
    stream.attach(cpm);
}

pub(crate) fn burst_param() -> Param {
    Param::integer("burst", 2..=1 << 14, "Symbols per burst, tail included").default(64)
}

pub(crate) fn ends_param() -> Param {
    Param::list("ends", "The phase at which each burst of a frame ends, in cycles").default(0)
}

/// Reads [`burst_param`] and [`ends_param`].
pub(crate) fn bursts(setup: &Setup, cpm: &Cpm) -> Result<TerminatedBlocks> {
    Ok(TerminatedBlocks::new(cpm, setup.get("burst")?, &setup.get::<Vec<f64>>("ends")?)?)
}

/// The parameter that [`soft_frame`] reads.
pub(crate) fn soft_frame_param() -> Param {
    let help = "Symbols after which the transmitter starts afresh; without a modulator upstream, \
                by default the input's frame";
    Param::integer("frame", 1..=1 << 20, help).or_word("endless")
}

/// The frame of a soft detector that undoes `operation`.
pub(crate) fn soft_frame(setup: &Setup, operation: Operation, sps: usize) -> Result<Option<usize>> {
    let own = setup.optional("frame")?;
    if setup.is_stated("frame") || setup.applied(operation).is_some() {
        return Ok(own);
    }
    Ok(own.or(setup.input("input")?.frame.and_then(|samples| whole(samples / sps as f64))))
}
