//! Radios through seify, which finds them and has drivers of its own.

use anyhow::{Context, Result, anyhow};
use fsdr_spacetime_dsp::Complex32;
use futuresdr::seify::{
    self, AgcControl, AntennaControl, Args, BandwidthControl, DynDevice, DynRxStreamer,
    DynTxStreamer, Error, FrequencyControl, GainControl, RangeItem, SampleRateControl,
};

use super::driver::{Direction, Driver, Mishap, Quantity, Reader, Span, TIMEOUT_US, Writer};
use crate::registry::BadInput;

struct Native {
    device: DynDevice,
    way: seify::Direction,
}

pub(super) fn open(arguments: &str, direction: Direction) -> Result<Box<dyn Driver>> {
    let wrong = |reason: String| anyhow!(BadInput::parameter("path", reason));
    let parsed: Args = (arguments.parse().ok().filter(|_| !arguments.contains('\0')))
        .ok_or_else(|| wrong(format!("`{arguments}` is not of the form key=value,key=value")))?;
    let named = parsed.map().get("driver").map(|name| {
        name.parse::<seify::Driver>().map_err(|_| {
            let remedy = format!("for SoapySDR's, write sdr:driver=soapy,soapy_driver={name}");
            wrong(format!("seify has no driver `{name}`; {remedy}"))
        })
    });
    let names_soapy = matches!(named.transpose()?, Some(seify::Driver::Soapy));
    let cannot = || format!("cannot open the radio `{arguments}`");
    if !(cfg!(feature = "soapy") && names_soapy) {
        let device = DynDevice::from_args(parsed.clone()).map_err(|error| match error {
            Error::DriverFeatureNotEnabled { driver } => wrong(format!(
                "this build lacks the driver {}",
                format!("{driver:?}").to_lowercase()
            )),
            error => anyhow!(error).context(cannot()),
        })?;
        if !cfg!(feature = "soapy") || !matches!(device.driver(), seify::Driver::Soapy) {
            let way = match direction {
                Direction::Receive => seify::Direction::Rx,
                Direction::Transmit => seify::Direction::Tx,
            };
            return Ok(Box::new(Native { device, way }));
        }
    }
    soapy(&parsed, direction).with_context(cannot)
}

#[cfg(feature = "soapy")]
fn soapy(arguments: &Args, direction: Direction) -> Result<Box<dyn Driver>> {
    Ok(Box::new(super::soapy::Soapy::open(arguments.map().iter(), direction)?))
}

#[cfg(not(feature = "soapy"))]
fn soapy(_: &Args, _: Direction) -> Result<Box<dyn Driver>> {
    Err(anyhow!("this build lacks the driver soapy"))
}

impl Driver for Native {
    fn name(&self) -> String {
        format!("native {:?}", self.device.driver())
    }

    fn channels(&self) -> Result<usize> {
        Ok(self.device.num_channels(self.way)?)
    }

    fn range(&self, channel: usize, quantity: Quantity) -> Vec<Span> {
        let read = match quantity {
            Quantity::Frequency => DynDevice::frequency_range,
            Quantity::SampleRate => DynDevice::get_sample_rate_range,
            Quantity::Gain => DynDevice::gain_range,
            Quantity::Bandwidth => DynDevice::get_bandwidth_range,
        };
        let span = |item| match item {
            RangeItem::Interval(low, high) => Span { low, high, step: 0.0 },
            RangeItem::Step(low, high, step) => Span { low, high, step },
            RangeItem::Value(only) => Span { low: only, high: only, step: 0.0 },
        };
        read(&self.device, self.way, channel)
            .into_iter()
            .flat_map(|range| range.items)
            .map(span)
            .collect()
    }

    fn get(&self, channel: usize, quantity: Quantity) -> Result<f64> {
        let Self { device, way } = self;
        Ok(match quantity {
            Quantity::Frequency => device.frequency(*way, channel)?,
            Quantity::SampleRate => device.sample_rate(*way, channel)?,
            Quantity::Gain => device.gain(*way, channel)?.context("the gain is automatic")?,
            Quantity::Bandwidth => device.bandwidth(*way, channel)?,
        })
    }

    fn set(&self, channel: usize, quantity: Quantity, value: f64) -> Result<()> {
        let Self { device, way } = self;
        Ok(match quantity {
            Quantity::Frequency => device.set_frequency(*way, channel, value, Args::new()),
            Quantity::SampleRate => device.set_sample_rate(*way, channel, value),
            Quantity::Gain => device.set_gain(*way, channel, value),
            Quantity::Bandwidth => device.set_bandwidth(*way, channel, value),
        }?)
    }

    fn antennas(&self, channel: usize) -> Result<Vec<String>> {
        Ok(self.device.antennas(self.way, channel)?)
    }

    fn antenna(&self, channel: usize) -> Result<String> {
        Ok(self.device.antenna(self.way, channel)?)
    }

    fn set_antenna(&self, channel: usize, name: &str) -> Result<()> {
        Ok(self.device.set_antenna(self.way, channel, name)?)
    }

    fn agc(&self, channel: usize) -> Option<bool> {
        let is_there = self.device.agc_available(self.way, channel).ok()?;
        is_there.then(|| self.device.agc_enabled(self.way, channel).unwrap_or(false))
    }

    fn set_agc(&self, channel: usize, on: bool) -> Result<()> {
        Ok(self.device.set_agc_enabled(self.way, channel, on)?)
    }

    fn time_ns(&self) -> Option<i64> {
        None
    }

    fn receiver(&self, channels: &[usize]) -> Result<Box<dyn Reader>> {
        Ok(Box::new(self.device.rx_streamer(channels)?))
    }

    fn transmitter(&self, channels: &[usize]) -> Result<Box<dyn Writer>> {
        Ok(Box::new(self.device.tx_streamer(channels)?))
    }
}

fn mishap(error: Error) -> Mishap {
    match error {
        Error::Timeout => Mishap::Timeout,
        Error::Overrun | Error::Underrun => Mishap::Gap,
        error => Mishap::Failure(error.to_string()),
    }
}

impl Reader for DynRxStreamer {
    fn activate(&mut self, at_ns: Option<i64>) -> Result<()> {
        Ok(self.as_mut().activate_at(at_ns)?)
    }

    fn deactivate(&mut self) -> Result<()> {
        Ok(self.as_mut().deactivate()?)
    }

    fn read(&mut self, lanes: &mut [&mut [Complex32]]) -> Result<usize, Mishap> {
        self.as_mut().read(lanes, TIMEOUT_US).map_err(mishap)
    }

    fn time_ns(&self) -> Option<i64> {
        None
    }
}

impl Writer for DynTxStreamer {
    fn mtu(&self) -> usize {
        self.as_ref().mtu().unwrap_or(0)
    }

    fn activate(&mut self) -> Result<()> {
        Ok(self.as_mut().activate()?)
    }

    fn deactivate(&mut self) -> Result<()> {
        Ok(self.as_mut().deactivate()?)
    }

    fn write(
        &mut self,
        lanes: &[&[Complex32]],
        at_ns: Option<i64>,
        end: bool,
    ) -> Result<usize, Mishap> {
        self.as_mut().write(lanes, at_ns, end, TIMEOUT_US).map_err(mishap)
    }

    fn status(&mut self) -> Option<Mishap> {
        None
    }
}
