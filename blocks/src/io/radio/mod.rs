//! Radios: their settings, and the message ports that change them.

mod device;
#[cfg_attr(not(feature = "soapy"), allow(dead_code))]
mod driver;
mod feed;
mod monitor;
#[cfg(feature = "seify")]
mod native;
mod quirks;
mod rate;
mod receiver;
#[cfg(feature = "soapy")]
mod soapy;
mod summary;
mod transmitter;

use std::ops::RangeInclusive;

use anyhow::Result;
use device::Radio;
use driver::{Direction, Driver};
use fsdr_spacetime_dsp::Complex32;
use futuresdr::runtime::Pmt;

use super::location::RATE_HZ;
use super::resampled::{Resampled, resampler};
use super::worker::{Endpoint, Relay};
use crate::registry::{Param, Setup};

const FREQUENCY_HZ: RangeInclusive<f64> = 0.0..=1e12;
const GAIN_DB: RangeInclusive<f64> = -200.0..=200.0;
/// The chunks that carry a radio over a pause of the flowgraph.
const DEPTH: usize = 64;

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
    /// Whether to turn a receiver's automatic gain control on.
    pub agc: bool,
    /// The width of the analogue filter.
    pub analogue_bandwidth_hz: Option<f64>,
    /// The rate at which the radio runs. By default it is the signal's, or the next that suits the
    /// radio.
    pub radio_rate_hz: Option<f64>,
}

pub(super) fn params() -> [Param; 5] {
    [
        Param::number("frequency_hz", FREQUENCY_HZ, "The centre frequency").or_word("none").live(),
        Param::number("gain_db", GAIN_DB, "A radio's overall gain").or_word("auto").live(),
        Param::text("antenna", "A radio's connector, such as RX2").or_word("auto").live(),
        Param::number("analogue_bandwidth_hz", RATE_HZ, "The width of a radio's own filter")
            .or_word("auto"),
        Param::number(
            "radio_rate_hz",
            RATE_HZ,
            "The rate at which a radio runs; the signal is resampled",
        )
        .or_word("auto"),
    ]
}

pub(super) fn tuning(setup: &Setup) -> Result<Tuning> {
    Ok(Tuning {
        frequency_hz: setup.optional("frequency_hz")?,
        gain_db: setup.optional("gain_db")?,
        antenna: setup.optional("antenna")?,
        agc: false,
        analogue_bandwidth_hz: setup.optional("analogue_bandwidth_hz")?,
        radio_rate_hz: setup.optional("radio_rate_hz")?,
    })
}

/// What a block asks of a radio.
pub(super) struct Request<'a> {
    pub channels: &'a [usize],
    pub tuning: &'a Tuning,
    /// The signal's rate.
    pub rate_hz: Option<f64>,
}

/// What a block works with.
pub(super) type Opened = (Controls, Box<dyn Endpoint<Complex32>>);

impl Request<'_> {
    pub fn receive(&self, arguments: &str) -> Result<Opened> {
        self.receive_from(open(arguments, Direction::Receive)?)
    }

    pub fn transmit(&self, arguments: &str) -> Result<Opened> {
        self.transmit_to(open(arguments, Direction::Transmit)?)
    }

    fn receive_from(&self, driver: Box<dyn Driver>) -> Result<Opened> {
        let (radio, width) = (Radio::new(driver, Direction::Receive, self)?, self.channels.len());
        let receiver = Box::new(receiver::Receiver::new(&radio)?);
        Ok(match resampler(Some(radio.rate_hz()), self.rate_hz)? {
            // A driver may queue nothing between two reads, so another thread resamples.
            Some(resampler) => {
                let relay = Box::new(Relay::new(receiver, width));
                (self.controls(radio, true), Box::new(Resampled::new(relay, resampler, width)))
            }
            None => (self.controls(radio, false), receiver),
        })
    }

    fn transmit_to(&self, driver: Box<dyn Driver>) -> Result<Opened> {
        let radio = Radio::new(driver, Direction::Transmit, self)?;
        let resampler = resampler(self.rate_hz, Some(radio.rate_hz()))?;
        let controls = self.controls(radio.clone(), resampler.is_some());
        Ok((controls, Box::new(transmitter::Transmitter::new(&radio, resampler)?)))
    }

    fn controls(&self, radio: Radio, resampled: bool) -> Controls {
        Controls { radio: Some(radio), resampled, ..Controls::new(self.tuning, self.rate_hz) }
    }
}

#[cfg(feature = "seify")]
use native::open;

#[cfg(not(feature = "seify"))]
fn open(_: &str, _: Direction) -> Result<Box<dyn Driver>> {
    let reason = "this build has no radio drivers; build it with `--features soapy` (which needs \
                  the SoapySDR library), or with hackrf, hydrasdr or rtlsdr";
    Err(crate::registry::BadInput::parameter("path", reason).into())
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

#[cfg(test)]
mod tests;
