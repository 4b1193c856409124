//! Any detector against any decoder, through an interleaver.
//!
//! The detector's frames, the interleaver's and the decoder's may all differ in length. A batch
//! holds whole ones of each. Each side puts its own frames into the lanes, sixteen to a group,
//! and a table routes every bit from one side's place to the other's.

use fearless_simd::prelude::*;
use num_integer::lcm;

use super::{Backlog, Bitwise, CERTAIN, LaneSet, Shape, Stage, first_lanes};
use crate::simd::{LANES, Lanes, vectorised};
use crate::{Error, Labelling, Result};

/// LLRs are exchanged up to this size. An extrinsic is a posterior less a prior, and posteriors
/// reach only ±55.
const LARGEST_LLR: f32 = 25.0;
/// The most code bits in a batch.
const MAX_BATCH: usize = 1 << 23;

/// How the code bits were reordered before they were sent.
pub struct Interleaving {
    frame: usize,
    next: Box<NextOrder>,
}

type NextOrder = dyn FnMut(&mut [u32]) + Send;

impl Interleaving {
    /// An interleaver of `frame` bits. For each frame in turn, `next` writes which code bit was
    /// sent at each place. The last frame of a stream may be shorter.
    pub fn new(frame: usize, next: impl FnMut(&mut [u32]) + Send + 'static) -> Self {
        Self { frame: frame.max(1), next: Box::new(next) }
    }

    /// The bits were sent in their order.
    pub fn none() -> Self {
        Self::new(1, |sources| sources.fill(0))
    }
}

/// How long an [`IterativeReceiver`] goes on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Iterations {
    most: usize,
    early_stop: bool,
}

impl Iterations {
    /// So many passes of the detector, each followed by one of the decoder.
    pub fn exactly(count: usize) -> Self {
        Self { most: count, early_stop: false }
    }

    /// The same, but a frame stops once the LLRs of all its code bits are past ±20.
    pub fn at_most(count: usize) -> Self {
        Self { most: count, early_stop: true }
    }
}

/// What one side is given and gives, indexed by (group, bit of a frame).
#[derive(Default)]
pub(super) struct Side {
    pub given: Vec<Lanes>,
    pub found: Vec<Lanes>,
}

/// Where each bit of a batch lies among the values of a side whose frames hold `length` bits.
pub(super) fn places(length: usize) -> impl Iterator<Item = usize> {
    (0..).flat_map(move |frame: usize| {
        let first = frame / LANES * length * LANES + frame % LANES;
        (0..length).map(move |bit| first + bit * LANES)
    })
}

/// A detector and a decoder that exchange the extrinsic LLRs of the code bits.
///
/// A frame's result does not depend on the lane or the batch that it falls into.
pub struct IterativeReceiver {
    /// One for each group, since a detector holds its frames.
    pub(super) detectors: Vec<Bitwise>,
    pub(super) decoder: Bitwise,
    interleaving: Interleaving,
    iterations: Iterations,
    /// The code bits in a batch, and those that the stream still holds without its padding.
    batch: usize,
    left: u64,
    /// The detectors that the current batch needs.
    groups: usize,
    /// For each of the decoder's places, the detector's; unused ones lead past its end.
    pub(super) route: Vec<u32>,
    pub(super) inner: Side,
    pub(super) outer: Side,
}

impl IterativeReceiver {
    /// A receiver for the code bits of `decoder`, which went through `interleaving` and then
    /// into the symbols of `detector` with `labelling`. It calls `detector` once for every sixteen
    /// of that stage's frames in a batch.
    pub fn new(
        mut detector: impl FnMut() -> Box<dyn Stage>,
        labelling: Labelling,
        interleaving: Interleaving,
        decoder: Box<dyn Stage>,
        iterations: Iterations,
    ) -> Result<Self> {
        if iterations.most == 0 {
            return Err(Error::invalid("iterations", "a receiver needs at least one iteration"));
        }
        let (first, decoder) =
            (Bitwise::new(detector(), labelling)?, Bitwise::new(decoder, Labelling::Natural)?);
        first.shape().check_detector()?;
        decoder.shape().check_decoder()?;
        let (inner, outer) = (first.bits(), decoder.bits());
        let whole = lcm(lcm(inner as u128, outer as u128), interleaving.frame as u128);
        let batch = ((LANES * inner.max(outer)) as u128).next_multiple_of(whole);
        let what = "the code bits in a batch of whole frames of the modulator, the interleaver \
                    and the code";
        Error::check_size(
            what,
            batch as f64,
            MAX_BATCH,
            "shorten the frames, or make them equally long",
        )?;
        let batch = batch as usize;
        let mut detectors = vec![first];
        for _ in 1..(batch / inner).div_ceil(LANES) {
            detectors.push(Bitwise::new(detector(), labelling)?);
        }
        let (route, inner, outer) = Default::default();
        Ok(Self {
            detectors,
            decoder,
            interleaving,
            iterations,
            batch,
            left: u64::MAX,
            groups: 0,
            route,
            inner,
            outer,
        })
    }

    /// Tells it that the stream ends after so many code bits, and that the rest is padding.
    pub fn with_code_bits(self, count: u64) -> Self {
        Self { left: count, ..self }
    }

    /// The sizes of the detector's frames.
    pub fn shape(&self) -> Shape {
        self.detectors[0].shape()
    }

    /// The detector's frames in a batch.
    pub fn frames(&self) -> usize {
        self.batch / self.detectors[0].bits()
    }

    /// The code bits and the data bits in a batch.
    pub fn batch_bits(&self) -> (usize, usize) {
        (self.batch, self.batch / self.decoder.bits() * self.decoder.shape().data_bits)
    }

