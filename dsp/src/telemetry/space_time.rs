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
        // For each antenna and sample: the pulses of the bits from −6 to 7.
        let phases = [0.0, delay].map(|late| -> Vec<Vec<f64>> {
            let times = (0..stepping.length).map(|n| self.time(stepping.lead + n) - late);
            times
                .map(|t| (-6..8).map(|bit| self.pulse.phase(t - f64::from(bit))).collect())
                .collect()
        });
        WaveformTrellis::from_fn(stepping, 16, 1, |_, before, block| {
            let rails = [before, block].map(|block| code.encode(bits(block)));
            let of_antenna = |antenna: usize| {
                let known = rails.map(|rails| rails[antenna]);
                phases[antenna].iter().map(move |phases| averaged(known, phases))
            };
            (block, (0..2).flat_map(of_antenna).collect())
        })
    }
}

/// One sample of two `known` blocks, averaged over the block on either side. Those two turn the
/// signal independently of each other, so their means multiply.
fn averaged(known: [[u8; 4]; 2], phases: &[f64]) -> Complex64 {
    let between = |before, after| {
        signal([bits(before), known[0], known[1], bits(after)].as_flattened(), false, phases)
    };
    let earlier: Complex64 = (0..16).map(|before| between(before, 0)).sum();
    let later: Complex64 = (0..16).map(|after| between(0, after)).sum();
    earlier * later * between(0, 0).conj() / 256.0
}
