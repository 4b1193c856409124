use anyhow::bail;
use fsdr_spacetime_dsp::cpm::Cpm;
use fsdr_spacetime_dsp::sync::{FoundBurst, KnownSymbolReceiver};
use futuresdr::runtime::dev::prelude::*;

use super::reports::{BurstMonitor, BurstReport, Scale};
use crate::facts::cpm::{CPM, receiver_params, scheme};
use crate::facts::packets::max_offset_param;
use crate::items::Symbol;
use crate::kernel::Outbox;
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup};

/// With `find = all`, how well the known symbols must match, as a share of all symbols' match.
/// Data that only resembles them fits worse than its own decisions do.
const LIKENESS: f64 = 0.9;
/// Known symbols that match this well are no chance, even if the rest of their burst is lost.
const CONVINCING: f64 = 0.65;

/// Decodes CPM bursts of any origin from symbols that they are known to hold.
///
/// # Stream inputs
///
/// `input`: samples.
///
/// `known`: the [`Symbol`]s that every burst holds.
///
/// # Stream outputs
///
/// `output`: the symbols of the burst that matches best.
///
/// # Message ports
///
/// `bursts`: reads the reports.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{arithmetic::Delay, cpm::CpmModulator, items::Symbol};
/// use fsdr_spacetime_blocks::sync::CpmBurstDetector;
/// use fsdr_spacetime_dsp::cpm::{Cpm, Modulator, Start};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
/// let sent: Vec<_> = (0..100_u32).map(|n| Symbol((n * n % 211 % 2) as u8)).collect();
/// let source = VectorSource::<Symbol>::new(sent.clone());
/// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, None)?);
/// let (late, known) = (Delay::<Complex32>::new(333), VectorSource::<Symbol>::new(sent[20..60].to_vec()));
/// let detector = CpmBurstDetector::new(&cpm, 20, 100, 0.01);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
/// connect!(fg, source > modulator > late > detector > sink; known > known.detector);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, sent);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
#[message_inputs(bursts)]
pub struct CpmBurstDetector {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[input]
    known: DefaultCpuReader<Symbol>,
    #[output]
    output: DefaultCpuWriter<Symbol>,
    wanted: Wanted,
    symbols: Vec<u8>,
    /// Made once the known symbols have all come.
    receiver: Option<KnownSymbolReceiver>,
    best: Option<FoundBurst>,
    /// The best match that was lost after its known symbols.
    lost: Option<FoundBurst>,
    monitor: BurstMonitor,
    decided: Outbox<u8>,
}

#[derive(Clone)]
struct Wanted {
    cpm: Cpm,
    known_at: usize,
    length: usize,
    max_offset: f64,
    all: bool,
    scale: Scale,
}

impl CpmBurstDetector {
    /// A detector for bursts of `length` symbols, whose known ones start at `known_at`. It searches
    /// carriers up to `max_offset` symbol rates away.
    pub fn new(cpm: &Cpm, known_at: usize, length: usize, max_offset: f64) -> Self {
        let scale = Scale::direct(cpm.sps(), None);
        Self::around(Wanted { cpm: cpm.clone(), known_at, length, max_offset, all: false, scale })
    }

    /// Makes it put out every burst, and not only the best.
    pub fn with_all_bursts(mut self) -> Self {
        self.wanted.all = true;
        self
    }

    /// A handle that reads the reports during or after the run.
    pub fn monitor(&self) -> BurstMonitor {
        self.monitor.clone()
    }

    fn around(wanted: Wanted) -> Self {
        Self {
            input: Default::default(),
            known: Default::default(),
            output: Default::default(),
            wanted,
            symbols: Vec::new(),
            receiver: None,
            best: None,
            lost: None,
            monitor: BurstMonitor::new(),
            decided: Outbox::default(),
        }
    }

    async fn bursts(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        Ok(self.monitor.answer(&message))
    }

    fn take(&mut self, burst: FoundBurst) {
        if !self.wanted.all {
            let best = if burst.symbols.is_empty() { &mut self.lost } else { &mut self.best };
            if best.as_ref().is_none_or(|best| burst.known_quality > best.known_quality) {
                *best = Some(burst);
            }
        } else if burst.symbols.is_empty() {
            if burst.known_quality >= CONVINCING {
                warn!("{}", self.loss(&burst));
            }
        } else if burst.known_quality >= LIKENESS * burst.quality {
            self.put(&burst);
        }
    }

