use anyhow::bail;
use fsdr_spacetime_dsp::cpm::Cpm;
use fsdr_spacetime_dsp::sync::{FoundBurst, KnownSymbolReceiver};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::{CPM, receiver_params, scheme};
use crate::facts::packets::max_offset_param;
use crate::items::Symbol;
use crate::kernel::Outbox;
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup};

/// With `find = all`, how well the known symbols must match, as a share of all symbols' match.
/// Data that only resembles them fits worse than its own decisions do.
const LIKENESS: f64 = 0.9;

/// Decodes CPM bursts of any origin from symbols that they are known to hold.
#[derive(Block)]
struct CpmBurstDetector {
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
    decided: Outbox<u8>,
}

#[derive(Clone)]
struct Wanted {
    cpm: Cpm,
    known_at: usize,
    length: usize,
    max_offset: f64,
    all: bool,
}

impl CpmBurstDetector {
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
        while let Some(burst) = receiver.next_burst() {
            if self.wanted.all && burst.known_quality >= LIKENESS * burst.quality {
                self.decided.items.extend(&burst.symbols);
                self.best = Some(burst);
            } else if !self.wanted.all
                && self.best.as_ref().is_none_or(|best| burst.known_quality > best.known_quality)
            {
                self.best = Some(burst);
            }
        }
        match &self.best {
            None if self.decided.closed => bail!(
                "no burst holds the known symbols; check them, `sps`, the modulation and `max_offset`"
            ),
            Some(best) if self.decided.closed && !self.wanted.all => {
                self.decided.items.extend(&best.symbols)
            }
            _ => {}
        }
        self.decided.deliver(&mut self.output, io);
        Ok(())
    }
}

const FIND: [(&str, bool); 2] = [("best", false), ("all", true)];

pub(super) fn block_type() -> BlockType {
    BlockType::new("cpm_burst_detector", "Decodes CPM bursts of any origin from their known symbols", plan)
        .details("It finds the timing, the frequency and the phase itself, and takes them to hold for the burst. It fails if it finds none.")
        .follows(CPM)
.params(receiver_params())
        .param(Param::integer("length", 1..=1 << 21, "Symbols in a burst"))
        .param(Param::integer("known_at", 0..=1 << 21, "The place of the first known symbol, from 0").default(0))
        .param(max_offset_param())
        .param(Param::choice("find", &FIND, "The burst that matches best, at the end of the input; or each as it comes"))
        .input(Port::of::<Complex32>("input", "The signal, at any level"))
        .input(Port::of::<Symbol>("known", "The known symbols, once"))
        .output(Port::of::<Symbol>("output", "`length` symbols per burst"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let wanted = Wanted {
        cpm: scheme(setup)?,
        known_at: setup.get("known_at")?,
        length: setup.get("length")?,
        max_offset: setup.get("max_offset")?,
        all: setup.choice("find", &FIND)?,
    };
    let (sps, m) = (wanted.cpm.sps(), wanted.cpm.m());
    Ok(Plan::new(move |_| {
        Ok(CpmBurstDetector {
            input: Default::default(),
            known: Default::default(),
            output: Default::default(),
            wanted: wanted.clone(),
            symbols: Vec::new(),
            receiver: None,
            best: None,
            decided: Outbox::default(),
        })
    })
    .rate("input", sps)
    .describe("output", move |stream| {
        stream.obscure();
        stream.detected(m);
    }))
}
