//! A two-antenna L2-orthogonal CPM link, wired with `connect!` and run on a stock runtime.
//!
//! `cargo run --release --example hand_wired`

use fsdr_spacetime::blocks::basic::{BitsToSymbols, RandomBits, SymbolsToBits};
use fsdr_spacetime::blocks::channel::{Awgn, RayleighFading};
use fsdr_spacetime::blocks::cpm::{CpmDetector, CpmModulator};
use fsdr_spacetime::blocks::measure::ErrorCounter;
use fsdr_spacetime::blocks::space_time::{MatchedCombiner, ParallelDecoder, ParallelEncoder};
use fsdr_spacetime::dsp::channel::Matrix;
use fsdr_spacetime::dsp::cpm::{Cpm, Detector, Modulator, Start};
use fsdr_spacetime::dsp::random::Seed;
use fsdr_spacetime::dsp::space_time::{ParallelCode, Ramp};
use fsdr_spacetime::dsp::{Labelling, Labels};
use futuresdr::prelude::*;

fn main() -> Result<()> {
    let (seed, antennas, ebn0_db) = (Seed::new(1), Matrix { rx: 1, tx: 2 }, 10.0);
    let cpm = Cpm::new(8, "1/2".parse()?, "2rec".parse()?)?;
    let labels = Labels::new(cpm.m(), Labelling::Gray)?;
    let code = ParallelCode::new(&cpm, Ramp::Linear);
    // The code needs gains that hold for one symbol per antenna.
    let code_block = code.antennas();

    let source = RandomBits::new(seed.named("bits"), Some(3_000_000));
    let mapper = BitsToSymbols::new(labels.clone());
    let modulator = CpmModulator::new(Modulator::new(&cpm, Start::Rest, None)?);
    let encoder = ParallelEncoder::new(code.clone());
    let fading = RayleighFading::new(antennas, code_block, cpm.sps(), seed.named("fading"))?;
    let noise = Awgn::new(ebn0_db, cpm.bit_energy(), seed.named("noise"));
    let combiner = MatchedCombiner::try_new(antennas, cpm.sps())?;
    let decoder = ParallelDecoder::new(code);
    let detector = CpmDetector::new(Detector::new(&cpm, Some(Start::Rest), Default::default())?);
    let demapper = SymbolsToBits::new(labels, None);
    let errors = ErrorCounter::default();
    let monitor = errors.monitor();

    let mut fg = Flowgraph::new();
    connect!(fg,
        source > mapper > modulator > encoder;
        encoder.output[0] > input[0].fading;
        encoder.output[1] > input[1].fading;
        fading.output[0] > noise > input[0].combiner;
        fading.gains > gains.combiner;
        combiner.output[0] > input[0].decoder;
        combiner.output[1] > input[1].decoder;
        decoder > detector > demapper > received.errors;
        source > sent.errors;
    );
    Runtime::new().run(fg)?;

    let counts = monitor.counts();
    let (low, high) = counts.interval();
    println!("BER at {ebn0_db} dB: {:.2e} (95%: {low:.2e} to {high:.2e})", counts.ber());
    Ok(())
}
