use fsdr_spacetime_dsp::measure::{ErrorCounts, ErrorTally, FailedTrial};
use futuresdr::runtime::dev::prelude::*;

use crate::items::Bit;
use crate::kernel::{Shared, Turn, pmt_map};
use crate::registry::host::{CountedStream, TrialBits};
use crate::registry::{BadInput, BlockType, Fact, Param, Plan, Port, Setup, whole};

/// How far `sent` may run ahead when no loader sizes the buffers, in bits.
const DEFAULT_LEAD: usize = 1 << 22;
/// A trial this many fades long is as good as independent of the next.
const FADES_PER_TRIAL: f64 = 10.0;

/// Counts the bits and frames that arrive wrong.
///
/// # Stream inputs
///
/// `received`, `sent`: [`Bit`]s. The path to `received` may delay them by four million bits;
/// for more, raise the buffer size of `sent`.
///
/// # Message ports
///
/// `counts`: answers `Null` with the counts, the error rate and its 95% interval.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Bit, measure::ErrorCounter};
/// use futuresdr::{blocks::VectorSource, prelude::*};
///
/// let sent = VectorSource::<Bit>::new(vec![Bit(0); 2000]);
/// let received = VectorSource::<Bit>::new((0..2000).map(|n| Bit((n < 3).into())).collect());
/// let errors = ErrorCounter::default();
/// let monitor = errors.monitor();
/// let mut fg = Flowgraph::new();
/// connect!(fg, sent > sent.errors; received > received.errors);
/// Runtime::new().run(fg)?;
/// let counts = monitor.counts();
/// assert_eq!((counts.bits, counts.bit_errors, counts.frame_errors), (2000, 3, 1));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
#[message_inputs(counts)]
pub struct ErrorCounter {
    #[input]
    received: DefaultCpuReader<Bit>,
    #[input]
    sent: DefaultCpuReader<Bit>,
    monitor: ErrorMonitor,
    left: u64,
    position: u64,
}

/// Reads an [`ErrorCounter`] during or after its run.
#[derive(Debug, Clone)]
pub struct ErrorMonitor(Shared<Count>);

#[derive(Debug, Clone)]
struct Count {
    tally: ErrorTally,
    empty: ErrorTally,
    /// The position of the first bit to count; `None` until the block has seen a restart.
    from: Option<u64>,
}

impl ErrorMonitor {
    /// The counts so far.
    pub fn counts(&self) -> ErrorCounts {
        self.0.lock().tally.counts()
    }

    /// The trials with errors, if the tally keeps them.
    #[doc(hidden)]
    pub fn failures(&self) -> Vec<FailedTrial> {
        self.0.lock().tally.failures().to_vec()
    }

    /// Starts counting afresh, as after a change to the link. Bits that the source has already
    /// sent met the old link, so counting resumes with the first trial after them.
    pub fn restart(&self) {
        let mut count = self.0.lock();
        (count.tally, count.from) = (count.empty.clone(), None);
    }
}

/// A counter for a link without frames; see [`ErrorTally::default`].
impl Default for ErrorCounter {
    fn default() -> Self {
        Self::new(ErrorTally::default())
    }
}

impl ErrorCounter {
    /// A counter that feeds `tally`.
    pub fn new(tally: ErrorTally) -> Self {
        let mut counter = Self::ending_after(tally, u64::MAX);
        counter.sent.set_min_buffer_size_in_items(DEFAULT_LEAD);
        counter
    }

    fn ending_after(tally: ErrorTally, bits: u64) -> Self {
        Self {
            received: Default::default(),
            sent: Default::default(),
            monitor: ErrorMonitor(Shared::new(Count {
                empty: tally.clone(),
                tally,
                from: Some(0),
            })),
            left: bits,
            position: 0,
        }
    }

    /// A handle that outlives the flowgraph.
    pub fn monitor(&self) -> ErrorMonitor {
        self.monitor.clone()
    }

    async fn counts(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        if message != Pmt::Null {
            return Ok(Pmt::InvalidValue);
        }
        let counts = self.monitor.counts();
        let (low, high) = counts.interval();
        Ok(pmt_map([
            ("bits", Pmt::U64(counts.bits)),
            ("bit_errors", Pmt::U64(counts.bit_errors)),
            ("frames", Pmt::U64(counts.frames)),
            ("frame_errors", Pmt::U64(counts.frame_errors)),
            ("ber", Pmt::F64(counts.ber())),
            ("ber_low", Pmt::F64(low)),
            ("ber_high", Pmt::F64(high)),
        ]))
    }
}

