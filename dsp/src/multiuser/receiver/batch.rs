//! The received packets in the lanes, and the signals that their users may have sent.
//!
//! A branch is a pattern of the bits whose pulses are under way, and one of p phases. Its number
//! is `pattern * p + phase`, and its waveform is the user's gain, times the phase's phasor,
//! times the pattern's waveform. Everything is scaled so that the assumed noise power is 1.

use fearless_simd::prelude::*;

use crate::Complex32;
use crate::complex_lanes::{Complex, ComplexLanes};
use crate::multiuser::hopping::Section;
use crate::multiuser::{Draws, Hopping};
use crate::simd::{LANES, Lanes, Words, vectorised};

/// The sizes that all parts of a receiver share.
#[derive(Debug, Clone, Copy)]
pub(super) struct Shape {
    pub users: usize,
    /// Symbols per packet.
    pub length: usize,
    /// Symbols per lane. They are fewer if a packet takes all lanes.
    pub steps: usize,
    pub sps: usize,
    pub p: usize,
    pub patterns: usize,
    /// The length of a hop sequence.
    pub cycle: usize,
}

impl Shape {
    /// The packets that the lanes hold at once.
    pub fn packets(&self) -> usize {
        if self.steps < self.length { 1 } else { LANES }
    }

    /// The branches of one user in one step.
    #[inline(always)]
    pub fn branches(&self) -> usize {
        self.patterns * self.p
    }

    /// The branches of one user in a lane.
    #[inline(always)]
    pub fn lane_branches(&self) -> usize {
        self.steps * self.branches()
    }

    pub fn pairs(&self) -> usize {
        self.users * (self.users - 1) / 2
    }

    /// The values of one pair of users in one step; see [`Batch::couplings`].
    #[inline(always)]
    pub fn couplings(&self) -> usize {
        self.patterns * self.branches()
    }
}

/// The number of the pair of users `u` < `v`.
#[inline(always)]
pub(super) fn pair(u: usize, v: usize) -> usize {
    v * (v - 1) / 2 + u
}

#[derive(Debug, Clone)]
pub(super) struct Batch {
    pub shape: Shape,
    /// The phasors of the p phases.
    pub phasors: Vec<Complex32>,
    /// Indexed by (step, sample).
    received: Vec<ComplexLanes>,
    /// Indexed by (user, step). They include the part of the phase that no bit changes.
    gains: Vec<ComplexLanes>,
    /// Indexed by (user, place in the cycle, pattern, sample).
    waveforms: Vec<ComplexLanes>,
    /// How far a 1 in the oldest place of a pattern moves the phase, indexed by (user, place).
    pub shifts: Vec<Words>,
}

impl Batch {
    pub fn new(shape: Shape, hopping: &Hopping) -> Self {
        let zeros = |count| vec![ComplexLanes::default(); count];
        Self {
            shape,
            phasors: hopping.phases().iter().copied().step_by(2).collect(),
            received: zeros(shape.steps * shape.sps),
            gains: zeros(shape.users * shape.steps),
            waveforms: zeros(shape.users * shape.cycle * shape.patterns * shape.sps),
            shifts: vec![Words::default(); shape.users * shape.cycle],
        }
    }

    /// Puts a packet into the lanes from `first_lane` on. `gains` is indexed by (step, user).
    /// Whatever lies past the packet's end stays zero.
    pub fn load(
        &mut self,
        first_lane: usize,
        (hopping, draws): (&Hopping, &Draws),
        packet: u64,
        samples: &[Complex32],
        gains: &[Complex32],
    ) {
        let Shape { users, length, steps, sps, p, cycle, .. } = self.shape;
        for (lane, samples) in (first_lane..).zip(samples.chunks(steps * sps)) {
            self.received.iter_mut().zip(samples).for_each(|(lanes, x)| lanes.set(lane, *x));
        }
        let phases = hopping.phases();
        for (u, user) in hopping.users().enumerate() {
            let sections = hopping.waveforms(draws, packet, user);
            let mut tilt = hopping.first_phase(&sections);
            for (lane, first) in (first_lane..).zip((0..length).step_by(steps)) {
                let in_turn = sections.iter().cycle().skip(first % cycle);
                for (place, section) in in_turn.clone().take(cycle.min(steps)).enumerate() {
                    self.load_section(lane, u * cycle + place, section);
                }
                let given = gains[first * users + u..].iter().step_by(users);
                let own = self.gains[u * steps..][..steps].iter_mut().zip(given);
                for ((lanes, gain), section) in own.zip(in_turn) {
                    lanes.set(lane, gain * phases[tilt]);
                    tilt += if tilt < section.completed { 2 * p } else { 0 };
                    tilt -= section.completed;
                }
            }
        }
    }

