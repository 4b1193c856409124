use std::pin::Pin;
use std::time::Duration;

use fsdr_spacetime_dsp::sync::{Lock, Synchroniser};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::antennas_param;
use crate::facts::channel::TransmitAntennas;
use crate::facts::packets::{
    frame_params, latency, latency_param, max_offset_param, search, search_params,
};
use crate::items::{BurstInfo, Gain};
use crate::kernel::{
    Deadline, Turn, consume, produce, readers, slices, slices_mut, writer, writers,
};
use crate::registry::host::CopiesInput;
use crate::registry::{BlockType, Param, Plan, Port, Setup};

/// The most frames that a detector holds while it waits to fill its vector lanes.
const HELD_FRAMES: usize = 15;
/// The most samples taken at a time, which keeps them in the cache.
const PIECE: usize = 1 << 14;

/// Finds bursts, and hands a receiver their bodies on time, on frequency and with their gains.
///
/// # Stream inputs
///
/// `input[r]`: the samples of each receive antenna, at any level.
///
/// # Stream outputs
///
/// `output[r]`: the body of each burst, with noise of unit power.
///
/// `gains`: one matrix of [`Gain`]s per symbol.
///
/// `bursts`: one [`BurstInfo`] per body.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{arithmetic::Delay, channel::Awgn, items::{BurstInfo, Gain}};
/// use fsdr_spacetime_blocks::sync::{BurstFramer, BurstSynchroniser};
/// use fsdr_spacetime_dsp::{random::Seed, sync::{BurstFormat, BurstSettings, Synchroniser}};
/// use futuresdr::{blocks::{NullSink, VectorSink, VectorSource}, prelude::*};
///
/// let format = BurstFormat::new(BurstSettings::new(100, 4))?;
/// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; format.body_samples()]);
/// let framer = BurstFramer::new(&format, 200);
/// let (late, noise) = (Delay::<Complex32>::new(123), Awgn::new(20.0, 1.0, Seed::new(1)));
/// let finder = BurstSynchroniser::new(Synchroniser::new(&format, 1, 0.01)?, None);
/// let (body, gains) = (NullSink::<Complex32>::new(), NullSink::<Gain>::new());
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<BurstInfo>::new(0));
/// connect!(fg,
///     source > input[0].framer.output[0] > late > noise > input[0].finder;
///     finder.output[0] > body;
///     finder.gains > gains;
///     finder.bursts > sink;
/// );
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// // It finds that one burst, and none in the noise around it.
/// assert_eq!(output.len(), 1);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct BurstSynchroniser {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    #[output]
    output: Vec<DefaultCpuWriter<Complex32>>,
    #[output]
    gains: DefaultCpuWriter<Gain>,
    #[output]
    bursts: DefaultCpuWriter<BurstInfo>,
    synchroniser: Synchroniser,
    sample_rate_hz: f64,
    /// Blank bodies that are due, and the burst that follows them.
    blanks: usize,
    found: Option<Lock>,
    deadline: Deadline,
    /// The blank bodies to put out when the deadline is due.
    flush: usize,
    /// The samples from one burst to the next, and where that is expected.
    slots: Option<(f64, f64)>,
    ended: bool,
}

impl BurstSynchroniser {
    /// A block around `synchroniser`. With `sample_rate_hz`, reports have seconds and hertz too.
    pub fn new(synchroniser: Synchroniser, sample_rate_hz: Option<f64>) -> Self {
        let (rx, (samples, gains)) = (synchroniser.rx(), sizes(&synchroniser));
        Self {
            input: readers(rx, 1),
            output: writers(rx, samples),
            gains: writer(gains),
            bursts: Default::default(),
            synchroniser,
            sample_rate_hz: sample_rate_hz.unwrap_or(f64::NAN),
            blanks: 0,
            found: None,
            deadline: Deadline::new(None),
            flush: 0,
            slots: None,
            ended: false,
        }
    }

    /// When no burst has come for `latency`, pushes the last ones through the receiver with
    /// `blanks` blank bodies.
    pub fn with_flush(self, latency: Duration, blanks: usize) -> Self {
        Self { deadline: Deadline::new(Some(latency)), flush: blanks, ..self }
    }

    /// Expects a burst every `period` samples, and puts out a blank body for each that it misses.
    pub fn with_slots(self, period: usize) -> Self {
        Self { slots: Some((period.max(1) as f64, 0.0)), ..self }
    }

    /// Puts out a burst's body, or a blank one.
    fn put(&mut self, lock: Option<Lock>) {
        let (samples, gains) = sizes(&self.synchroniser);
        let mut bodies = slices_mut(&mut self.output);
        let matrices = bytemuck::cast_slice_mut(&mut self.gains.slice()[..gains]);
        let mut burst = BurstInfo::default();
        if let Some(lock) = lock {
            self.synchroniser.extract(&mut bodies, matrices);
            let settings = self.synchroniser.format().settings();
            burst = BurstInfo {
                start: lock.start,
                frequency_offset: lock.frequency_offset,
                clock_ppm: lock.clock_ppm,
                snr_db: lock.snr_db,
                skew: lock.skew,
                sample_rate_hz: self.sample_rate_hz,
                sps: settings.sps as f64,
                rx: bodies.len() as u32,
                tx: settings.antennas as u32,
                ..burst
            };
            burst.gains[..lock.gains.len()].copy_from_slice(&lock.gains);
            self.deadline.cancel();
            self.deadline.start();
        } else {
            bodies.iter_mut().for_each(|body| body[..samples].fill(Complex32::ZERO));
            matrices.fill(Complex32::ZERO);
        }
        self.bursts.slice()[0] = burst;
        produce(&mut self.output, samples);
        self.gains.produce(gains);
        self.bursts.produce(1);
    }

