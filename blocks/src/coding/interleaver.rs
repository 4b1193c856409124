//! The interleavers of flowgraph files, for streams of any type.

use anyhow::Result;

use super::BitInterleaver;
use crate::facts::coding::Coding;
use crate::facts::interleaving::{INTERLEAVING, Kind, Order, seed_param};
use crate::items::{Bit, Llr, Metric, RailMetrics, Symbol};
use crate::registry::{
    BadInput, BlockType, Fact, Launch, Param, Plan, Port, Setup, Stream, Value, whole,
};

/// Each kind's interleaver, and the block that undoes it.
const NAMES: [(Kind, [&str; 2]); 4] = [
    (Kind::Uniform, ["interleaver", "deinterleaver"]),
    (Kind::Bits, ["bit_interleaver", "bit_deinterleaver"]),
    (Kind::Symbols, ["symbol_interleaver", "symbol_deinterleaver"]),
    (Kind::Rails, ["iq_interleaver", "iq_deinterleaver"]),
];

pub(super) fn block_types() -> impl Iterator<Item = BlockType> {
    NAMES.into_iter().flat_map(|(kind, [there, back])| {
        let (summaries, details) = match kind {
            Kind::Uniform => (
                [
                    "Reorders each frame at random, in a new order every time",
                    "Undoes any interleaver",
                ],
                "It takes any type. The metrics of a symbol move together.",
            ),
            Kind::Bits => (
                [
                    "Reorders each bit of the labels of a frame independently",
                    "Undoes `bit_interleaver`",
                ],
                "It takes labels, or their bits or LLRs, the highest bit first.",
            ),
            Kind::Symbols => (
                ["Reorders the symbols of each frame at random", "Undoes `symbol_interleaver`"],
                "It is `interleaver`, but keeps each order for 16 frames, which is faster.",
            ),
            Kind::Rails => (
                [
                    "Reorders the I and the Q values of each frame independently",
                    "Undoes `iq_interleaver`",
                ],
                "It takes samples or rail metrics. The two coordinates of a point then meet \
                 different fades.",
            ),
        };
        let forward = BlockType::new(there, summaries[0], move |setup| {
            plan(setup, sent(setup, kind)?, false)
        });
        let inverse = BlockType::new(back, summaries[1], move |setup| {
            plan(setup, restored(setup, Undoing::Block(kind))?, true)
        });
        let inverse =
            inverse.details("It inherits what is unset from the interleaver.").undoes(INTERLEAVING);
        [
            forward.details(details).applies(INTERLEAVING),
            if kind == Kind::Uniform { inverse.stage() } else { inverse },
        ]
        .map(|block_type| interleaver_type(block_type, kind))
    })
}

fn interleaver_type(block_type: BlockType, kind: Kind) -> BlockType {
    let seed = match kind {
        Kind::Uniform => seed_param(
            "A number fixes the order of all frames; `redraw` draws each frame's from the run's \
             seed",
        ),
        _ => super::seed_param(),
    };
    let frame = "Symbols in a frame; by default those of the input's frames";
    let bits =
        Param::integer("bits", 1..=8, "Bits in a label; by default those of the input").optional();
    block_type
        .params([Param::integer("frame", 1..=super::MAX_FRAME, frame).optional(), seed])
        .params((kind == Kind::Bits).then_some(bits))
        .input(Port::any("input", "Whole frames; the last may be short"))
        .output(Port::any("output", "The same, reordered"))
        .per_antenna()
}

fn is_bitwise(stream: &Stream) -> bool {
    stream.item.is::<Bit>() || stream.item.is::<Llr>()
}

/// The bits in each of the stream's symbols, where it tells.
fn symbol_bits(stream: &Stream) -> Option<usize> {
    let of_labels = stream.item.is::<Symbol>() || stream.item.is::<Metric>();
    stream.alphabet.filter(|m| of_labels && m.is_power_of_two()).map(|m| m.ilog2() as usize)
}

/// The items that move as one symbol of so many `bits`.
fn items_per_symbol(stream: &Stream, bits: Option<usize>) -> Result<usize> {
    if stream.item.is::<Metric>() {
        let reason = "the input does not tell how many metrics a symbol has";
        return Ok(stream.whole_symbol().ok_or_else(|| BadInput::new(reason))?);
    }
    Ok(if is_bitwise(stream) { bits.unwrap_or(1) } else { 1 })
}

/// The settings of a block that has no interleaver upstream to take them from.
fn sent(setup: &Setup, kind: Kind) -> Result<Order> {
    let input = setup.input("input")?;
    let mut bits = if is_bitwise(input) { Some(1) } else { symbol_bits(input) };
    if kind == Kind::Bits {
        let known = if is_bitwise(input) { input.whole_symbol() } else { bits };
        let stated = setup.stated_or("bits", known.filter(|&bits| bits <= 8))?;
        if let Some(known) = bits.filter(|&known| {
            known > stated
                || (known != stated && input.attached::<Coding>().and_then(Coding::code).is_some())
        }) {
            let reason = format!(
                "the labels of {} have {known} bits, not {stated}",
                input.origin(Fact::Alphabet)
            );
            return Err(BadInput::parameter("bits", reason).into());
        }
        bits = Some(stated);
    }
    let per_symbol = items_per_symbol(input, bits)? as f64;
    let known = input.frame.and_then(|items| whole(items / per_symbol));
    let unknown =
        || BadInput::parameter("frame", "the input has no frames of whole symbols; set `frame`");
    let frame = setup.stated_or("frame", known).map_err(|_| unknown())?;
    let count = input.padded_length.map(|items| (items / per_symbol) as u64);
    Ok(Order { kind, frame, bits, seed: setup.optional("seed")?, count })
}

