use fsdr_spacetime_dsp::cpm::{Cpm, Detector, NoncoherentDetector, Start};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::cpm::{CPM, framing, framing_params, receiver_params};
use crate::items::Symbol;
use crate::kernel::{Outbox, reader};
use crate::registry::host::CopiesInput;
use crate::registry::{BlockType, Param, Plan, Port, Setup};

/// Finds the most likely CPM symbols, knowing the timing, and the carrier phase unless it is
/// [noncoherent](Self::noncoherent).
///
/// # Stream inputs
///
/// `input`: samples, at any level.
///
/// # Stream outputs
///
/// `output`: one [`Symbol`] per `sps` samples, up to [`Detector::delay`] symbols late.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{cpm::CpmDetector, cpm::CpmModulator, items::Symbol};
/// use fsdr_spacetime_dsp::cpm::{Cpm, Modulator, NoncoherentDetector, Start};
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let (mut fg, sent) = (Flowgraph::new(), [3, 0, 2, 1, 1].map(Symbol));
/// let cpm = Cpm::new(4, "0.27".parse()?, "1rec".parse()?)?;
/// let source = VectorSource::<Symbol>::new(sent.into());
/// let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, None)?);
/// let detector = CpmDetector::noncoherent(NoncoherentDetector::new(&cpm, Start::Rest, None, 3)?);
/// let sink = VectorSink::<Symbol>::new(5);
/// connect!(fg, source > modulator > detector > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &sent);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct CpmDetector {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Symbol>,
    detector: Kind,
    decided: Outbox<u8>,
}

#[derive(Clone)]
pub(super) enum Kind {
    Coherent(Detector),
    /// It searches the samples in the input's buffer, which must hold so many.
    InPlace(Detector, usize),
    Noncoherent(NoncoherentDetector),
}

impl Kind {
    /// The plan of a block around this detector of `cpm`.
    pub fn plan(self, cpm: &Cpm) -> Plan {
        let (delay, copies) = match &self {
            Self::Coherent(detector) => (detector.delay(), true),
            Self::InPlace(detector, _) => (detector.reach(), false),
            Self::Noncoherent(detector) => (detector.delay(), true),
        };
        let m = cpm.m();
        let plan = Plan::plain(move |_| Ok(CpmDetector::around(self.clone())))
            .rate("input", cpm.sps())
            .delay(delay)
            .describe("output", move |stream| stream.detected(m));
        if copies { plan.note(CopiesInput) } else { plan }
    }

    /// Appends the symbols that `samples` settle, and returns how many samples it is done with.
    fn detect(&mut self, samples: &[Complex32], symbols: &mut Vec<u8>) -> usize {
        match self {
            Self::Coherent(detector) => detector.push(samples, symbols),
            Self::InPlace(detector, _) => return detector.search_in(samples, symbols),
            Self::Noncoherent(detector) => detector.push(samples, symbols),
        }
        samples.len()
    }

    /// Ends the stream after the `rest` of its samples. Returns those that make no whole symbol.
    fn finish(&mut self, rest: &[Complex32], symbols: &mut Vec<u8>) -> usize {
        match self {
            Self::Coherent(detector) => detector.finish(symbols),
            Self::InPlace(detector, _) => detector.finish_in(rest, symbols),
            Self::Noncoherent(detector) => detector.finish(symbols),
        }
    }
}

impl CpmDetector {
    /// A block around `detector`.
    pub fn new(detector: Detector) -> Self {
        Self::around(Kind::Coherent(detector))
    }

    /// A block around a `detector` that needs no carrier phase.
    pub fn noncoherent(detector: NoncoherentDetector) -> Self {
        Self::around(Kind::Noncoherent(detector))
    }

    fn around(detector: Kind) -> Self {
        Self {
            input: reader(if let Kind::InPlace(_, samples) = detector { samples } else { 1 }),
            output: Default::default(),
            detector,
            decided: Outbox::default(),
        }
    }
}

impl Kernel for CpmDetector {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if !self.decided.deliver(&mut self.output, io) {
            return Ok(());
        }
        let (ended, samples) = (self.input.finished(), self.input.slice());
        let mut done = self.detector.detect(samples, &mut self.decided.items);
        if ended {
            let left_over = self.detector.finish(&samples[done..], &mut self.decided.items);
            if left_over > 0 {
                warn!("the signal ends with {left_over} samples that make no whole symbol");
            }
            (done, self.decided.closed) = (samples.len(), true);
        }
        self.input.consume(done);
        self.decided.deliver(&mut self.output, io);
        Ok(())
    }
}

/// In bytes. To map a larger buffer for each batch of a sweep costs more than to copy the samples.
const LARGEST_BUFFER: usize = 640 << 10;

const STARTS: [(&str, Option<Start>); 3] =
    [("rest", Some(Start::Rest)), ("lowest", Some(Start::Lowest)), ("any", None)];

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "cpm_detector",
        "Finds the most likely CPM symbols, knowing the carrier phase and the timing",
        plan,
    )
    .details(
        "The signal's level does not matter. A sample that is zero or not finite is an erasure.",
    )
    .undoes(CPM)
    .params(receiver_params())
    .param(Param::choice(
        "start",
        &STARTS,
        "The modulator's start; `any` doubles the trellis, and also finds its way into a running \
         stream",
    ))
    .params(framing_params())
    .input(Port::of::<Complex32>("input", "`sps` samples per symbol"))
    .output(Port::of::<Symbol>("output", "The decisions"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let cpm = super::detected_scheme(setup)?;
    let detector = Detector::new(&cpm, setup.choice("start", &STARTS)?, framing(setup)?)?;
    let samples = detector.reach() * cpm.sps();
    let is_small = samples * size_of::<Complex32>() <= LARGEST_BUFFER;
    Ok(if is_small { Kind::InPlace(detector, samples) } else { Kind::Coherent(detector) }
        .plan(&cpm))
}
