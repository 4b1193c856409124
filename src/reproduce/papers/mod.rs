//! What each paper shows and claims. This is the only place in the crate that knows the systems.

mod anderson;
mod hesse;
mod mazzali;
mod ng;
mod sykora;

use anyhow::Result;

use super::experiments::{Axes, Experiments};

const BY_EBN0: Axes = Axes::ErrorRate("Eb/N0 (dB)");

pub struct Paper {
    pub system: &'static str,
    pub authors: &'static str,
    /// The same in full.
    pub names: &'static str,
    pub title: &'static str,
    /// Where it appeared, if the paper itself or a catalogue says so.
    pub venue: Option<&'static str>,
    pub not_measured: &'static str,
    pub study: fn(&mut Experiments) -> Result<()>,
}

impl Paper {
    pub fn citation(&self) -> String {
        let venue = self.venue.map_or(String::new(), |venue| format!(", {venue}"));
        format!("{}, “{}”{venue}.", self.names, self.title)
    }
}

pub const ALL: [Paper; 5] =
    [hesse::PAPER, sykora::PAPER, anderson::PAPER, mazzali::PAPER, ng::PAPER];

/// The flowgraph that stands for each paper.
pub const SYSTEMS: [&str; 5] =
    [ALL[0].system, ALL[1].system, ALL[2].system, ALL[3].system, ALL[4].system];
