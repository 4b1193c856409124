//! A transmitter as a trellis with a waveform on each branch.

use num_integer::lcm;

use crate::cpm::{Branches, Cpm, Start};
use crate::modulation::Constellation;
use crate::space_time::{ParallelCode, SpaceTimeTrellisCode};
use crate::trellis::Trellis;
use crate::{Complex32, Error, Result};

/// What an [`Equaliser`](super::Equaliser) knows about the transmitter.
#[derive(Debug, Clone)]
pub struct TrellisSignal {
    pub(super) trellis: Trellis,
    pub(super) first_state: usize,
    pub(super) antennas: usize,
    pub(super) sps: usize,
    /// For each section, the samples by (branch, antenna, sample).
    pub(super) waveforms: Vec<Vec<Complex32>>,
    /// The factors on the first samples of a frame.
    pub(super) opening: Vec<Complex32>,
    /// The input in each step of the tail, by (step, state).
    pub(super) tail: Vec<Vec<u8>>,
}

impl TrellisSignal {
    /// The points of `constellation`, each held for `sps` samples.
    pub fn linear(constellation: &Constellation, sps: usize) -> Self {
        let (points, sps) = (constellation.points(), sps.max(1));
        Self {
            trellis: Trellis::new(1, points.len(), 1, |_, _, input| (0, input)),
            first_state: 0,
            antennas: 1,
            sps,
            waveforms: vec![points.iter().flat_map(|&point| vec![point; sps]).collect()],
            opening: Vec::new(),
            tail: Vec::new(),
        }
    }

    /// CPM whose frames begin with `start`.
    pub fn cpm(cpm: &Cpm, start: Start) -> Result<Self> {
        let branches = Branches::new(cpm, start)?;
        Ok(Self {
            waveforms: (0..branches.trellis.period())
                .map(|section| branches.waveforms(cpm, section))
                .collect(),
            opening: branches.opening.iter().map(Complex32::conj).collect(),
            first_state: branches.first_state,
            trellis: branches.trellis,
            antennas: 1,
            sps: cpm.sps(),
            tail: Vec::new(),
        })
    }

    /// A space-time trellis code, with one sample per symbol.
    pub fn trellis_code(code: &SpaceTimeTrellisCode) -> Self {
        Self {
            trellis: code.trellis.clone(),
            first_state: 0,
            antennas: code.antennas(),
            sps: 1,
            waveforms: vec![code.samples()],
            opening: Vec::new(),
            tail: code.tail.clone(),
        }
    }

    /// The same signal from one antenna, after the parallel `code` has spread it over several.
    pub fn spread(self, code: &ParallelCode) -> Result<Self> {
        if self.antennas != 1 {
            return Err(Error::invalid("tx", "the parallel code takes the signal of one antenna"));
        }
        let (antennas, sps) = (code.antennas(), self.sps);
        let mut factors = vec![vec![Complex32::ZERO; antennas * sps]; antennas];
        let mut outputs: Vec<_> = factors.iter_mut().map(Vec::as_mut_slice).collect();
        code.clone()
            .with_antennas(antennas)?
            .spread(&vec![Complex32::ONE; antennas * sps], &mut outputs);
        let period = lcm(self.trellis.period(), antennas);
        let section = |section: usize| {
            let mut samples = Vec::new();
            for branch in self.waveforms[section % self.waveforms.len()].chunks(sps) {
                for factors in &factors {
                    samples.extend(
                        branch
                            .iter()
                            .zip(&factors[section % antennas * sps..])
                            .map(|(x, factor)| x * factor),
                    );
                }
            }
            samples
        };
        let (waveforms, m) = ((0..period).map(section).collect(), self.trellis.inputs());
        let trellis =
            Trellis::from_fn(self.trellis.states(), m, period, |section, state, input| {
                (self.next(section as i64, state * m + input), state * m + input)
            })?;
        Ok(Self { trellis, antennas, waveforms, ..self })
    }

    /// The transmit antennas.
    pub fn antennas(&self) -> usize {
        self.antennas
    }

    /// The state that `branch` leads to in `step`, which may precede the frame.
    pub(super) fn next(&self, step: i64, branch: usize) -> usize {
        self.trellis.section(step.rem_euclid(self.trellis.period() as i64) as usize)[branch].to
            as usize
    }
}
