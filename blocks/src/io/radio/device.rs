//! Opening and tuning a radio.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use fsdr_spacetime_dsp::Complex32;
use futuresdr::runtime::Pmt;
use futuresdr::seify::{
    AgcControl, AntennaControl, Args, Direction, Driver, DynDevice, Error, FrequencyControl,
    GainControl, Range, RangeItem, SampleRateControl,
};
use tracing::warn;

use super::receiver::Receiver;
use super::transmitter::Transmitter;
use super::{Control, FREQUENCY_HZ, GAIN_DB, Request};
use crate::io::location::RATE_HZ;
use crate::io::worker::Endpoint;
use crate::kernel::live_number;
use crate::registry::BadInput;
use crate::registry::host::choose;

/// The longest that one call waits for the radio, and so the longest that it delays a stop.
pub(super) const TIMEOUT_US: i64 = 100_000;
/// The chunks that carry a radio over a pause of the flowgraph.
pub(super) const DEPTH: usize = 64;
/// A rate that is rounded by less than a crystal's error does no harm.
const RATE_TOLERANCE: f64 = 1e-6;
/// A radio that has moved no sample for so long gets a warning.
const STALL: Duration = Duration::from_secs(5);

/// One direction of a device, on some of its channels.
#[derive(Clone)]
pub struct Radio {
    device: DynDevice,
    direction: Direction,
    channels: Vec<usize>,
    /// The bits of the rate in force. Asking the driver may cost a round trip.
    rate_hz: Arc<AtomicU64>,
    gaps: Arc<AtomicU64>,
    timeouts: Arc<AtomicU64>,
}

impl Radio {
    pub fn receive(request: &Request) -> Result<(Self, Box<dyn Endpoint<Complex32>>)> {
        let radio = Self::open(request, Direction::Rx)?;
        let stream = radio.device.rx_streamer(&radio.channels).context("cannot receive")?;
        Ok((radio.clone(), Box::new(Receiver::new(stream, Monitor::new(radio)))))
    }

    pub fn transmit(request: &Request) -> Result<(Self, Box<dyn Endpoint<Complex32>>)> {
        let radio = Self::open(request, Direction::Tx)?;
        let stream = radio.device.tx_streamer(&radio.channels).context("cannot transmit")?;
        let transmitter =
            Transmitter::new(stream, Monitor::new(radio.clone()), radio.channels.len());
        Ok((radio, Box::new(transmitter)))
    }

    fn open(request: &Request, direction: Direction) -> Result<Self> {
        let Request { arguments, channels, tuning, rate_hz } = *request;
        let device = device(arguments)?;
        let present = device.num_channels(direction)?;
        if let Some(missing) = channels.iter().find(|&&channel| channel >= present) {
            let kind = if direction == Direction::Tx { "transmit" } else { "receive" };
            let need = match channels.len() {
                antennas if antennas > present => format!("{antennas} antenna(s) need one each"),
                _ => format!("channel {missing} is asked for; the first is 0"),
            };
            let reason = format!("the radio has {present} {kind} channel(s), but {need}");
            return Err(BadInput::parameter("path", reason).into());
        }
        let (gaps, timeouts) = Default::default();
        let first_rate = device.sample_rate(direction, channels[0]).unwrap_or(0.0);
        let (channels, rate) = (channels.into(), Arc::new(first_rate.to_bits().into()));
        let radio = Self { device, direction, channels, rate_hz: rate, gaps, timeouts };
        // On some radios the connector sets the range of frequencies, and the frequency that of gains.
        for (control, value) in [
            (Control::SampleRate, rate_hz.map(Pmt::F64)),
            (Control::Antenna, tuning.antenna.clone().map(Pmt::String)),
            (Control::Frequency, tuning.frequency_hz.map(Pmt::F64)),
            (Control::Gain, tuning.gain_db.map(Pmt::F64)),
        ] {
            value.map_or(Ok(()), |value| radio.set(control, &value))?;
        }
        Ok(radio)
    }

    pub fn rate_hz(&self) -> f64 {
        f64::from_bits(self.rate_hz.load(Relaxed))
    }

    /// What the radio has made of a setting.
    pub fn get(&self, control: Control) -> Result<Pmt> {
        let (device, direction, channel) = (&self.device, self.direction, self.channels[0]);
        Ok(match control {
            Control::Frequency => Pmt::F64(device.frequency(direction, channel)?),
            Control::SampleRate => Pmt::F64(self.rate_hz()),
            Control::Gain => device.gain(direction, channel)?.map_or(Pmt::Null, Pmt::F64),
            Control::Antenna => Pmt::String(device.antenna(direction, channel)?),
            Control::Gaps => Pmt::U64(self.gaps.load(Relaxed)),
            Control::Timeouts => Pmt::U64(self.timeouts.load(Relaxed)),
        })
    }

    pub fn set(&self, control: Control, value: &Pmt) -> Result<()> {
        self.channels.iter().try_for_each(|&channel| self.set_channel(channel, control, value))
    }