    /// Looks for what to put out next. Returns whether to go on.
    fn look(&mut self) -> bool {
        self.found = self.synchroniser.next_burst();
        if let Some((period, due)) = &mut self.slots {
            let settled = self.synchroniser.settled() as f64;
            let start = self.found.as_ref().map(|lock| lock.start);
            let missed = ((start.unwrap_or(settled) - *due) / *period).round();
            self.blanks = missed as usize;
            *due += self.blanks as f64 * *period;
            match start {
                Some(start) if missed >= 0.0 => *due = start + *period,
                Some(_) => self.found = None,
                None => return self.blanks > 0,
            }
            return true;
        }
        if self.found.is_none() && self.deadline.is_due() {
            self.deadline.cancel();
            self.blanks = self.flush;
        }
        self.found.is_some() || self.blanks > 0
    }
}

/// The samples and the gains of a body.
fn sizes(synchroniser: &Synchroniser) -> (usize, usize) {
    let (format, settings) = (synchroniser.format(), synchroniser.format().settings());
    (format.body_samples(), settings.symbols * settings.antennas * synchroniser.rx())
}

impl Kernel for BurstSynchroniser {
    type BlockOn = Timer;

    fn block_on(&mut self) -> Option<Pin<&mut Timer>> {
        self.deadline.timer()
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (samples, gains) = sizes(&self.synchroniser);
        while self.blanks > 0 || self.found.is_some() || self.look() {
            let room = Turn::default().outputs(&mut self.output, samples);
            if room.output(&mut self.gains, gains).output(&mut self.bursts, 1).steps() == 0 {
                return Ok(());
            }
            if self.blanks > 0 {
                self.blanks -= 1;
                self.put(None);
            } else if let Some(lock) = self.found.take() {
                self.put(Some(lock));
            }
        }
        io.finished = self.ended;
        let turn = Turn::default().inputs(&mut self.input, 1);
        let count = turn.steps().min(PIECE);
        self.synchroniser.push(&slices(&mut self.input, count));
        consume(&mut self.input, count);
        if turn.is_last() && count == turn.steps() {
            self.synchroniser.finish();
            self.ended = true;
        }
        io.call_again = count > 0 || self.ended;
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    let flush = "Seconds without a burst after which blank bodies push the last packets through \
                 the receiver";
    let slotted = "Bursts follow each other from the start, `gap` apart; a blank body stands for \
                   each that is missed, so that errors can be counted";
    BlockType::new(
        "burst_synchroniser",
        "Finds bursts, and their timing, frequency, gains and noise",
        plan,
    )
    .details(
        "It undoes `burst_framer`. A body has frames × (frame + extra) × step_symbols symbols, \
         and is scaled so that its noise has unit power.",
    )
    .params(frame_params())
    .param(
        Param::integer("extra", 0..=1 << 10, "Steps that the transmitter adds to each frame")
            .default(0),
    )
    .param(Param::integer("step_symbols", 1..=1024, "Symbols in a step").default(1))
    .param(Param::integer("sps", 2..=1024, "Samples per symbol"))
    .param(antennas_param("tx", "Transmit antennas").default(1))
    .params(super::format_params())
    .param(max_offset_param())
    .params(search_params())
    .param(latency_param(flush))
    .param(Param::flag("slotted", slotted).default(false))
    .input(Port::of::<Complex32>("input", "One stream per receive antenna").group())
    .output(Port::of::<Complex32>("output", "The body of each burst").group())
    .output(Port::of::<Gain>("gains", "One matrix per symbol").optional())
    .output(Port::of::<BurstInfo>("bursts", "What was measured on each").optional())
}

fn plan(setup: &Setup) -> Result<Plan> {
    let count = |name| setup.get::<usize>(name);
    let (frames, tx, rx) = (count("frames")?, count("tx")?, setup.input("input")?.width);
    let symbols = frames * (count("frame")? + count("extra")?) * count("step_symbols")?;
    let format = super::format(setup, symbols, count("sps")?, tx)?;
    let synchroniser = Synchroniser::new(&format, rx, setup.get("max_offset")?)?;
    let search = search(setup)?;
    let synchroniser = synchroniser.with_wide_search(search);
    let (period, (samples, gains)) =
        (format.samples() + super::gap(setup, &format)?, sizes(&synchroniser));
    let (slotted, latency) = (setup.get("slotted")?, latency(setup)?);
    let (sps, sample_rate_hz) = (format.body_sps() as f64, setup.input("input")?.rate_hz);
    let stride = format.settings().sps as f64 / sps;
    let bits = setup.input("input")?.bits_per_item.map(|bits| bits * stride);
    Ok(Plan::plain(move |launch| {
        launch.publish(synchroniser.clone());
        let block = BurstSynchroniser::new(synchroniser.clone(), sample_rate_hz);
        Ok(match latency {
            _ if slotted => block.with_slots(period),
            Some(latency) => block.with_flush(latency, HELD_FRAMES.div_ceil(frames)),
            None => block,
        })
    })
    .rate("input", period)
    .rate("output", samples)
    .rate("gains", gains)
    .delay(if search > 0.0 { 4 + Synchroniser::NARROW_BURSTS } else { 4 })
    .note(CopiesInput)
    .describe("output", move |stream| {
        (stream.packet, stream.frame) = (Some(samples as f64), Some((samples / frames) as f64));
        (stream.symbol, stream.bits_per_item, stream.length) = (Some(sps), bits, None);
        (stream.power, stream.noise_power) = (None, Some(1.0));
        (stream.delay, stream.gain, stream.drifts, stream.faded) =
            (0.0, Complex64::ONE, false, true);
    })
    .describe("gains", move |stream| {
        stream.symbol = Some((rx * tx) as f64);
        stream.attach(TransmitAntennas(tx));
    }))
}
