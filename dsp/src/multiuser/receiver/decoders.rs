//! The users' decoders, and the interleavers between them and the detector.

use bytemuck::{cast_slice, cast_slice_mut};

use super::batch::Shape;
use super::layout::place;
use crate::random::Permutation;
use crate::simd::{LANES, Lanes};
use crate::soft::{Bitwise, CERTAIN, LaneSet, first_lanes};

/// The [`place`]s of one bit.
#[derive(Debug, Clone, Copy)]
struct Link {
    in_detector: u32,
    in_decoder: u32,
}

pub(super) struct Decoders {
    shape: Shape,
    /// It takes the frames of one lane, which are a packet or a stretch of one.
    decoder: Bitwise,
    /// The information bits of one user in a packet.
    data_bits: usize,
    /// Indexed by (packet, user, symbol).
    links: Vec<Link>,
    /// What the decoders were last given, and that plus what they found, in the code's order.
    given: Vec<Lanes>,
    posteriors: Vec<Lanes>,
}

impl Decoders {
    pub fn new(shape: Shape, decoder: Bitwise, data_bits: usize) -> Self {
        let soft = vec![Lanes::ZERO; shape.users * decoder.bits()];
        Self { shape, decoder, data_bits, links: Vec::new(), given: soft.clone(), posteriors: soft }
    }

    /// The information bits of a packet.
    pub fn bits(&self) -> usize {
        self.shape.users * self.data_bits
    }

    /// Takes each user's interleaver for a `packet` of the batch. The packets come in order.
    pub fn load(&mut self, packet: usize, interleavers: impl Iterator<Item = Permutation>) {
        let (Shape { users, length, steps, .. }, coded) = (self.shape, self.decoder.bits());
        self.links.truncate(packet * users * length);
        for interleaver in interleavers {
            self.links.extend(interleaver.sources().iter().enumerate().map(|(n, &source)| Link {
                in_detector: place(packet, steps, n) as u32,
                in_decoder: place(packet, coded, source as usize) as u32,
            }));
        }
    }

    /// The decoder's lanes that hold these `packets`.
    fn lanes_of(&self, packets: LaneSet) -> LaneSet {
        match self.shape.packets() {
            1 => first_lanes(self.shape.length.div_ceil(self.decoder.bits())),
            _ => packets,
        }
    }

    /// Decodes one user's `open` packets from its `llrs`, and renews its `priors`. Marks the packets
    /// that have a bit that is not certain.
    pub fn decode(
        &mut self,
        user: usize,
        (llrs, priors): (&[Lanes], &mut [Lanes]),
        open: LaneSet,
        unsure: &mut LaneSet,
    ) {
        let (Shape { users, length, .. }, coded) = (self.shape, self.decoder.bits());
        let (own, wanted) = (user * coded..(user + 1) * coded, self.lanes_of(open));
        let packets = || (0..LANES).filter(|&packet| open[packet]);
        let links = |packet: usize| {
            let links = &self.links[(packet * users + user) * length..][..length];
            links.iter().map(|link| (link.in_detector as usize, link.in_decoder as usize))
        };
        let llrs: &[f32] = cast_slice(llrs);
        let given: &mut [f32] = cast_slice_mut(&mut self.given[own.clone()]);
        for packet in packets() {
            links(packet).for_each(|(from, to)| given[to] = llrs[from].clamp(-CERTAIN, CERTAIN));
        }

        let (given, mut found) = (&self.given[own.clone()], vec![Lanes::ZERO; coded]);
        self.decoder.exchange(given, &mut found, wanted);

        let [given, found]: [&[f32]; 2] = [cast_slice(given), cast_slice(&found)];
        let [priors, posteriors]: [&mut [f32]; 2] =
            [cast_slice_mut(priors), cast_slice_mut(&mut self.posteriors[own])];
        for packet in packets() {
            for (to, from) in links(packet) {
                priors[to] = found[from].clamp(-CERTAIN, CERTAIN);
                posteriors[from] = found[from] + given[from];
                unsure[packet] |= posteriors[from].abs() <= CERTAIN;
            }
        }
    }

    /// Writes one user's bits into each of the `used` packets.
    pub fn decide(&mut self, user: usize, used: LaneSet, bits: &mut [u8]) {
        let (coded, wanted) = (self.decoder.bits(), self.lanes_of(used));
        let mut llrs = vec![Lanes::ZERO; self.decoder.shape().data_bits];
        match self.decoder.systematic() {
            Some(places) => {
                llrs.iter_mut()
                    .zip(places)
                    .for_each(|(llr, at)| *llr = self.posteriors[user * coded + at]);
            }
            None => self.decoder.data(&self.given[user * coded..][..coded], &mut llrs, wanted),
        }
        for (packet, bits) in bits.chunks_mut(self.bits()).enumerate() {
            let own = &mut bits[user * self.data_bits..][..self.data_bits];
            for (lane, stretch) in (packet..).zip(own.chunks_mut(llrs.len())) {
                let own = stretch.iter_mut();
                own.zip(&llrs).for_each(|(bit, llr)| *bit = u8::from(llr.0[lane] < 0.0));
            }
        }
    }
}
