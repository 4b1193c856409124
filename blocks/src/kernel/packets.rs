//! The bookkeeping of blocks that turn one packet into another.

use bytemuck::Pod;
use futuresdr::runtime::dev::prelude::*;

use super::Turn;

/// Numbers a block's packets, and moves them between its ports and a function on plain slices.
#[derive(Debug)]
pub struct Packets<I, O> {
    /// The items that a packet takes and gives.
    sizes: [usize; 2],
    number: u64,
    padded: Vec<I>,
    made: Vec<O>,
}

impl<I: Pod, O: Pod> Packets<I, O> {
    /// For packets that take so many `input` items, and give so many.
    pub fn new(input: usize, output: usize) -> Self {
        Self { sizes: [input, output], number: 0, padded: Vec::new(), made: Vec::new() }
    }

    /// `make` gets the number and the items of each packet, and appends its output. Zeros
    /// complete a last partial packet.
    pub fn work(
        &mut self,
        input: &mut impl CpuBufferReader<Item: Pod>,
        output: &mut impl CpuBufferWriter<Item: Pod>,
        io: &mut WorkIo,
        make: impl FnMut(u64, &[I], &mut Vec<O>),
    ) {
        self.work_within(Turn::default(), input, output, io, make);
    }

    /// As [`Self::work`], within the `turn` that the block's other ports allow.
    pub fn work_within(
        &mut self,
        turn: Turn,
        input: &mut impl CpuBufferReader<Item: Pod>,
        output: &mut impl CpuBufferWriter<Item: Pod>,
        io: &mut WorkIo,
        mut make: impl FnMut(u64, &[I], &mut Vec<O>),
    ) {
        let [takes, gives] = self.sizes;
        let turn = turn.input_with_tail(input, takes).output(output, gives);
        let steps = turn.steps();
        let items: &[I] = bytemuck::cast_slice(input.slice());
        let count = items.len().min(steps * takes);
        let room: &mut [O] = bytemuck::cast_slice_mut(output.slice());
        for (mut packet, room) in items[..count].chunks(takes).zip(room.chunks_exact_mut(gives)) {
            if packet.len() < takes {
                self.padded = [packet, &vec![I::zeroed(); takes - packet.len()]].concat();
                packet = &self.padded;
            }
            self.made.clear();
            make(self.number, packet, &mut self.made);
            room.copy_from_slice(&self.made);
            self.number += 1;
        }
        input.consume(count);
        output.produce(steps * gives);
        io.finished = turn.is_last();
    }
}
