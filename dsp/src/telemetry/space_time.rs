//! SOQPSK from two antennas, and its detector of sixteen states.

use super::Soqpsk;
use super::soqpsk::signal;
use crate::soft::{Stepping, WaveformTrellis};
use crate::{Complex64, Error, Result};

/// How a block of four data bits becomes four rail bits on each of two antennas.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum RailCode {
    /// Alamouti's code on two QPSK points.
    Alamouti,
    /// The same bits on both antennas.
    Repeat,
}

impl RailCode {
    /// The rail bits of each antenna.
    pub fn encode(self, block: [u8; 4]) -> [[u8; 4]; 2] {
        let [a, b, c, d] = block.map(|bit| bit & 1);
        match self {
            Self::Alamouti => [[a, b, c ^ 1, d], [c, d, a, b ^ 1]],
            Self::Repeat => [[a, b, c, d]; 2],
        }
    }
}

fn bits(block: usize) -> [u8; 4] {
    [0, 1, 2, 3].map(|place| (block >> place & 1) as u8)
}

impl Soqpsk {
    /// The trellis of `code`, when the second antenna is `delay` bits late. Its state is the block
    /// before. Each antenna has unit amplitude, and the detector is told the gains.
    pub fn space_time(&self, code: RailCode, delay: f64) -> Result<WaveformTrellis> {
        if !(0.0..=2.0).contains(&delay) {
            return Err(Error::invalid(
                "antenna_delay",
                format!("{delay} is not from 0 to 2 bits"),
            ));
        }
        // The stretch that depends least on the blocks other than these two.
        let start = (self.pulse.length() as f64 / 2.0 - 1.5 + delay / 2.0).max(0.0);
        let mut stepping = Stepping::new(2, self.sps);
        stepping.lead = (start * self.sps as f64 - self.sample_offset).ceil() as usize;
        (stepping.symbols, stepping.length) = (4, 4 * self.sps);
        (stepping.start, stepping.antennas) = (None, Some(2));
        let samples = [0.0, delay].map(|late| -> Vec<_> {
            let times = (0..stepping.length).map(|n| self.time(stepping.lead + n) - late);
            times
                .map(|t| {
                    Sample::new(std::array::from_fn(|bit| self.pulse.phase(t + 6.0 - bit as f64)))
                })
                .collect()
        });
        WaveformTrellis::from_fn(stepping, 16, 1, |_, before, block| {
            let rails = [before, block].map(|block| code.encode(bits(block)));
            let of_antenna = |antenna: usize| {
                let known = rails.map(|rails| rails[antenna]);
                samples[antenna].iter().map(move |sample| sample.averaged(known))
            };
            (block, (0..2).flat_map(of_antenna).collect())
        })
    }
}

/// One instant of two known blocks of rail bits, between two unknown ones.
struct Sample {
    /// The pulses of the bits from the third of those four blocks on.
    phases: [f64; 14],
    /// The mean factor that the block before and the block after bring, in place of zeros. Each
    /// depends only on the two known bits next to it.
    means: [[Complex64; 4]; 2],
}

impl Sample {
    fn new(phases: [f64; 14]) -> Self {
        let mut sample = Self { phases, means: Default::default() };
        for near in 0..4 {
            let known = [bits(near), bits(near << 2)];
            let scale = sample.between(0, known, 0).conj() / 16.0;
            let earlier: Complex64 = (0..16).map(|before| sample.between(before, known, 0)).sum();
            let later: Complex64 = (0..16).map(|after| sample.between(0, known, after)).sum();
            (sample.means[0][near], sample.means[1][near]) = (earlier * scale, later * scale);
        }
        sample
    }

    fn between(&self, before: usize, known: [[u8; 4]; 2], after: usize) -> Complex64 {
        signal([bits(before), known[0], known[1], bits(after)].as_flattened(), false, &self.phases)
    }

    /// The signal, averaged over the two unknown blocks. They turn it independently of each other.
    fn averaged(&self, known: [[u8; 4]; 2]) -> Complex64 {
        let [first, last] =
            [&known[0][..2], &known[1][2..]].map(|two| usize::from(two[0] + 2 * two[1]));
        self.means[0][first] * self.between(0, known, 0) * self.means[1][last]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mean_is_that_over_all_unknown_blocks() {
        let sample = Sample::new(std::array::from_fn(|bit| 0.5 - 0.037 * bit as f64));
        for known in (0..256).step_by(7).map(|both| [bits(both), bits(both >> 4)]) {
            let sum: Complex64 = (0..256).map(|both| sample.between(both, known, both >> 4)).sum();
            assert!((sample.averaged(known) - sum / 256.0).norm() < 1e-12);
        }
    }
}
