//! Between bits and symbols, hard or soft: how many bits a symbol holds, and with which labels.

use anyhow::Result;
use fsdr_spacetime_dsp::{Labelling, Labels};

use super::coding::Coding;
use crate::items::{Llr, Metric};
use crate::registry::{BadInput, Fact, Operation, Param, Plan, Setup, Stream, Value};

/// Bits to symbols, and symbols to bits. Each undoes the other.
const GROUPING: Operation = Operation::new("labelling");
const SPLITTING: Operation = Operation::new("split into bits");

const LABELLINGS: [(&str, Labelling); 2] =
    [("gray", Labelling::Gray), ("natural", Labelling::Natural)];

/// The parameter `labels` of a block that otherwise takes `default`.
pub(crate) fn labels_param(default: &'static str) -> Param {
    let help = "Which bits each symbol carries, the first bit highest; by default as in the block \
                that this undoes";
    Param::choice("labels", &LABELLINGS, help).default(default)
}

fn word(labelling: Labelling) -> &'static str {
    LABELLINGS.iter().find(|option| option.1 == labelling).map_or("", |option| option.0)
}

/// Refuses an `m` other than the number of metrics that each symbol of `input` is `known` to have.
pub(crate) fn expect_metrics(input: &Stream, known: Option<usize>, m: usize) -> Result<()> {
    let Some(known) = known.filter(|&known| known != m) else { return Ok(()) };
    let origin = input.origin(Fact::Symbol);
    let reason = format!("it is {m}, but {origin} gives {known} metrics for each symbol");
    Err(BadInput::parameter("m", reason).into())
}

/// What a block does between bits and symbols.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Grouping {
    pub m: usize,
    pub labelling: Labelling,
    to_symbols: bool,
    /// Whether it undoes the latest operation.
    undoes: bool,
}

impl Grouping {
    /// That of a block from bits to symbols. `size` is the alphabet if a parameter states it,
    /// with that parameter's name.
    pub fn to_symbols(setup: &Setup, size: Option<(&str, usize)>) -> Result<Self> {
        let input = setup.input("input")?;
        // The LLRs of a symbol come together.
        let together = input.whole_symbol().filter(|&bits| input.item.is::<Llr>() && bits <= 8);
        Self::settle(setup, true, size, together.map(|bits| 1 << bits), None)
    }

    /// That of a block from symbols to bits.
    pub fn to_bits(setup: &Setup, size: Option<(&str, usize)>) -> Result<Self> {
        let input = setup.input("input")?;
        let is_soft = input.item.is::<Metric>();
        let known = if is_soft { input.whole_symbol().or(input.alphabet) } else { input.alphabet };
        if is_soft && known.is_none() && size.is_none() {
            return Err(
                BadInput::parameter("m", "the input does not tell its alphabet; set `m`").into()
            );
        }
        let grouping = Self::settle(
            setup,
            false,
            size,
            known,
            input.labels.filter(|_| size.is_none() && !is_soft),
        )?;
        expect_metrics(input, known.filter(|_| is_soft), grouping.m)?;
        setup.expect_alphabet(size.map_or("m", |size| size.0), grouping.m)?;
        Ok(grouping)
    }

    fn settle(
        setup: &Setup,
        to_symbols: bool,
        size: Option<(&str, usize)>,
        known_size: Option<usize>,
        known_labels: Option<Labelling>,
    ) -> Result<Self> {
        let reverse = if to_symbols { SPLITTING } else { GROUPING };
        let latest =
            setup.input("input")?.history.last().filter(|latest| latest.operation == reverse);
        let latest = latest.and_then(|applied| Some((applied, *applied.detail::<Self>()?)));
        // Bits that a transmitter has just split are about to be grouped in another way.
        let inherited =
            latest.filter(|(applied, _)| applied.returning || !to_symbols).map(|latest| latest.1);
        let m = size.map(|size| size.1).or(inherited.map(|other| other.m)).or(known_size);
        let m = m.map_or_else(|| setup.optional("m"), |m| Ok(Some(m)))?.unwrap_or(2);
        let known_labels =
            inherited.filter(|other| other.m == m).map(|other| other.labelling).or(known_labels);
        let labelling = match known_labels.filter(|_| !setup.is_stated("labels")) {
            Some(labelling) => labelling,
            None => setup.choice("labels", &LABELLINGS)?,
        };
        Labels::new(m, labelling)?;
        let mut own = Self { m, labelling, to_symbols, undoes: false };
        let Some((applied, other)) = latest else { return Ok(own) };
        own.undoes = other.m == m && (m == 2 || other.labelling == labelling);
        if applied.returning && !own.undoes && other.m == m {
            let reason =
                setup.difference("labels", word(labelling), applied, word(other.labelling));
            setup.contradiction("labels", applied, reason)?;
        } else if applied.returning && !own.undoes && !to_symbols {
            let name = size.map_or("m", |size| size.0);
            let own = format!("an alphabet of {m}");
            setup.contradiction(name, applied, setup.difference(name, own, applied, other.m))?;
        }
        Ok(own)
    }

    pub fn labels(&self) -> Result<Labels> {
        Ok(Labels::new(self.m, self.labelling)?)
    }

    pub fn bits(&self) -> usize {
        self.m.ilog2() as usize
    }

    /// Adds it to the `plan` of its block.
    pub fn record(self, plan: Plan) -> Plan {
        let (own, reverse) =
            if self.to_symbols { (GROUPING, SPLITTING) } else { (SPLITTING, GROUPING) };
        let plan = match self.undoes {
            true => plan.undoes([reverse]),
            false => (plan.applies(own, self.m == 2 || self.labelling == Labelling::Natural))
                .resolved("m", Some(Value::count(self.m)))
                .resolved("labels", Some(word(self.labelling)))
                .detail(self),
        };
        plan.describe("output", move |stream| {
            let is_soft = stream.item.is::<Metric>() || stream.item.is::<Llr>();
            if self.to_symbols {
                // Undoing a split gives back the labels of a code, whose bits are their own.
                let labels = if self.undoes { Labelling::Natural } else { self.labelling };
                (stream.alphabet, stream.labels) = (Some(self.m), Some(labels));
                stream.symbol = Some(if is_soft { self.m as f64 } else { 1.0 });
            } else {
                (stream.alphabet, stream.labels) = (None, None);
                stream.symbol = if is_soft { Some(self.bits() as f64) } else { stream.symbol };
                stream.attach(Coding::Gone);
            }
        })
    }
}
