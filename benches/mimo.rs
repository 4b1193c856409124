//! Maximum-likelihood detection of four streams at four antennas, for `benches/mimo_jobs.py`.
//!
//! Usage: mimo CONSTELLATION INPUT VECTORS [OUTPUT]
//! INPUT holds, for each vector, four samples and sixteen gains as complex floats. It is repeated
//! until so many vectors are done. OUTPUT gets one byte per decision.

use anyhow::{Result, bail};
use fsdr_spacetime::dsp::soft::{Backlog, Decide};
use fsdr_spacetime::dsp::space_time::{BlockDetector, BlockRule};
use fsdr_spacetime::dsp::{Complex32, Isa, LANES};

const ANTENNAS: usize = 4;

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [constellation, input, vectors, output @ ..] = &arguments[..] else {
        bail!("run this through benches/compare.py");
    };
    if let Ok(isa) = std::env::var("SPACETIME_ISA") {
        isa.parse::<Isa>()?.force()?;
    }
    let values: Vec<Complex32> =
        std::fs::read(input)?.chunks_exact(8).map(bytemuck::pod_read_unaligned).collect();
    let records = || values.chunks_exact(ANTENNAS + ANTENNAS * ANTENNAS);
    let samples: [Vec<_>; ANTENNAS] =
        std::array::from_fn(|r| records().map(|record| record[r]).collect());
    let gains: Vec<_> = records().flat_map(|record| &record[ANTENNAS..]).copied().collect();

    let rule = BlockRule::MaximumLikelihood;
    let mut detector =
        BlockDetector::new(&"multiplex-4".parse()?, &constellation.parse()?, ANTENNAS, rule)?
            .hard(0.0)?;
    let (batch, mut decided) = (LANES * detector.shape().items, Vec::new());
    let mut backlog = Backlog::new::<Complex32>(detector.shape(), ANTENNAS);
    for first in (0..vectors.parse()?).step_by(batch).map(|done: usize| done % samples[0].len()) {
        let size = ANTENNAS * ANTENNAS;
        backlog.push(
            &samples.each_ref().map(|own| &own[first..][..batch]),
            &gains[first * size..][..batch * size],
        );
        if output.is_empty() {
            decided.clear();
        }
        backlog.decide(&mut detector, &mut decided);
    }
    output.iter().try_for_each(|path| Ok(std::fs::write(path, &decided)?))
}
