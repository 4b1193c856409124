//! Iterative detection and decoding of synchronous users.

mod batch;
mod cancellation;
mod decoders;
mod factor_graph;
mod joint;
mod layout;
mod separate;
mod settings;
mod single_user;
mod trellis;
mod wide;

use std::ops::Range;

use batch::{Batch, Shape};
use cancellation::SoftCanceller;
use decoders::Decoders;
use factor_graph::{FactorGraph, LARGEST_COUPLING};
use joint::Joint;
use layout::is_long;
use separate::Separate;
pub use settings::{Detection, Schedule, Settings};
use single_user::SingleUser;

use super::{Draws, Hopping};
use crate::coding::{BchStage, ExtendedBch};
use crate::simd::{LANES, Lanes};
use crate::soft::{Bitwise, Repeated, Stage, first_lanes};
use crate::{Complex32, Error, Labelling, Result};

const MAX_JOINT_USERS: usize = 3;
const MAX_JOINT_STATES: usize = 4096;
const MAX_MEGABYTES: usize = 400;
/// The highest Es/N0 that a detector is told of, which keeps its sums within single precision.
const HIGHEST_SNR: f64 = 1e4;

/// Turns the samples and the decoders' priors into extrinsic values of the users' bits.
trait Detect: Send {
    fn start(&mut self, batch: &Batch);

    /// Both arrays hold log-likelihood ratios, indexed by (user, step).
    fn detect(&mut self, batch: &Batch, users: Range<usize>, priors: &[Lanes], llrs: &mut [Lanes]);
}

/// What one user's trellis is told about the others. Arrays are indexed by (step, branch).
trait Separator: Send {
    fn start(&mut self, batch: &Batch);

    /// Writes the likelihood of each of the user's branches, as the BCJR algorithm takes it.
    fn weigh(&mut self, batch: &Batch, user: usize, weights: &mut [Lanes]);

    /// Takes what the user's trellis made of those `weights`.
    fn learn(&mut self, batch: &Batch, user: usize, extrinsics: &[Lanes], weights: &[Lanes]);
}

/// Recovers the bits of synchronous users, who each encode a frame, interleave it with
/// [`Draws::interleaver`], and send it as one packet with [`Hopping::modulate`].
///
/// A detector and the users' decoders exchange extrinsic values until every bit of a packet is
/// certain, or the iterations are used up.
pub struct Receiver {
    hopping: Hopping,
    settings: Settings,
    decoders: Decoders,
    detector: Box<dyn Detect>,
    batch: Batch,
    priors: Vec<Lanes>,
    llrs: Vec<Lanes>,
}

impl Receiver {
    /// The most packets that the detector takes at once.
    pub const BATCH: usize = LANES;

    /// A receiver for packets of `words` words of a BCH code.
    pub fn new(
        hopping: &Hopping,
        code: &ExtendedBch,
        words: usize,
        settings: Settings,
    ) -> Result<Self> {
        Self::with_decoder(hopping, Box::new(BchStage::new(code)), words, settings)
    }

