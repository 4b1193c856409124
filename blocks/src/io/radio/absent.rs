//! A build without radio drivers.

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;
use futuresdr::runtime::Pmt;

use super::{Control, Request};
use crate::io::worker::Endpoint;
use crate::registry::BadInput;

pub enum Radio {}

impl Radio {
    pub fn receive(_: &Request) -> Result<(Self, Box<dyn Endpoint<Complex32>>)> {
        let reason = "this build has no radio drivers; build it with `--features soapy` (which \
                      needs the SoapySDR library), or with hackrf, hydrasdr or rtlsdr";
        Err(BadInput::parameter("path", reason).into())
    }

    pub fn transmit(request: &Request) -> Result<(Self, Box<dyn Endpoint<Complex32>>)> {
        Self::receive(request)
    }

    pub fn rate_hz(&self) -> f64 {
        match *self {}
    }

    pub fn get(&self, _: Control) -> Result<Pmt> {
        match *self {}
    }

    pub fn set(&self, _: Control, _: &Pmt) -> Result<()> {
        match *self {}
    }
}
