//! How a stream was interleaved, for whichever block puts it back in order.

use fsdr_spacetime_dsp::coding::{Interleaver, Schedule};
use fsdr_spacetime_dsp::random::Seed;

use crate::registry::{Launch, Operation, Param, Setup};

pub(crate) const INTERLEAVING: Operation = Operation::new("interleaving");

/// What moves, and how often the order changes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    /// Whole symbols, in a new order for every frame.
    Uniform,
    Symbols,
    Rails,
    /// Each bit of a label on its own.
    Bits,
}

/// An interleaver's settings.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Order {
    pub kind: Kind,
    /// Symbols in a frame.
    pub frame: usize,
    /// The bits in each, if they stand for bits.
    pub bits: Option<usize>,
    pub seed: Option<u64>,
    /// The symbols of a whole run, where the source tells.
    pub count: Option<u64>,
}

impl Order {
    pub fn interleaver(&self, launch: &Launch) -> Interleaver {
        let schedule = match schedule(self.seed, launch) {
            Schedule::Redrawn(seed) if self.kind == Kind::Uniform => Schedule::EveryFrame(seed),
            schedule => schedule,
        };
        match self.kind {
            Kind::Uniform | Kind::Symbols => Interleaver::symbols(self.frame, schedule),
            Kind::Rails => Interleaver::rails(self.frame, schedule),
            Kind::Bits => Interleaver::bits(self.frame, self.bits.unwrap_or(1), schedule),
        }
    }

    /// The symbols that went in during this run.
    pub fn count(&self, launch: &Launch) -> u64 {
        self.count.filter(|_| !launch.is_endless()).unwrap_or(u64::MAX)
    }
}

/// The parameter that [`schedule`] takes.
pub(crate) fn seed_param(help: &'static str) -> Param {
    Param::integer("seed", 0..=i64::MAX, help).or_word("redraw")
}

/// The schedule that all interleavers of a run with this `seed` share.
pub(crate) fn schedule(seed: Option<u64>, launch: &Launch) -> Schedule {
    match seed {
        Some(seed) => Schedule::Fixed(Seed::new(seed)),
        None => Schedule::Redrawn(launch.shared_seed("interleavers")),
    }
}

/// How many units of so many `bits` a detector without memory takes into each lane: `shortest` or
/// more. A length that divides the interleaver's frames keeps an iterative receiver's batches
/// short.
pub(crate) fn lane_length(setup: &Setup, bits: usize, shortest: usize) -> usize {
    let order = setup.applied(INTERLEAVING).and_then(|applied| applied.detail::<Order>());
    let frame = order.map_or(shortest, |order| order.frame * order.bits.unwrap_or(1));
    let units = frame / num_integer::gcd(frame, bits);
    (shortest..units).find(|&length| units.is_multiple_of(length)).unwrap_or(units)
}
