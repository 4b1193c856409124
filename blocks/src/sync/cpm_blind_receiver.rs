use std::pin::Pin;

use fsdr_spacetime_dsp::cpm::Pulse;
use fsdr_spacetime_dsp::sync::{BlindReceiver, BlindSettings, Measurement};
use futuresdr::runtime::dev::prelude::*;

use super::reports::{BurstMonitor, BurstReport, Scale};
use crate::facts::cpm::{CPM, bt_param};
use crate::facts::packets::{latency, latency_param};
use crate::items::Symbol;
use crate::kernel::{Deadline, Outbox};
use crate::registry::host::CopiesInput;
use crate::registry::{BlockType, Param, Plan, Port, Setup, Value};

/// Finds the symbols of a CPM or FSK signal of any origin, from rough figures.
///
/// # Stream inputs
///
/// `input`: samples, at any level.
///
/// # Stream outputs
///
/// `output`: the [`Symbol`]s of each burst in turn.
///
/// # Message ports
///
/// `bursts`: answers `Null` with the latest 256 [`BurstReport`]s, as maps.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{cpm::CpmModulator, items::Symbol, sync::CpmBlindReceiver};
/// use fsdr_spacetime_dsp::cpm::{Cpm, Modulator, Start};
/// use fsdr_spacetime_dsp::sync::BlindSettings;
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let (mut fg, sent) = (Flowgraph::new(), (0..200_u32).map(|n| Symbol(n.count_ones() as u8 % 2)));
/// let source = VectorSource::<Symbol>::new(sent.clone().collect());
/// let cpm = Cpm::new(2, "1.3".parse()?, "1rec".parse()?)?;
/// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, None)?);
/// let receiver = CpmBlindReceiver::new(BlindSettings::new(2), None)?;
/// let sink = VectorSink::<Symbol>::new(200);
/// let monitor = receiver.monitor();
/// connect!(fg, source > modulator > receiver > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert!(sent.eq(fg.block(&sink)?.items().clone()) && (monitor.reports()[0].h - 1.3).abs() < 0.01);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
#[message_inputs(bursts)]
pub struct CpmBlindReceiver {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Symbol>,
    receiver: BlindReceiver,
    scale: Scale,
    monitor: BurstMonitor,
    decided: Outbox<u8>,
    deadline: Deadline,
}

impl CpmBlindReceiver {
    /// A receiver. With `sample_rate_hz`, its reports have seconds and hertz too.
    pub fn new(settings: BlindSettings, sample_rate_hz: Option<f64>) -> Result<Self> {
        let scale = Scale::direct(settings.sps, sample_rate_hz);
        let (receiver, (input, output, decided)) =
            (BlindReceiver::new(settings)?, Default::default());
        Ok(Self {
            input,
            output,
            receiver,
            scale,
            monitor: BurstMonitor::new(),
            decided,
            deadline: Deadline::new(None),
        })
    }

    /// A handle that outlives the flowgraph.
    pub fn monitor(&self) -> BurstMonitor {
        self.monitor.clone()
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

    fn record(&self, bursts: Vec<Measurement>) {
        for Measurement {
            start,
            first_symbol,
            symbols,
            frequency_offset,
            clock_ppm,
            index,
            snr_db,
            ..
        } in bursts
        {
            let place = self.scale.place(start * self.scale.sps, frequency_offset);
            self.monitor.record(BurstReport {
                first_symbol,
                symbols,
                clock_ppm,
                h: index,
                snr_db,
                ..place
            });
        }
    }
}

impl Kernel for CpmBlindReceiver {
    type BlockOn = Timer;

    fn block_on(&mut self) -> Option<Pin<&mut Timer>> {
        self.deadline.timer()
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if !self.decided.deliver(&mut self.output, io) {
            return Ok(());
        }
        let (ended, samples) = (self.input.finished(), self.input.slice());
        let (count, mut bursts) =
            (samples.len(), self.receiver.push(samples, &mut self.decided.items));
        self.input.consume(count);
        if count > 0 {
            self.deadline.cancel();
            self.deadline.start();
        }
        if ended {
            bursts.extend(self.receiver.finish(&mut self.decided.items));
        } else if self.deadline.is_due() {
            self.deadline.cancel();
            bursts.extend(self.receiver.release(&mut self.decided.items));
        }
        self.record(bursts);
        self.decided.closed = ended;
        self.decided.deliver(&mut self.output, io);
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    let sps = Param::integer(
        "sps",
        4..=128,
        "Samples per nominal symbol, a power of two; an index of 4 needs 4·m",
    );
    BlockType::new(
        "cpm_blind_receiver",
        "Finds the symbols of any CPM or FSK signal, from rough figures",
        plan,
    )
    .details(
        "The symbol rate may be off by 1%, and the carrier by half a symbol rate. It finds \
         bursts, follows their clock and carrier, and measures the index and the pulse. \
         `spacetime run` fails if it finds no signal.",
    )
    .param(Param::integer("m", 2..=16, "Symbols in the alphabet").default(2))
    .param(sps.default(8).derived(|input| input.whole_symbol().map(Value::count)))
    .param(
        Param::number("h", 0.1..=8.0, "The nominal index; the true one is measured in any case")
            .or_word("auto"),
    )
    .param(
        Param::text(
            "pulse",
            "The frequency pulse, such as 1rec or 3gauss; by default it is measured",
        )
        .or_word("auto"),
    )
    .param(bt_param().optional())
    .param(
        Param::integer(
            "memory",
            1..=16,
            "Symbols for which the phase must hold; by default it is measured",
        )
        .or_word("auto"),
    )
    .param(latency_param(
        "Seconds without input after which it puts out the bursts that have ended",
    ))
    .input(Port::of::<Complex32>("input", "The signal, at any level"))
    .output(Port::of::<Symbol>("output", "The symbols of each burst in turn"))
    .reading("bursts", "What was measured on the latest 256 bursts")
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (mut settings, bt) = (BlindSettings::new(setup.get("m")?), setup.optional::<f64>("bt")?);
    (settings.sps, settings.index, settings.memory) =
        (setup.get("sps")?, setup.optional("h")?, setup.optional("memory")?);
    let pulse = setup.optional::<String>("pulse")?.or(bt.map(|_| "3gauss".into()));
    settings.pulse =
        pulse.map(|pulse| pulse.parse::<Pulse>()?.with_bt(bt.unwrap_or(0.3))).transpose()?;
    BlindReceiver::new(settings)?;
    if setup.applied(CPM).is_some() {
        setup.expect_sps(settings.sps)?;
    }
    if setup.is_counted() {
        setup.warn(
            "it may add or drop symbols at the edges of a burst, after which the error counter is \
             out of step",
        );
    }
    let (scale, latency) = (Scale::of(setup.input("input")?, settings.sps), latency(setup)?);
    let plan = Plan::new(move |launch| {
        let block = CpmBlindReceiver {
            scale,
            deadline: Deadline::new(latency),
            ..CpmBlindReceiver::new(settings, None)?
        };
        launch.publish(block.monitor());
        Ok(block)
    });
    Ok(plan.rate("input", settings.sps).delay(BlindReceiver::DELAY).note(CopiesInput).describe(
        "output",
        move |stream| {
            stream.obscure();
            stream.detected(settings.m);
        },
    ))
}
