//! Between hard and soft values, and from the soft values of bits to those of symbols.

use anyhow::Result;
use fsdr_spacetime_dsp::{Labelling, Labels};

use crate::facts::grouping::{Grouping, expect_metrics, labels_param};
use crate::items::{Bit, Llr, Metric, Symbol};
use crate::kernel::{Converter, itemwise};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup};

/// Decides each bit by the sign of its LLR.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{basic::LlrsToBits, items::{Bit, Llr}};
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let mut fg = Flowgraph::new();
/// let source = VectorSource::<Llr>::new(vec![Llr(0.3), Llr(-2.0)]);
/// let (block, sink) = (LlrsToBits::by_sign(), VectorSink::<Bit>::new(8));
/// connect!(fg, source > block > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &[Bit(0), Bit(1)]);
/// # Ok::<(), anyhow::Error>(())
/// ```
pub type LlrsToBits = Converter<Llr, Bit>;

impl LlrsToBits {
    /// A block that gives 1 for a negative LLR.
    pub fn by_sign() -> Self {
        itemwise(|Llr(llr)| Bit((llr < 0.0).into()))
    }
}

/// Gives decided bits an LLR, so that a decoder can take them.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{basic::BitsToLlrs, items::{Bit, Llr}};
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let mut fg = Flowgraph::new();
/// let source = VectorSource::<Bit>::new(vec![Bit(0), Bit(1)]);
/// let (block, sink) = (BitsToLlrs::with_llr(4.0), VectorSink::<Llr>::new(8));
/// connect!(fg, source > block > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &[Llr(4.0), Llr(-4.0)]);
/// # Ok::<(), anyhow::Error>(())
/// ```
pub type BitsToLlrs = Converter<Bit, Llr>;

impl BitsToLlrs {
    /// A block that gives `llr` for a 0, and its negative for a 1.
    pub fn with_llr(llr: f32) -> Self {
        itemwise(move |Bit(bit)| Llr(if bit == 0 { llr } else { -llr }))
    }
}

/// Adds up the LLRs of each symbol's bits into a metric for each of its values.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{basic::LlrsToMetrics, items::{Llr, Metric}};
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let mut fg = Flowgraph::new();
/// let labels = fsdr_spacetime_dsp::Labels::new(4, fsdr_spacetime_dsp::Labelling::Gray)?;
/// let source = VectorSource::<Llr>::new(vec![Llr(2.0), Llr(-1.0)]);
/// let (block, sink) = (LlrsToMetrics::with_labels(&labels), VectorSink::<Metric>::new(8));
/// connect!(fg, source > block > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &[0.0, 1.0, -1.0, -2.0].map(Metric));
/// # Ok::<(), anyhow::Error>(())
/// ```
pub type LlrsToMetrics = Converter<Llr, Metric>;

impl LlrsToMetrics {
    /// A block for symbols with these labels. It counts the bits as independent.
    pub fn with_labels(labels: &Labels) -> Self {
        let (bits, symbols) = (labels.bits(), labels.symbols().to_vec());
        Self::with_rates([bits, symbols.len()], move |llrs, metrics| {
            for (llrs, metrics) in llrs.chunks(bits).zip(metrics.chunks_mut(symbols.len())) {
                for (label, &symbol) in symbols.iter().enumerate() {
                    let ones =
                        llrs.iter().rev().enumerate().filter(|(bit, _)| label >> bit & 1 == 1);
                    metrics[usize::from(symbol)].0 = ones.fold(0.0, |sum, (_, llr)| sum - llr.0);
                }
            }
        })
    }
}

/// Decides on the likeliest value of each symbol.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{basic::MetricsToSymbols, items::{Metric, Symbol}};
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let mut fg = Flowgraph::new();
/// let source = VectorSource::<Metric>::new([-2.0, 0.5, 0.0].map(Metric).into());
/// let (block, sink) = (MetricsToSymbols::likeliest(3)?, VectorSink::<Symbol>::new(8));
/// connect!(fg, source > block > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &[Symbol(1)]);
/// # Ok::<(), anyhow::Error>(())
/// ```
pub type MetricsToSymbols = Converter<Metric, Symbol>;

impl MetricsToSymbols {
    /// A block for symbols of `m` values, from 2 to 256. The first of equals wins.
    pub fn likeliest(m: usize) -> Result<Self> {
        BadInput::check_alphabet(m)?;
        Ok(Self::with_rates([m, 1], move |metrics, symbols| {
            for (metrics, symbol) in metrics.chunks(m).zip(symbols) {
                let better = |best: usize, value: usize| {
                    if metrics[value].0 > metrics[best].0 { value } else { best }
                };
                symbol.0 = (1..m).fold(0, better) as u8;
            }
        }))
    }
}

/// Gives decided symbols a metric for each value, so that a decoder can take them.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{basic::SymbolsToMetrics, items::{Metric, Symbol}};
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let mut fg = Flowgraph::new();
/// let labels = fsdr_spacetime_dsp::Labels::new(4, fsdr_spacetime_dsp::Labelling::Gray)?;
/// let source = VectorSource::<Symbol>::new(vec![Symbol(2)]);
/// let (block, sink) = (SymbolsToMetrics::by_bits(&labels, 1.0), VectorSink::<Metric>::new(8));
/// connect!(fg, source > block > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &[-2.0, -1.0, 0.0, -1.0].map(Metric));
/// # Ok::<(), anyhow::Error>(())
/// ```
pub type SymbolsToMetrics = Converter<Symbol, Metric>;