    /// `at` numbers the user and the place in the cycle.
    fn load_section(&mut self, lane: usize, at: usize, section: &Section) {
        let Shape { sps, p, patterns, .. } = self.shape;
        // A branch's phase already counts the pulse that ends in its step.
        let shift = section.completed % p;
        self.shifts[at].0[lane] = shift as u32;
        let waveforms = self.waveforms[at * patterns * sps..].iter_mut();
        for (i, (lanes, x)) in waveforms.zip(&section.samples).enumerate() {
            let early = i >= patterns / 2 * sps;
            lanes.set(lane, if early { x * self.phasors[shift].conj() } else { *x });
        }
    }

    #[inline(always)]
    pub fn received(&self, step: usize) -> &[ComplexLanes] {
        &self.received[step * self.shape.sps..][..self.shape.sps]
    }

    #[inline(always)]
    pub fn gain<S: Simd>(&self, simd: S, user: usize, step: usize) -> Complex<S> {
        self.gains[user * self.shape.steps + step].load(simd)
    }

    /// Indexed by (pattern, sample).
    #[inline(always)]
    pub fn waveforms(&self, user: usize, step: usize) -> &[ComplexLanes] {
        let (cycle, size) = (self.shape.cycle, self.shape.patterns * self.shape.sps);
        &self.waveforms[(user * cycle + step % cycle) * size..][..size]
    }

    /// Writes 2·Re[sᴴr] for every waveform s, indexed by (user, step, branch): the
    /// log-likelihoods that each user would have alone.
    pub fn correlations(&self, scores: &mut Vec<Lanes>) {
        scores.resize(self.shape.users * self.shape.lane_branches(), Lanes::ZERO);
        vectorised!(simd => self.correlate(simd, scores));
    }

    #[inline(always)]
    fn correlate<S: Simd>(&self, simd: S, scores: &mut [Lanes]) {
        let Shape { steps, sps, p, .. } = self.shape;
        for (i, scores) in scores.chunks_exact_mut(self.shape.branches()).enumerate() {
            let (user, step) = (i / steps, i % steps);
            let gain = self.gain(simd, user, step).conj();
            for (scores, waveform) in
                scores.chunks_exact_mut(p).zip(self.waveforms(user, step).chunks_exact(sps))
            {
                let correlation = gain * Complex::inner(simd, waveform, self.received(step));
                for (score, phasor) in scores.iter_mut().zip(&self.phasors) {
                    score.store(correlation.along(phasor * 2.0));
                }
            }
        }
    }

    /// Writes −2·Re[sᴴs′] for the waveforms s and s′ of each two users u < v: what the two add
    /// to the log-likelihood together. It is indexed by ([`pair`], step, pattern of u, pattern
    /// of v, phase of u less phase of v).
    pub fn couplings(&self, couplings: &mut Vec<Lanes>) {
        let size = self.shape.steps * self.shape.couplings();
        couplings.resize(self.shape.pairs() * size, Lanes::ZERO);
        for (u, v) in (0..self.shape.users).flat_map(|v| (0..v).map(move |u| (u, v))) {
            let couplings = &mut couplings[pair(u, v) * size..][..size];
            vectorised!(simd => self.couple(simd, u, v, couplings));
        }
    }

    #[inline(always)]
    fn couple<S: Simd>(&self, simd: S, u: usize, v: usize, couplings: &mut [Lanes]) {
        let Shape { steps, sps, p, patterns, cycle, .. } = self.shape;
        for place in 0..cycle {
            for both in 0..patterns * patterns {
                let first = &self.waveforms(u, place)[both / patterns * sps..][..sps];
                let second = &self.waveforms(v, place)[both % patterns * sps..][..sps];
                let overlap = Complex::inner(simd, first, second);
                for step in (place..steps).step_by(cycle) {
                    let overlap =
                        overlap * self.gain(simd, u, step).conj() * self.gain(simd, v, step);
                    let couplings = &mut couplings[(step * patterns * patterns + both) * p..];
                    for (coupling, phasor) in couplings.iter_mut().zip(&self.phasors) {
                        coupling.store(overlap.along(phasor * -2.0));
                    }
                }
            }
        }
    }
}