    /// A receiver for packets of so many `frames` of any `decoder`.
    pub fn with_decoder(
        hopping: &Hopping,
        decoder: Box<dyn Stage>,
        frames: usize,
        settings: Settings,
    ) -> Result<Self> {
        decoder.shape().check_decoder()?;
        if frames == 0 {
            return Err(Error::invalid("words", "it must be at least 1"));
        }
        let frames = frames.min(1 << 20);
        let frame = decoder.shape();
        let lanes = if is_long(frames, frame.symbols, settings.detection) { LANES } else { 1 };
        let in_a_lane = Repeated { decoder, frames: frames.div_ceil(lanes) };
        let decoder = Bitwise::new(Box::new(in_a_lane), Labelling::Natural)?;
        let length = frames * frame.symbols * decoder.symbol_bits();
        if settings.iterations == 0 {
            return Err(Error::invalid("iterations", "it must be at least 1"));
        }
        if !(0.0..1.0).contains(&settings.damping) {
            let reason = format!(
                "{} is not from 0 to below 1, where messages would never change",
                settings.damping
            );
            return Err(Error::invalid("damping", reason));
        }
        if settings.assumed_noise.is_some_and(|noise| !(noise > 0.0 && noise.is_finite())) {
            return Err(Error::invalid("assumed_noise", "a noise density is above 0"));
        }
        let shape = Shape {
            users: hopping.users().len(),
            length,
            steps: length.div_ceil(lanes),
            sps: hopping.sps(),
            p: hopping.hops().denominator(),
            patterns: hopping.patterns(),
            cycle: hopping.hops().length(),
        };
        let detector = detector(shape, &settings)?;
        let soft = vec![Lanes::ZERO; shape.users * shape.steps];
        Ok(Self {
            hopping: hopping.clone(),
            settings,
            decoders: Decoders::new(shape, decoder, frames * frame.data_bits),
            detector,
            batch: Batch::new(shape, hopping),
            priors: soft.clone(),
            llrs: soft,
        })
    }

    /// The samples of a packet.
    pub fn samples(&self) -> usize {
        self.batch.shape.length * self.batch.shape.sps
    }

    /// The gains of a packet: each user's, symbol after symbol.
    pub fn gains(&self) -> usize {
        self.batch.shape.users * self.batch.shape.length
    }

    /// The information bits of a packet: those of each user in turn.
    pub fn bits(&self) -> usize {
        self.decoders.bits()
    }

    /// Appends the bits of all whole packets in `samples` and `gains`, numbered from `first`.
    ///
    /// `noise_power` is the mean |x|² of the noise. Without it, whatever power the gains do not
    /// explain in a packet counts as noise. Values that are not finite count as zero.
    pub fn receive(
        &mut self,
        draws: &Draws,
        first: u64,
        samples: &[Complex32],
        gains: &[Complex32],
        noise_power: Option<f64>,
        bits: &mut Vec<u8>,
    ) {
        let packets: Vec<_> =
            samples.chunks_exact(self.samples()).zip(gains.chunks_exact(self.gains())).collect();
        let at_once = self.batch.shape.packets();
        for (packets, first) in packets.chunks(at_once).zip((first..).step_by(at_once)) {
            for (lane, &(samples, gains)) in packets.iter().enumerate() {
                self.load(lane, draws, first + lane as u64, samples, gains, noise_power);
            }
            let start = bits.len();
            bits.resize(start + packets.len() * self.bits(), 0);
            self.iterate(&mut bits[start..]);
        }
    }

    fn load(
        &mut self,
        lane: usize,
        draws: &Draws,
        packet: u64,
        samples: &[Complex32],
        gains: &[Complex32],
        noise_power: Option<f64>,
    ) {
        let Shape { users, length, sps, .. } = self.batch.shape;
        let sound = |x: &Complex32| if x.l1_norm() < 1e15 { *x } else { Complex32::ZERO };
        let power = |x: &Complex32| f64::from(sound(x).norm_sqr());
        let mut powers: Vec<f64> = (0..users)
            .map(|user| gains[user..].iter().step_by(users).map(power).sum::<f64>() / length as f64)
            .collect();
        powers.sort_by(|a, b| b.total_cmp(a));
        let signal: f64 = powers.iter().sum();
        // Estimated gains are never so good that less than this is left over.
        let left_over = || {
            (samples.iter().map(power).sum::<f64>() / samples.len() as f64 - signal)
                .max(0.1 * signal)
        };
        let noise = noise_power.unwrap_or_else(left_over) / sps as f64;
        let assumed = self.settings.noise_to_assume(
            noise,
            signal / users as f64,
            users - 1,
            self.hopping.is_crowded(),
        );
        let least = match (self.settings.detection, &powers[..]) {
            (Detection::FactorGraph, [first, second, ..]) => {
                2.0 * (first * second).sqrt() / f64::from(LARGEST_COUPLING)
            }
            _ => 0.0,
        };
        let variance = sps as f64 * assumed.max(least).max(powers[0] / HIGHEST_SNR).max(1e-36);
        let scale = variance.sqrt().recip() as f32;
        let scaled = |values: &[Complex32]| -> Vec<_> {
            values
                .iter()
                .map(|x| x * scale)
                .map(|x| if x.l1_norm() < 1e6 { x } else { Complex32::ZERO })
                .collect()
        };
        self.batch.load(lane, (&self.hopping, draws), packet, &scaled(samples), &scaled(gains));
        let interleavers = self.hopping.users().map(|user| draws.interleaver(packet, user, length));
        self.decoders.load(lane, interleavers);
    }

