//! From a block's ports into the backlog of its detector.

use bytemuck::Pod;
use fsdr_spacetime_dsp::soft::{Backlog, Shape};
use futuresdr::runtime::dev::prelude::*;

use crate::items::Gain;
use crate::kernel::{Turn, consume, readers, slices};

pub(super) struct Feed {
    pub backlog: Backlog,
    /// The frames in a batch.
    frames: usize,
    /// Whether the samples have ended, and whether the gains have.
    ended: [bool; 2],
}

impl Feed {
    pub fn new<T: Pod>(shape: Shape, antennas: usize, frames: usize) -> Self {
        Self { backlog: Backlog::new::<T>(shape, antennas), frames, ended: [false; 2] }
    }

    /// The port for the gains, if a detector of this shape takes any.
    pub fn gains_port(shape: Shape) -> Vec<DefaultCpuReader<Gain>> {
        readers(usize::from(shape.gains > 0), 1)
    }

    /// Takes what the next batch lacks. Returns whether it has all that it will get.
    pub fn fill<T: CpuSample + Pod>(
        &mut self,
        input: &mut [DefaultCpuReader<T>],
        gains: &mut [DefaultCpuReader<Gain>],
    ) -> bool {
        let (items, matrices) = self.backlog.missing(self.frames);
        let turns = [Turn::default().inputs(input, 1), Turn::default().inputs(gains, 1)];
        let counts = [items.min(turns[0].steps()), matrices.min(turns[1].steps())];
        let given =
            slices(gains, counts[1]).first().map_or(&[][..], |gains| bytemuck::cast_slice(gains));
        self.backlog.push(&slices(input, counts[0]), given);
        consume(input, counts[0]);
        consume(gains, counts[1]);
        let lacking = [counts[0] < items, counts[1] < matrices];
        self.ended = [0, 1].map(|port| lacking[port] && turns[port].is_last());
        lacking == self.ended
    }

    /// Whether the batch that has just been taken out was the last.
    pub fn is_spent(&self) -> bool {
        (self.ended[1] && self.backlog.gains() == 0)
            || (self.ended[0] && self.backlog.symbols(1) == 0)
    }
}

/// Moves items from `port` until `held` has `count`. Returns whether it has all that it will get.
pub(super) fn top_up<T: CpuSample + Pod, H: Pod>(
    port: &mut DefaultCpuReader<T>,
    held: &mut Vec<H>,
    count: usize,
) -> bool {
    let turn = Turn::default().input(port, 1);
    let taken = turn.steps().min(count.saturating_sub(held.len()));
    held.extend_from_slice(bytemuck::cast_slice(&port.slice()[..taken]));
    port.consume(taken);
    held.len() >= count || turn.is_last()
}
