//! SoapySDR without seify, which can read neither a radio's clock nor a stream's status.

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use soapysdr::{Device, ErrorCode, RxStream, TxStream};

use super::driver::{Direction, Driver, Mishap, Quantity, Reader, Span, TIMEOUT_US, Writer};

pub(super) struct Soapy {
    device: Device,
    way: soapysdr::Direction,
    module: String,
}

impl Soapy {
    /// `arguments` are seify's, in which `soapy_driver` names the module.
    pub fn open<'a>(
        arguments: impl Iterator<Item = (&'a String, &'a String)>,
        direction: Direction,
    ) -> Result<Self> {
        soapysdr::configure_logging();
        let mut own = soapysdr::Args::new();
        for (key, value) in arguments.filter(|(key, _)| *key != "driver") {
            own.set(if key == "soapy_driver" { "driver" } else { key }, value.as_str());
        }
        let way = match direction {
            Direction::Receive => soapysdr::Direction::Rx,
            Direction::Transmit => soapysdr::Direction::Tx,
        };
        Ok(Self {
            module: own.get("driver").unwrap_or("soapy").into(),
            device: Device::new(own)?,
            way,
        })
    }
}

impl Driver for Soapy {
    fn name(&self) -> String {
        let mut names = vec![self.module.clone()];
        for key in [self.device.driver_key(), self.device.hardware_key()].into_iter().flatten() {
            if !key.is_empty() && !names.iter().any(|name| name.eq_ignore_ascii_case(&key)) {
                names.push(key);
            }
        }
        names.join(" ")
    }

    fn channels(&self) -> Result<usize> {
        Ok(self.device.num_channels(self.way)?)
    }

    fn range(&self, channel: usize, quantity: Quantity) -> Vec<Span> {
        let Self { device, way, .. } = self;
        let ranges = match quantity {
            Quantity::Frequency => device.frequency_range(*way, channel),
            Quantity::SampleRate => device.get_sample_rate_range(*way, channel),
            Quantity::Gain => device.gain_range(*way, channel).map(|range| vec![range]),
            Quantity::Bandwidth => device.bandwidth_range(*way, channel),
        };
        let span = |range: soapysdr::Range| Span {
            low: range.minimum,
            high: range.maximum,
            step: range.step,
        };
        ranges.into_iter().flatten().map(span).collect()
    }

    fn get(&self, channel: usize, quantity: Quantity) -> Result<f64> {
        let read = match quantity {
            Quantity::Frequency => Device::frequency,
            Quantity::SampleRate => Device::sample_rate,
            Quantity::Gain => Device::gain,
            Quantity::Bandwidth => Device::bandwidth,
        };
        Ok(read(&self.device, self.way, channel)?)
    }

    fn set(&self, channel: usize, quantity: Quantity, value: f64) -> Result<()> {
        let Self { device, way, .. } = self;
        Ok(match quantity {
            Quantity::Frequency => device.set_frequency(*way, channel, value, ()),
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
        let is_there = self.device.has_gain_mode(self.way, channel).ok()?;
        is_there.then(|| self.device.gain_mode(self.way, channel).unwrap_or(false))
    }

    fn set_agc(&self, channel: usize, on: bool) -> Result<()> {
        Ok(self.device.set_gain_mode(self.way, channel, on)?)
    }

    fn time_ns(&self) -> Option<i64> {
        self.device
            .has_hardware_time(None)
            .ok()?
            .then(|| self.device.get_hardware_time(None).ok())?
    }

    fn receiver(&self, channels: &[usize]) -> Result<Box<dyn Reader>> {
        Ok(Box::new(self.device.rx_stream::<Complex32>(channels)?))
    }

    fn transmitter(&self, channels: &[usize]) -> Result<Box<dyn Writer>> {
        Ok(Box::new(self.device.tx_stream::<Complex32>(channels)?))
    }
}

fn mishap(error: soapysdr::Error) -> Mishap {
    match error.code {
        ErrorCode::Timeout => Mishap::Timeout,
        ErrorCode::Overflow | ErrorCode::Underflow | ErrorCode::Corruption => Mishap::Gap,
        ErrorCode::TimeError => Mishap::Late,
        _ => Mishap::Failure(error.to_string()),
    }
}

impl Reader for RxStream<Complex32> {
    fn activate(&mut self, at_ns: Option<i64>) -> Result<()> {
        Ok(Self::activate(self, at_ns)?)
    }

    fn deactivate(&mut self) -> Result<()> {
        Ok(Self::deactivate(self, None)?)
    }

    fn read(&mut self, lanes: &mut [&mut [Complex32]]) -> Result<usize, Mishap> {
        Self::read(self, lanes, TIMEOUT_US).map_err(mishap)
    }

    fn time_ns(&self) -> Option<i64> {
        Some(Self::time_ns(self)).filter(|&time| time != 0)
    }
}

impl Writer for TxStream<Complex32> {
    fn mtu(&self) -> usize {
        Self::mtu(self).unwrap_or(0)
    }

    fn activate(&mut self) -> Result<()> {
        Ok(Self::activate(self, None)?)
    }

    fn deactivate(&mut self) -> Result<()> {
        Ok(Self::deactivate(self, None)?)
    }

    fn write(
        &mut self,
        lanes: &[&[Complex32]],
        at_ns: Option<i64>,
        end: bool,
    ) -> Result<usize, Mishap> {
        Self::write(self, lanes, at_ns, end, TIMEOUT_US).map_err(mishap)
    }

    fn status(&mut self) -> Option<Mishap> {
        // Good news, such as the end of a burst, comes the same way.
        let error = (0..64).find_map(|_| self.read_status(&mut 0, &mut 0, &mut 0, 0).err())?;
        Some(mishap(error)).filter(|news| matches!(news, Mishap::Gap | Mishap::Late))
    }
}
