//! Our blocks in a stock FutureSDR runtime, changed and read through its own control port.
//!
//! ```sh
//! cargo run --release --features ctrl_port --example control_port
//! curl localhost:1337/api/fg/0/block/NOISE/call/ebn0_db/ --json '{"F64": 2}'
//! curl localhost:1337/api/fg/0/block/ERRORS/call/counts/
//! ```
//!
//! It prints the numbers of the two blocks.
//! The stock port answers any web page that the user has open, so keep it away from transmitters.

use fsdr_spacetime::blocks::basic::{BitsToSymbols, RandomBits, SymbolsToBits};
use fsdr_spacetime::blocks::channel::Awgn;
use fsdr_spacetime::blocks::cpm::{CpmDetector, CpmModulator};
use fsdr_spacetime::blocks::items::Bit;
use fsdr_spacetime::blocks::measure::ErrorCounter;
use fsdr_spacetime::dsp::cpm::{Cpm, Detector, Modulator, Start};
use fsdr_spacetime::dsp::random::Seed;
use fsdr_spacetime::dsp::{Labelling, Labels};
use futuresdr::blocks::Throttle;
use futuresdr::prelude::*;

fn main() -> Result<()> {
    let msk = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
    let (seed, labels) = (Seed::new(1), Labels::new(2, Labelling::Gray)?);

    let source = RandomBits::new(seed.named("bits"), None);
    let throttle = Throttle::<Bit>::new(100e3);
    let mapper = BitsToSymbols::new(labels.clone());
    let modulator = CpmModulator::new(Modulator::new(&msk, Start::Rest, None)?);
    let noise = Awgn::new(6.0, msk.bit_energy(), seed.named("noise"));
    let detector = CpmDetector::new(Detector::new(&msk, Some(Start::Rest), Default::default())?);
    let demapper = SymbolsToBits::new(labels, None);
    let errors = ErrorCounter::default();

    let mut fg = Flowgraph::new();
    connect!(fg,
        source > throttle > mapper > modulator > noise > detector > demapper > received.errors;
        source > sent.errors;
    );
    println!(
        "Block {} has the port `ebn0_db`, and block {} `counts`.",
        noise.id().0,
        errors.id().0
    );
    Runtime::new().run(fg)?;
    Ok(())
}
