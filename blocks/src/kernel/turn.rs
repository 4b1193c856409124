//! The whole steps that a block's ports allow.

use futuresdr::runtime::dev::prelude::*;

/// How many steps a block can take now, given what its ports hold and have room for.
///
/// A step is the block's smallest unit of work, such as a symbol. Working in whole steps makes
/// the output independent of how the input is cut. Start from the default, and name each port
/// with its items per step, which must be at least 1.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Turn {
    steps: usize,
    /// The steps left in the shortest input that has ended.
    last: Option<usize>,
}

impl Default for Turn {
    fn default() -> Self {
        Self { steps: usize::MAX, last: None }
    }
}

impl Turn {
    /// Limits the turn to the whole steps in `port`. A last partial step is dropped.
    pub fn input(self, port: &mut impl CpuBufferReader, per_step: usize) -> Self {
        let steps = port.slice().len() / per_step;
        self.limited(steps, port.finished())
    }

    /// As [`Self::input`], but a last partial step counts as one.
    pub fn input_with_tail(self, port: &mut impl CpuBufferReader, per_step: usize) -> Self {
        let (items, ended) = (port.slice().len(), port.finished());
        self.limited(if ended { items.div_ceil(per_step) } else { items / per_step }, ended)
    }

    /// [`Self::input_with_tail`] for each port of a group.
    pub fn inputs_with_tail(self, ports: &mut [impl CpuBufferReader], per_step: usize) -> Self {
        ports.iter_mut().fold(self, |turn, port| turn.input_with_tail(port, per_step))
    }

    /// [`Self::input`] for each port of a group.
    pub fn inputs(self, ports: &mut [impl CpuBufferReader], per_step: usize) -> Self {
        ports.iter_mut().fold(self, |turn, port| turn.input(port, per_step))
    }

    /// Limits the turn to the steps that `port` has room for.
    pub fn output(self, port: &mut impl CpuBufferWriter, per_step: usize) -> Self {
        self.limited(port.slice().len() / per_step, false)
    }

    /// [`Self::output`] for each port of a group.
    pub fn outputs(self, ports: &mut [impl CpuBufferWriter], per_step: usize) -> Self {
        ports.iter_mut().fold(self, |turn, port| turn.output(port, per_step))
    }

    /// The steps to take.
    pub fn steps(self) -> usize {
        self.steps
    }

    /// The steps that make whole batches; in the last turn, all.
    pub fn steps_in_batches(self, batch: usize) -> usize {
        if self.is_last() { self.steps } else { self.steps - self.steps % batch }
    }

    /// Whether the steps use up an input that has ended.
    pub fn is_last(self) -> bool {
        self.last == Some(self.steps)
    }

    fn limited(self, steps: usize, ended: bool) -> Self {
        let last =
            if ended { Some(self.last.map_or(steps, |last| last.min(steps))) } else { self.last };
        Self { steps: self.steps.min(steps), last }
    }
}
