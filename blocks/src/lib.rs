//! FutureSDR blocks for space-time coded and constant-envelope radio links.
//!
//! Wire them with FutureSDR's `connect!`, or let the [`registry`] describe them to flowgraph
//! files. Ports carry their meaning in their type (see [`items`]), so a wrong wire does not
//! compile:
//!
//! ```compile_fail
//! use fsdr_spacetime_blocks::basic::BitsToSymbols;
//! use fsdr_spacetime_dsp::{Labelling, Labels};
//! use futuresdr::{blocks::VectorSource, prelude::*};
//!
//! # fn main() -> Result<()> {
//! let mut fg = Flowgraph::new();
//! let bytes = VectorSource::<u8>::new(vec![0x5a]);
//! let mapper = BitsToSymbols::new(Labels::new(4, Labelling::Gray)?);
//! connect!(fg, bytes > mapper); // bytes are not bits
//! # Ok(()) }
//! ```
//!
//! Every block gives the same output however its input is cut into pieces, keeps its output
//! aligned with its input, and flushes its tail when the input ends.

pub mod arithmetic;
mod bad_input;
pub mod basic;
pub mod channel;
pub mod coding;
pub mod cpm;
pub mod equaliser;
pub mod facts;
pub mod io;
pub mod items;
pub mod kernel;
pub mod measure;
pub mod modulation;
pub mod multiuser;
pub mod packet;
pub mod registry;
pub mod signal;
pub mod signal_space;
pub mod soft;
pub mod space_time;
pub mod stock;
pub mod sync;
pub mod telemetry;

impl registry::Registry {
    /// This crate's blocks, and the stock FutureSDR blocks that suit them.
    pub fn standard() -> Self {
        let families = [
            basic::block_types(),
            modulation::block_types(),
            coding::block_types(),
            cpm::block_types(),
            signal_space::block_types(),
            space_time::block_types(),
            equaliser::block_types(),
            telemetry::block_types(),
            soft::block_types(),
            multiuser::block_types(),
            packet::block_types(),
            sync::block_types(),
            channel::block_types(),
            measure::block_types(),
            io::block_types(),
            signal::block_types(),
            arithmetic::block_types(),
            stock::block_types(),
        ];
        Self::of(families.into_iter().flatten().map(registry::BlockType::states_facts))
    }
}
