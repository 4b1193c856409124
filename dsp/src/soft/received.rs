//! The received signal on its way into a detector.

use bytemuck::Pod;

use super::Shape;
use crate::Complex32;
use crate::complex_lanes::ComplexLanes;
use crate::simd::{LANES, gather_columns};

/// Up to sixteen consecutive frames, one for each lane.
///
/// Items are made of `f32`s, as samples are. Where the stream ends within a frame, the frame is
/// short, and a detector takes the rest for erasures.
#[derive(Debug, Clone)]
pub struct Received<'a> {
    shape: Shape,
    first: u64,
    inputs: Vec<&'a [f32]>,
    gains: &'a [Complex32],
}

impl<'a> Received<'a> {
    /// The frames from number `first` on. Each of `inputs` starts [`Shape::overlap`] items early.
    pub fn new<T: Pod>(
        shape: Shape,
        first: u64,
        inputs: &[&'a [T]],
        gains: &'a [Complex32],
    ) -> Self {
        let inputs = inputs.iter().map(|input| bytemuck::cast_slice(input)).collect();
        Self { shape, first, inputs, gains }
    }

    /// The number of the frame in the first lane, counted from the start of the stream.
    pub fn first(&self) -> u64 {
        self.first
    }

    /// The number of input streams.
    pub fn antennas(&self) -> usize {
        self.inputs.len()
    }

    /// An antenna's items of the frame in `lane`, with the overlap on either side.
    pub fn frame<T: Pod>(&self, antenna: usize, lane: usize) -> &'a [T] {
        let Shape { items, overlap, .. } = self.shape;
        part(self.stream(antenna), lane * items, items + 2 * overlap)
    }

    /// The gains of the frame in `lane`, with those of the overlap.
    pub fn gains(&self, lane: usize) -> &'a [Complex32] {
        let Shape { gains, gain_overlap, .. } = self.shape;
        part(self.gains, lane * gains, gains + 2 * gain_overlap)
    }

    /// Fills `columns`, in whole tiles, with each lane's samples from number `first` on.
    pub(crate) fn gather_samples(
        &self,
        antenna: usize,
        first: usize,
        columns: &mut [ComplexLanes],
    ) {
        let row = |lane| bytemuck::cast_slice(self.frame::<Complex32>(antenna, lane));
        gather_columns(&std::array::from_fn(row), 2 * first, bytemuck::cast_slice_mut(columns));
    }

    /// The same with the gains.
    pub(crate) fn gather_gains(&self, first: usize, columns: &mut [ComplexLanes]) {
        let row = |lane| bytemuck::cast_slice(self.gains(lane));
        gather_columns(&std::array::from_fn(row), 2 * first, bytemuck::cast_slice_mut(columns));
    }

    /// An antenna's frames end to end.
    pub(crate) fn stream<T: Pod>(&self, antenna: usize) -> &'a [T] {
        bytemuck::cast_slice(self.inputs[antenna])
    }

    /// The frames' gains end to end.
    pub(crate) fn all_gains(&self) -> &'a [Complex32] {
        self.gains
    }
}

fn part<T>(all: &[T], start: usize, length: usize) -> &[T] {
    &all[start.min(all.len())..(start + length).min(all.len())]
}

/// Collects a stream, however it is cut, until a receiver has enough frames.
#[derive(Debug, Clone)]
pub struct Backlog {
    shape: Shape,
    /// The `f32`s in an item.
    item: usize,
    /// The number of the first frame that waits.
    first: u64,
    /// From the overlap before that frame on.
    inputs: Vec<Vec<f32>>,
    gains: Vec<Complex32>,
}

impl Backlog {
    /// An empty one for items of type `T`. Silence precedes the stream.
    pub fn new<T: Pod>(shape: Shape, antennas: usize) -> Self {
        const { assert!(align_of::<T>() == align_of::<f32>(), "an item is made of f32s") };
        let item = size_of::<T>() / size_of::<f32>();
        let inputs = vec![vec![0.0; shape.overlap * item]; antennas.max(1)];
        Self { shape, item, first: 0, inputs, gains: vec![Complex32::ZERO; shape.gain_overlap] }
    }

    /// The items at each antenna, and the gains, that are missing from so many frames.
    pub fn missing(&self, frames: usize) -> (usize, usize) {
        let Shape { items, overlap, gains, .. } = self.shape;
        let wanted = frames * items + overlap;
        let gains = frames * gains + self.shape.gain_overlap;
        (wanted.saturating_sub(self.items()), gains.saturating_sub(self.gains()))
    }

    /// Appends equally many items for each antenna, and some gains.
    pub fn push<T: Pod>(&mut self, inputs: &[&[T]], gains: &[Complex32]) {
        for (held, input) in self.inputs.iter_mut().zip(inputs) {
            held.extend_from_slice(bytemuck::cast_slice(input));
        }
        self.gains.extend_from_slice(gains);
    }

    /// The symbols that wait, in up to so many frames.
    pub fn symbols(&self, frames: usize) -> usize {
        self.shape.symbols_in(self.items().min(frames * self.shape.items))
    }

    /// The sixteen frames that follow the first `skipped`.
    pub(super) fn frames(&self, skipped: usize) -> Received<'_> {
        let Shape { items, overlap, gains, .. } = self.shape;
        let (start, length) = (skipped * items, LANES * items + 2 * overlap);
        let inputs = self.inputs.iter().map(|all| part(all, start * self.item, length * self.item));
        Received {
            shape: self.shape,
            first: self.first + skipped as u64,
            inputs: inputs.collect(),
            gains: part(&self.gains, skipped * gains, LANES * gains + 2 * self.shape.gain_overlap),
        }
    }

    pub(super) fn discard(&mut self, frames: usize) {
        let count = self.items().min(frames * self.shape.items) * self.item;
        self.inputs.iter_mut().for_each(|held| drop(held.drain(..count)));
        self.gains.drain(..self.gains().min(frames * self.shape.gains));
        self.first += frames as u64;
    }

    /// The gains that wait.
    pub fn gains(&self) -> usize {
        self.gains.len() - self.shape.gain_overlap
    }

    fn items(&self) -> usize {
        self.inputs[0].len() / self.item - self.shape.overlap
    }
}