    fn iterate(&mut self, bits: &mut [u8]) {
        let (Shape { users, steps, .. }, per_packet) = (self.batch.shape, self.bits());
        let serial = self.settings.schedule == Schedule::Serial
            && self.settings.detection != Detection::Joint;
        let together = if serial { 1 } else { users };
        self.priors.fill(Lanes::ZERO);
        self.detector.start(&self.batch);
        let used = first_lanes(bits.len() / per_packet);
        let mut open = used;
        for _ in 0..self.settings.iterations {
            let mut unsure = [false; LANES];
            for group in (0..users).step_by(together).map(|first| first..first + together) {
                self.detector.detect(&self.batch, group.clone(), &self.priors, &mut self.llrs);
                for user in group {
                    let own = user * steps..(user + 1) * steps;
                    let soft = (&self.llrs[own.clone()], &mut self.priors[own]);
                    self.decoders.decode(user, soft, open, &mut unsure);
                }
            }
            open = unsure;
            if !open.contains(&true) {
                break;
            }
        }
        (0..users).for_each(|user| self.decoders.decide(user, used, bits));
    }
}

fn detector(shape: Shape, settings: &Settings) -> Result<Box<dyn Detect>> {
    // The samples count for sixteen whole packets, which the caller may hold even if they are long.
    let fits = |vectors: usize| {
        let all = vectors
            + shape.users * 2 * (shape.lane_branches() + shape.cycle * shape.patterns * shape.sps)
            + 2 * shape.length * shape.sps;
        let remedy = "use fewer users or words, a smaller p, or a simpler detector";
        Error::check_size(
            "the receiver's megabytes",
            (all * size_of::<Lanes>()) as f64 / 1e6,
            MAX_MEGABYTES,
            remedy,
        )
    };
    let damping = settings.damping as f32;
    let separate =
        |separator: Box<dyn Separator>, learns| Box::new(Separate::new(shape, separator, learns));
    Ok(match settings.detection {
        detection if detection == Detection::SingleUser || shape.users == 1 => {
            fits(0)?;
            separate(Box::<SingleUser>::default(), false)
        }
        Detection::FactorGraph => {
            fits(FactorGraph::size(shape))?;
            separate(Box::new(FactorGraph::new(shape, damping)), true)
        }
        Detection::Joint => {
            let states = ((shape.branches() / 2) as f64).powi(shape.users as i32);
            if shape.users > MAX_JOINT_USERS {
                let reason = format!(
                    "{} users are too many for the joint detector: it takes at most \
                     {MAX_JOINT_USERS}, since each multiplies its states by {}; use the detector \
                     fg, sic1 or sic2",
                    shape.users,
                    shape.branches() / 2
                );
                return Err(Error::invalid("users", reason));
            }
            let remedy = "use fewer users, a smaller p or a shorter pulse";
            Error::check_size(
                "the states of the joint detector",
                states,
                MAX_JOINT_STATES,
                remedy,
            )?;
            fits(shape.pairs() * shape.steps * shape.couplings())?;
            Box::new(Joint::new(shape))
        }
        detection => {
            fits(SoftCanceller::size(shape))?;
            separate(
                Box::new(SoftCanceller::new(
                    shape,
                    detection == Detection::Sic1,
                    settings.posterior,
                    damping,
                )),
                true,
            )
        }
    })
}

#[cfg(test)]
mod oracle;
#[cfg(test)]
mod tests;