    /// Takes up to a batch out of `backlog`, and appends the LLRs of its data bits.
    pub fn receive(&mut self, backlog: &mut Backlog, llrs: &mut Vec<f32>) {
        let frames = self.load(backlog) / self.decoder.bits();
        let groups = || (0..frames).step_by(LANES).map(|first| first_lanes(frames - first));
        let mut open: Vec<_> = groups().collect();
        for iteration in 1..=self.iterations.most {
            self.detect();
            self.deinterleave(&open);
            if iteration == self.iterations.most || !self.decode(&mut open) {
                break;
            }
        }
        let mut data = vec![Lanes::ZERO; self.decoder.shape().data_bits];
        for (given, used) in self.outer.given.chunks(self.decoder.bits()).zip(groups()) {
            self.decoder.data(given, &mut data, used);
            for lane in (0..LANES).filter(|&lane| used[lane]) {
                llrs.extend(data.iter().map(|llr| llr.0[lane]));
            }
        }
    }

    /// Hands the detectors a batch, and routes it. Returns its code bits.
    pub(super) fn load(&mut self, backlog: &mut Backlog) -> usize {
        let (frames, inner, outer) = (self.frames(), self.detectors[0].bits(), self.decoder.bits());
        let present = backlog.symbols(frames) * self.detectors[0].symbol_bits();
        let bits = self.left.min(present as u64) as usize;
        self.left -= bits as u64;
        let groups = bits.div_ceil(LANES * inner);
        self.groups = groups;
        for (group, detector) in self.detectors[..groups].iter_mut().enumerate() {
            detector.observe(&backlog.frames(group * LANES));
        }
        backlog.discard(frames);

        for (side, length) in [
            (&mut self.inner, groups * inner + 1),
            (&mut self.outer, bits.div_ceil(LANES * outer) * outer),
        ] {
            for values in [&mut side.given, &mut side.found] {
                values.clear();
                values.resize(length, Lanes::ZERO);
            }
        }
        self.route.clear();
        self.route.resize(self.outer.given.len() * LANES, (groups * inner * LANES) as u32);
        let coded: Vec<_> = places(outer).take(bits).map(|place| place as u32).collect();
        let (mut sent, mut sources) = (places(inner), vec![0; self.interleaving.frame]);
        for coded in coded.chunks(self.interleaving.frame) {
            let sources = &mut sources[..coded.len()];
            (self.interleaving.next)(sources);
            for (&source, sent) in sources.iter().zip(&mut sent) {
                self.route[coded[source as usize] as usize] = sent as u32;
            }
        }
        bits
    }

    pub(super) fn detect(&mut self) {
        let bits = self.detectors[0].bits();
        let groups =
            self.inner.given.chunks_exact(bits).zip(self.inner.found.chunks_exact_mut(bits));
        for (detector, (given, found)) in self.detectors.iter_mut().take(self.groups).zip(groups) {
            detector.exchange(given, found, [true; LANES]);
        }
    }

    /// Renews what the decoder is given about the `open` frames.
    fn deinterleave(&mut self, open: &[LaneSet]) {
        let (bits, found) =
            (self.decoder.bits(), bytemuck::cast_slice::<_, f32>(&self.inner.found));
        let groups =
            self.outer.given.chunks_mut(bits).zip(self.route.as_chunks::<LANES>().0.chunks(bits));
        for ((given, route), open) in groups.zip(open) {
            let lanes: Vec<_> = (0..LANES).filter(|&lane| open[lane]).collect();
            for (given, route) in given.iter_mut().zip(route) {
                for_each_lane(&lanes, |lane| given.0[lane] = found[route[lane] as usize]);
            }
            clip(given);
        }
    }

    /// Decodes the `open` frames, and hands the results to the detector. Returns whether any
    /// frame is still open.
    fn decode(&mut self, open: &mut [LaneSet]) -> bool {
        let (bits, priors) =
            (self.decoder.bits(), bytemuck::cast_slice_mut::<_, f32>(&mut self.inner.given));
        let sides = self.outer.given.chunks(bits).zip(self.outer.found.chunks_mut(bits));
        let groups = sides.zip(self.route.as_chunks::<LANES>().0.chunks(bits));
        for (((given, found), route), open) in
            groups.zip(&mut *open).filter(|(_, open)| open.contains(&true))
        {
            self.decoder.exchange(given, found, *open);
            let lanes: Vec<_> = (0..LANES).filter(|&lane| open[lane]).collect();
            if self.iterations.early_stop {
                let least = least_posterior(given, found);
                lanes.iter().for_each(|&lane| open[lane] = least[lane] <= CERTAIN);
            }
            clip(found);
            for (found, route) in found.iter().zip(route) {
                for_each_lane(&lanes, |lane| priors[route[lane] as usize] = found.0[lane]);
            }
        }
        open.as_flattened().contains(&true)
    }
}

/// Does something in each of some `lanes`, with an unrolled loop if they are all.
#[inline(always)]
fn for_each_lane(lanes: &[usize], action: impl FnMut(usize)) {
    match lanes.len() {
        LANES => (0..LANES).for_each(action),
        _ => lanes.iter().copied().for_each(action),
    }
}

fn clip(llrs: &mut [Lanes]) {
    vectorised!(simd => {
        for llr in llrs {
            llr.store(llr.load(simd).max(-LARGEST_LLR).min(LARGEST_LLR));
        }
    });
}

/// The smallest magnitude of a prior plus its extrinsic, in each lane.
fn least_posterior(priors: &[Lanes], extrinsics: &[Lanes]) -> [f32; LANES] {
    vectorised!(simd => {
        let mut least = Lanes([f32::MAX; LANES]).load(simd);
        for (prior, extrinsic) in priors.iter().zip(extrinsics) {
            least = least.min((prior.load(simd) + extrinsic.load(simd)).abs());
        }
        least.to_array()
    })
}
