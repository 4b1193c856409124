//! Users who share a band: their hop sequences and spreading codes, and the receivers that
//! separate them.
//!
//! The system is that of Mazzali, Colavolpe and Buzzi, "CPM-based spread spectrum systems for
//! multi-user communications". Users are numbered from 0, and send in packets.

mod draws;
mod hopping;
mod hops;
mod receiver;
mod spreading;

pub use draws::Draws;
pub use hopping::Hopping;
pub use hops::Hops;
pub use receiver::{Detection, Receiver, Schedule, Settings};
pub use spreading::Spreading;

pub use crate::MAX_USERS;
