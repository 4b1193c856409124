//! Radios, through seify: their settings, and the message ports that change them.

#[cfg(not(feature = "seify"))]
mod absent;
#[cfg(feature = "seify")]
mod device;
#[cfg(feature = "seify")]
mod receiver;
#[cfg(feature = "seify")]
mod transmitter;

use std::ops::RangeInclusive;

#[cfg(not(feature = "seify"))]
pub(super) use absent::Radio;
use anyhow::Result;
#[cfg(feature = "seify")]
pub(super) use device::Radio;
use futuresdr::runtime::Pmt;

use crate::registry::{Param, Setup};

const FREQUENCY_HZ: RangeInclusive<f64> = 0.0..=1e12;
const GAIN_DB: RangeInclusive<f64> = -200.0..=200.0;

/// The settings of a radio, alike on all its channels. What is unset stays as the driver has it.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Tuning {
    /// The centre frequency.
    pub frequency_hz: Option<f64>,
    /// The overall gain. Setting it turns automatic gain control off.
    pub gain_db: Option<f64>,
    /// The connector, by the driver's name for it.
    pub antenna: Option<String>,
}

pub(super) fn params() -> [Param; 3] {
    [
        Param::number("frequency_hz", FREQUENCY_HZ, "The centre frequency").or_word("none").live(),
        Param::number("gain_db", GAIN_DB, "A radio's overall gain").or_word("auto").live(),
        Param::text("antenna", "A radio's connector, such as RX2").or_word("auto").live(),
    ]
}

pub(super) fn tuning(setup: &Setup) -> Result<Tuning> {
    Ok(Tuning {
        frequency_hz: setup.optional("frequency_hz")?,
        gain_db: setup.optional("gain_db")?,
        antenna: setup.optional("antenna")?,
    })
}

/// What a block asks of a radio.
#[cfg_attr(not(feature = "seify"), expect(dead_code))]
pub(super) struct Request<'a> {
    pub arguments: &'a str,
    pub channels: &'a [usize],
    pub tuning: &'a Tuning,
    pub rate_hz: Option<f64>,
}

/// What a message port is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Control {
    Frequency,
    SampleRate,
    Gain,
    Antenna,
    /// Overflows of a receiver, underflows of a transmitter.
    Gaps,
    Timeouts,
}

/// Answers a block's message ports. Without a radio they can only be read.
pub(super) struct Controls {
    tuning: Tuning,
    rate_hz: Option<f64>,
    radio: Option<Radio>,
    /// A resampler's ratio is fixed, and with it the radio's rate.
    resampled: bool,
}

impl Controls {
    pub fn new(tuning: &Tuning, rate_hz: Option<f64>) -> Self {
        Self { tuning: tuning.clone(), rate_hz, radio: None, resampled: false }
    }

    pub fn attach(&mut self, radio: Radio, resampled: bool) {
        (self.radio, self.resampled) = (Some(radio), resampled);
    }

    pub fn has_radio(&self) -> bool {
        self.radio.is_some()
    }

    /// `Null` reads, and a value sets. What is refused gets `InvalidValue`, and the run goes on.
    pub fn answer(&self, control: Control, message: &Pmt) -> Pmt {
        let fixed = self.resampled && control == Control::SampleRate;
        let answer = match (self.radio.as_ref().filter(|_| !fixed), message) {
            (Some(radio), Pmt::Null) => radio.get(control),
            (Some(radio), value) => radio.set(control, value).map(|()| Pmt::Ok),
            (None, Pmt::Null) => Ok(self.stated(control).unwrap_or(Pmt::Null)),
            (None, _) => Ok(Pmt::InvalidValue),
        };
        answer.unwrap_or_else(|error| {
            tracing::warn!("{error:#}");
            Pmt::InvalidValue
        })
    }

    fn stated(&self, control: Control) -> Option<Pmt> {
        match control {
            Control::Frequency => self.tuning.frequency_hz.map(Pmt::F64),
            Control::SampleRate => self.rate_hz.map(Pmt::F64),
            Control::Gain => self.tuning.gain_db.map(Pmt::F64),
            Control::Antenna => self.tuning.antenna.clone().map(Pmt::String),
            Control::Gaps | Control::Timeouts => Some(Pmt::U64(0)),
        }
    }
}

/// The message handlers of a block with a field `controls`, given its word for gaps.
macro_rules! handlers {
    ($gaps:ident) => {
        $crate::io::radio::handlers!(
            frequency_hz: Frequency, sample_rate_hz: SampleRate, gain_db: Gain, antenna: Antenna,
            $gaps: Gaps, timeouts: Timeouts
        );
    };
    ($($port:ident: $control:ident),+) => {$(
        async fn $port(
            &mut self,
            _: &mut WorkIo,
            _: &mut MessageOutputs,
            _: &BlockMeta,
            message: Pmt,
        ) -> Result<Pmt> {
            Ok(self.controls.answer($crate::io::radio::Control::$control, &message))
        }
    )+};
}
pub(super) use handlers;
