//! Detectors for any trellis whose branches have known waveforms.

mod scorer;
mod section;

use std::ops::Range;
use std::sync::Arc;

use self::scorer::Scorer;
use self::section::Section;
use super::{Decide, SequenceDetector, Stage, TrellisDetector, precision};
use crate::trellis::Trellis;
use crate::{Complex64, Error, MAX_ANTENNAS, Result};

const MAX_WAVEFORM_SAMPLES: usize = 1 << 22;

/// Where the steps of a [`WaveformTrellis`] lie in the signal.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Stepping {
    /// The values of a symbol.
    pub m: usize,
    /// Samples per symbol.
    pub sps: usize,
    /// The symbols in a step. They are the digits of its input, the first lowest.
    pub symbols: usize,
    /// The samples from the start of a step to that of its waveforms.
    pub lead: usize,
    /// The samples in a waveform. Those of neighbouring steps may overlap.
    pub length: usize,
    /// The state that each frame starts in, if the trellis has it. The first window of an endless
    /// stream starts in any state.
    pub start: Option<usize>,
    /// The transmit antennas, for a detector that is told one matrix of gains per symbol. Without
    /// them, it takes one stream and leaves the waveforms' energy out, so any level will do.
    pub antennas: Option<usize>,
}

impl Stepping {
    /// One symbol per step, whose waveform lasts just that symbol, from state 0 and without gains.
    pub fn new(m: usize, sps: usize) -> Self {
        Self { m, sps, symbols: 1, lead: 0, length: sps, start: Some(0), antennas: None }
    }

    fn step(&self) -> usize {
        self.symbols * self.sps
    }

    /// The symbols that a step's waveform touches, counted from the step's first.
    fn touched(&self) -> Range<usize> {
        self.lead / self.sps..(self.lead + self.length).div_ceil(self.sps)
    }
}

/// A trellis with a waveform on each branch, and the hard and the soft detector that follow from
/// it.
///
/// ```
/// use fsdr_spacetime_dsp::soft::{Backlog, Decide, Stepping, WaveformTrellis};
/// use fsdr_spacetime_dsp::{Complex32, Complex64};
///
/// // A 1 turns the carrier over. The state is its sign.
/// let turning = WaveformTrellis::from_fn(Stepping::new(2, 1), 2, 1, |_, state, input| {
///     (state ^ input, vec![Complex64::from([1.0, -1.0][state ^ input])])
/// })?;
/// let mut detector = turning.hard(None, 1)?;
/// let (mut backlog, mut bits) = (Backlog::new::<Complex32>(detector.shape(), 1), Vec::new());
/// backlog.push(&[&[1.0, -0.9, -1.1, 0.8].map(Complex32::from)], &[]);
/// backlog.decide(&mut detector, &mut bits);
/// assert_eq!(bits[1..], [1, 0, 1]);
/// # Ok::<(), fsdr_spacetime_dsp::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct WaveformTrellis(Arc<Tables>);

#[derive(Debug)]
struct Tables {
    stepping: Stepping,
    trellis: Trellis,
    sections: Vec<Section>,
}

impl WaveformTrellis {
    /// A trellis of `period` sections. `branch(section, state, input)` gives the next state and
    /// the waveform, of about unit size. With several antennas, it gives theirs end to end.
    pub fn from_fn(
        stepping: Stepping,
        states: usize,
        period: usize,
        mut branch: impl FnMut(usize, usize, usize) -> (usize, Vec<Complex64>),
    ) -> Result<Self> {
        let Stepping { m, sps, symbols, length, antennas, .. } = stepping;
        let (inputs, tx) = (m.saturating_pow(symbols as u32), antennas.unwrap_or(1));
        if m < 2 || [sps, symbols, length, tx, states].contains(&0) || tx > MAX_ANTENNAS {
            return Err(Error::invalid(
                "trellis",
                "its steps need symbols, samples and an antenna",
            ));
        }
        let samples =
            [period, states, inputs, tx, length].map(|count| count as f64).iter().product();
        let remedy = "use a smaller sps or a smaller trellis";
        Error::check_size(
            "the samples of the branch waveforms",
            samples,
            MAX_WAVEFORM_SAMPLES,
            remedy,
        )?;

        let (mut branches, mut sections) = (Vec::new(), Vec::new());
        for section in 0..period {
            let (next, waveforms): (Vec<_>, Vec<_>) =
                (0..states * inputs).map(|at| branch(section, at / inputs, at % inputs)).unzip();
            if waveforms.iter().any(|waveform| waveform.len() != tx * length) {
                return Err(Error::invalid(
                    "trellis",
                    format!("a branch needs {} samples", tx * length),
                ));
            }
            let (own, labels) = Section::new(&stepping, &waveforms);
            branches.extend(next.into_iter().zip(labels));
            sections.push(own);
        }
        let trellis = Trellis::from_fn(states, inputs, period, |section, state, input| {
            branches[(section * states + state) * inputs + input]
        })?;
        Ok(Self(Arc::new(Tables { stepping, trellis, sections })))
    }

    /// The detector of the likeliest sequence at `rx` antennas, for frames of so many symbols or
    /// else for an endless stream. That is cut into windows which overlap.
    pub fn hard(&self, frame: Option<usize>, rx: usize) -> Result<impl Decide + Clone + use<>> {
        let scorer = Scorer::new(self, frame, rx, 1.0)?;
        SequenceDetector::new(&self.0.trellis, scorer.span(), scorer.shape, scorer.margin, scorer)
    }

    /// As [`Self::hard`], but soft, for noise of this power.
    pub fn soft(
        &self,
        frame: Option<usize>,
        rx: usize,
        noise_power: f32,
    ) -> Result<impl Stage + Clone + use<>> {
        let scorer = Scorer::new(self, frame, rx, 2.0 * precision(noise_power))?;
        let (shape, margin, symbols) = (scorer.shape, scorer.margin, self.0.stepping.symbols);
        let place = |step: usize, digit| {
            Some(step.checked_sub(margin)? * symbols + digit).filter(|&place| place < shape.symbols)
        };
        TrellisDetector::new(&self.0.trellis, scorer.span(), shape, place, scorer)
    }
}
