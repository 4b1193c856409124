//! Opening and tuning a radio.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Context, Result, bail};
use futuresdr::runtime::Pmt;
use tracing::{info, warn};

use super::driver::{Direction, Driver, Quantity, Span};
use super::quirks::Quirks;
use super::{Control, FREQUENCY_HZ, GAIN_DB, Request, Tuning, rate};
use crate::io::location::RATE_HZ;
use crate::kernel::live_number;
use crate::registry::BadInput;
use crate::registry::host::choose;

/// A gain that is read back further than this from the one asked for gets a warning.
const GAIN_TOLERANCE_DB: f64 = 3.0;

/// One direction of a device, on some of its channels.
#[derive(Clone)]
pub struct Radio {
    pub(super) driver: Arc<dyn Driver>,
    pub(super) direction: Direction,
    pub(super) channels: Vec<usize>,
    pub(super) quirks: Quirks,
    /// The bits of the rate in force. Asking the driver may cost a round trip.
    rate_hz: Arc<AtomicU64>,
    pub(super) gaps: Arc<AtomicU64>,
    pub(super) timeouts: Arc<AtomicU64>,
}

impl Radio {
    pub(super) fn new(
        driver: Box<dyn Driver>,
        direction: Direction,
        request: &Request,
    ) -> Result<Self> {
        let Request { channels, tuning, rate_hz, .. } = *request;
        let present = driver.channels()?;
        if let Some(missing) = channels.iter().find(|&&channel| channel >= present) {
            let kind = if direction == Direction::Transmit { "transmit" } else { "receive" };
            let need = match channels.len() {
                antennas if antennas > present => format!("{antennas} antenna(s) need one each"),
                _ => format!("channel {missing} is asked for; the first is 0"),
            };
            let reason = format!("the radio has {present} {kind} channel(s), but {need}");
            return Err(BadInput::parameter("path", reason).into());
        }
        let (quirks, (rate, gaps, timeouts)) =
            (Quirks::of(&driver.name(), channels.len()), Default::default());
        let (driver, channels) = (driver.into(), channels.into());
        let radio = Self { driver, direction, channels, quirks, rate_hz: rate, gaps, timeouts };
        // Some radios do not start until a rate has been set, even their own.
        let own = || {
            radio.driver.get(radio.channels[0], Quantity::SampleRate).ok().filter(|&own| own > 0.0)
        };
        let asked = tuning.radio_rate_hz.or(rate_hz).or_else(own);
        radio
            .choose_rate(asked.ok_or_else(|| {
                BadInput::parameter("sample_rate_hz", "this radio needs a rate")
            })?)?;
        radio.tune(tuning)?;
        info!(target: "radio", "{}", radio.summary(rate_hz));
        if tuning.gain_db.is_none() && !radio.has_agc_on() {
            let remedy =
                if radio.driver.agc(radio.channels[0]).is_some() { " or `agc`" } else { "" };
            warn!(
                "the radio's gain is not set, and many start at their lowest; give \
                 `gain_db`{remedy}"
            );
        }
        Ok(radio)
    }

    fn tune(&self, tuning: &Tuning) -> Result<()> {
        // On some radios the connector sets the range of frequencies, and the frequency that of
        // gains.
        for (control, value) in [
            (Control::Antenna, tuning.antenna.clone().map(Pmt::String)),
            (Control::Frequency, tuning.frequency_hz.map(Pmt::F64)),
            (Control::Gain, tuning.gain_db.map(Pmt::F64)),
        ] {
            value.map_or(Ok(()), |value| self.set(control, &value))?;
        }
        let refuse = |name, reason| Err(BadInput::parameter(name, reason).into());
        for &channel in &self.channels {
            if let Some(hz) = tuning.analogue_bandwidth_hz {
                if self.driver.range(channel, Quantity::Bandwidth).is_empty() {
                    return refuse("analogue_bandwidth_hz", "this radio has no filter to set");
                }
                let hz = self.offered(channel, Quantity::Bandwidth, &Pmt::F64(hz))?;
                self.driver
                    .set(channel, Quantity::Bandwidth, hz)
                    .context("cannot set the filter")?;
            }
            match (tuning.agc, tuning.gain_db, self.driver.agc(channel)) {
                (false, ..) => {}
                (_, Some(_), _) => return refuse("agc", "give `gain_db` or `agc`, not both"),
                (_, _, None) => {
                    return refuse("agc", "this radio has no automatic gain; give `gain_db`");
                }
                _ => self.driver.set_agc(channel, true).context("cannot turn automatic gain on")?,
            }
        }
        Ok(())
    }

