//! Random interleavers over frames.

use bytemuck::Pod;

use super::BATCH_FRAMES;
use crate::random::{Permutation, Seed};
use crate::soft::Interleaving;
use crate::{Error, Result};

/// Where the permutations of each frame come from. Both ends of a link need the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Schedule {
    /// All frames have the same, so a frame can be decoded without knowing its number.
    Fixed(Seed),
    /// They are drawn afresh every sixteen frames, so an error rate is a mean over permutations.
    Redrawn(Seed),
    /// Every frame has its own.
    EveryFrame(Seed),
}

/// Independent permutations of some streams, frame after frame.
#[derive(Debug, Clone)]
pub(super) struct Permutations {
    schedule: Schedule,
    /// Keeps interleavers of different kinds independent under one schedule.
    kind: &'static str,
    length: usize,
    streams: usize,
    classes: usize,
    inverse: bool,
    frame: u64,
    drawn_from: Option<Seed>,
    current: Vec<Permutation>,
    /// The inverse of the first, once it has been asked for.
    undoing: Option<Permutation>,
}

impl Permutations {
    fn new(schedule: Schedule, kind: &'static str, length: usize, streams: usize) -> Self {
        let (classes, inverse, frame, drawn_from, current) = (1, false, 0, None, Vec::new());
        Self {
            schedule,
            kind,
            length,
            streams,
            classes,
            inverse,
            frame,
            drawn_from,
            current,
            undoing: None,
        }
    }

    /// One that keeps even and odd positions apart.
    pub fn turbo(schedule: Schedule, length: usize) -> Self {
        Self { classes: 2, ..Self::new(schedule, "turbo", length, 1) }
    }

    /// One for each bit of a label, the highest first.
    pub fn bits(schedule: Schedule, length: usize, bits: usize) -> Self {
        Self::new(schedule, "bits", length, bits)
    }

    /// How many of the next frames share their permutations, up to a batch.
    pub fn alike(&self) -> usize {
        match self.schedule {
            Schedule::Fixed(_) => BATCH_FRAMES,
            Schedule::Redrawn(_) => BATCH_FRAMES - (self.frame % BATCH_FRAMES as u64) as usize,
            Schedule::EveryFrame(_) => 1,
        }
    }

    /// What those of the next frame are drawn from.
    pub fn next_seed(&self) -> Seed {
        match self.schedule {
            Schedule::Fixed(seed) => seed,
            Schedule::Redrawn(seed) => seed.child(self.frame / BATCH_FRAMES as u64),
            Schedule::EveryFrame(seed) => seed.child(self.frame),
        }
    }

    /// The permutations of the next `frames`, which are [`Self::alike`].
    pub fn advance(&mut self, frames: usize) -> &[Permutation] {
        let seed = self.next_seed();
        self.frame += frames as u64;
        if self.drawn_from.replace(seed) != Some(seed) {
            let draw = |stream: usize| {
                let seed = seed.named(self.kind).child(stream as u64);
                let permutation = Permutation::random_in_classes(seed, self.length, self.classes);
                if self.inverse { permutation.inverse() } else { permutation }
            };
            self.current = (0..self.streams).map(draw).collect();
            self.undoing = None;
        }
        &self.current
    }

    /// As [`Self::advance`] for one stream: the sources of its permutation, and of the inverse.
    pub fn advance_with_inverse(&mut self, frames: usize) -> [&[u32]; 2] {
        self.advance(frames);
        let own = &self.current[0];
        [own.sources(), self.undoing.get_or_insert_with(|| own.inverse()).sources()]
    }
}

/// Reorders the symbols of each frame, or their parts independently of each other.
///
/// A frame that is cut short gets permutations of its own length.
#[derive(Debug, Clone)]
pub struct Interleaver {
    frame: usize,
    permutations: Permutations,
}

impl Interleaver {
    fn new(permutations: Permutations) -> Self {
        Self { frame: permutations.length, permutations }
    }

