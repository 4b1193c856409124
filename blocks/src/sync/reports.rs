//! What the receivers of other people's signals measure.

use std::collections::VecDeque;

use futuresdr::runtime::Pmt;
use serde::Serialize;

use crate::facts::sample_rate::{Converted, shift_hz};
use crate::kernel::{Shared, pmt_of};
use crate::registry::Stream;

/// The reports that are kept, and those of them that the message port offers.
const KEPT: usize = 10_000;
const RECENT: usize = 256;

/// One burst, or an endless signal so far.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BurstReport {
    /// Its number, from 0.
    pub index: u64,
    /// The sample of the input at which it starts.
    pub sample: f64,
    /// The same in seconds, if the sample rate is known.
    pub time_s: Option<f64>,
    /// The symbols that were put out before it.
    pub first_symbol: u64,
    /// Its own symbols.
    pub symbols: u64,
    /// The carrier's offset from the stated one, in symbol rates.
    pub frequency_offset: f64,
    /// Where the carrier lies in the input, if the sample rate is known.
    pub carrier_hz: Option<f64>,
    /// How much faster the symbols come than stated.
    pub clock_ppm: f64,
    /// The modulation index.
    pub h: f64,
    /// Es/N0.
    pub snr_db: f64,
}

/// How a receiver's samples relate to those of the input, before any tuner or rate converter.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scale {
    pub sps: f64,
    rate_hz: Option<f64>,
    input_rate_hz: Option<f64>,
    shift_hz: f64,
}

impl Scale {
    /// That of a receiver that takes the input as it is.
    pub fn direct(sps: usize, rate_hz: Option<f64>) -> Self {
        Self { sps: sps as f64, rate_hz, input_rate_hz: None, shift_hz: 0.0 }
    }

    pub fn of(stream: &Stream, sps: usize) -> Self {
        let input_rate_hz = stream.attached().map(|Converted(from_hz)| *from_hz).or(stream.rate_hz);
        Self {
            sps: sps as f64,
            rate_hz: stream.rate_hz,
            input_rate_hz,
            shift_hz: -shift_hz(stream),
        }
    }

    /// A report on a burst at this sample of the receiver's, and this offset.
    pub fn place(&self, sample: f64, frequency_offset: f64) -> BurstReport {
        let time_s = self.rate_hz.map(|rate| sample / rate);
        BurstReport {
            sample: time_s.zip(self.input_rate_hz).map_or(sample, |(time, rate)| time * rate),
            time_s,
            frequency_offset,
            carrier_hz: self.rate_hz.map(|rate| self.shift_hz + frequency_offset * rate / self.sps),
            ..BurstReport::default()
        }
    }
}

/// A receiver's reports, through a handle that outlives the flowgraph.
#[derive(Debug, Clone)]
pub struct BurstMonitor(Shared<VecDeque<BurstReport>>);

impl BurstMonitor {
    pub(super) fn new() -> Self {
        Self(Shared::new(VecDeque::new()))
    }

    /// The latest 10 000 reports.
    pub fn reports(&self) -> Vec<BurstReport> {
        self.0.lock().iter().cloned().collect()
    }

    pub(super) fn last(&self) -> Option<BurstReport> {
        self.0.lock().back().cloned()
    }

    /// Numbers a report and adds it. It replaces one with the same first symbol.
    pub(super) fn record(&self, report: BurstReport) {
        let mut reports = self.0.lock();
        let replaced = reports.pop_back_if(|last| last.first_symbol == report.first_symbol);
        let index = replaced
            .map(|last| last.index)
            .or(reports.back().map(|last| last.index + 1))
            .unwrap_or(0);
        if reports.len() == KEPT {
            reports.pop_front();
        }
        reports.push_back(BurstReport { index, ..report });
    }

    pub(super) fn answer(&self, message: &Pmt) -> Pmt {
        let reports = self.0.lock();
        let recent: Vec<_> = reports.iter().skip(reports.len().saturating_sub(RECENT)).collect();
        if *message == Pmt::Null { pmt_of(serde_json::json!(recent)) } else { Pmt::InvalidValue }
    }
}
