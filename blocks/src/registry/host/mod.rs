//! The side of the registry that the `fsdr-spacetime` loader uses. It is not part of the stable
//! interface: the two crates are released together.

#![allow(missing_docs)]

mod advice;
mod causes;
pub mod foreign;
mod info;
mod notes;
mod pace;
mod planned;
mod probe;
mod run;
mod runtime;
mod spelling;

pub use advice::{converters, converting};
pub(super) use causes::panic_error;
pub use causes::{faulty_parameter, is_bad_input};
pub use info::{
    ParamInfo, ParamKind, PortInfo, inputs, is_channel, is_per_antenna, item_size, outputs, params,
    readings,
};
pub use notes::{
    BitEnergy, BitsAtOnce, BitsPerSymbol, CopiesInput, CountedStream, EndsEarly, ExactSpectra,
    Iterates, NeedsRebuild, RandomGains, Reads, Replays, Resamples, SharedBy, TrialBits, Writes,
};
pub use planned::{Given, Planned, Site, Warning, Written, add_stand_in, check_values, plan};
pub(crate) use probe::{AddProbe, Probe};
pub use probe::{Snapshot, Trace, add_probe};
pub(crate) use run::shared_seed;
pub use run::{Run, Sampling};
pub use runtime::{runtime, start};
pub use spelling::{choose, is_name, suggestion};
