//! A second thread for a source.

use std::sync::atomic::AtomicBool;

use anyhow::Result;

use super::{Chunk, Endpoint, Worker};

/// A source on a thread of its own, so that what is done with its samples does not hold it up.
pub(in crate::io) struct Relay<T>(Worker<T>);

impl<T: Send + 'static> Relay<T> {
    pub fn new(source: Box<dyn Endpoint<T>>, width: usize) -> Self {
        Self(Worker::new(source, width))
    }
}

impl<T: Send + 'static> Endpoint<T> for Relay<T> {
    fn open(&mut self) -> Result<()> {
        self.0.start()
    }

    fn transfer(&mut self, chunk: &mut Chunk<T>, _: &AtomicBool) -> Result<()> {
        let full = self.0.returned.recv()??;
        self.0.lend(std::mem::replace(chunk, full));
        Ok(())
    }

    fn close(&mut self, _: bool) -> Result<()> {
        self.0.tell_to_stop();
        self.0.returned.iter().try_for_each(|news| news.map(drop))
    }

    fn may_stall(&self) -> bool {
        self.0.may_stall
    }
}