    pub fn rate_hz(&self) -> f64 {
        f64::from_bits(self.rate_hz.load(Relaxed))
    }

    pub(super) fn has_agc_on(&self) -> bool {
        self.driver.agc(self.channels[0]) == Some(true)
    }

    pub(super) fn read(&self, channel: usize, quantity: Quantity) -> Result<f64> {
        let unit = if quantity == Quantity::Gain { self.quirks.gain_unit_db } else { 1.0 };
        Ok(unit * self.driver.get(channel, quantity)?)
    }

    /// What the radio has made of a setting.
    pub fn get(&self, control: Control) -> Result<Pmt> {
        let channel = self.channels[0];
        Ok(match control {
            Control::Frequency => Pmt::F64(self.read(channel, Quantity::Frequency)?),
            Control::SampleRate => Pmt::F64(self.rate_hz()),
            Control::Gain if self.has_agc_on() => Pmt::Null,
            Control::Gain => Pmt::F64(self.read(channel, Quantity::Gain)?),
            Control::Antenna => Pmt::String(self.driver.antenna(channel)?),
            Control::Gaps => Pmt::U64(self.gaps.load(Relaxed)),
            Control::Timeouts => Pmt::U64(self.timeouts.load(Relaxed)),
        })
    }

    pub fn set(&self, control: Control, value: &Pmt) -> Result<()> {
        let each = |set: fn(&Self, usize, &Pmt) -> Result<()>| {
            self.channels.iter().try_for_each(|&channel| set(self, channel, value))
        };
        match control {
            Control::Frequency => each(Self::set_frequency),
            Control::SampleRate => self.change_rate(value),
            Control::Gain => each(Self::set_gain),
            Control::Antenna => each(Self::set_antenna),
            Control::Gaps | Control::Timeouts => bail!("a count can only be read"),
        }
    }

    /// Some drivers refuse in silence, and a transmitter must not end up where nobody chose.
    fn set_frequency(&self, channel: usize, value: &Pmt) -> Result<()> {
        let (asked, read) = (self.within(channel, Quantity::Frequency, value)?, || {
            self.read(channel, Quantity::Frequency)
        });
        let before = read();
        self.driver.set(channel, Quantity::Frequency, asked.round()).context("cannot tune")?;
        let got = read()?;
        // A synthesiser moves in steps.
        if (got - asked).abs() <= (1e-6 * asked).max(50.0) {
            return Ok(());
        }
        let _ = before.and_then(|hz| self.driver.set(channel, Quantity::Frequency, hz));
        let reason = format!("the radio did not tune to {asked} Hz; it reads {got} Hz");
        Err(BadInput::parameter("frequency_hz", reason).into())
    }

    fn set_gain(&self, channel: usize, value: &Pmt) -> Result<()> {
        let db = self.offered(channel, Quantity::Gain, value)?;
        if self.driver.agc(channel).is_some() {
            self.driver.set_agc(channel, false)?;
        }
        self.driver.set(channel, Quantity::Gain, db).context("cannot set the gain")?;
        match self.read(channel, Quantity::Gain) {
            Ok(got) if (got - db).abs() > GAIN_TOLERANCE_DB => {
                warn!("the radio's gain reads {got} dB, not {db}")
            }
            _ => {}
        }
        Ok(())
    }

