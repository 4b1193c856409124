//! From a flowgraph file to running FutureSDR blocks.
//!
//! A [`Library`] finds and parses files into [`Document`]s. Expanding one with its parameters
//! gives a flat [`Netlist`]; planning that gives a [`Graph`] with rates and buffer sizes; and a
//! [`Runner`] builds and runs the graph any number of times.

mod access;
mod buffers;
mod chain;
mod checks;
mod connection;
mod document;
mod edit;
mod expand;
mod graph;
mod library;
mod meters;
mod netlist;
mod outline;
mod params;
mod place;
mod runner;
mod scratch;
mod table;
mod tree;
mod typography;

pub use access::{Access, is_radio};
pub use document::Document;
pub use edit::Edit;
pub use graph::{Graph, Stage};
pub use library::{Library, MAX_FILE_BYTES};
pub use netlist::{Netlist, Node, Terminal};
pub use outline::Problem;
pub use params::Setting;
pub use place::Place;
pub use runner::{Built, Runner};

#[cfg(test)]
mod tests;
