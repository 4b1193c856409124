//! Output of a length that a block cannot tell in advance.

use bytemuck::Pod;
use futuresdr::runtime::dev::prelude::*;

/// Output that a block made in one go, waiting for room in its port.
#[derive(Debug, Default)]
pub struct Outbox<T> {
    /// Append to it only after [`Self::deliver`] has asked for more.
    pub items: Vec<T>,
    /// No more will come.
    pub closed: bool,
    sent: usize,
}

impl<T: Pod> Outbox<T> {
    /// Moves what fits, and finishes the block once all is out. Returns whether to make more.
    pub fn deliver<P: CpuBufferWriter<Item: Pod>>(
        &mut self,
        port: &mut P,
        io: &mut WorkIo,
    ) -> bool {
        let waiting: &[P::Item] = &bytemuck::cast_slice(&self.items)[self.sent..];
        let room = port.slice();
        let count = waiting.len().min(room.len());
        room[..count].copy_from_slice(&waiting[..count]);
        port.produce(count);
        self.sent += count;
        if count < waiting.len() {
            return false;
        }
        self.items.clear();
        self.sent = 0;
        io.finished = self.closed;
        !self.closed
    }
}
