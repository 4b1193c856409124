//! From a flowgraph file to running FutureSDR blocks.
//!
//! A [`Library`] finds and parses files into [`Document`]s. Expanding one with its parameters
//! gives a flat [`Netlist`]; planning that gives a [`Graph`] with rates and buffer sizes; and a
//! [`Runner`] builds and runs the graph any number of times.

mod buffers;
mod checks;
mod connection;
mod document;
mod expand;
mod graph;
mod library;
mod meters;
mod netlist;
mod params;
mod place;
mod runner;
mod scratch;
mod table;
mod tree;
mod typography;

pub use document::Document;
pub use graph::{Graph, Stage};
pub use library::Library;
pub use netlist::{Netlist, Node, Terminal};
pub use params::Setting;
pub use place::Place;
pub use runner::Runner;

#[cfg(test)]
mod tests;