impl SymbolsToMetrics {
    /// A block that takes `llr` off a value's metric for each bit in which its label differs.
    pub fn by_bits(labels: &Labels, llr: f32) -> Self {
        let mut of_symbol = vec![0_usize; labels.symbols().len()];
        labels
            .symbols()
            .iter()
            .enumerate()
            .for_each(|(label, &symbol)| of_symbol[usize::from(symbol)] = label);
        Self::by_distance(of_symbol.len(), move |a, b| {
            (of_symbol[a] ^ of_symbol[b]).count_ones() as f32 * llr
        })
    }

    /// A symbol outside the alphabet is an erasure.
    fn by_distance(m: usize, distance: impl Fn(usize, usize) -> f32) -> Self {
        let table: Vec<_> = (0..m * m).map(|at| Metric(-distance(at / m, at % m))).collect();
        Self::with_rates([1, m], move |symbols, metrics| {
            for (symbol, metrics) in symbols.iter().zip(metrics.chunks_mut(m)) {
                match table.chunks(m).nth(symbol.0.into()) {
                    Some(row) => metrics.copy_from_slice(row),
                    None => metrics.fill(Metric(0.0)),
                }
            }
        })
    }
}

pub(super) fn block_types() -> [BlockType; 5] {
    let m = || {
        Param::integer("m", 2..=256, "Values of a symbol; by default those of the input").optional()
    };
    let error_rate = || {
        Param::number(
            "error_rate",
            1e-9..=0.49,
            "The chance that a decided bit is wrong, which sets the scale",
        )
        .default(0.02)
    };
    [
        BlockType::new("llrs_to_bits", "Decides each bit by the sign of its soft value", |_| {
            Ok(Plan::plain(|_| Ok(LlrsToBits::by_sign())))
        })
        .input(Port::of::<Llr>("input", "ln P(0)/P(1)"))
        .output(Port::of::<Bit>("output", "1 where that is negative")),
        BlockType::new("bits_to_llrs", "Gives decided bits an LLR, for a decoder", |setup| {
            let llr = llr(setup)?;
            Ok(Plan::plain(move |_| Ok(BitsToLlrs::with_llr(llr))))
        })
        .param(error_rate())
        .input(Port::of::<Bit>("input", "The decisions"))
        .output(Port::of::<Llr>("output", "All of one size")),
        BlockType::new(
            "llrs_to_metrics",
            "Groups the LLRs of bits into the metrics of symbols",
            grouping_plan,
        )
        .details("It counts the bits as independent. Erasures complete the last symbol.")
        .params([m(), labels_param("natural")])
        .input(Port::of::<Llr>("input", "Those of each symbol, the highest bit first"))
        .output(Port::of::<Metric>("output", "One for each value of each symbol")),
        BlockType::new(
            "metrics_to_symbols",
            "Decides on the likeliest value of each symbol",
            deciding_plan,
        )
        .param(m())
        .input(Port::of::<Metric>("input", "One for each value of each symbol"))
        .output(Port::of::<Symbol>("output", "The decisions")),
        BlockType::new(
            "symbols_to_metrics",
            "Gives decided symbols a metric for each value, for a decoder",
            hard_plan,
        )
        .details(
            "The metric falls with the bits in which a value's label differs from the decided \
             one's.",
        )
        .params([m(), error_rate()])
        .input(Port::of::<Symbol>("input", "The decisions"))
        .output(Port::of::<Metric>("output", "One for each value of each symbol")),
    ]
    .map(BlockType::converts)
}

fn llr(setup: &Setup) -> Result<f32> {
    Ok((setup.get::<f64>("error_rate")?.recip() - 1.0).ln() as f32)
}

fn grouping_plan(setup: &Setup) -> Result<Plan> {
    let grouping = Grouping::to_symbols(setup, setup.optional("m")?.map(|m| ("m", m)))?;
    let labels = grouping.labels()?;
    let plan = Plan::plain(move |_| Ok(LlrsToMetrics::with_labels(&labels)));
    Ok(grouping.record(plan).rate("input", grouping.bits()).rate("output", grouping.m))
}

fn deciding_plan(setup: &Setup) -> Result<Plan> {
    let input = setup.input("input")?;
    let m = setup.stated_or("m", input.whole_symbol())?;
    BadInput::check_alphabet(m)?;
    expect_metrics(input, input.whole_symbol(), m)?;
    let plan = Plan::plain(move |_| MetricsToSymbols::likeliest(m));
    Ok(plan.rate("input", m).describe("output", move |stream| stream.detected(m)))
}

fn hard_plan(setup: &Setup) -> Result<Plan> {
    let (input, llr) = (setup.input("input")?, llr(setup)?);
    let m = setup.stated_or("m", input.alphabet)?;
    setup.expect_alphabet("m", m)?;
    let labels = Labels::new(m, input.labels.unwrap_or(Labelling::Natural)).ok();
    let plan = Plan::plain(move |_| {
        Ok(match &labels {
            Some(labels) => SymbolsToMetrics::by_bits(labels, llr),
            None => SymbolsToMetrics::by_distance(m, |a, b| f32::from(a != b) * llr),
        })
    });
    Ok(plan.rate("output", m).describe("output", move |stream| stream.detected(m)))
}