    fn set_antenna(&self, channel: usize, value: &Pmt) -> Result<()> {
        let Pmt::String(name) = value else { bail!("`antenna` takes a name") };
        let names = self.driver.antennas(channel)?;
        let name = &names
            [choose(name, &names).map_err(|reason| BadInput::parameter("antenna", reason))?];
        self.driver.set_antenna(channel, name).context("cannot set the antenna")?;
        match self.driver.antenna(channel) {
            Ok(got) if got != *name && names.contains(&got) => Err(BadInput::parameter(
                "antenna",
                format!("the radio did not take {name}; it reads {got}"),
            )
            .into()),
            _ => Ok(()),
        }
    }

    /// Sets all channels to the rate, and returns what the radio has made of it.
    fn try_rate(&self, asked: f64) -> Result<f64> {
        for &channel in &self.channels {
            self.driver
                .set(channel, Quantity::SampleRate, asked)
                .context("cannot set the sample rate")?;
        }
        let got = self.read(self.channels[0], Quantity::SampleRate)?;
        let got = if rate::agrees(got, asked) { asked } else { got };
        self.rate_hz.store(got.to_bits(), Relaxed);
        Ok(got)
    }

    /// Runs the radio at the rate `asked`, or else at a faster one that suits it.
    fn choose_rate(&self, asked: f64) -> Result<()> {
        let spans = self.driver.range(self.channels[0], Quantity::SampleRate);
        let mut trouble = Span::ends(&spans)
            .map_or(String::new(), |(_, high)| format!("it goes up to {high} Hz"));
        for rate in rate::candidates(asked, &spans, &self.quirks) {
            match self.try_rate(rate) {
                // The resampler passes little of the last percent of the band anyway.
                Ok(got) if got >= 0.99 * asked => return Ok(()),
                Ok(got) => trouble = format!("it offers {got} Hz"),
                Err(error) => trouble = format!("{error:#}"),
            }
        }
        Err(BadInput::parameter(
            "sample_rate_hz",
            format!("the radio cannot run at {asked} Hz or faster; {trouble}"),
        )
        .into())
    }

    /// A stream that runs has no resampler to make up for what the radio rounds.
    fn change_rate(&self, value: &Pmt) -> Result<()> {
        let (asked, before) =
            (self.within(self.channels[0], Quantity::SampleRate, value)?, self.rate_hz());
        let got = self.try_rate(asked)?;
        if self.direction == Direction::Transmit && got != asked {
            self.try_rate(before)?;
            bail!("the radio cannot send at {asked} Hz; it offers {got} Hz");
        }
        Ok(())
    }

    /// The number in `value`, if it lies between the ends of the radio's range.
    fn within(&self, channel: usize, quantity: Quantity, value: &Pmt) -> Result<f64, BadInput> {
        let (name, sane) = match quantity {
            Quantity::Frequency => ("frequency_hz", FREQUENCY_HZ),
            Quantity::SampleRate => ("sample_rate_hz", RATE_HZ),
            Quantity::Gain => ("gain_db", GAIN_DB),
            Quantity::Bandwidth => ("analogue_bandwidth_hz", RATE_HZ),
        };
        let mut number = 0.0;
        if live_number(&mut number, sane, value) != Pmt::Ok {
            return Err(BadInput::parameter(name, format!("`{name}` cannot be {value}")));
        }
        match Span::ends(&self.driver.range(channel, quantity)) {
            Some((low, high)) if !(low..=high).contains(&number) => Err(BadInput::parameter(
                name,
                format!("the radio takes `{name}` from {low} to {high}, not {number}"),
            )),
            _ => Ok(number),
        }
    }

    /// As [`Self::within`], moved to the nearest of the radio's steps.
    fn offered(&self, channel: usize, quantity: Quantity, value: &Pmt) -> Result<f64, BadInput> {
        let asked = self.within(channel, quantity, value)?;
        let nearest =
            self.driver.range(channel, quantity).into_iter().map(|span| span.nearest(asked));
        Ok(nearest.min_by(|a, b| (a - asked).abs().total_cmp(&(b - asked).abs())).unwrap_or(asked))
    }
}