impl Kernel for ErrorCounter {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().input(&mut self.sent, 1).input(&mut self.received, 1);
        let count = self.left.min(turn.steps() as u64) as usize;
        let (sent, received) = (self.sent.slice(), self.received.slice());
        let mut shared = self.monitor.0.lock();
        let after_sent =
            (self.position + sent.len() as u64).next_multiple_of(shared.tally.trial_length());
        let skip = shared.from.get_or_insert(after_sent).saturating_sub(self.position);
        let counted = skip.min(count as u64) as usize..count;
        shared.tally.compare(
            bytemuck::cast_slice(&sent[counted.clone()]),
            bytemuck::cast_slice(&received[counted]),
        );
        self.position += count as u64;
        self.sent.consume(count);
        self.received.consume(count);
        self.left -= count as u64;
        io.finished = self.left == 0 || turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("error_counter", "Counts the bits and frames that arrive wrong", plan)
        .details(
            "A sweep needs exactly one. If a fade outlasts a frame, its intervals rest on groups \
             of frames.",
        )
        .param(
            Param::integer(
                "frame",
                1..=1_000_000_000,
                "Bits per frame; by default a packet, the transmitter's frame, or else 1000",
            )
            .optional(),
        )
        .param(
            Param::integer(
                "tail",
                0..=1_000_000_000,
                "Symbols at the end of each of the transmitter's frames that are not counted",
            )
            .default(0),
        )
        .input(Port::of::<Bit>("received", "The receiver's decisions"))
        .input(Port::of::<Bit>("sent", "The source's bits"))
        .reading("counts", "The counts, the error rate and its 95% interval")
}

fn plan(setup: &Setup) -> Result<Plan> {
    let received = setup.input("received")?;
    warn_of_unlike_inputs(setup)?;
    if received.open_end && !setup.is_stated("tail") {
        let origin = received.origin(Fact::OpenEnd);
        setup.warn(format!(
            "the frames of {origin} are not terminated, and their ends are counted, which raises \
             a low error rate; set `tail` here to the symbols to leave out, or to 0 to count them \
             all"
        ));
    }
    let framed = setup.optional("frame")?.or(received
        .packet
        .or(received.frame)
        .and_then(whole)
        .map(|bits| bits as u64));
    let frame = framed.unwrap_or(ErrorTally::DEFAULT_FRAME);
    let tail_symbols = framed.map_or(Ok(0.0), |_| setup.get::<f64>("tail"))?;
    let tail = (tail_symbols * received.symbol.unwrap_or(1.0)).round() as u64;
    if tail >= frame {
        let reason = format!(
            "a tail of {tail} bits leaves nothing to count in a frame of {frame}; shorten `tail`"
        );
        return Err(BadInput::parameter("tail", reason).into());
    }
    let frames = received.coherence.map_or(1, |bits| frames_per_trial(bits / frame as f64));
    let tally = ErrorTally::try_new(frame, frame - tail, frames)?;
    let trial_bits = tally.trial_bits();
    let plan = Plan::new(move |launch| {
        let tally = launch.sampling().map_or(&tally, |sampling| &sampling.tally);
        let bits =
            launch.budget().map_or(u64::MAX, |trials| trials.saturating_mul(tally.trial_length()));
        let counter = ErrorCounter::ending_after(tally.clone(), bits);
        launch.publish(counter.monitor());
        Ok(counter)
    });
    Ok(plan.note(TrialBits(trial_bits)).note(CountedStream {
        frame: framed.map(|_| (frame, frame - tail)),
        coherence: received.coherence,
    }))
}

/// Warns if the two streams would differ even without a channel.
fn warn_of_unlike_inputs(setup: &Setup) -> Result<()> {
    let (received, sent) = (setup.input("received")?, setup.input("sent")?);
    let late = received.delay - sent.delay;
    setup.expect_aligned(if received.delay == 0.0 { sent } else { received }, late);
    if !received.shares_source(sent) {
        if !received.history.is_obscured() && !sent.history.is_obscured() {
            setup.warn(
                "`received` and `sent` come from different sources; connect the transmitter's own \
                 to `sent`",
            );
        }
    } else if let Some(applied) = received.history.beyond(&sent.history) {
        setup.warn(format!(
            "{applied} is never undone, so `received` is not what was `sent`; add the block that \
             undoes it"
        ));
    } else if let Some(applied) =
        sent.history.beyond(&received.history).filter(|_| !received.history.is_obscured())
    {
        setup.warn(format!(
            "`sent` has been through {applied}, and `received` has not; take `sent` from before \
             that block"
        ));
    }
    Ok(())
}

/// The fewest frames that hold a whole number of fades, or else many of them.
fn frames_per_trial(frames_per_fade: f64) -> u64 {
    let aligned =
        (1..FADES_PER_TRIAL as u32).find_map(|fades| whole(f64::from(fades) * frames_per_fade));
    aligned.map_or((FADES_PER_TRIAL * frames_per_fade).ceil() as u64, |frames| frames as u64)
}