    fn put(&mut self, burst: &FoundBurst) {
        let FoundBurst { start, frequency_offset, clock_ppm, index: h, snr_db, .. } = *burst;
        let (place, symbols) =
            (self.wanted.scale.place(start, frequency_offset), burst.symbols.len() as u64);
        if let Some(symbol) = burst.uncertain_from {
            warn!(
                "the burst at sample {:.0} fits badly from about its symbol {symbol} on; check \
                 `length` and `h`",
                place.sample
            );
        }
        let first_symbol = self.monitor.last().map_or(0, |last| last.first_symbol + last.symbols);
        self.monitor.record(BurstReport { first_symbol, symbols, clock_ppm, h, snr_db, ..place });
        self.decided.items.extend(&burst.symbols);
    }

    fn loss(&self, burst: &FoundBurst) -> String {
        let sample = self.wanted.scale.place(burst.start, 0.0).sample;
        format!(
            "the known symbols were found for a burst at sample {sample:.0}, but the burst was \
             lost; check `length`, `known_at` and `h`, or try cpm/receive"
        )
    }

    fn end(&mut self) -> Result<()> {
        let least = self.best.as_ref().map_or(0.0, |best| best.known_quality);
        let loss =
            self.lost.take().filter(|lost| lost.known_quality > least).map(|lost| self.loss(&lost));
        if let Some(best) = self.best.take() {
            self.put(&best);
        }
        match (loss, self.monitor.last()) {
            (Some(loss), None) => bail!(loss),
            (None, None) => bail!(
                "no burst holds the known symbols; check them, `sps`, the modulation and \
                 `max_offset`"
            ),
            (Some(loss), _) => warn!("{loss}; the symbols are those of a worse match"),
            _ => {}
        }
        Ok(())
    }

    fn learn(&mut self) -> Result<()> {
        let Wanted { cpm, known_at, length, max_offset, .. } = &self.wanted;
        let count = self.known.slice().len();
        self.symbols.extend(bytemuck::cast_slice::<_, u8>(&self.known.slice()[..count]));
        self.known.consume(count);
        if self.symbols.len() > *length {
            let reason = format!("there are more known symbols than the {length} of a burst");
            return Err(BadInput::parameter("length", reason).into());
        }
        if self.known.finished() {
            let receiver =
                KnownSymbolReceiver::new(cpm, &self.symbols, *known_at, *length, *max_offset);
            self.receiver = Some(receiver?);
        }
        Ok(())
    }
}

impl Kernel for CpmBurstDetector {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if !self.decided.deliver(&mut self.output, io) {
            return Ok(());
        }
        if self.receiver.is_none() {
            self.learn()?;
        }
        let Some(receiver) = &mut self.receiver else { return Ok(()) };
        let count = self.input.slice().len();
        receiver.push(&self.input.slice()[..count]);
        self.input.consume(count);
        self.decided.closed = self.input.finished();
        if self.decided.closed {
            receiver.finish();
        }
        let bursts: Vec<_> = std::iter::from_fn(|| receiver.next_burst()).collect();
        bursts.into_iter().for_each(|burst| self.take(burst));
        if self.decided.closed {
            self.end()?;
        }
        self.decided.deliver(&mut self.output, io);
        Ok(())
    }
}

const FIND: [(&str, bool); 2] = [("best", false), ("all", true)];

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "cpm_burst_detector",
        "Decodes CPM bursts of any origin from their known symbols",
        plan,
    )
    .details(
        "It finds the timing, a clock offset of up to 0.5%, the frequency and the phase itself, \
         and takes them to hold for the burst. It fails if it finds none.",
    )
    .follows(CPM)
    .params(receiver_params())
    .param(Param::integer("length", 1..=1 << 21, "Symbols in a burst"))
    .param(
        Param::integer("known_at", 0..=1 << 21, "The place of the first known symbol, from 0")
            .default(0),
    )
    .param(max_offset_param())
    .param(Param::choice(
        "find",
        &FIND,
        "The burst that matches best, at the end of the input; or each as it comes",
    ))
    .input(Port::of::<Complex32>("input", "The signal, at any level"))
    .input(Port::of::<Symbol>("known", "The known symbols, once"))
    .output(Port::of::<Symbol>("output", "`length` symbols per burst"))
    .reading("bursts", "What was measured on the latest 256 bursts")
}

fn plan(setup: &Setup) -> Result<Plan> {
    let wanted = Wanted {
        cpm: scheme(setup)?,
        known_at: setup.get("known_at")?,
        length: setup.get("length")?,
        max_offset: setup.get("max_offset")?,
        all: setup.choice("find", &FIND)?,
        scale: Scale::of(setup.input("input")?, setup.get("sps")?),
    };
    let (sps, m) = (wanted.cpm.sps(), wanted.cpm.m());
    Ok(Plan::new(move |launch| {
        let block = CpmBurstDetector::around(wanted.clone());
        launch.publish(block.monitor());
        Ok(block)
    })
    .rate("input", sps)
    .describe("output", move |stream| {
        stream.obscure();
        stream.detected(m);
    }))
}
