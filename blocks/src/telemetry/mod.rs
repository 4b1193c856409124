//! Aeronautical telemetry after IRIG 106: SOQPSK, and its space-time code.
//!
//! The modulator is the ordinary one for CPM, with three symbols and h = 1/4. The detectors are
//! [`HardDetector`](crate::soft::HardDetector) and [`SoftDetector`](crate::soft::SoftDetector)
//! around a trellis of [`Soqpsk`](fsdr_spacetime_dsp::telemetry::Soqpsk).
//!
//! ```
//! use fsdr_spacetime_blocks::{cpm::CpmModulator, items::Symbol, soft::HardDetector, telemetry};
//! use fsdr_spacetime_dsp::cpm::{Modulator, Start};
//! use fsdr_spacetime_dsp::telemetry::Soqpsk;
//! use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
//!
//! let (mut fg, sent) = (Flowgraph::new(), [1, 0, 1, 1, 0, 0, 0, 1].map(Symbol));
//! let soqpsk = Soqpsk::new("mil".parse()?, 8, 0.5)?;
//! let (source, sink) = (VectorSource::<Symbol>::new(sent.into()), VectorSink::<Symbol>::new(8));
//! let precoder = telemetry::precoder(true, None);
//! let modulator = CpmModulator::new(Modulator::new(&soqpsk.cpm()?, Start::Rest, None)?);
//! let detector = HardDetector::new(soqpsk.pam(true)?.hard(Some(8), 1)?, 1);
//! connect!(fg, source > precoder > modulator > input[0].detector > sink);
//! let fg = Runtime::new().run(fg)?;
//! assert_eq!(fg.block(&sink)?.items(), &sent);
//! # Ok::<(), anyhow::Error>(())
//! ```

mod bit_codes;
mod padder;
mod soqpsk;
mod space_time;

pub use bit_codes::{derandomiser, differential_decoder, differential_encoder, randomiser};
pub use padder::BitPadder;
pub use soqpsk::precoder;
pub use space_time::{SoqpskStcEncoder, sample_delay};

use crate::registry::BlockType;

pub(crate) fn block_types() -> Vec<BlockType> {
    let all =
        [bit_codes::types(), vec![padder::block_type()], soqpsk::types(), space_time::types()];
    all.into_iter().flatten().collect()
}