    fn set_channel(&self, channel: usize, control: Control, value: &Pmt) -> Result<()> {
        let (device, direction) = (&self.device, self.direction);
        match control {
            Control::Frequency => {
                let range = device.frequency_range(direction, channel);
                let hz = within("frequency_hz", value, FREQUENCY_HZ, range)?;
                device.set_frequency(direction, channel, hz, Args::new()).context("cannot tune")
            }
            Control::SampleRate => self.set_rate(channel, value),
            Control::Gain => {
                let db = within("gain_db", value, GAIN_DB, device.gain_range(direction, channel))?;
                if device.agc_available(direction, channel).unwrap_or(false) {
                    device.set_agc_enabled(direction, channel, false)?;
                }
                device.set_gain(direction, channel, db).context("cannot set the gain")
            }
            Control::Antenna => {
                let Pmt::String(name) = value else { bail!("`antenna` takes a name") };
                let names = device.antennas(direction, channel)?;
                let at = choose(name, &names)
                    .map_err(|reason| BadInput::parameter("antenna", reason))?;
                device.set_antenna(direction, channel, &names[at]).context("cannot set the antenna")
            }
            Control::Gaps | Control::Timeouts => bail!("a count can only be read"),
        }
    }

    /// A receiver resamples what its radio has rounded. A transmitter must get what it asks for.
    fn set_rate(&self, channel: usize, value: &Pmt) -> Result<()> {
        let (device, direction) = (&self.device, self.direction);
        let range = device.get_sample_rate_range(direction, channel);
        let asked = within("sample_rate_hz", value, RATE_HZ, range)?;
        device.set_sample_rate(direction, channel, asked).context("cannot set the sample rate")?;
        let got = device.sample_rate(direction, channel)?;
        if direction == Direction::Tx && (got / asked - 1.0).abs() > RATE_TOLERANCE {
            let _ = device.set_sample_rate(direction, channel, self.rate_hz());
            let reason = format!("the radio cannot send at {asked} Hz; it offers {got} Hz");
            return Err(BadInput::parameter("sample_rate_hz", reason).into());
        }
        self.rate_hz.store(got.to_bits(), Relaxed);
        Ok(())
    }
}

fn device(arguments: &str) -> Result<DynDevice> {
    let wrong = |reason: String| anyhow!(BadInput::parameter("path", reason));
    let parsed: Args = (arguments.parse())
        .map_err(|_| wrong(format!("`{arguments}` is not of the form key=value,key=value")))?;
    if let Some(name) = parsed.map().get("driver").filter(|name| name.parse::<Driver>().is_err()) {
        let remedy = format!("for SoapySDR's, write sdr:driver=soapy,soapy_driver={name}");
        return Err(wrong(format!("seify has no driver `{name}`; {remedy}")));
    }
    DynDevice::from_args(parsed).map_err(|error| match error {
        Error::DriverFeatureNotEnabled { driver } => {
            wrong(format!("this build lacks the driver {}", format!("{driver:?}").to_lowercase()))
        }
        error => anyhow!("cannot open the radio `{arguments}`: {error}"),
    })
}

/// The number in `value`, if it lies between the ends of the radio's range. Drivers tend to
/// clamp in silence, and a transmitter must not end up on a frequency that nobody chose.
fn within(
    name: &str,
    value: &Pmt,
    sane: std::ops::RangeInclusive<f64>,
    range: Result<Range, Error>,
) -> Result<f64, BadInput> {
    let mut number = 0.0;
    if live_number(&mut number, sane, value) != Pmt::Ok {
        return Err(BadInput::parameter(name, format!("`{name}` cannot be {value}")));
    }
    let items = range.map(|range| range.items).unwrap_or_default();
    let ends = items.iter().map(|item| match *item {
        RangeItem::Interval(low, high) | RangeItem::Step(low, high, _) => (low, high),
        RangeItem::Value(only) => (only, only),
    });
    match ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))) {
        Some((low, high)) if !(low..=high).contains(&number) => Err(BadInput::parameter(
            name,
            format!("the radio takes `{name}` from {low} to {high}, not {number}"),
        )),
        _ => Ok(number),
    }
}

/// Tells the mishaps that a stream outlives from its failures, and counts them.
pub(super) struct Monitor {
    pub radio: Radio,
    /// Since when no sample has moved, and whether the user has been told.
    stalled: Option<(Instant, bool)>,
}

impl Monitor {
    fn new(radio: Radio) -> Self {
        Self { radio, stalled: None }
    }

    /// The samples that a read or a write has moved.
    pub fn moved(&mut self, outcome: Result<usize, Error>) -> Result<usize> {
        let counter = match outcome {
            Ok(count @ 1..) => {
                self.stalled = None;
                return Ok(count);
            }
            Ok(0) | Err(Error::Timeout) => &self.radio.timeouts,
            Err(Error::Overrun | Error::Underrun) => &self.radio.gaps,
            Err(error) => bail!("the radio has failed: {error}"),
        };
        counter.fetch_add(1, Relaxed);
        let Some((since, told)) = &mut self.stalled else {
            self.stalled = Some((Instant::now(), false));
            return Ok(0);
        };
        if since.elapsed() > STALL && !std::mem::replace(told, true) {
            warn!("the radio has moved no samples for {STALL:?}; still trying");
        }
        // Not every driver waits out its timeout.
        std::thread::sleep(Duration::from_micros(200));
        Ok(0)
    }

    pub fn report(&self) {
        let Radio { gaps, timeouts, direction, .. } = &self.radio;
        let (gaps, timeouts) = (gaps.load(Relaxed), timeouts.load(Relaxed));
        let kind = if *direction == Direction::Tx { "underflow" } else { "overflow" };
        if gaps + timeouts > 0 {
            warn!("the radio reported {gaps} {kind}(s) and {timeouts} timeout(s)");
        }
    }
}
