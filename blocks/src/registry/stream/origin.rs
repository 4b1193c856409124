//! Where a stream's facts come from, for messages that name both places.

use std::fmt;
use std::sync::Arc;

use super::Stream;
use crate::registry::host::Written;

/// A block, and where it and its values were written.
pub(crate) struct Origin {
    pub block: String,
    pub type_name: &'static str,
    pub place: Written,
    pub values: Vec<(String, Written)>,
}

impl Origin {
    /// The block, with the place of one of its parameters.
    pub fn at(&self, parameter: &str) -> String {
        let written = self.values.iter().rfind(|(name, _)| name == parameter);
        let place = written.map_or(&self.place, |(_, place)| place);
        format!("`{}` ({}, at {place})", self.block, self.type_name)
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.at(""))
    }
}

impl fmt::Debug for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.block)
    }
}

/// The facts whose origin a stream keeps.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Fact {
    Alphabet,
    Labels,
    Symbol,
    Frame,
    OpenEnd,
    Delay,
    Faded,
    Drifts,
    Gain,
    Weighted,
    Noise,
}

impl Fact {
    pub const ALL: [Self; 11] = {
        use Fact::*;
        [Alphabet, Labels, Symbol, Frame, OpenEnd, Delay, Faded, Drifts, Gain, Weighted, Noise]
    };

    fn differs(self, a: &Stream, b: &Stream) -> bool {
        match self {
            Self::Alphabet => a.alphabet != b.alphabet,
            Self::Labels => a.labels != b.labels,
            Self::Symbol => a.symbol != b.symbol,
            Self::Frame => a.frame != b.frame,
            Self::OpenEnd => a.open_end != b.open_end,
            Self::Delay => a.delay != b.delay,
            Self::Faded => a.faded != b.faded,
            Self::Drifts => a.drifts != b.drifts,
            Self::Gain => a.gain != b.gain,
            Self::Weighted => a.weighted != b.weighted,
            Self::Noise => a.noise_power != b.noise_power,
        }
    }
}

impl Stream {
    /// Takes `origin` for the source of each fact that differs from `before`.
    pub(in crate::registry) fn credit(&mut self, before: &Self, origin: &Arc<Origin>) {
        for fact in Fact::ALL {
            if fact.differs(self, before) {
                self.origins[fact as usize] = Some(origin.clone());
            }
        }
    }

    /// The block that set `fact`, for a message.
    pub(crate) fn origin(&self, fact: Fact) -> String {
        let origin = self.origins[fact as usize].as_ref();
        origin.map_or("a block upstream".into(), ToString::to_string)
    }
}
