//! Phase tracking for one stream of CPM.

use super::{Watch, remodulate, settle, turn_back};
use crate::cpm::{Cpm, Detector, Modulator, Start};
use crate::signal::Process;
use crate::sync::correlate_symbols;
use crate::trellis::Framing;
use crate::{Complex32, Error, Result};

const MAX_FRAME_SAMPLES: usize = 1 << 22;

/// Takes the phase noise off frames of CPM: it detects, measures the phase against its decisions,
/// and repeats.
#[derive(Clone)]
pub struct CpmPhaseTracker {
    detector: Detector,
    modulator: Modulator,
    length: usize,
    /// The samples of this frame so far, which are held if it is to be looked at.
    position: usize,
    held: Vec<Complex32>,
    watch: Watch,
}

impl CpmPhaseTracker {
    /// A tracker for a modulator with this `start`, and frames of `frame` symbols.
    pub fn new(cpm: &Cpm, start: Start, frame: usize) -> Result<Self> {
        Error::check_size(
            "a frame's samples",
            frame as f64 * cpm.sps() as f64,
            MAX_FRAME_SAMPLES,
            "use shorter frames",
        )?;
        Ok(Self {
            detector: Detector::for_single_frames(cpm, start, Framing::new(Some(frame), None))?,
            modulator: Modulator::new(cpm, start, Some(frame))?,
            length: frame * cpm.sps(),
            position: 0,
            held: Vec::new(),
            watch: Watch::default(),
        })
    }

    fn track(&mut self, frame: &mut [Complex32]) {
        let sps = self.modulator.sps();
        let phasors = settle(frame.len() / sps, |phasors| {
            let mut model = frame.to_vec();
            turn_back(&mut model, phasors, sps);
            remodulate(&mut self.detector, &mut self.modulator, &mut model);
            (correlate_symbols(frame, &model, sps), vec![0.0; phasors.len()])
        });
        self.watch.note(phasors.is_some());
        turn_back(frame, &phasors.unwrap_or_default(), sps);
    }
}

impl Process for CpmPhaseTracker {
    fn push(&mut self, mut samples: &[Complex32], output: &mut Vec<Complex32>) {
        while !samples.is_empty() {
            let piece;
            (piece, samples) = samples.split_at(samples.len().min(self.length - self.position));
            self.position = (self.position + piece.len()) % self.length;
            if self.watch.skip > 0 { &mut *output } else { &mut self.held }
                .extend_from_slice(piece);
            if self.position == 0 {
                let at = output.len();
                output.append(&mut self.held);
                if self.watch.is_due(&output[at..]) {
                    self.track(&mut output[at..]);
                }
            }
        }
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        output.append(&mut self.held);
    }
}
