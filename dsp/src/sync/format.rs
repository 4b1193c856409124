//! The layout of a burst.

use std::ops::Range;
use std::sync::Arc;

use super::interpolator::PULSE_REACH;
use super::pilots::TURNS;
use super::pilots::{FIELD, Field, PREAMBLE_FIELDS, fields};
use crate::{Error, Result};

/// Symbols in which the phase moves from the body's to a pilot's, or back.
const BRIDGE: usize = 3;
/// The amplitude of shaped symbols, which keeps the peaks of 16QAM within ±1.
pub(super) const SHAPED_LEVEL: f64 = 0.5;
const MAX_SAMPLES: usize = 1 << 22;
const MAX_SHAPED_SPS: usize = 64;

/// What both ends of a link must agree on. Start from [`Self::new`], and change fields.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct BurstSettings {
    /// The symbols that the transmitter makes of one packet: the body.
    pub symbols: usize,
    /// Samples per symbol on the air.
    pub sps: usize,
    /// Transmit antennas. By default 1.
    pub antennas: usize,
    /// Gives a body of one sample per symbol root-raised-cosine pulses with this roll-off. By
    /// default the body is a waveform already, and keeps its constant envelope.
    pub rolloff: Option<f64>,
    /// The most symbols of the body between two pilots. By default 256.
    pub pilot_every: usize,
    /// Chips per symbol of the known waveforms, which sets their bandwidth. By default 1. It is
    /// held to half of `sps`, and is 1 with a roll-off.
    pub chips: f64,
    /// Which known waveforms to use, from 1, which is the default. A receiver ignores others.
    pub code: u16,
}

impl BurstSettings {
    /// The defaults, for a body of `symbols` symbols.
    pub fn new(symbols: usize, sps: usize) -> Self {
        Self { symbols, sps, antennas: 1, rolloff: None, pilot_every: 256, chips: 1.0, code: 1 }
    }
}

/// A preamble, then pieces of the body with a pilot after each. Clones share their tables.
///
/// Positions count the burst's samples before any shaping, from the start of the preamble.
#[derive(Debug, Clone)]
pub struct BurstFormat {
    pub(super) settings: BurstSettings,
    /// The preamble's fields, then the pilots.
    pub(super) fields: Arc<[Field]>,
}

impl BurstFormat {
    /// The layout for these settings.
    pub fn new(mut settings: BurstSettings) -> Result<Self> {
        let BurstSettings { symbols, sps, antennas, rolloff, pilot_every, chips, code } = settings;
        let most_sps = if rolloff.is_some() { MAX_SHAPED_SPS } else { 1024 };
        let checks = [
            (symbols > 0, "frame", "a burst needs a symbol".into()),
            (
                (2..=most_sps).contains(&sps),
                "sps",
                format!("give 2 to {most_sps} samples per symbol"),
            ),
            (
                (1..=TURNS.len()).contains(&antennas),
                "tx",
                format!("give 1 to {} antennas: the pilots tell no more apart", TURNS.len()),
            ),
            (rolloff.is_none_or(|x| (0.15..=1.0).contains(&x)), "rolloff", "give 0.15 to 1".into()),
            (pilot_every >= FIELD, "pilot_every", format!("give at least {FIELD} symbols")),
            (chips >= 0.5, "chips", "give at least 0.5 chips per symbol".into()),
            (code > 0, "code", "codes count from 1".into()),
        ];
        if let Some((_, parameter, reason)) = checks.into_iter().find(|check| !check.0) {
            return Err(Error::invalid(parameter, reason));
        }
        let samples = symbols as f64 * sps as f64;
        Error::check_size("a packet's samples", samples, MAX_SAMPLES, "use shorter frames")?;
        settings.chips = if rolloff.is_some() { 1.0 } else { chips.min(sps as f64 / 2.0) };
        settings.pilot_every = pilot_every.min(symbols.max(FIELD));

        let mut format = Self { settings, fields: Arc::new([]) };
        let pilots = format.pieces().map(|(at, body)| at + body.len() + format.bridge());
        format.fields = fields(&settings, format.body_sps(), pilots).into();
        Ok(format)
    }

    /// The settings, as far as they apply.
    pub fn settings(&self) -> &BurstSettings {
        &self.settings
    }

    /// Samples per symbol of the body.
    pub fn body_sps(&self) -> usize {
        self.settings.sps / self.stride()
    }

    /// The samples of the body.
    pub fn body_samples(&self) -> usize {
        self.settings.symbols * self.body_sps()
    }

    /// The samples of a burst on the air.
    pub fn samples(&self) -> usize {
        self.length() * self.stride() + self.lead() + self.trail()
    }

    /// The mean |x|² on the air, summed over the antennas, for a body of unit power.
    pub fn power(&self) -> f64 {
        self.settings.rolloff.map_or(1.0, |_| SHAPED_LEVEL * SHAPED_LEVEL)
    }

    /// Samples on the air for each position.
    pub(super) fn stride(&self) -> usize {
        self.settings.rolloff.map_or(1, |_| self.settings.sps)
    }

    /// Samples on the air before position 0: a bridge, or the rise of the first pulse.
    pub(super) fn lead(&self) -> usize {
        self.bridge() + self.trail()
    }

    fn trail(&self) -> usize {
        self.settings.rolloff.map_or(0, |_| PULSE_REACH * self.settings.sps)
    }

    pub(super) fn bridge(&self) -> usize {
        if self.settings.rolloff.is_some() { 0 } else { BRIDGE * self.settings.sps }
    }

    pub(super) fn field_samples(&self) -> usize {
        FIELD * self.body_sps()
    }

    /// The position after the last pilot.
    pub(super) fn length(&self) -> usize {
        self.fields[self.fields.len() - 1].at + self.field_samples()
    }

    /// The position of each piece of the body, and its place in the body.
    pub(super) fn pieces(&self) -> impl Iterator<Item = (usize, Range<usize>)> + use<> {
        let (piece, body) = (self.settings.pilot_every * self.body_sps(), self.body_samples());
        let first = PREAMBLE_FIELDS * self.field_samples() + self.bridge();
        let period = piece + self.field_samples() + 2 * self.bridge();
        (0..body.div_ceil(piece))
            .map(move |n| (first + n * period, n * piece..body.min((n + 1) * piece)))
    }
}