/// Who undoes an interleaver.
#[derive(Clone, Copy)]
pub(super) enum Undoing {
    Block(Kind),
    /// A decoder, whose frames have so many symbols.
    Within(Kind, usize),
}

/// The settings of the interleaver upstream, checked against those that are stated.
pub(super) fn restored(setup: &Setup, undoing: Undoing) -> Result<Order> {
    let (Undoing::Block(kind) | Undoing::Within(kind, _)) = undoing;
    let own = || match undoing {
        Undoing::Block(_) => sent(setup, kind).map(|order| Order { count: None, ..order }),
        Undoing::Within(_, frame) => {
            Ok(Order { kind, frame, bits: None, seed: setup.optional("seed")?, count: None })
        }
    };
    let Some(applied) = setup.applied(INTERLEAVING) else { return own() };
    let Some(&theirs) = applied.detail::<Order>() else { return own() };
    let is_alike = theirs.kind == kind
        || (kind == Kind::Symbols && theirs.kind == Kind::Uniform && theirs.seed.is_some());
    if !is_alike && kind != Kind::Uniform {
        let fitting =
            NAMES.iter().find(|names| names.0 == theirs.kind).map_or("", |names| names.1[1]);
        setup.warn(format!("it does not undo {applied}; that takes a `{fitting}`"));
        return own().or(Ok(Order { kind, ..theirs }));
    }
    let show = |seed: Option<u64>| seed.map_or("redraw".into(), |seed| seed.to_string());
    let stated = |name| {
        anyhow::Ok(if setup.is_stated(name) { setup.optional::<usize>(name)? } else { None })
    };
    let frame =
        if let Undoing::Within(_, frame) = undoing { Some(frame) } else { stated("frame")? };
    let seed = if setup.is_stated("seed") { setup.optional("seed")? } else { theirs.seed };
    let (frame, bits) = (frame.unwrap_or(theirs.frame), stated("bits")?.or(theirs.bits));
    let order = Order { frame, bits, seed, ..theirs };
    let count = |bits: Option<usize>| bits.unwrap_or(0).to_string();
    for (name, own, other) in [
        ("frame", frame.to_string(), theirs.frame.to_string()),
        ("seed", show(seed), show(theirs.seed)),
        ("bits", count(bits), count(theirs.bits)),
    ] {
        if own != other {
            setup.contradiction(name, applied, setup.difference(name, own, applied, other))?;
        }
    }
    let input = setup.input("input")?;
    if let (Some(own), Some(sent)) = (symbol_bits(input), bits)
        && own != sent
        && theirs.kind != Kind::Bits
    {
        let origin = input.origin(Fact::Alphabet);
        let reason = format!(
            "{applied} moves {sent} bits together, but the symbols of {origin} hold {own}; split \
             them into bits first"
        );
        return Err(BadInput::new(reason).into());
    }
    Ok(order)
}

fn plan(setup: &Setup, order: Order, inverse: bool) -> Result<Plan> {
    let input = setup.input("input")?;
    let fits = match order.kind {
        Kind::Bits => is_bitwise(input) || input.item.is::<Symbol>(),
        Kind::Rails => {
            input.item.is::<fsdr_spacetime_dsp::Complex32>() || input.item.is::<RailMetrics>()
        }
        Kind::Uniform | Kind::Symbols => input.item.dtype.is_some(),
    };
    if !fits {
        let takes = match order.kind {
            Kind::Bits => "symbols, bits or LLRs (`bit_metrics` makes LLRs of metrics)",
            Kind::Rails => "samples or rail metrics",
            Kind::Uniform | Kind::Symbols => "a type that implements `Item::layout`",
        };
        return Err(
            BadInput::new(format!("`input` takes {takes}, not {}", input.item.name())).into()
        );
    }
    let make = move |launch: &Launch| match inverse {
        true => (order.interleaver(launch).inverse(), order.count(launch)),
        false => (order.interleaver(launch), u64::MAX),
    };
    let per_symbol = items_per_symbol(input, order.bits)?;
    let plan = match order.kind == Kind::Bits && input.item.is::<Symbol>() {
        true => Plan::plain(move |launch| {
            let (interleaver, count) = make(launch);
            Ok(BitInterleaver::new(interleaver).with_count(count))
        }),
        false => {
            (input.item.generic.interleaver)(per_symbol, Box::new(move |launch| Ok(make(launch))))
        }
    };
    let (frame, padded_length) = (order.frame * per_symbol, input.padded_length);
    let code = input
        .attached()
        .and_then(Coding::code)
        .filter(|_| order.kind == Kind::Bits && !inverse)
        .cloned();
    let (is_general, is_llr) =
        (setup.type_name() == NAMES[0].1[usize::from(inverse)], input.item.is::<Llr>());
    Ok(plan
        .rate("input", frame)
        .rate("output", frame)
        .keeps_grouping()
        .resolved("frame", Some(Value::count(order.frame)))
        .detail(order)
        .note(order)
        .describe("output", move |stream| {
            stream.padded_length = padded_length;
            if is_general {
                stream.frame = Some(frame as f64);
            }
            if is_llr && per_symbol > 1 {
                stream.symbol = Some(per_symbol as f64);
            }
            code.into_iter().for_each(|code| stream.attach(Coding::BitInterleaved(code)));
        }))
}
