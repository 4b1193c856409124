//! Samples from a source that runs at another rate.

use std::sync::atomic::AtomicBool;

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::signal::Resampler;

use super::worker::{CHUNK, Chunk, Endpoint};

/// A resampler, if both rates are known and differ by more than their rounding.
pub(super) fn resampler(from_hz: Option<f64>, to_hz: Option<f64>) -> Result<Option<Resampler>> {
    let rates = from_hz.zip(to_hz).filter(|(from, to)| (from / to - 1.0).abs() > 1e-12);
    Ok(rates.map(|(from, to)| Resampler::new(from, to)).transpose()?)
}

pub(super) struct Resampled {
    source: Box<dyn Endpoint<Complex32>>,
    resamplers: Vec<Resampler>,
    original: Chunk<Complex32>,
}

impl Resampled {
    pub fn new(source: Box<dyn Endpoint<Complex32>>, resampler: Resampler, width: usize) -> Self {
        Self { source, resamplers: vec![resampler; width], original: Chunk::new(width) }
    }
}

impl Endpoint<Complex32> for Resampled {
    fn open(&mut self) -> Result<()> {
        self.source.open()
    }

    fn transfer(&mut self, chunk: &mut Chunk<Complex32>, stopping: &AtomicBool) -> Result<()> {
        for (resampler, lane) in self.resamplers.iter_mut().zip(&mut chunk.lanes) {
            resampler.pull(CHUNK, lane);
        }
        chunk.last = chunk.len() == 0 && self.original.last;
        if chunk.len() == 0 && !chunk.last {
            self.original.clear();
            self.source.transfer(&mut self.original, stopping)?;
            for (resampler, lane) in self.resamplers.iter_mut().zip(&self.original.lanes) {
                resampler.push(lane);
                if self.original.last {
                    resampler.finish();
                }
            }
        }
        Ok(())
    }

    fn close(&mut self, complete: bool) -> Result<()> {
        self.source.close(complete)
    }

    fn may_stall(&self) -> bool {
        self.source.may_stall()
    }

    fn depth(&self) -> usize {
        self.source.depth()
    }
}