    /// Moves whole symbols.
    pub fn symbols(frame: usize, schedule: Schedule) -> Self {
        Self::new(Permutations::new(schedule, "symbols", frame.max(1), 1))
    }

    /// Moves the two halves of each symbol, I and Q, independently.
    pub fn rails(frame: usize, schedule: Schedule) -> Self {
        Self::new(Permutations::new(schedule, "symbols", frame.max(1), 2))
    }

    /// Moves each of the `bits` of a label independently; there are 1 to 8.
    pub fn bits(frame: usize, bits: usize, schedule: Schedule) -> Self {
        Self::new(Permutations::bits(schedule, frame.max(1), bits.clamp(1, 8)))
    }

    /// The interleaver that undoes this one.
    pub fn inverse(mut self) -> Self {
        self.permutations.inverse ^= true;
        self.permutations.drawn_from = None;
        self
    }

    /// The symbols in a frame.
    pub fn frame(&self) -> usize {
        self.frame
    }

    /// The parts of a symbol that move independently.
    pub fn parts(&self) -> usize {
        self.permutations.streams
    }

    /// Reorders the next `symbols`, which fill `input` and `output` and whose parts lie side by
    /// side: samples, metrics, or the LLRs of a label with the highest bit first.
    pub fn permute<T: Pod>(&mut self, symbols: usize, input: &[T], output: &mut [T]) {
        self.permute_bytes(symbols, bytemuck::cast_slice(input), bytemuck::cast_slice_mut(output));
    }

    fn permute_bytes(&mut self, symbols: usize, input: &[u8], output: &mut [u8]) {
        let size = (input.len() / symbols.max(1)).max(1);
        let length = self.frame() * size;
        for (input, output) in input.chunks(length).zip(output.chunks_mut(length)) {
            let permutations = self.next_frame(input.len() / size);
            // A constant size makes each copy one move.
            match size / permutations.len() {
                1 => gather(1, permutations, input, output),
                4 => gather(4, permutations, input, output),
                8 => gather(8, permutations, input, output),
                16 => gather(16, permutations, input, output),
                part => gather(part, permutations, input, output),
            }
        }
    }

    /// The interleaver for an iterative receiver, when a symbol holds so many `bits`.
    pub fn of_bits(mut self, bits: usize) -> Interleaving {
        let bits = bits.max(1);
        Interleaving::new(self.frame * bits, move |sources| {
            let places: Vec<_> = (0..sources.len() as u32).collect();
            self.permute(places.len() / bits, &places, sources);
        })
    }

    /// Reorders the bits of the next labels.
    pub fn permute_labels(&mut self, input: &[u8], output: &mut [u8]) -> Result<()> {
        Error::check_symbols(input, 1 << self.parts())?;
        for (input, output) in input.chunks(self.frame()).zip(output.chunks_mut(self.frame())) {
            output.fill(0);
            for (bit, permutation) in self.next_frame(input.len()).iter().rev().enumerate() {
                let mask = 1 << bit;
                for (label, &source) in output.iter_mut().zip(permutation.sources()) {
                    *label |= input[source as usize] & mask;
                }
            }
        }
        Ok(())
    }

    fn next_frame(&mut self, length: usize) -> &[Permutation] {
        if length != self.permutations.length {
            (self.permutations.length, self.permutations.drawn_from) = (length, None);
        }
        self.permutations.advance(1)
    }
}

#[inline(always)]
fn gather(part: usize, permutations: &[Permutation], input: &[u8], output: &mut [u8]) {
    let size = part * permutations.len();
    for (stream, permutation) in permutations.iter().enumerate() {
        let (offset, input) = (stream * part, &input[stream * part..]);
        for (symbol, &source) in output.chunks_exact_mut(size).zip(permutation.sources()) {
            symbol[offset..][..part].copy_from_slice(&input[source as usize * size..][..part]);
        }
    }
}
